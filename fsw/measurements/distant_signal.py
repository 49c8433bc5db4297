"""The path of a station's signal to a distant body, solved in the barycentric frame.

The state is at the time when the signal is about at the spacecraft, so only a short side step separates the two. The
station's two events are a light time before and after, and each comes with a Taylor series of its own.
"""

import math

from fsw.dynamics.total_gravity import Gravity
from fsw.kernel import inline_kernel, inner_kernel, kernel
from fsw.measurements import signal
from fsw.measurements.signal import (
    COUNT,
    LEGS,
    SENSE,
    SHORTEST_COUNT_S,
    STATION,
    TIME_BIAS,
    TRANSPONDER,
    TROPOSPHERE,
    ZENITH,
    Ends,
    add_orbit_partials,
    end_at,
    obliquity,
)
from fsw.vectors import Vector, add, add_scaled, dot, norm, scale, subtract, unit, vector_at
from interfaces.arrays import Array
from interfaces.constants import LIGHT_SPEED_MPS, SUN_GM_M3PS2

TAG_OFFSET = signal.VALUES - 1
OTHER_STATION = TAG_OFFSET + 1
BODY = OTHER_STATION + 18
TIME_SCALES = BODY + 12
BODY_TIME_SCALE, SUN = TIME_SCALES + 8, TIME_SCALES + 12
VALUES = SUN + 3 + 1
"""These fields follow those of `signal`, and the lock is still last."""
_LONGEST_SIDE_STEP_S = 590.0


@inner_kernel
def moved(values: Array, first: int, offset_s: float) -> tuple[Vector, Vector]:
    """Return how far the point whose series starts at `first` moves in `offset_s`, and its velocity then."""
    velocity, change, jerk = vector_at(values, first + 3), vector_at(values, first + 6), vector_at(values, first + 9)
    mean = add_scaled(velocity, offset_s / 2.0, add_scaled(change, offset_s / 3.0, jerk))
    return scale(offset_s, mean), add_scaled(velocity, offset_s, add_scaled(change, offset_s / 2.0, jerk))


@inline_kernel
def _time_scale_m(ends: Ends, values: Array, first: int, offset_s: float) -> float:
    change = values[first + 1] + offset_s / 2.0 * (values[first + 2] + offset_s / 3.0 * values[first + 3])
    return float(values[first] + offset_s * change) if ends.relativity else 0.0


@inner_kernel
def _excess_m(ends: Ends, values: Array, station: int, station_moved_m: Vector, craft_m: Vector) -> float:
    """Return a leg's length, with the Sun's Shapiro delay, less the station's distance at the start of its series.

    A length of 3e11 m is rounded to 0.06 mm, which a Doppler count would feel. This difference is exact to far less.
    """
    base_m, change_m = vector_at(values, station), subtract(station_moved_m, craft_m)
    length_m = norm(add(base_m, change_m))
    excess_m = dot(add_scaled(change_m, 2.0, base_m), change_m) / (length_m + norm(base_m))
    if not ends.relativity:
        return excess_m
    sun_m, horizon_m = vector_at(values, SUN), 2.0 * SUN_GM_M3PS2 / LIGHT_SPEED_MPS**2
    radii_m = norm(subtract(add(base_m, station_moved_m), sun_m)) + norm(subtract(craft_m, sun_m)) + horizon_m
    return excess_m + horizon_m * math.log((radii_m + length_m) / (radii_m - length_m))


@inline_kernel
def _look(values: Array, station: int, offset_s: float, craft_m: Vector) -> tuple[Vector, Vector, float]:
    """Return the direction from a station to the spacecraft, the station's velocity, and the obliquity."""
    moved_m, velocity_mps = moved(values, station, offset_s)
    direction, up = unit(subtract(subtract(craft_m, moved_m), vector_at(values, station))), station + ZENITH - STATION
    zenith = add_scaled(vector_at(values, up), offset_s, vector_at(values, up + 3))
    return direction, velocity_mps, obliquity(dot(unit(zenith), direction)) if norm(zenith) else 0.0


@inner_kernel
def meeting(
    gravity: Gravity, ends: Ends, tag_s: float, values: Array, state: Array
) -> tuple[float, Vector, Vector, float]:
    """Return when, after the state's time, the signal that is tagged `tag_s` late meets the spacecraft.

    With it come that one's barycentric position and velocity, and the `_excess_m` of the tagged leg.
    """
    sense, station_moved_m = values[SENSE], moved(values, STATION, tag_s)[0]
    nominal_s = values[TAG_OFFSET] + sense * norm(vector_at(values, STATION)) / LIGHT_SPEED_MPS + tag_s
    position_m, velocity_mps = vector_at(state, ends.own), vector_at(state, ends.own + 3)
    at_s, known_s, excess_m, craft_m = tag_s, 0.0, 0.0, position_m
    for turn in range(6):  # each gains a factor of c / v
        if turn == 2:
            known_s = min(_LONGEST_SIDE_STEP_S, max(-_LONGEST_SIDE_STEP_S, at_s))
            position_m, velocity_mps = end_at(gravity, ends, ends.own, known_s, values, state)
        craft_m = add(moved(values, BODY, at_s)[0], add_scaled(position_m, at_s - known_s, velocity_mps))
        excess_m = _excess_m(ends, values, STATION, station_moved_m, craft_m)
        scales_m = _time_scale_m(ends, values, TIME_SCALES, tag_s) - _time_scale_m(ends, values, BODY_TIME_SCALE, at_s)
        at_s = nominal_s + (scales_m + sense * excess_m) / LIGHT_SPEED_MPS
    return at_s, craft_m, add(velocity_mps, moved(values, BODY, at_s)[1]), excess_m


@kernel
def path_excess(
    gravity: Gravity, ends: Ends, tag: tuple[float, float], values: Array, state: Array, partials: Array
) -> tuple[float, Vector]:
    """Do what `signal.path` does, but leave out the stations' distances at the starts of their series."""
    legs, sense, tag_s = int(values[LEGS]), values[SENSE], tag[0] - ends.delays[TIME_BIAS]
    at_s, craft_m, craft_mps, total_m = meeting(gravity, ends, tag_s, values, state)
    slope, station_mps, slant = _look(values, STATION, tag_s, craft_m)
    rate_mps, last_scale_m = (
        dot(slope, subtract(craft_mps, station_mps)),
        _time_scale_m(ends, values, BODY_TIME_SCALE, at_s),
    )
    # Moving the spacecraft also moves the time at which the signal meets it, and the time at the other station.
    slowness = sense / LIGHT_SPEED_MPS
    slope = scale(1.0 / (1.0 - slowness * dot(slope, craft_mps)), slope)
    if legs == 2:
        held_s, body_scale_m, other_s, excess_m = sense * ends.delays[TRANSPONDER], last_scale_m, tag_s, 0.0
        craft_m = add_scaled(craft_m, held_s, craft_mps)
        nominal_s = (
            values[TAG_OFFSET] + sense * norm(vector_at(values, OTHER_STATION)) / LIGHT_SPEED_MPS + at_s + held_s
        )
        for _ in range(4):
            excess_m = _excess_m(ends, values, OTHER_STATION, moved(values, OTHER_STATION, other_s)[0], craft_m)
            last_scale_m = _time_scale_m(ends, values, TIME_SCALES + 4, other_s)
            other_s = nominal_s + (body_scale_m - last_scale_m + sense * excess_m) / LIGHT_SPEED_MPS
        direction, station_mps, other_slant = _look(values, OTHER_STATION, other_s, craft_m)
        other_mps = dot(direction, subtract(craft_mps, station_mps))
        other_slope = add_scaled(direction, slowness * other_mps, slope)
        slope = add_scaled(slope, 1.0 / (1.0 + slowness * dot(direction, station_mps)), other_slope)
        total_m, slant, rate_mps = total_m + excess_m, slant + other_slant, rate_mps + other_mps
    total_m += sense * (_time_scale_m(ends, values, TIME_SCALES, tag_s) - last_scale_m)  # the stations keep TT
    add_orbit_partials(gravity, ends.own, at_s, scale(tag[1] / legs, slope), state, partials)
    slopes = -rate_mps / legs, 0.5 * LIGHT_SPEED_MPS * (legs == 2), slant / legs
    delayed_m = slopes[TRANSPONDER] * ends.delays[TRANSPONDER] + slopes[TROPOSPHERE] * ends.delays[TROPOSPHERE]
    return total_m / legs + delayed_m, slopes


@kernel
def base_range_m(values: Array) -> float:
    """Return what `path_excess` leaves out."""
    other = OTHER_STATION if values[LEGS] == 2.0 else STATION
    return 0.5 * (norm(vector_at(values, STATION)) + norm(vector_at(values, other)))


@kernel
def distant_path_rate(
    gravity: Gravity, ends: Ends, values: Array, state: Array, partials: Array
) -> tuple[float, Vector]:
    """Return the mean rate of the path over the count, in the same way."""
    count_s = max(values[COUNT], SHORTEST_COUNT_S)
    last_m, last = path_excess(gravity, ends, (count_s / 2.0, 1.0 / count_s), values, state, partials)
    first_m, first = path_excess(gravity, ends, (-count_s / 2.0, -1.0 / count_s), values, state, partials)
    return (last_m - first_m) / count_s, scale(1.0 / count_s, subtract(last, first))
