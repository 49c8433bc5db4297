"""Burns and jumps inside one segment of an OEM: finding them, and the orbit between two states on either side."""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from groundsim.environment.coasts import Coasts
from groundsim.environment.interpolation import hermite
from interfaces.arrays import Array

_NEIGHBOURS, _CONTRAST = 31, 20.0
"""A break stands out by this factor from the lower quartile of so many steps around it."""
_SMALLEST_BURN_MPS, _SMALLEST_JUMP_M = 0.005, 10.0
_GRAVITY_SHARE = 2e-5
"""Nearly this share of gravity may be missing from a coast, and change from one step to the next."""
_SHORTEST_BURN_S, _STEADY_SHARE = 1.0, 0.2
_NODES = 10


class Break(NamedTuple):
    """What happens in one step. It coasts from its first state to `start_s`, and from `end_s` to its last."""

    start_s: float
    """From the step's start."""
    end_s: float
    delta_v_mps: Array
    jump_m: float
    """If not 0, no burn explains the next state, which is this far from the coast. The orbit jumps to it."""


def find_breaks(coasts: Coasts) -> dict[int, Break]:
    """Return by row the steps whose last state does not follow from their first, where their neighbours' do."""
    spans_s = coasts.spans_s
    if len(spans_s) < 3:
        return {}
    misses = coasts.misses(np.arange(len(spans_s)))
    pushes_mps2 = misses[:, 3:] / spans_s[:, None]
    sizes_mps2 = np.linalg.norm(pushes_mps2, axis=1)
    # The miss in position that a steady push leaves unexplained shows a jump, or a burn near one end of the step.
    offsets_m = np.linalg.norm(misses[:, :3] - misses[:, 3:] * spans_s[:, None] / 2.0, axis=1)
    gravity_mps2 = coasts.gm_m3ps2 / (coasts.starts[:, :3] ** 2).sum(axis=1)
    floor_mps2 = _GRAVITY_SHARE * gravity_mps2
    is_pushed = _stand_out(sizes_mps2, gravity_mps2) & (sizes_mps2 > floor_mps2)
    for row in range(1, len(spans_s)) if is_pushed.any() else ():  # in a long burn, only the ends stand out
        is_pushed[row] |= is_pushed[row - 1] and abs(sizes_mps2[row] / sizes_mps2[row - 1] - 1.0) < _STEADY_SHARE
    burns = np.cumsum(~is_pushed)  # steps that follow each other share a number
    is_pushed &= np.bincount(burns, is_pushed * sizes_mps2 * spans_s)[burns] > _SMALLEST_BURN_MPS
    is_offset = _stand_out(offsets_m, gravity_mps2) & (offsets_m > _SMALLEST_JUMP_M + floor_mps2 * spans_s**2)
    found = {}
    for row in np.flatnonzero(is_pushed | is_offset).tolist():
        span_s, miss_m, change_mps = float(spans_s[row]), misses[row, :3], misses[row, 3:]
        # A burn moves the position by its change of velocity times the time since its middle.
        since_s = min(max(float(miss_m @ change_mps / (change_mps @ change_mps + 1e-100)), 0.0), span_s)
        unexplained_m = np.linalg.norm(miss_m - since_s * change_mps)
        if unexplained_m > _SMALLEST_JUMP_M + floor_mps2[row] * span_s**2 + 0.1 * np.linalg.norm(miss_m):
            found[row] = Break(span_s, span_s, change_mps, float(np.linalg.norm(miss_m)))
            continue
        near_mps2 = sizes_mps2[max(0, row - 1) : row + 2]
        is_long = (near_mps2 > 0.05 * sizes_mps2[row]).sum() > 1
        half_s = min(since_s, span_s - since_s) * bool(is_long)
        half_s *= 2.0 * half_s >= _SHORTEST_BURN_S
        found[row] = Break(span_s - since_s - half_s, span_s - since_s + half_s, change_mps, 0.0)
    return found


def _stand_out(sizes: Array, gravity_mps2: Array) -> NDArray[np.bool_]:
    """What a coast leaves out may be steady, or may grow steeply towards a body, as its field's harmonics do."""
    count, steep = min(_NEIGHBOURS, len(sizes) // 2 * 2 + 1), gravity_mps2**2.5
    usual = [scale * scipy.ndimage.percentile_filter(sizes / scale, 25, count, mode="mirror") for scale in (1.0, steep)]
    return np.asarray(sizes > _CONTRAST * np.maximum(*usual))


class Bridge:
    """The orbit in one step, from its two states alone: a coast from each, and a cubic from one to the other."""

    def __init__(self, coasts: Coasts, row: int, found: Break | None) -> None:
        self._span_s, nodes = float(coasts.spans_s[row]), chebyshev.chebpts2(_NODES)
        self._origin = coasts.orbits[row]
        both = [coasts.coast(np.full(_NODES, row), end, (nodes + 1.0) / 2.0) - self._origin for end in (0, 1)]
        self._series = [np.linalg.solve(chebyshev.chebvander(nodes, _NODES - 1), orbits) for orbits in both]
        self._start_s, self._end_s = (found.start_s, found.end_s) if found else (0.0, self._span_s)
        if found and not found.jump_m and found.start_s == found.end_s:
            self._start_s = self._end_s = self._closest_s(found.start_s)
        self._gap = self._coast(1, self._end_s) - self._coast(0, self._end_s)

    def orbit_at(self, since_s: float) -> Array:
        if since_s >= self._end_s:
            return self._coast(1, since_s)
        if since_s <= self._start_s:
            return self._coast(0, since_s)
        offsets_s = np.array([self._start_s, self._end_s]) - since_s
        return self._coast(0, since_s) + hermite(offsets_s, np.array([np.zeros(6), self._gap]))

    def _closest_s(self, guess_s: float) -> float:
        """Return when the two coasts meet, which is the time of an impulse."""
        gap = self._coast(1, guess_s) - self._coast(0, guess_s)
        return min(max(guess_s - float(gap[:3] @ gap[3:] / (gap[3:] @ gap[3:] + 1e-100)), 0.0), self._span_s)

    def _coast(self, end: int, since_s: float) -> Array:
        return np.asarray(self._origin + chebyshev.chebval(2.0 * since_s / self._span_s - 1.0, self._series[end]))
