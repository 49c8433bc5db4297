"""An OEM's first state, propagated by the truth's forces and compared with the rest of the file."""

import time
from pathlib import Path
from typing import Any

import numpy as np

from groundsim.environment.bodies import BODIES
from groundsim.environment.frames import from_run
from groundsim.environment.pieces import Piece, read_pieces
from groundsim.errors import InputError
from groundsim.formats.ccsds_writer import Heading, States, oem_lines
from groundsim.formats.dates import dates_of, instant_of, utc_of
from groundsim.formats.gravity import read_gravity
from groundsim.formats.output import write_new
from groundsim.formats.source import problem
from groundsim.scenario.loading import Overrides, override_pairs, resolve_scenario
from groundsim.scenario.spacecraft import TruthTable
from groundsim.truth.propagator import Propagator
from groundsim.truth.world import World
from interfaces.clock import NS_PER_S

_KEPT_KEYS = ("OBJECT_NAME", "OBJECT_ID", "CENTER_NAME", "REF_FRAME", "TIME_SYSTEM")
_SETTABLE = ("truth.", "spacecraft.srp_m2pkg", "spacecraft.drag_m2pkg")


def predict(
    path: Path,
    *,
    degree: int | None = None,
    out: Path | None = None,
    gravity: Path | None = None,
    name: str | None = None,
    overrides: Overrides = (),
) -> dict[str, Any]:
    """Return how far the propagated orbit is from the file's. `out` gets it, at the file's epochs and in its frames."""
    if out and out.exists():
        raise InputError(f"--out {out}: it exists, and nothing is overwritten; name a new file")
    pieces = [piece for piece in map(_usable, read_pieces(path, name)) if len(piece.instants)]
    if not pieces:
        raise InputError(f"{path}: no state lies between its USEABLE_START_TIME and USEABLE_STOP_TIME")
    instants = np.unique(np.concatenate([piece.instants for piece in pieces]))
    if degree is None:
        degree = read_gravity(gravity, TruthTable().degree).kept if gravity else TruthTable().degree
    has_air = BODIES[pieces[0].centre].atmosphere is not None
    truth = {"degree": degree, "tides": True, "drag": has_air, "gravity": gravity and str(gravity)}
    tree = {
        "name": "propagate",
        "epoch": utc_of(instants[0]),
        "duration": f"{max(instants[-1] - instants[0], 10 * NS_PER_S)}ns",
        "truth": truth,
        "spacecraft": {"only": {"oem": str(path), "oem_object": name, "srp_error": 0.0, "drag_error": 0.0}},
        "navigators": {"none": {}},
    }
    world = World(resolve_scenario(tree, [*_changes(overrides), ("truth.known", False)], Path(), path))
    try:
        propagator, times_ns = Propagator(world), instants - instant_of(world.ephemerides.epoch)
    except InputError as error:  # its user knows of the file, and not of the scenario that is made of it here
        cause = str(error).removeprefix("spacecraft.only: ")
        if cause != str(error):
            raise problem(path, pieces[0].lines[0], cause) from None
        raise InputError(cause.removeprefix("spacecraft.only.oem: ")) from None
    orbits = np.array([propagator.orbits_at(time_ns)[0] for time_ns in times_ns.tolist()])

    segments, distances_m = [], []
    for piece in pieces:
        rows = instants.searchsorted(piece.instants)
        states = from_run(world.ephemerides, piece.centre, piece.frame, times_ns[rows] / NS_PER_S, orbits[rows])
        meta = {key: piece.block.word(key) for key in _KEPT_KEYS}
        meta |= {key: piece.block.meta.get(key, piece.block.meta["OBJECT_NAME"]).text for key in _KEPT_KEYS[:2]}
        segments.append(States(meta, dates_of(piece.instants, meta["TIME_SYSTEM"]), states))
        distances_m += np.linalg.norm(states[:, :3] - piece.states[:, :3], axis=1).tolist()
    degree = world.scenario.truth.degree
    if out:
        comment = f"Propagated by navloop at degree {degree}, from the first state of {path.name}"
        heading = Heading(time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime()), [comment], out.suffix.lower() == ".xml")
        write_new({out: oem_lines(heading, segments)})
    return {
        "states": len(distances_m),
        "duration_s": int(times_ns[-1]) / NS_PER_S,
        "degree": degree,
        "position_max_m": max(distances_m),
        "position_rms_m": float(np.sqrt(np.mean(np.square(distances_m)))),
    }


def _usable(piece: Piece) -> Piece:
    kept = (piece.first <= piece.instants) & (piece.instants <= piece.last)
    return piece._replace(instants=piece.instants[kept], lines=piece.lines[kept], states=piece.states[kept])


def _changes(overrides: Overrides) -> list[tuple[str, Any]]:
    pairs = override_pairs(overrides)
    for key, _ in pairs:
        if not key.startswith(_SETTABLE):
            raise InputError(f"--set {key}: here only truth.KEY, {' and '.join(_SETTABLE[1:])} can be set")
    return [(key.replace("spacecraft.", "spacecraft.only.", 1), value) for key, value in pairs]
