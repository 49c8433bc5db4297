"""A history of any length in fixed memory, with its peaks."""

from collections.abc import Sequence

import numpy as np

from interfaces.arrays import Array

_BATCH_ROWS = 256


class Envelope:
    """Keeps, for each bin of time and each column, the lowest and the highest value, their times and the sum.

    The bins start at time 0 and `width_s` wide, and merge in pairs whenever a time falls beyond the last. Values
    that are not finite are left out.
    """

    def __init__(self, columns: int, width_s: float, bins: int) -> None:
        self._width_s, shape = width_s, (bins - bins % 2, columns)
        self._peaks = np.full((2, *shape), -np.inf)  # the highest value, and the highest of the negated values
        self._peak_times_s, self._sums, self._counts = np.zeros((2, *shape)), np.zeros(shape), np.zeros(shape)
        self._rows: list[Sequence[float]] = []

    @property
    def width_s(self) -> float:
        self._flush()
        return self._width_s

    def add(self, *time_and_values: float) -> None:
        self._rows.append(time_and_values)
        if len(self._rows) == _BATCH_ROWS:
            self._flush()

    def add_rows(self, times_s: Array, values: Array) -> None:
        while times_s.max() >= self._width_s * len(self._sums):
            self._merge()
        places = np.clip(times_s / self._width_s + 1e-9, 0, len(self._sums) - 1).astype(int)
        is_finite = np.isfinite(values)
        np.add.at(self._sums, places, np.where(is_finite, values, 0.0))
        np.add.at(self._counts, places, is_finite.astype(float))
        for peaks, peak_times_s, signed in zip(self._peaks, self._peak_times_s, (values, -values), strict=True):
            np.maximum.at(peaks, places, np.where(is_finite, signed, -np.inf))
            rows, columns = np.nonzero(signed == peaks[places])
            peak_times_s[places[rows], columns] = times_s[rows]

    def line(self, column: int) -> tuple[Array, Array]:
        """Return the times and values of a line through each bin's lowest and highest point."""
        self._flush()
        held = self._counts[:, column] > 0
        times_s = self._peak_times_s[:, held, column].ravel()
        values = (self._peaks[:, held, column] * [[1.0], [-1.0]]).ravel()
        points = np.unique(np.column_stack([times_s, values]), axis=0)
        return points[:, 0], points[:, 1]

    def highest(self, column: int) -> tuple[Array, Array]:
        self._flush()
        held = self._counts[:, column] > 0
        return self._peak_times_s[0, held, column], self._peaks[0, held, column]

    def lowest(self, column: int) -> tuple[Array, Array]:
        self._flush()
        held = self._counts[:, column] > 0
        return self._peak_times_s[1, held, column], -self._peaks[1, held, column]

    def totals(self, column: int) -> tuple[Array, Array, Array]:
        """Return the start, the sum and the count of each bin that holds a value."""
        self._flush()
        [held] = np.nonzero(self._counts[:, column])
        return np.asarray(held * self._width_s), self._sums[held, column], self._counts[held, column]

    def _flush(self) -> None:
        if self._rows:
            rows, self._rows = np.array(self._rows, dtype=float), []
            self.add_rows(rows[:, 0], rows[:, 1:])

    def _merge(self) -> None:
        half = len(self._sums) // 2
        is_first = self._peaks[:, ::2] >= self._peaks[:, 1::2]
        for table in (self._peak_times_s, self._peaks):
            table[:, :half] = np.where(is_first, table[:, ::2], table[:, 1::2])
        self._peaks[:, half:] = -np.inf
        for totals in (self._sums, self._counts):
            totals[:half] = totals[::2] + totals[1::2]
            totals[half:] = 0.0
        self._width_s *= 2.0
