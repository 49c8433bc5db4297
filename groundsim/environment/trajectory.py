"""A true orbit that is read from an OEM, and interpolated as the file asks."""

from bisect import bisect_right

import numpy as np
from numpy.typing import NDArray

from groundsim.environment.ephemerides import Ephemerides
from groundsim.environment.frames import to_run
from groundsim.environment.pieces import Piece
from groundsim.formats.dates import instant_of, utc_of
from groundsim.formats.source import problem
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S

SLACK_NS = 1_000_000
"""A run may end this long after its file: whole seconds of TDB are not whole seconds of TT."""
_LARGEST_ANGLE_RAD = 0.45
"""The largest orbit angle between two states. In low Earth orbit, an 8-point interpolation then errs by metres."""
_LARGEST_JUMP_M = 1000.0
"""A filter's estimates jump at each measurement, and may still serve as an orbit."""


class _Arc:
    """The states of one segment that a run needs, in the run's frame."""

    def __init__(self, ephemerides: Ephemerides, piece: Piece, end_ns: int) -> None:
        body, is_de440 = ephemerides.body, piece.block.word("REF_FRAME").endswith(("PA", "440", "441"))
        if piece.frame == "MOON_PA" and not (ephemerides.pck or is_de440):
            raise piece.block.refusal("REF_FRAME", "the built-in axes are DE440's; give that ephemeris's as truth.pck")
        origin = instant_of(ephemerides.epoch)
        self.piece, self.first_ns, self.last_ns = piece, piece.first - origin, piece.last - origin
        low, high = np.searchsorted(piece.instants, [origin, origin + end_ns]).tolist()
        kept = slice(max(0, low - piece.points), high + piece.points)
        self._times_ns, self.lines = piece.instants[kept] - origin, piece.lines[kept]
        self._orbits = to_run(ephemerides, piece.centre, piece.frame, self._times_ns / NS_PER_S, piece.states[kept])
        self.spacing_ns = int(np.diff(self._times_ns[-2:]).max(initial=0))
        radii_m, speeds_mps = np.linalg.norm(self._orbits.reshape(-1, 2, 3), axis=2).T
        for row in np.flatnonzero((radii_m <= body.radius_m) | (radii_m > body.influence_m))[:1]:
            cause = f"this state is {radii_m[row] / 1e3:.6g} km from the centre of the {body.name.capitalize()}"
            cause += ", so it is not in orbit; an OEM is in km and km/s"
            raise problem(piece.block.path, self.lines[row], cause)
        spans_s = np.diff(self._times_ns) / NS_PER_S
        is_used = (self._times_ns[1:] > max(0, self.first_ns)) & (self._times_ns[:-1] < min(end_ns, self.last_ns))
        for row in np.flatnonzero(is_used & _are_discontinuous(self._orbits, spans_s, body.gm_m3ps2))[:1]:
            cause = f"the velocities do not lead from the position on line {self.lines[row]} to this one"
            mend = "check both lines and their units, and start a new segment at a jump"
            raise problem(piece.block.path, self.lines[row + 1], f"{cause}; {mend}")
        for row in np.flatnonzero(is_used & (spans_s * (speeds_mps / radii_m)[1:] > _LARGEST_ANGLE_RAD))[:1]:
            cause = f"{spans_s[row]:g} s have passed since the state before, too much of an orbit to interpolate over"
            raise problem(piece.block.path, self.lines[row + 1], f"{cause}; give more states, or end the run earlier")

    def orbit_at(self, time_ns: int) -> Array:
        after = int(self._times_ns.searchsorted(time_ns))
        if after < len(self._times_ns) and self._times_ns[after] == time_ns:
            return np.array(self._orbits[after])
        first = max(0, min(after - self.piece.points // 2, len(self._times_ns) - self.piece.points))
        near = slice(first, first + self.piece.points)
        rule = hermite if self.piece.is_hermite or len(self._times_ns) < self.piece.points else lagrange
        return rule((self._times_ns[near] - time_ns) / NS_PER_S, self._orbits[near])


class Trajectory:
    """Building one raises `InputError` unless the segments cover the run. Where they overlap, the later one holds."""

    def __init__(self, ephemerides: Ephemerides, pieces: list[Piece], end_ns: int) -> None:
        origin, path = instant_of(ephemerides.epoch), pieces[0].block.path
        needed = [p for p in pieces if p.first <= origin + end_ns + SLACK_NS and p.last >= origin - SLACK_NS]
        last = max(pieces, key=lambda piece: piece.last)
        if not needed or pieces[0].first > origin + SLACK_NS or last.last < origin + end_ns - SLACK_NS:
            line = pieces[0].lines[0] if pieces[0].first > origin else last.lines[-1]
            spans = f"it covers {utc_of(pieces[0].first)} to {utc_of(last.last)} UTC, and the run {utc_of(origin)}"
            raise problem(path, line, f"{spans} to {utc_of(origin + end_ns)}; change 'epoch' or 'duration'")
        self._arcs = [_Arc(ephemerides, piece, end_ns) for piece in needed]
        self._starts_ns = [arc.first_ns for arc in self._arcs]
        reached_ns = bridge_ns = 0
        for arc in self._arcs:
            if arc.first_ns > reached_ns + bridge_ns + SLACK_NS:
                break
            if arc.last_ns >= reached_ns:
                reached_ns, bridge_ns = arc.last_ns, arc.spacing_ns
        if reached_ns < end_ns - SLACK_NS or self._starts_ns[0] > SLACK_NS:
            line = next(piece.block.line for piece in pieces if piece.first > origin + reached_ns)
            gap = f"no state covers the time from {utc_of(origin + reached_ns)} UTC to the start of this segment"
            raise problem(path, line, f"{gap}; change 'epoch' or 'duration' to keep the run out of the gap")

    def orbit_at(self, time_ns: int) -> Array:
        begun = max(1, bisect_right(self._starts_ns, time_ns))
        for index in range(begun - 1, -1, -1):
            if time_ns <= self._arcs[index].last_ns + SLACK_NS:
                return self._arcs[index].orbit_at(time_ns)
        # The next segment starts one state later, so a cubic joins the two.
        before, after = max(self._arcs[:begun], key=lambda arc: arc.last_ns), self._arcs[begun]
        offsets_s = (np.array([before.last_ns, after.first_ns]) - time_ns) / NS_PER_S
        return hermite(offsets_s, np.array([before.orbit_at(before.last_ns), after.orbit_at(after.first_ns)]))


def _are_discontinuous(orbits: Array, spans_s: Array, gm_m3ps2: float) -> NDArray[np.bool_]:
    """Flag each step whose change of position differs from the integrated velocity by more than gravity explains."""
    radii_m, speeds_mps = np.linalg.norm(orbits.reshape(-1, 2, 3), axis=2).T
    missed_m = np.diff(orbits[:, :3], axis=0) - spans_s[:, None] * (orbits[1:, 3:] + orbits[:-1, 3:]) / 2.0
    # The trapezium rule errs by at most a sixth of this, as a fraction of the step.
    bending = gm_m3ps2 * spans_s**2 / np.minimum(radii_m[1:], radii_m[:-1]) ** 3
    allowed_m = _LARGEST_JUMP_M + (0.01 + bending / 2.0) * spans_s * np.maximum(speeds_mps[1:], speeds_mps[:-1])
    return np.asarray(np.linalg.norm(missed_m, axis=1) > allowed_m)


def _basis(offsets_s: Array) -> tuple[Array, Array]:
    """Return Lagrange's polynomials at offset 0, and the differences of the offsets with ones on the diagonal."""
    apart = offsets_s[:, None] - offsets_s + np.eye(len(offsets_s))
    factors = -offsets_s / apart
    np.fill_diagonal(factors, 1.0)
    return factors.prod(axis=1), apart


def lagrange(offsets_s: Array, orbits: Array) -> Array:
    """Interpolate position and velocity separately, to offset 0."""
    return np.asarray(orbits[0] + np.einsum("k,ki->i", _basis(offsets_s)[0], orbits - orbits[0]))


def hermite(offsets_s: Array, orbits: Array) -> Array:
    """Interpolate position with velocity as its derivative, to offset 0, which must not be one of the offsets."""
    basis, apart = _basis(offsets_s)
    own_slope = (1.0 / apart).sum(axis=1) - 1.0
    squared_rate = 2.0 * basis**2 * (1.0 / offsets_s - (1.0 / offsets_s).sum())
    moved_m = orbits[:, :3] - orbits[0, :3]
    slope_mps = orbits[:, 3:] - 2.0 * own_slope[:, None] * moved_m
    line_m = moved_m - offsets_s[:, None] * slope_mps
    position_m = orbits[0, :3] + np.einsum("k,ki->i", basis**2, line_m)
    return np.concatenate([position_m, (squared_rate[:, None] * line_m + basis[:, None] ** 2 * slope_mps).sum(axis=0)])
