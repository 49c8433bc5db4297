"""Ranges and range rates as tracking systems make them: with light time, a count interval or a modulus.

Each is linearised as the geometry at one instant. What the signal's flight and the count add to that is worked out
from the estimate, by short side steps in the onboard field, and taken off the residual.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from fsw.dynamics.ephemeris import sky_at
from fsw.dynamics.forces import Forces, pull
from fsw.estimation.layout import Layout, State
from fsw.estimation.srif import Rows
from fsw.kernel import kernel
from fsw.measurements.channel import Channel, InvalidSampleError, World, within
from fsw.measurements.crosslink import UNKNOWN_BIAS_M, linearise_range
from fsw.vectors import Vector, add, add_scaled, dot, norm, put, scale, subtract, unit, vector_at
from interfaces.arrays import Array
from interfaces.constants import LIGHT_SPEED_MPS
from interfaces.messages import Source
from interfaces.messages.samples import LONGEST_COUNT_S, Tracking

_MODULUS, _COUNT, _LEGS, _HERE, _SENSE, _STATION, _VALUES = 1, 2, 3, 4, 5, 6, 19
"""Where each field is among a measurement's values. The station has twelve, and the lock comes last."""
_SIDE_STEP_S, _MOST_SIDE_STEPS = 10.0, 32
_SHORTEST_COUNT_S = 0.1


class Ends(NamedTuple):
    """Where the two orbits are in the state. A station has no place there, so `target` is then negative."""

    own: int
    target: int
    time_s: float


@kernel
def _position(forces: Forces, index: int, time_s: float, offset_s: float, values: Array, state: Array) -> Vector:
    """Return where one end is, `offset_s` after the state's time."""
    if index < 0:
        position = vector_at(values, _STATION + 9)
        for order in range(3, 0, -1):
            position = add_scaled(vector_at(values, _STATION + 3 * (order - 1)), offset_s / order, position)
        return position
    position, velocity = vector_at(state, index), vector_at(state, index + 3)
    steps = min(_MOST_SIDE_STEPS, math.ceil(abs(offset_s) / _SIDE_STEP_S))
    for step in range(steps):  # Nyström's fourth-order rule. The tables start at time 0.
        h = offset_s / steps
        at_s = time_s + step * h
        first = pull(forces, sky_at(forces.tables, max(0.0, at_s)), position)
        middle = add_scaled(add_scaled(position, h / 2.0, velocity), h * h / 8.0, first)
        second = pull(forces, sky_at(forces.tables, max(0.0, at_s + h / 2.0)), middle)
        coasted = add_scaled(position, h, velocity)
        third = pull(forces, sky_at(forces.tables, max(0.0, at_s + h)), add_scaled(coasted, h * h / 2.0, second))
        position = add_scaled(coasted, h * h / 6.0, add_scaled(first, 2.0, second))
        velocity = add_scaled(velocity, h / 6.0, add_scaled(add(first, third), 4.0, second))
    return position


@kernel
def _path_m(forces: Forces, ends: Ends, offset_s: float, values: Array, state: Array) -> float:
    """Return the mean length of the legs of a signal that is tagged `offset_s` after the state's time."""
    near, far = (ends.own, ends.target) if values[_HERE] else (ends.target, ends.own)
    legs, total_m = int(values[_LEGS]), 0.0
    for _ in range(max(1, legs)):
        start, leg_m, flight_s = _position(forces, near, ends.time_s, offset_s, values, state), 0.0, 0.0
        for _ in range(4 if legs else 1):  # each round gains a factor of c / v
            leg_m = norm(subtract(_position(forces, far, ends.time_s, offset_s + flight_s, values, state), start))
            flight_s = values[_SENSE] * min(leg_m / LIGHT_SPEED_MPS, 60.0)
        near, far, offset_s, total_m = far, near, offset_s + flight_s, total_m + leg_m
    return total_m / max(1, legs)


@kernel
def _relative(ends: Ends, start: int, values: Array, state: Array) -> Vector:
    other = vector_at(values, _STATION + start) if ends.target < 0 else vector_at(state, ends.target + start)
    return subtract(vector_at(state, ends.own + start), other)


@kernel
def linearise_path(forces: Forces, ends: Ends, bias: int, values: Array, state: Array, rows: Rows) -> None:
    line = _relative(ends, 0, values, state)
    rows.residual[0] = values[0] - _path_m(forces, ends, 0.0, values, state) - state[bias]
    if values[_MODULUS]:
        rows.residual[0] -= values[_MODULUS] * math.floor(rows.residual[0] / values[_MODULUS] + 0.5)
    # On average, each end is met this long after the tag: the untagged one a whole leg later.
    flight_s = values[_SENSE] * norm(line) / LIGHT_SPEED_MPS * min(values[_LEGS], 1.0)
    tagged_s = flight_s * (values[_LEGS] - 1.0)
    own_s, target_s = (tagged_s, flight_s) if values[_HERE] else (flight_s, tagged_s)
    put(rows.partials[0], ends.own, unit(line))
    put(rows.partials[0], ends.own + 3, scale(own_s, unit(line)))
    if ends.target >= 0:
        put(rows.partials[0], ends.target, scale(-1.0, unit(line)))
        put(rows.partials[0], ends.target + 3, scale(-target_s, unit(line)))
    rows.partials[0, bias] = 1.0


@kernel
def linearise_rate(forces: Forces, ends: Ends, values: Array, state: Array, rows: Rows) -> None:
    line, motion = _relative(ends, 0, values, state), _relative(ends, 3, values, state)
    direction = unit(line)
    rate_mps = dot(direction, motion)
    turning = scale(1.0 / norm(line), add_scaled(motion, -rate_mps, direction))
    if values[_LEGS] or values[_COUNT]:
        half_s = max(values[_COUNT], _SHORTEST_COUNT_S) / 2.0
        change_m = _path_m(forces, ends, half_s, values, state) - _path_m(forces, ends, -half_s, values, state)
        rate_mps = change_m / (2.0 * half_s)
    rows.residual[0] = values[0] - rate_mps
    put(rows.partials[0], ends.own, turning)
    put(rows.partials[0], ends.own + 3, direction)
    if ends.target >= 0:
        put(rows.partials[0], ends.target, scale(-1.0, turning))
        put(rows.partials[0], ends.target + 3, scale(-1.0, direction))


class TrackedRate(Channel):
    """A source has a channel for each observable. One whose sigma was not uplinked takes nothing and has no state."""

    NAME, MESSAGE, ROWS, VALUES = "doppler", Tracking, 1, _VALUES

    def __init__(self, source: Source, world: World, layout: Layout) -> None:
        super().__init__(source, world, layout)
        self._sigma = source.parameters.get(f"{self.NAME}_sigma_{'mps' if self.NAME == 'doppler' else 'm'}", 0.0)

    def read(self, message: Tracking) -> Sequence[float] | None:
        if message.observable != self.NAME or message.value is None or not self._sigma:
            return None
        station, change = message.station_orbit, message.station_change
        is_sound = 0 <= message.legs <= 2 and 0.0 <= message.count_s <= LONGEST_COUNT_S
        if not is_sound or 0.0 != message.modulus_m < 1.0 or (station is None and self.target < 0):
            raise InvalidSampleError
        values = [message.value, message.modulus_m, message.count_s, message.legs, message.tagged_here]
        values.append(1.0 if message.tagged_at_transmit else -1.0)
        for part in (station, change):
            values += [0.0] * 6 if part is None else part.tolist()
        return *within(values, 1e12), message.lock % (2**53 - 1)

    def linearise(self, time_s: float, values: Array, state: Array, root: Array, rows: Rows) -> None:
        linearise_rate(self.world.forces, Ends(self.own, self.target, time_s), values, state, rows)
        rows.noise[0, 0] = self._sigma**2


class TrackedRange(TrackedRate):
    NAME = "range"

    def __init__(self, source: Source, world: World, layout: Layout) -> None:
        super().__init__(source, world, layout)
        is_carrier = self.NAME == "carrier"
        sigma_m = UNKNOWN_BIAS_M if is_carrier else max(source.parameters["range_bias_sigma_m"], 1e-9)
        self._bias = layout.add(State(f"{source.name}.{self.NAME}_bias_m", sigma_m)) if self._sigma else None
        self.ambiguity = self._bias if is_carrier else None

    def linearise(self, time_s: float, values: Array, state: Array, root: Array, rows: Rows) -> None:
        if not self._bias:
            return
        rows.noise[0, 0] = self._sigma**2
        if self.target >= 0:  # for the noise that a short line's curvature adds
            linearise_range((self.own, self.target, self._bias.start), self._sigma, values, state, root, rows)
        linearise_path(self.world.forces, Ends(self.own, self.target, time_s), self._bias.start, values, state, rows)


class TrackedCarrier(TrackedRange):
    NAME = "carrier"


class StationRate(TrackedRate):
    CONTINUOUS = False


class StationRange(TrackedRange):
    CONTINUOUS = False


class StationCarrier(TrackedCarrier):
    CONTINUOUS = False
