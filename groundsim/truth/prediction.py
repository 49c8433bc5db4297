"""An OEM's first state, propagated by the truth's forces and compared with the rest of the file."""

import copy
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from groundsim.environment.bodies import BODIES
from groundsim.environment.frames import from_run, to_run
from groundsim.environment.pieces import Piece, read_pieces
from groundsim.environment.trajectory import SLACK_NS, Trajectory
from groundsim.errors import InputError
from groundsim.formats.ccsds_writer import Heading, States, oem_lines
from groundsim.formats.dates import Instants, dates_of, instant_of, instants_of, parse_label, utc_of
from groundsim.formats.output import write_new
from groundsim.formats.source import problem
from groundsim.scenario.loading import Overrides, override_pairs, resolve_scenario
from groundsim.scenario.table import parse_duration
from groundsim.truth.discontinuities import discontinuities_of
from groundsim.truth.propagator import Propagator
from groundsim.truth.reach import goes_far
from groundsim.truth.world import World
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S

_KEPT_KEYS = ("OBJECT_NAME", "OBJECT_ID", "CENTER_NAME", "REF_FRAME", "TIME_SYSTEM")
_SETTABLE = ("truth.", "spacecraft.srp_m2pkg", "spacecraft.drag_m2pkg")
_SRP_KEY, _TRIAL_M2PKG, _LARGEST_M2PKG = "spacecraft.only.srp_m2pkg", 0.02, 100.0
"""The trial's coefficient is a spacecraft's default."""
_SHARE_LEFT, _ROUNDING_M = 0.5, 0.01

Changes: TypeAlias = list[tuple[str, Any]]
Flight: TypeAlias = tuple[World, Instants, Array]
"""A propagation's models, its times from the first state, and its orbits."""


class _Fit(NamedTuple):
    srp_m2pkg: float
    share_left: float
    """The RMS distance with it, over that with the trial's coefficient."""


def predict(
    path: Path,
    *,
    degree: int | None = None,
    out: Path | None = None,
    gravity: Path | None = None,
    name: str | None = None,
    overrides: Overrides = (),
    start: str | None = None,
    duration: str | float | None = None,
    fit_srp: bool | None = None,
) -> dict[str, Any]:
    """Return how far the propagated orbit is from the file's. `out` gets it, at the file's epochs and in its frames.

    Only the states from `start` on, and for `duration`, are used. `start` is a date on the file's time scale, or a
    time after its first state. With `fit_srp`, the radiation coefficient is the one that fits those states best.
    Without it that is done for a far orbit's coast, if no coefficient is given and the fit halves the distance.
    """
    if out and out.exists():
        raise InputError(f"--out {out}: it exists, and nothing is overwritten; name a new file")
    pieces = _chosen(path, read_pieces(path, name), start, duration)
    instants = np.unique(np.concatenate([piece.instants for piece in pieces]))
    if pieces[0].centre not in BODIES:
        raise pieces[0].block.refusal("CENTER_NAME", "a propagation needs states about a body")
    has_air = BODIES[pieces[0].centre].atmosphere is not None
    truth: dict[str, Any] = {"tides": True, "drag": has_air, "gravity": gravity and str(gravity)}
    truth |= {} if degree is None else {"degree": degree}
    tree = {
        "name": "propagate",
        "epoch": utc_of(instants[0]),
        "duration": f"{max(instants[-1] - instants[0], 10 * NS_PER_S)}ns",
        "truth": truth,
        "spacecraft": {"only": {"oem": str(path), "oem_object": name, "srp_error": 0.0, "drag_error": 0.0}},
        "navigators": {"none": {}},
    }
    changes = [*_changes(overrides), ("truth.known", False)]
    fly = partial(_fly, tree, pieces, instants)
    world, times_ns, orbits = fly(changes)
    breaks, is_fitted = _discontinuities(world, read_pieces(path, name), int(times_ns[-1])), False
    if fit_srp and not world.scenario.truth.radiation_pressure:
        raise InputError("--fit-srp: radiation pressure is off; remove truth.radiation_pressure=false")
    if fit_srp or (fit_srp is None and _SRP_KEY not in dict(changes) and _is_far_coast(world, breaks)):
        if (fit := _fitted_srp(fly, changes, pieces, instants)) is None and fit_srp:
            raise InputError("--fit-srp: sunlight has no effect on these states; take a longer span")
        if fit and (is_fitted := bool(fit_srp) or fit.share_left < _SHARE_LEFT):
            world, times_ns, orbits = fly([*changes, (_SRP_KEY, fit.srp_m2pkg)])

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
        comment = f"Propagated by navloop at degree {degree}, from line {pieces[0].lines[0]} of {path.name}"
        heading = Heading(time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime()), [comment], out.suffix.lower() == ".xml")
        write_new({out: oem_lines(heading, segments)})
    return {
        "start": dates_of(instants[:1], pieces[0].block.word("TIME_SYSTEM"))[0],
        "states": len(distances_m),
        "duration_s": int(times_ns[-1]) / NS_PER_S,
        "degree": degree,
        "srp_m2pkg": world.scenario.spacecraft["only"].srp_m2pkg * world.scenario.truth.radiation_pressure,
        "srp_fitted": is_fitted,
        "position_max_m": max(distances_m),
        "position_rms_m": float(np.sqrt(np.mean(np.square(distances_m)))),
    } | breaks


def _fly(tree: dict[str, Any], pieces: list[Piece], instants: Instants, changes: Changes) -> Flight:
    path = pieces[0].block.path
    try:
        world = World(resolve_scenario(copy.deepcopy(tree), changes, Path(), path))
        propagator, times_ns = Propagator(world), instants - instant_of(world.ephemerides.epoch)
    except InputError as error:  # its user knows of the file, and not of the scenario that is made of it here
        cause = str(error).removeprefix("spacecraft.only: ")
        if cause != str(error):
            raise problem(path, pieces[0].lines[0], cause) from None
        raise InputError(cause.removeprefix("spacecraft.only.oem: ")) from None
    return world, times_ns, np.array([propagator.orbits_at(time_ns)[0] for time_ns in times_ns.tolist()])


def _is_far_coast(world: World, breaks: dict[str, Any]) -> bool:
    """There, sunlight is by far the least known force. In a low orbit a fit would take up the field's errors."""
    is_far = bool(world.body.near_m) and goes_far(world)
    return is_far and world.scenario.truth.radiation_pressure and not (breaks["burns"] or breaks["jumps"])


def _fitted_srp(
    fly: Callable[[Changes], Flight], changes: Changes, pieces: list[Piece], instants: Instants
) -> _Fit | None:
    """Return the least-squares coefficient, to three digits, unless it has no effect. The orbit is linear in it."""
    (world, times_ns, without), (*_, pushed) = (fly([*changes, (_SRP_KEY, value)]) for value in (0.0, _TRIAL_M2PKG))
    effects, misses = [], []
    for piece in pieces:
        rows = instants.searchsorted(piece.instants)
        given = to_run(world.ephemerides, piece.centre, piece.frame, times_ns[rows] / NS_PER_S, piece.states)
        effects.append((pushed - without)[rows, :3].ravel())
        misses.append((given - without[rows])[:, :3].ravel())
    effect_m, miss_m = np.concatenate(effects), np.concatenate(misses)
    if not effect_m.any():
        return None
    best = min(max(_TRIAL_M2PKG * float(effect_m @ miss_m / (effect_m @ effect_m)), 0.0), _LARGEST_M2PKG)
    left_m, before_m = (np.linalg.norm(miss_m - effect_m * value / _TRIAL_M2PKG) for value in (best, _TRIAL_M2PKG))
    return _Fit(float(f"{best:.3g}"), float(left_m / before_m) if before_m > _ROUNDING_M else 1.0)


def _chosen(path: Path, pieces: list[Piece], start: str | None, duration: str | float | None) -> list[Piece]:
    if not (pieces := _between(pieces, pieces[0].first, max(piece.last for piece in pieces))):
        raise InputError(f"{path}: no state lies between its USEABLE_START_TIME and USEABLE_STOP_TIME")
    if start is None and duration is None:
        return pieces
    first, last = int(pieces[0].instants[0]), max(int(piece.instants[-1]) for piece in pieces)
    scale = pieces[0].block.word("TIME_SYSTEM")
    begin = first if start is None else _start_of(start, first, scale)
    try:
        end = last if duration is None else begin + parse_duration(duration)
    except ValueError as error:
        raise InputError(f"--duration: {error}") from None
    covered = f"{path} covers {' to '.join(dates_of(np.array([first, last]), scale))} {scale}"
    if not first - SLACK_NS <= begin <= last:
        raise InputError(f"--start {start}: it is outside the file; {covered}")
    chosen = _between(pieces, begin - SLACK_NS, end + SLACK_NS)
    if len({instant for piece in chosen for instant in piece.instants[[0, -1]].tolist()}) < 2:
        raise InputError(f"--start and --duration: they take in fewer than two states; {covered}")
    return chosen


def _start_of(start: str, first: int, scale: str) -> int:
    with suppress(ValueError):
        return first + parse_duration(start)
    for rest in ("", ":00", ":00:00", "T00:00:00"):
        with suppress(ValueError):
            return int(instants_of([parse_label(start.strip() + rest)], scale)[0])
    raise InputError(f"--start: {start!r:.60} is neither a date such as 2022-11-17T00:00:00 nor a time such as 6h")


def _between(pieces: list[Piece], first: int, last: int) -> list[Piece]:
    """Return the useable states between two instants."""
    masks = [(max(first, p.first) <= p.instants) & (p.instants <= min(last, p.last)) for p in pieces]
    return [
        piece._replace(instants=piece.instants[kept], lines=piece.lines[kept], states=piece.states[kept])
        for piece, kept in zip(pieces, masks, strict=True)
        if kept.any()
    ]


def _discontinuities(world: World, pieces: list[Piece], end_ns: int) -> dict[str, Any]:
    """Return the file's burns and jumps, which the propagation knows nothing of. Sparse states show none."""
    try:
        return discontinuities_of(Trajectory(world.ephemerides, pieces, end_ns))
    except InputError:
        return {"burns": [], "jumps": []}


def _changes(overrides: Overrides) -> Changes:
    pairs = override_pairs(overrides)
    for key, _ in pairs:
        if not key.startswith(_SETTABLE):
            raise InputError(f"--set {key}: here only truth.KEY, {' and '.join(_SETTABLE[1:])} can be set")
    return [(key.replace("spacecraft.", "spacecraft.only.", 1), value) for key, value in pairs]
