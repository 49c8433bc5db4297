"""SPK segments that store states and interpolate in them: the types 8, 9, 12, 13 and 18, which spacecraft use."""

from typing import Any

import erfa
import numpy as np

from groundsim.formats.timescales import DAY_S
from interfaces.arrays import Array

STORED_TYPES = (8, 9, 12, 13, 18)
_WIDEST_WINDOW = 32


class StoredStates:
    """It stands in for a segment of jplephem's, and raises `ValueError` or `IndexError` on a damaged one."""

    def __init__(self, segment: Any) -> None:
        self.segment = segment

    def compute_and_differentiate(self, day: Array, fraction: Array) -> tuple[Array, Array]:
        """Return the positions (km) and the velocities (km/day), with a column for each date in TDB."""
        kind, words = self.segment.data_type, self.segment.daf.map_array(self.segment.start_i, self.segment.end_i)
        count, window = int(words[-1]), int(words[-2]) + (kind != 18)
        width = 12 if kind == 18 and words[-3] == 0 else 6
        if not (0 < count * width <= len(words) and 0 < window <= _WIDEST_WINDOW):
            raise ValueError("the counts are wrong")
        packets = words[: count * width].reshape(count, width)
        epochs_s = words[-4] + words[-3] * np.arange(count) if kind in (8, 12) else words[count * width :][:count]
        whole_s, rest_s = (day - erfa.DJ00) * DAY_S, fraction * DAY_S
        firsts, sizes = _windows(epochs_s, whole_s + rest_s, window, is_cut=kind == 18)
        states = np.empty((len(day), 6))
        for size in np.unique(sizes):
            chosen = sizes == size
            rows = firsts[chosen, None] + np.arange(size)
            offsets_s, near = epochs_s[rows] - whole_s[chosen, None] - rest_s[chosen, None], packets[rows]
            if width == 12:  # the position and the velocity each have a derivative of their own
                parts = [_neville(offsets_s, near[..., k : k + 3], near[..., k + 3 : k + 6])[0] for k in (0, 6)]
            elif kind in (12, 13):
                parts = list(_neville(offsets_s, near[..., :3], near[..., 3:]))
            else:
                parts = [_neville(offsets_s, near)[0]]
            states[chosen] = np.hstack(parts)
        return states[:, :3].T, states[:, 3:].T * DAY_S


def _windows(epochs_s: Array, times_s: Array, window: int, is_cut: bool) -> tuple[Any, Any]:
    """Return the first row and the size of each window. At a segment's ends it is shifted, or else cut short."""
    count = len(epochs_s)
    after = np.clip(epochs_s.searchsorted(times_s), 1, max(1, count - 1))
    firsts = after - window // 2
    if window % 2:  # it is centred on the nearest state
        firsts -= times_s - epochs_s[after - 1] < epochs_s[np.minimum(after, count - 1)] - times_s
    if is_cut:
        return np.maximum(firsts, 0), np.minimum(firsts + window, count) - np.maximum(firsts, 0)
    return np.clip(firsts, 0, max(0, count - window)), np.full(len(firsts), min(window, count))


def _neville(offsets_s: Array, values: Array, slopes: Array | None = None) -> tuple[Array, Array]:
    """Return each row's polynomial and its derivative at offset 0: Lagrange's, or with slopes Hermite's."""
    x = np.repeat(offsets_s, 1 if slopes is None else 2, axis=1)[..., None]
    value = np.repeat(values, 1 if slopes is None else 2, axis=1)
    rate = np.zeros_like(value)
    for level in range(1, x.shape[1]):
        low, high = x[:, :-level], x[:, level:]
        apart = np.where(high == low, 1.0, high - low)
        rate = (high * rate[:, :-1] - low * rate[:, 1:] + value[:, 1:] - value[:, :-1]) / apart
        value = value[:, :-1] - low * (value[:, 1:] - value[:, :-1]) / apart
        if level == 1 and slopes is not None:
            value[:, ::2], rate[:, ::2] = values - offsets_s[..., None] * slopes, slopes
    return value[:, 0], rate[:, 0]
