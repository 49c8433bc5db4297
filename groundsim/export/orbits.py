"""An OEM for each true orbit and for each estimate of one, with one state a frame."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from groundsim.environment.ephemerides import Ephemerides
from groundsim.environment.frames import BODY_FIXED, transforms
from groundsim.environment.interpolation import hermite, lagrange
from groundsim.export.request import TRUTH, Files, Request, navigator_folder
from groundsim.formats.ccsds_writer import LAGRANGE_DEGREE, States, oem_lines
from groundsim.formats.timescales import parse_epoch
from groundsim.records.control import burn_edges_ns
from groundsim.records.folder import file_name
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S


class _Arc(NamedTuple):
    times_ns: NDArray[np.int64]
    orbits: Array
    covariances: Array | None = None


def oem_files(request: Request) -> Files:
    run, suffix, files = request.run, request.suffix("oem"), Files()
    if run.scenario.truth.known and len(run.truth.time_s):
        for craft, orbits in run.truth.orbits.items():
            burns_ns = burn_edges_ns(run.log, run.scenario, craft)
            arcs = _between_burns(np.arange(len(orbits)) * run.scenario.step_ns, orbits, burns_ns)
            lines = _lines(request, craft, "The truth", arcs)
            files[f"{TRUTH}/{file_name(craft)}{suffix}"] = lines
    for name, history in run.navigators.items():
        frames, rows = np.unique(history.frame, return_index=True)
        for craft, estimated in history.spacecraft.items() if len(frames) else ():
            arc = _Arc(frames * run.scenario.step_ns, estimated.orbit[rows], estimated.covariance[rows])
            lines = _lines(request, craft, f"The estimate of {name}", [arc])
            files[f"{navigator_folder(name)}/{file_name(craft)}{suffix}"] = lines
    return files


def _between_burns(times_ns: NDArray[np.int64], orbits: Array, burns_ns: list[int]) -> list[_Arc]:
    """End a segment at each burn, so that no reader interpolates across one. Both sides get a state at its time.

    A burn with fewer than two frames on one side stays inside its segment.
    """
    arcs = [_Arc(times_ns, orbits)]
    for burn_ns in burns_ns:
        times_ns, orbits, _ = arcs[-1]
        before, after = times_ns < burn_ns, times_ns > burn_ns
        if min(before.sum(), after.sum()) < 2:
            continue
        ending = _extended(times_ns[before][::-1], orbits[before][::-1], burn_ns)
        start = _extended(times_ns[after], orbits[after], burn_ns)
        for logged in orbits[times_ns == burn_ns]:
            side = min(ending, start, key=lambda state: float(np.linalg.norm(state[3:] - logged[3:])))
            ending[:3], start[:3], side[3:] = logged[:3], logged[:3], logged[3:]
        arcs[-1:] = (
            _Arc(np.append(times_ns[before], burn_ns), np.vstack([orbits[before], ending])),
            _Arc(np.append(burn_ns, times_ns[after]), np.vstack([start, orbits[after]])),
        )
    return arcs


def _extended(times_ns: NDArray[np.int64], orbits: Array, time_ns: int) -> Array:
    """Extrapolate from the first of these states, by at most one frame."""
    near = slice(LAGRANGE_DEGREE + 1)
    rule = lagrange if len(orbits) > LAGRANGE_DEGREE else hermite
    return np.array(rule((times_ns[near] - time_ns) / NS_PER_S, orbits[near]))


def _lines(request: Request, craft: str, comment: str, arcs: list[_Arc]) -> Iterator[str]:
    scenario = request.run.scenario
    pck = scenario.truth.pck if request.frame in BODY_FIXED else None
    ephemerides = Ephemerides(scenario.body, parse_epoch(scenario.epoch), pck=pck)
    meta = {"OBJECT_NAME": craft, "OBJECT_ID": craft, "CENTER_NAME": scenario.body.upper()}
    meta |= {"REF_FRAME": request.frame, "TIME_SYSTEM": request.scale}
    segments = []
    for times_ns, orbits, covariances in arcs:
        matrices = transforms(ephemerides, request.frame, times_ns / NS_PER_S)
        turned = None if covariances is None else matrices @ covariances @ matrices.transpose(0, 2, 1)
        segments.append(States(meta, request.dates(times_ns), np.einsum("tij,tj->ti", matrices, orbits), turned))
    yield from oem_lines(request.heading(comment), segments)
