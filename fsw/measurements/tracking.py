"""Ranges and range rates as tracking systems make them: with light time, a count interval, a modulus and biases.

Each bias or delay is applied at its uplinked value, and is a state if it was uplinked with a sigma.
"""

import math
from collections.abc import Sequence
from typing import ClassVar

from fsw.dynamics.force import Environment
from fsw.dynamics.total_gravity import Gravity
from fsw.kernel import inline_kernel, kernel
from fsw.measurements import signal
from fsw.measurements.channel import Channel, InvalidSampleError, Measurement, within
from fsw.measurements.crosslink import UNKNOWN_BIAS_M, Ranging, linearise_range
from fsw.measurements.doppler import range_rate
from fsw.measurements.signal import COUNT, LEGS, MODULUS, Ends, path, path_rate, relative
from fsw.routines import Bound
from fsw.state.layout import ABSENT, Layout, Parameter, State, value_of
from fsw.structs import Array2, Struct
from fsw.vectors import Vector, put, scale
from interfaces.arrays import Array
from interfaces.messages import Source
from interfaces.messages.samples import LONGEST_COUNT_S, Tracking
from interfaces.messages.uplink import NEWTONIAN


class Signal(Struct):
    gravity: Gravity
    own: int
    target: int
    shape: Array2
    relativity: int
    sigma: float
    is_rate: bool
    delays: Sequence[Parameter]
    """In the order of `Ends.delays`."""
    bias: Parameter
    curvature: Ranging
    """For the noise that a short line's curvature adds. It has no bias, and is not used, unless it is a crosslink's."""


def values_of(message: Tracking) -> list[float]:
    """Return a message's fields, but for its lock, in the order that `signal` takes."""
    values = [message.value or 0.0, message.modulus_m, message.count_s, message.legs, message.tagged_here]
    values.append(1.0 if message.tagged_at_transmit else -1.0)
    for part in (message.station_orbit, message.station_change, message.station_zenith):
        values += [0.0] * 6 if part is None else part.tolist()
    return values


@inline_kernel
def _instant_rate(ends: Ends, values: Array, state: Array, partials: Array) -> tuple[float, Vector]:
    rate_mps, by_position, by_velocity = range_rate(relative(ends, 0, values, state), relative(ends, 3, values, state))
    put(partials, ends.own, by_position)
    put(partials, ends.own + 3, by_velocity)
    if ends.target >= 0:
        put(partials, ends.target, scale(-1.0, by_position))
        put(partials, ends.target + 3, scale(-1.0, by_velocity))
    return rate_mps, (0.0, 0.0, 0.0)


@inline_kernel
def begin_signal(model: Signal, measurement: Measurement) -> Ends:
    """Write the noise, and clear the partials for a path to add to."""
    state, rows, given = measurement.state, measurement.rows, model.delays
    rows.noise[0, 0] = model.sigma**2
    if model.curvature.bias != ABSENT:
        linearise_range(model.curvature, measurement)
    for column in range(rows.partials.shape[1]):
        rows.partials[0, column] = 0.0
    delays = value_of(given[0], state), value_of(given[1], state), value_of(given[2], state)
    return Ends(model.own, model.target, measurement.time_s, model.shape, model.shape, delays, model.relativity)


@inline_kernel
def finish_signal(model: Signal, measurement: Measurement, difference: float, slopes: Vector) -> None:
    """Write the residual, given the measured value less the path, and the partials by the delays and the bias."""
    values, rows, given = measurement.values, measurement.rows, model.delays
    rows.residual[0] = difference - value_of(model.bias, measurement.state)
    if values[MODULUS] and not model.is_rate:
        rows.residual[0] -= values[MODULUS] * math.floor(rows.residual[0] / values[MODULUS] + 0.5)
    for delay in range(len(given)):
        if given[delay].index != ABSENT:
            rows.partials[0, given[delay].index] = slopes[delay]
    if model.bias.index != ABSENT:
        rows.partials[0, model.bias.index] = 1.0


@kernel
def linearise_signal(model: Signal, measurement: Measurement) -> None:
    ends, values, state = begin_signal(model, measurement), measurement.values, measurement.state
    partials = measurement.rows.partials[0]
    if not model.is_rate:
        predicted, slopes = path(model.gravity, ends, (0.0, 1.0), values, state, partials)
    elif values[LEGS] or values[COUNT]:
        predicted, slopes = path_rate(model.gravity, ends, values, state, partials)
    else:
        predicted, slopes = _instant_rate(ends, values, state, partials)
    finish_signal(model, measurement, values[0] - predicted, slopes)


class TrackedRate(Channel):
    """A source has a channel for each observable. One whose sigma was not uplinked takes nothing and has no state."""

    NAME, ROWS, VALUES = "doppler", 1, signal.VALUES
    MESSAGE: ClassVar[type[Tracking]] = Tracking

    def __init__(self, source: Source, world: Environment, layout: Layout) -> None:
        super().__init__(source, world, layout)
        is_rate = self.NAME == "doppler"
        self._sigma = source.parameters.get(f"{self.NAME}_sigma_{'mps' if is_rate else 'm'}", 0.0)
        self._delays = [
            self._term(layout, source.name, "time_bias", "s"),
            self._term(layout, source.spacecraft, "transponder_delay", "s", is_seen=not is_rate),
            self._term(layout, source.name, "zenith_delay", "m"),
        ]
        self._bias = self._add_bias(layout)

    def _term(self, layout: Layout, owner: str, name: str, unit: str, is_seen: bool = True) -> Parameter:
        value, sigma = (self.source.parameters.get(f"{name}{part}_{unit}", 0.0) for part in ("", "_sigma"))
        return layout.parameter(State(f"{owner}.{name}_{unit}", sigma if self._sigma and is_seen else 0.0, value))

    def _add_bias(self, layout: Layout) -> Parameter:
        return self._term(layout, self.source.name, "rate_bias", "mps")

    def read(self, message: Tracking) -> Sequence[float] | None:
        if message.observable != self.NAME or message.value is None or not self._sigma:
            return None
        is_sound = 0 <= message.legs <= 2 and 0.0 <= message.count_s <= LONGEST_COUNT_S
        if not is_sound or 0.0 != message.modulus_m < 1.0 or (message.station_orbit is None and self.target < 0):
            raise InvalidSampleError
        return *self.values_of(message), message.lock % (2**53 - 1)

    def values_of(self, message: Tracking) -> Sequence[float]:
        return within(values_of(message), 1e12)

    def bind(self) -> Bound:
        ends, is_rate = {"own": self.own, "target": self.target}, self.NAME == "doppler"
        curved = ABSENT if is_rate or self.target == ABSENT else self._bias.index
        shape = self.world.shapes[self.world.spacecraft.index(self.source.spacecraft)]
        model = Signal(
            gravity=self.world.gravity,
            shape=shape if self.target == ABSENT else 0.0 * shape,  # a recorded crosslink joins the centres of mass
            relativity=int(self.source.parameters.get("relativity", NEWTONIAN)),
            sigma=self._sigma,
            is_rate=is_rate,
            delays=self._delays,
            bias=self._bias,
            curvature=Ranging(bias=curved, sigma_m=self._sigma, **ends),
            **ends,
        )
        return Bound(linearise_signal, model)


class TrackedRange(TrackedRate):
    NAME = "range"

    def _add_bias(self, layout: Layout) -> Parameter:
        if self.target == ABSENT:
            return self._term(layout, self.source.name, "range_bias", "m")
        sigma_m = max(self.source.parameters["range_bias_sigma_m"], 1e-9) if self._sigma else 0.0
        return layout.parameter(State(f"{self.source.name}.range_bias_m", sigma_m))


class TrackedCarrier(TrackedRange):
    NAME = "carrier"

    def _add_bias(self, layout: Layout) -> Parameter:
        if not self._sigma:
            return Parameter()
        self.ambiguity = layout.add(State(f"{self.source.name}.carrier_bias_m", UNKNOWN_BIAS_M))
        return layout.handle(self.ambiguity)


class StationRate(TrackedRate):
    CONTINUOUS = False


class StationRange(TrackedRange):
    CONTINUOUS = False


class StationCarrier(TrackedCarrier):
    CONTINUOUS = False
