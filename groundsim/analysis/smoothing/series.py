"""Series that are thinned for a page, and keep their peaks."""

import numpy as np

from interfaces.arrays import Array

BINS = 250
"""A series keeps its lowest and its highest point in each of this many equal spans of time."""


def rounded(values: Array) -> list[float]:
    return [float(f"{value:.6g}") for value in values.tolist()]


class Peaks:
    """Takes points one by one, in fixed memory."""

    def __init__(self, start_s: float, end_s: float) -> None:
        self._start_s, self._bins_ps = start_s, BINS / max(end_s - start_s, 1e-9)
        self._bins: dict[int, list[tuple[float, float]]] = {}

    def add(self, time_s: float, value: float) -> None:
        point = value, time_s
        ends = self._bins.setdefault(min(BINS - 1, int((time_s - self._start_s) * self._bins_ps)), [point, point])
        ends[:] = min(ends[0], point), max(ends[1], point)

    def series(self) -> dict[str, list[float]]:
        points = sorted({(time_s, value) for ends in self._bins.values() for value, time_s in ends})
        return {"time_s": [point[0] for point in points], "value": rounded(np.array([point[1] for point in points]))}


def thinned(times_s: Array, values: Array) -> dict[str, list[float]]:
    """Return a series without the values that are no number."""
    peaks, is_kept = Peaks(times_s[0], times_s[-1]), np.isfinite(values)
    for point in zip(times_s[is_kept].tolist(), values[is_kept].tolist(), strict=True):
        peaks.add(*point)
    return peaks.series()
