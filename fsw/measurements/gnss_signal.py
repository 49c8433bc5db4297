"""A GPS satellite's signal, from its uplinked orbit and clock to an antenna.

Light time is solved in inertial axes about the Earth's centre, which takes care of the Earth's rotation.
"""

import math
from typing import NamedTuple

from fsw.kernel import inline_kernel, inner_kernel
from fsw.vectors import ZERO, Vector, add_scaled, dot, norm, scale, subtract, vector_at
from interfaces.arrays import Array
from interfaces.constants import EARTH_GM_M3PS2, LIGHT_SPEED_MPS
from interfaces.messages.gnss import CLOCK_NODES, CLOCK_START, CLOCK_STEP, CLOCKS, ORBIT_TERMS, USABLE


class Signal(NamedTuple):
    pseudorange_m: float
    """For a perfect clock at the receiver."""
    range_m: float
    direction: Vector
    """Towards the satellite."""
    retardation: float
    """The factor that light time puts on the partials."""
    receding_mps: float
    """The satellite's speed along `direction`."""
    zenith: Vector
    """The satellite's."""


@inline_kernel
def clock_interval(row: Array, time_s: float) -> int:
    """Return the pair of clock nodes that a time is between, or -1 if the satellite is not to be used then."""
    interval = min(max(0, math.ceil((time_s - row[CLOCK_START]) / row[CLOCK_STEP] - 1.0)), CLOCK_NODES - 2)
    return interval if row[CLOCK_STEP] > 0.0 and int(row[USABLE]) >> interval & 1 else -1


@inline_kernel
def _orbit_at(row: Array, segment_s: float, elapsed_s: float) -> tuple[Vector, Vector]:
    x = 2.0 * elapsed_s / segment_s - 1.0
    position, slope = vector_at(row, 0), ZERO
    before, term, slope_before, term_slope = 1.0, x, 0.0, 1.0
    for degree in range(1, ORBIT_TERMS):
        coefficient = vector_at(row, 3 * degree)
        position, slope = add_scaled(position, term, coefficient), add_scaled(slope, term_slope, coefficient)
        slope_before, term_slope = term_slope, 2.0 * (term + x * term_slope) - slope_before
        before, term = term, 2.0 * x * term - before
    return position, scale(2.0 / segment_s, slope)


@inner_kernel
def signal_at(row: Array, interval: int, segment: tuple[float, float], time_s: float, antenna_m: Vector) -> Signal:
    """Return the signal that arrives at a time. `segment` has the start and the length of the row's."""
    elapsed_s, flight_s = time_s - segment[0], 0.0
    for _ in range(2):
        guessed, velocity = _orbit_at(row, segment[1], elapsed_s - flight_s)
        position, guess_s = guessed, flight_s
        for _ in range(2):  # each round gains a factor of c / v
            flight_s = norm(subtract(position, antenna_m)) / LIGHT_SPEED_MPS
            position = add_scaled(guessed, guess_s - flight_s, velocity)
    range_m, radius_m = norm(subtract(position, antenna_m)), norm(position)
    direction, radii_m = scale(1.0 / range_m, subtract(position, antenna_m)), radius_m + norm(antenna_m)
    share = (time_s - flight_s - row[CLOCK_START]) / row[CLOCK_STEP] - interval
    clock_m = row[CLOCKS + interval] + share * (row[CLOCKS + interval + 1] - row[CLOCKS + interval])
    clock_m -= 2.0 * dot(position, velocity) / LIGHT_SPEED_MPS  # relativity, on an eccentric orbit
    shapiro_m = 2.0 * EARTH_GM_M3PS2 / LIGHT_SPEED_MPS**2 * math.log((radii_m + range_m) / max(1.0, radii_m - range_m))
    receding_mps = dot(direction, velocity)
    retardation = 1.0 / (1.0 + receding_mps / LIGHT_SPEED_MPS)
    zenith = scale(1.0 / radius_m, position)
    return Signal(range_m + shapiro_m - clock_m, range_m, direction, retardation, receding_mps, zenith)
