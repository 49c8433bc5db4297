"""A true orbit that is read from an OEM, and interpolated as the file asks.

Near a burn, a jump or a change of spacing, a polynomial would ring. Two states are then joined by coasts instead.
"""

import re
from bisect import bisect_right
from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from groundsim.environment.breaks import Break, Bridge, find_breaks
from groundsim.environment.coasts import Coasts
from groundsim.environment.ephemerides import Ephemerides
from groundsim.environment.frames import to_run
from groundsim.environment.geometry import length, orbit_axes
from groundsim.environment.interpolation import hermite, lagrange
from groundsim.environment.limits import first_impossible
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
_LONE_JUMP_SHARE = 0.01
"""Of the distance from the body. Artemis I's orbit, as published, jumps by 0.3%."""
_UNEVEN = 2.1
"""Where one spacing is more than this many times another, a polynomial through many states may ring."""
_COARSE_RAD = 0.2
"""In a file that needs coasts anywhere, they also join states that are further apart than this, and do so better."""
_BEFORE_NS = NS_PER_S // 10


class Discontinuity(NamedTuple):
    """A burn, or a jump from one orbit to another, inside a segment."""

    time_ns: int
    """From the epoch: the middle of a burn."""
    line: int
    """Of the state before."""
    delta_v_rtn_mps: Array
    jump_m: float
    """0 for a burn."""


class _Arc:
    """The states of one segment that a run needs, in the run's frame."""

    def __init__(self, ephemerides: Ephemerides, piece: Piece, end_ns: int) -> None:
        stated, own = re.search(r"DE\d{3}$", piece.block.word("REF_FRAME")), ephemerides.lunar_ephemeris
        if piece.frame == "MOON_PA" and stated and own not in (None, stated[0].replace("441", "440")):
            cause = f"the run's axes are {own}'s, about 1 m away; give that ephemeris's as truth.pck"
            raise piece.block.refusal("REF_FRAME", cause)
        origin = instant_of(ephemerides.epoch)
        self.piece, self.first_ns, self.last_ns = piece, piece.first - origin, piece.last - origin
        low, high = np.searchsorted(piece.instants, [origin, origin + end_ns]).tolist()
        kept = slice(max(0, low - piece.points), high + piece.points)
        self._times_ns, self.lines = piece.instants[kept] - origin, piece.lines[kept]
        times_s = self._times_ns / NS_PER_S
        self._orbits = to_run(ephemerides, piece.centre, piece.frame, times_s, piece.states[kept])
        self.spacing_ns = int(np.diff(self._times_ns[-2:]).max(initial=0))
        if found := first_impossible(ephemerides, times_s, self._orbits):
            cause = f"impossible orbit: this state is {found[1]}; check its units: an OEM is in km and km/s"
            raise problem(piece.block.path, self.lines[found[0]], cause)
        self._coasts = Coasts(ephemerides, times_s, self._orbits)
        self._is_used = self._times_ns[1:] > max(0, self.first_ns)
        self._is_used &= self._times_ns[:-1] < min(end_ns, self.last_ns)
        self._check_steps()
        self._breaks: dict[int, Break] = {}
        if len(times_s) > 1:
            self._coasts.fit_flattening()
            self._breaks = find_breaks(self._coasts)
        spans_ns = np.diff(piece.instants)
        is_plain = len(spans_ns) < 2 or spans_ns[:-1].max() <= _UNEVEN * spans_ns[:-1].min()
        self._is_coarse = (self._coasts.angles_rad > _COARSE_RAD) & (not is_plain or bool(self._breaks))
        self._bridge = lru_cache(maxsize=4)(lambda row: Bridge(self._coasts, row, self._breaks.get(row)))

    def _check_steps(self) -> None:
        path, spans_s = self.piece.block.path, self._coasts.spans_s
        for row in np.flatnonzero(self._is_used & _are_mistakes(self._coasts))[:1]:
            cause = f"the velocities do not lead from the position on line {self.lines[row]} to this one"
            mend = "check both lines and their units, and start a new segment at a jump"
            raise problem(path, self.lines[row + 1], f"{cause}; {mend}")
        for row in np.flatnonzero(self._is_used & (self._coasts.angles_rad > _LARGEST_ANGLE_RAD))[:1]:
            cause = f"{spans_s[row]:g} s have passed since the state before, too much of an orbit to interpolate over"
            raise problem(path, self.lines[row + 1], f"{cause}; give more states, or end the run earlier")

    def discontinuities(self) -> Iterator[Discontinuity]:
        """Yield them in order. A burn that lasts for several steps is one."""
        used = [row for row in self._breaks if self._is_used[row]]
        for (_, jump_m), run in groupby(enumerate(used), lambda at: (at[1] - at[0], self._breaks[at[1]].jump_m)):
            rows = [row for _, row in run]
            parts = [self._breaks[row] for row in rows]
            middles_ns = self._times_ns[rows] + NS_PER_S * np.array([(p.start_s + p.end_s) / 2.0 for p in parts])
            time_ns = round(np.average(middles_ns, weights=[length(part.delta_v_mps) + 1e-100 for part in parts]))
            change_mps = orbit_axes(self.orbit_at(time_ns - _BEFORE_NS)) @ sum(part.delta_v_mps for part in parts)
            yield Discontinuity(time_ns, int(self.lines[rows[0]]), change_mps, jump_m)

    def orbit_at(self, time_ns: int) -> Array:
        after, count = int(self._times_ns.searchsorted(time_ns)), len(self._times_ns)
        if after < count and self._times_ns[after] == time_ns:
            return np.array(self._orbits[after])
        first = max(0, min(after - self.piece.points // 2, count - self.piece.points))
        near = slice(first, first + self.piece.points)
        if 0 < after < count and (self._is_coarse[after - 1] or not self._is_smooth(near)):
            return self._bridge(after - 1).orbit_at((time_ns - int(self._times_ns[after - 1])) / NS_PER_S)
        rule = hermite if self.piece.is_hermite or count < self.piece.points else lagrange
        return rule((self._times_ns[near] - time_ns) / NS_PER_S, self._orbits[near])

    def _is_smooth(self, near: slice) -> bool:
        """Say whether one polynomial can pass through these states: they are evenly spaced, with no break between."""
        spans_s = self._coasts.spans_s[near.start : near.stop - 1].tolist()
        has_break = any(row in self._breaks for row in range(near.start, near.stop - 1))
        return not has_break and max(spans_s) <= _UNEVEN * min(spans_s)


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

    def discontinuities(self) -> list[Discontinuity]:
        """Return the burns and jumps that lie inside segments and within the run."""
        return [found for arc in self._arcs for found in arc.discontinuities()]

    def orbit_at(self, time_ns: int) -> Array:
        begun = max(1, bisect_right(self._starts_ns, time_ns))
        for index in range(begun - 1, -1, -1):
            if time_ns <= self._arcs[index].last_ns + SLACK_NS:
                return self._arcs[index].orbit_at(time_ns)
        # The next segment starts one state later, so a cubic joins the two.
        before, after = max(self._arcs[:begun], key=lambda arc: arc.last_ns), self._arcs[begun]
        offsets_s = (np.array([before.last_ns, after.first_ns]) - time_ns) / NS_PER_S
        return hermite(offsets_s, np.array([before.orbit_at(before.last_ns), after.orbit_at(after.first_ns)]))


def _are_mistakes(coasts: Coasts) -> NDArray[np.bool_]:
    """Flag each step whose change of position differs from the integrated velocity by more than gravity explains.

    One such step alone is let pass, unless it is huge: a flown orbit is often pieced together from several solutions.
    """
    starts, ends, spans_s = coasts.starts, coasts.ends, coasts.spans_s
    sizes = np.linalg.norm(np.array([starts, ends]).reshape(2, -1, 2, 3), axis=3)
    radii_m, speeds_mps = sizes[..., 0].min(axis=0), sizes[..., 1].max(axis=0)
    missed_m = np.linalg.norm((ends - starts)[:, :3] - spans_s[:, None] * (ends + starts)[:, 3:] / 2.0, axis=1)
    # The trapezium rule errs by at most a sixth of this, as a fraction of the step.
    bending = coasts.gm_m3ps2 * spans_s**2 / radii_m**3
    excess_m = missed_m - _LARGEST_JUMP_M - (0.01 + bending / 2.0) * spans_s * speeds_mps
    neighbours_m = np.pad(excess_m, 1, constant_values=1.0)
    is_alone = (neighbours_m[:-2] <= 0.0) & (neighbours_m[2:] <= 0.0)
    return np.asarray(excess_m > _LONE_JUMP_SHARE * radii_m * is_alone)
