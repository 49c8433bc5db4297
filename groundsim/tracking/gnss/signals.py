"""The true signals at an antenna, as a constellation simulator would make them. This shares no code with the model."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from groundsim.environment.chebyshev import SEGMENT_S
from interfaces.arrays import Array
from interfaces.constants import EARTH_GM_M3PS2, LIGHT_SPEED_MPS
from interfaces.messages.gnss import CLOCK_NODES, CLOCK_START, CLOCK_STEP, CLOCKS, ORBIT_TERMS, USABLE

_DERIVATIVES = np.stack(
    [np.pad(chebyshev.chebder(np.eye(ORBIT_TERMS), k, 2.0 / SEGMENT_S), ((0, k), (0, 0))) for k in range(3)]
)


class Signals(NamedTuple):
    """A row for each satellite that is sending, by its given orbit and clock. The vectors are geocentric."""

    numbers: NDArray[np.int64]
    """The PRNs less 1."""
    pseudoranges_m: Array
    positions_m: Array
    """Where each was as it sent."""
    velocities_mps: Array
    lines: Array
    """Unit vectors to them."""


def dots(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("si,si->s", first, second))


def signals_at(rows: Array, index: int, time_s: float, antenna_m: Array) -> Signals:
    numbers = np.flatnonzero(rows[:, CLOCK_STEP])
    nodes = (time_s - rows[numbers, CLOCK_START]) / rows[numbers, CLOCK_STEP]
    intervals = np.clip(np.ceil(nodes).astype(np.int64) - 1, 0, CLOCK_NODES - 2)
    is_sending = (rows[numbers, USABLE].astype(np.int64) >> intervals & 1).astype(bool)
    numbers, nodes, intervals = numbers[is_sending], nodes[is_sending], intervals[is_sending]
    terms = np.cos(np.arange(ORBIT_TERMS) * np.arccos(np.clip(2.0 * (time_s / SEGMENT_S - index) - 1.0, -1.0, 1.0)))
    series = rows[numbers, : 3 * ORBIT_TERMS].reshape(-1, ORBIT_TERMS, 3)
    now_m, velocity_mps, acceleration_mps2 = np.einsum(
        "kt,sti->ksi", np.einsum("n,knt->kt", terms, _DERIVATIVES), series
    )
    flight_s = np.zeros((len(numbers), 1))
    for _ in range(4):
        sent_m = now_m - flight_s * (velocity_mps - 0.5 * flight_s * acceleration_mps2)
        ranges_m = np.sqrt(dots(sent_m - antenna_m, sent_m - antenna_m))
        flight_s = ranges_m[:, None] / LIGHT_SPEED_MPS
    velocity_mps = velocity_mps - flight_s * acceleration_mps2
    before_m, after_m = rows[numbers, CLOCKS + intervals], rows[numbers, CLOCKS + intervals + 1]
    clocks_m = before_m + (nodes - intervals - flight_s[:, 0] / rows[numbers, CLOCK_STEP]) * (after_m - before_m)
    clocks_m -= 2.0 * dots(sent_m, velocity_mps) / LIGHT_SPEED_MPS
    radii_m = np.sqrt(dots(sent_m, sent_m)) + np.linalg.norm(antenna_m)
    ratios = (radii_m + ranges_m) / np.maximum(1.0, radii_m - ranges_m)
    pseudoranges_m = ranges_m + 2.0 * EARTH_GM_M3PS2 / LIGHT_SPEED_MPS**2 * np.log(ratios) - clocks_m
    return Signals(numbers, pseudoranges_m, sent_m, velocity_mps, (sent_m - antenna_m) / ranges_m[:, None])


def are_blocked(antenna_m: Array, signals: Signals, centre_m: Array, radius_m: float) -> NDArray[np.bool_]:
    """Say of each signal whether a sphere is in its way."""
    towards_m = centre_m - antenna_m
    ranges_m = dots(signals.positions_m - antenna_m, signals.lines)
    along_m = np.clip(signals.lines @ towards_m, 0.0, ranges_m)
    misses_m = along_m[:, None] * signals.lines - towards_m
    return (dots(misses_m, misses_m) < radius_m**2) & (along_m > 0.0)
