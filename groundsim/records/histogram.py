"""Percentiles of any number of integers in fixed memory."""

import math
from bisect import bisect_left
from itertools import accumulate

_BITS = 6
"""Each doubling has 64 bins, so a percentile is right to 1 part in 64, and small numbers are exact."""
_HALF = (64 - _BITS + 1) << _BITS


class Histogram:
    def __init__(self) -> None:
        self._bins = [0] * (2 * _HALF)
        self.count = self.total = self.least = self.most = 0

    def add(self, value: int) -> None:
        size = min(abs(value), 2**63)
        shift = max(0, size.bit_length() - _BITS - 1)
        index = (shift << _BITS) + (size >> shift)
        self._bins[_HALF + index if value >= 0 else _HALF - index] += 1
        if value < self.least or not self.count:
            self.least = value
        if value > self.most or not self.count:
            self.most = value
        self.count += 1
        self.total += value

    def percentile(self, percent: float) -> float:
        """Return the middle of the first bin at or below which this share of the values lies."""
        wanted = max(1, math.ceil(round(self.count * percent / 100.0, 6)))
        place = bisect_left(list(accumulate(self._bins)), wanted)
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
