"""An OEM for each true orbit and for each estimate of one, with one state a frame."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from groundsim.environment.ephemerides import Ephemerides
from groundsim.environment.frames import BODY_FIXED, transforms
from groundsim.export.request import TRUTH, Files, Request, navigator_folder
from groundsim.formats.ccsds_writer import States, oem_lines
from groundsim.formats.timescales import parse_epoch
from groundsim.records.folder import file_name
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S


def oem_files(request: Request) -> Files:
    run, suffix, files = request.run, request.suffix("oem"), Files()
    if run.scenario.truth.known and len(run.truth.time_s):
        for craft, orbits in run.truth.orbits.items():
            lines = _lines(request, craft, "The truth", np.arange(len(orbits)), orbits, None)
            files[f"{TRUTH}/{file_name(craft)}{suffix}"] = lines
    for name, history in run.navigators.items():
        frames, rows = np.unique(history.frame, return_index=True)
        for craft, estimated in history.spacecraft.items() if len(frames) else ():
            lines = _lines(
                request, craft, f"The estimate of {name}", frames, estimated.orbit[rows], estimated.covariance[rows]
            )
            files[f"{navigator_folder(name)}/{file_name(craft)}{suffix}"] = lines
    return files


def _lines(
    request: Request, craft: str, comment: str, frames: NDArray[np.int64], orbits: Array, covariances: Array | None
) -> Iterator[str]:
    scenario = request.run.scenario
    times_ns = frames * scenario.step_ns
    pck = scenario.truth.pck if request.frame in BODY_FIXED else None
    ephemerides = Ephemerides(scenario.body, parse_epoch(scenario.epoch), pck=pck)
    matrices = transforms(ephemerides, request.frame, times_ns / NS_PER_S)
    states = np.einsum("tij,tj->ti", matrices, orbits)
    if covariances is not None:
        covariances = matrices @ covariances @ matrices.transpose(0, 2, 1)
    meta = {"OBJECT_NAME": craft, "OBJECT_ID": craft, "CENTER_NAME": scenario.body.upper()}
    meta |= {"REF_FRAME": request.frame, "TIME_SYSTEM": request.scale}
    yield from oem_lines(request.heading(comment), [States(meta, request.dates(times_ns), states, covariances)])
