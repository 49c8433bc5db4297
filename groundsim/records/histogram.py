"""Percentiles of any number of integers in fixed memory."""

import math

import numpy as np

_BITS = 6
"""Each doubling has 64 bins, so a percentile is right to 1 part in 64, and small numbers are exact."""
_BATCH = 1024
_HALF = (64 - _BITS + 1) << _BITS


class Histogram:
    """Values wait in a list and are sorted into the bins a batch at a time, which is several times as quick."""

    def __init__(self) -> None:
        self._bins = np.zeros(2 * _HALF, np.int64)
        self._waiting: list[int] = []
        self._count = self._total = self._least = self._most = 0

    def add(self, value: int) -> None:
        self._waiting.append(value)
        if len(self._waiting) == _BATCH:
            self._flush()

    @property
    def count(self) -> int:
        return self._count + len(self._waiting)

    @property
    def total(self) -> int:
        return self._total + sum(self._waiting)

    @property
    def least(self) -> int:
        self._flush()
        return self._least

    @property
    def most(self) -> int:
        self._flush()
        return self._most

    def percentile(self, percent: float) -> float:
        """Return the middle of the first bin at or below which this share of the values lies."""
        wanted = max(1, math.ceil(round(self.count * percent / 100.0, 6)))
        self._flush()
        place = int(np.searchsorted(self._bins.cumsum(), wanted))
        index = abs(place - _HALF)
        shift = max(0, (index >> _BITS) - 1)
        middle = ((index - (shift << _BITS)) << shift) + ((1 << shift) - 1) / 2.0
        return min(self.most, max(self.least, math.copysign(middle, place - _HALF)))

    def figures(self, unit: float = 1.0) -> dict[str, float] | None:
        """Return the figures of a summary in multiples of `unit`, or None if nothing was added."""
        if not self.count:
            return None
        shares = {f"p{percent:g}": self.percentile(percent) for percent in (1, 50, 99, 99.9)}
        figures = {"min": self.least, **shares, "max": self.most, "mean": self.total / self.count}
        return {name: float(f"{value / unit:.6g}") for name, value in figures.items()}

    def _flush(self) -> None:
        if values := self._waiting:
            extremes = (min(values), max(values), *((self._least, self._most) if self._count else ()))
            self._least, self._most = min(extremes), max(extremes)
            self._count, self._total, self._waiting = self.count, self.total, []
            numbers = np.array(values, float)
            sizes = np.minimum(np.abs(numbers), 2.0**63)
            shifts = np.maximum(0, np.frexp(sizes)[1] - _BITS - 1)
            indices = (shifts << _BITS) + np.ldexp(sizes, -shifts).astype(np.int64)
            np.add.at(self._bins, _HALF + np.where(numbers < 0.0, -indices, indices), 1)
