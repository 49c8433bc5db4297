"""The path of a radio signal, with light time on each leg, and its partials.

Each end is taken to the time at which the signal meets it: a spacecraft by short side steps in the field, and a station
by the Taylor series that came with the measurement. Light is Newtonian, in the frame of the central body, and a
station's legs can be corrected for relativity.
"""

import math
from typing import NamedTuple

from fsw.dynamics.ephemeris import bodies_at
from fsw.dynamics.harmonics import GM
from fsw.dynamics.shape import ANTENNA, antenna_offset
from fsw.dynamics.total_gravity import Gravity, gravity_acceleration
from fsw.kernel import inline_kernel, inner_kernel, kernel
from fsw.measurements.relativity import relativistic_excess
from fsw.vectors import Vector, add, add_scaled, dot, norm, put, scale, subtract, unit, vector_at
from interfaces.arrays import Array
from interfaces.constants import LIGHT_SPEED_MPS

MODULUS, COUNT, LEGS, HERE, SENSE, STATION, ZENITH, VALUES = 1, 2, 3, 4, 5, 6, 18, 25
"""Where each field is among a measurement's values. The station has twelve, its zenith six, and the lock is last."""
TIME_BIAS, TRANSPONDER, TROPOSPHERE = 0, 1, 2
"""The order of `Ends.delays`."""
_SIDE_STEP_S, _MOST_SIDE_STEPS = 10.0, 32
_STEADY_GRAVITY_S = 0.02
"""Over this, the change of gravity moves even a low Earth orbit by under 2e-8 m."""
SHORTEST_COUNT_S = 0.1


class Ends(NamedTuple):
    """Where the two orbits are in the state. A station has no place there, so `target` is then negative."""

    own: int
    target: int
    time_s: float
    shape: Array
    """That of the spacecraft `own`, for its antenna."""
    target_shape: Array
    delays: Vector
    """How late the tag is (s), the transponder's delay (s), and the troposphere's at the zenith (m)."""
    relativity: int
    """For a station: `NEWTONIAN`, or the frame of the orbit."""


@inner_kernel
def side_step(gravity: Gravity, time_s: float, offset_s: float, state: Array, index: int) -> tuple[Vector, Vector]:
    """Return the orbit at `index`, `offset_s` after the state's time, under gravity alone."""
    position, velocity = vector_at(state, index), vector_at(state, index + 3)
    steps = min(_MOST_SIDE_STEPS, math.ceil(abs(offset_s) / _SIDE_STEP_S))
    for step in range(steps):  # Nyström's fourth-order rule. The tables start at time 0.
        h = offset_s / steps
        at_s = time_s + step * h
        first = gravity_acceleration(gravity, max(0.0, at_s), position)
        second, third, coasted = first, first, add_scaled(position, h, velocity)
        if abs(h) > _STEADY_GRAVITY_S:
            middle = add_scaled(add_scaled(position, h / 2.0, velocity), h * h / 8.0, first)
            second = gravity_acceleration(gravity, max(0.0, at_s + h / 2.0), middle)
            third = gravity_acceleration(gravity, max(0.0, at_s + h), add_scaled(coasted, h * h / 2.0, second))
        position = add_scaled(coasted, h * h / 6.0, add_scaled(first, 2.0, second))
        velocity = add_scaled(velocity, h / 6.0, add_scaled(add(first, third), 4.0, second))
    return position, velocity


@inner_kernel
def end_at(
    gravity: Gravity, ends: Ends, index: int, offset_s: float, values: Array, state: Array
) -> tuple[Vector, Vector]:
    """Return where one end's antenna is, `offset_s` after the state's time, and the velocity of its carrier."""
    if index < 0:
        position = velocity = vector_at(values, STATION + 9)
        for order in range(3, 0, -1):
            term = vector_at(values, STATION + 3 * (order - 1))
            position = add_scaled(term, offset_s / order, position)
            if order > 1:
                velocity = add_scaled(term, offset_s / (order - 1), velocity)
        return position, velocity
    position, velocity = side_step(gravity, ends.time_s, offset_s, state, index)
    shape = ends.shape if index == ends.own else ends.target_shape
    if norm(vector_at(shape[0], ANTENNA)):
        sun_m = bodies_at(gravity.ephemeris, max(0.0, ends.time_s + offset_s)).sun_m
        position = add(position, antenna_offset(shape, position, velocity, sun_m))
    return position, velocity


@inner_kernel
def relative(ends: Ends, start: int, values: Array, state: Array) -> Vector:
    """Return the position (`start` 0) or the velocity (3) of `own` from the other end, at the state's time."""
    other = vector_at(values, STATION + start) if ends.target < 0 else vector_at(state, ends.target + start)
    return subtract(vector_at(state, ends.own + start), other)


@inner_kernel
def obliquity(sine: float) -> float:
    """Return the troposphere's delay over that at the zenith, from the sine of the elevation. This is Chao's form."""
    sine = min(1.0, max(0.0, sine))
    cosine = math.sqrt(1.0 - sine * sine)
    return 1.0 / (sine + 0.00143 * cosine / (sine + 0.0445 * cosine))


@inline_kernel
def _times_gradient(gm_m3ps2: float, position_m: Vector, slope: Vector) -> Vector:
    """Return a point mass's gravity gradient times `slope`."""
    up = unit(position_m)
    return scale(-gm_m3ps2 / norm(position_m) ** 3, add_scaled(slope, -3.0 * dot(up, slope), up))


@inner_kernel
def add_orbit_partials(
    gravity: Gravity, index: int, offset_s: float, slope: Vector, state: Array, partials: Array
) -> None:
    """Add the partials by an orbit, given the `slope` by its position `offset_s` later.

    The gradient's effect on the way is that at the centroid of its weight: a third of the way, and half way.
    """
    if index < 0:
        return
    gm_m3ps2, position, velocity = gravity.field[0, GM], vector_at(state, index), vector_at(state, index + 3)
    early = _times_gradient(gm_m3ps2, add_scaled(position, offset_s / 3.0, velocity), slope)
    midway = _times_gradient(gm_m3ps2, add_scaled(position, offset_s / 2.0, velocity), slope)
    by_position, by_velocity = add_scaled(slope, offset_s**2 / 2.0, early), add_scaled(slope, offset_s**2 / 6.0, midway)
    put(partials, index, add(vector_at(partials, index), by_position))
    put(partials, index + 3, add_scaled(vector_at(partials, index + 3), offset_s, by_velocity))


@kernel
def path(
    gravity: Gravity, ends: Ends, tag: tuple[float, float], values: Array, state: Array, partials: Array
) -> tuple[float, Vector]:
    """Return the mean length of a signal's legs and its slopes by `ends.delays`, and add to `partials` by the orbits.

    `tag` has the signal's tag, in seconds after the state's time, and the weight with which to add the partials.
    """
    near, far = (ends.own, ends.target) if values[HERE] else (ends.target, ends.own)
    legs, sense, near_s = int(values[LEGS]), values[SENSE], tag[0] - ends.delays[TIME_BIAS]
    share, slowness = 1.0 / max(1, legs), sense * min(legs, 1) / LIGHT_SPEED_MPS
    guess_s = slowness * min(norm(relative(ends, 0, values, state)), 60.0 * LIGHT_SPEED_MPS)
    start, start_mps = end_at(gravity, ends, near, near_s, values, state)
    total_m = rate_mps = slant = 0.0
    for _ in range(max(1, legs)):
        guessed, end_mps = end_at(gravity, ends, far, near_s + guess_s, values, state)
        end, flight_s = guessed, guess_s
        for _ in range(3):  # each round gains a factor of c / v
            flight_s = slowness * norm(subtract(end, start))
            end = add_scaled(guessed, flight_s - guess_s, end_mps)
        direction = unit(subtract(end, start))
        total_m += norm(subtract(end, start))
        rate_mps += dot(direction, subtract(end_mps, start_mps))
        add_orbit_partials(gravity, near, near_s, scale(-tag[1] * share, direction), state, partials)
        add_orbit_partials(gravity, far, near_s + flight_s, scale(tag[1] * share, direction), state, partials)
        if ends.target < 0 and norm(vector_at(values, ZENITH)):
            station_s, upward = (near_s, 1.0) if near < 0 else (near_s + flight_s, -1.0)
            zenith = unit(add_scaled(vector_at(values, ZENITH), station_s, vector_at(values, ZENITH + 3)))
            slant += obliquity(upward * dot(zenith, direction))
        if ends.relativity and legs:
            at_s, station, craft = (near_s, start, end) if near < 0 else (near_s + flight_s, end, start)
            craft_mps = end_mps if near < 0 else start_mps
            total_m += relativistic_excess(
                gravity.ephemeris, ends.relativity, ends.time_s + at_s, station, craft, craft_mps
            )
        held_s = sense * ends.delays[TRANSPONDER]
        near, far, near_s, guess_s = far, near, near_s + flight_s + held_s, flight_s
        start, start_mps = add_scaled(end, held_s, end_mps), end_mps
    slopes = -share * rate_mps, 0.5 * LIGHT_SPEED_MPS * (legs == 2), share * slant
    delayed_m = slopes[TRANSPONDER] * ends.delays[TRANSPONDER] + slopes[TROPOSPHERE] * ends.delays[TROPOSPHERE]
    return share * total_m + delayed_m, slopes


@kernel
def path_rate(gravity: Gravity, ends: Ends, values: Array, state: Array, partials: Array) -> tuple[float, Vector]:
    """Return the mean rate of `path` over the count, as `path` does."""
    count_s = max(values[COUNT], SHORTEST_COUNT_S)
    last_m, last = path(gravity, ends, (count_s / 2.0, 1.0 / count_s), values, state, partials)
    first_m, first = path(gravity, ends, (-count_s / 2.0, -1.0 / count_s), values, state, partials)
    return (last_m - first_m) / count_s, scale(1.0 / count_s, subtract(last, first))
