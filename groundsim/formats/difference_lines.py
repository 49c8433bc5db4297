"""SPK segments of the types 1 and 21, in which JPL's Horizons gives the orbits of asteroids and comets.

Each record is one step of the integrator: the state at its end, and the acceleration as a polynomial in Newton's form.
"""

from typing import Any

import erfa
import numpy as np
from numpy.polynomial import polynomial

from groundsim.formats.timescales import DAY_S
from interfaces.arrays import Array

_TYPE_1_TERMS, _MOST_TERMS = 15, 25


class DifferenceLines:
    """It stands in for a segment of jplephem's, and raises `ValueError` or `IndexError` on a damaged one."""

    def __init__(self, segment: Any) -> None:
        self.segment = segment

    def compute_and_differentiate(self, day: Array, fraction: Array) -> tuple[Array, Array]:
        """Return the positions (km) and the velocities (km/day), with a column for each date in TDB."""
        segment = self.segment
        words = segment.daf.map_array(segment.start_i, segment.end_i)
        count, terms = int(words[-1]), _TYPE_1_TERMS if segment.data_type == 1 else int(words[-2])
        if not (count > 0 and 0 < terms <= _MOST_TERMS):
            raise ValueError("the counts are wrong")
        size = 4 * terms + 11
        records, ends_s = words[: count * size].reshape(count, size), words[count * size : count * (size + 1)]
        whole_s, rest_s = (day - erfa.DJ00) * DAY_S, fraction * DAY_S
        numbers, states = np.minimum(ends_s.searchsorted(whole_s + rest_s), count - 1), np.empty((2, 3, len(day)))
        for number in np.unique(numbers):
            record, chosen = records[number], numbers == number
            since_s, position = whole_s[chosen] - record[0] + rest_s[chosen], _position_series(record, terms)
            states[0][:, chosen] = polynomial.polyval(since_s, position)
            states[1][:, chosen] = polynomial.polyval(since_s, polynomial.polyder(position)) * DAY_S
        return states[0], states[1]


def _position_series(record: Array, terms: int) -> Array:
    """Return the position as a power series in the time since the record's epoch, with a column for each axis."""
    steps_s, start = record[1 : terms + 1], record[terms + 1 : terms + 7].reshape(3, 2).T
    differences, orders = record[terms + 7 : 4 * terms + 7].reshape(3, terms), record[-3:]
    acceleration, basis = np.zeros((terms, 3)), np.ones(1)
    for term in range(int(orders.max())):
        if term:
            basis = np.convolve(basis, [steps_s[term - 2] if term > 1 else 0.0, 1.0]) / steps_s[term - 1]
        acceleration[: term + 1] += basis[:, None] * differences[:, term] * (term < orders)
    powers = np.arange(terms)[:, None]
    return np.vstack([start, acceleration / ((powers + 1) * (powers + 2))])
