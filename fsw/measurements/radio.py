"""A crosslink as radio signals between two antennas, timed by the clocks of both spacecraft.

A signal's pseudorange is its path as the sender's clock counts it, plus the receiver's clock bias less the sender's.
Each observable is a weighted sum of the one or two signals that arrive at one instant, or the change of that sum.
"""

from collections.abc import Sequence

import numpy as np

from fsw.dynamics.force import Environment
from fsw.dynamics.shape import antenna_offset
from fsw.dynamics.total_gravity import Gravity
from fsw.kernel import inline_kernel, inner_kernel, kernel
from fsw.math.srif import clear, project, row_product
from fsw.measurements import signal
from fsw.measurements.channel import Channel, Measurement, within
from fsw.measurements.crosslink import UNKNOWN_BIAS_M, Ranging, linearise_range
from fsw.measurements.signal import HERE, LEGS, SENSE, TIME_BIAS, Ends, path
from fsw.routines import Bound
from fsw.state.clock import Clock, add_clock_partials, add_tag_partials, perfect_clock, tag_error
from fsw.state.layout import ABSENT, Layout, SetupError, State, value_of
from fsw.structs import Array1, Array2, Struct
from fsw.vectors import ZERO, add, diagonal, dot, subtract, unit, vector_at
from interfaces.arrays import Array
from interfaces.constants import LIGHT_SPEED_MPS
from interfaces.messages import Source
from interfaces.messages.samples import RADIO_COUNT_S, RADIO_SIGNALS, RadioCrosslink
from interfaces.messages.uplink import NEWTONIAN

_LARGEST = 1e12
_YAW_STEP_MPS = 0.01


class Radio(Struct):
    gravity: Gravity
    ranging: Ranging
    """The two orbits, the noise, and the bias unless it is a range rate."""
    shape: Array2
    target_shape: Array2
    clock: Clock
    target_clock: Clock
    signals: Array2
    """A row for each, as `path` takes it."""
    weights: Array1
    is_two_way: bool
    is_rate: bool
    is_range: bool
    """It is neither a rate nor a time transfer."""


@inline_kernel
def _retardation(ends: Ends, values: Array, state: Array) -> float:
    """Return the factor that light time puts on a one-way path's partials. A time transfer has no other."""
    receiver, sender = (ends.own, ends.target) if values[HERE] else (ends.target, ends.own)
    outward = unit(subtract(vector_at(state, sender), vector_at(state, receiver)))
    return 1.0 - dot(outward, vector_at(state, sender + 3)) / LIGHT_SPEED_MPS if values[LEGS] == 1.0 else 1.0


@inner_kernel
def _add_yaw_partials(shape: Array, orbit: int, other: int, state: Array, partials: Array) -> None:
    """A nadir attitude follows the velocity, and turns the antenna by about as much as the light time moves it."""
    position, velocity = vector_at(state, orbit), vector_at(state, orbit + 3)
    away, offset = unit(subtract(position, vector_at(state, other))), antenna_offset(shape, position, velocity, ZERO)
    for axis, step in enumerate(diagonal(_YAW_STEP_MPS)):
        turned = antenna_offset(shape, position, add(velocity, step), ZERO)
        partials[orbit + 3 + axis] += dot(away, subtract(turned, offset)) / _YAW_STEP_MPS


@inline_kernel
def _clock_variance(model: Radio, measurement: Measurement, net_weight: float) -> float:
    """Return the noise of an observable in which the difference of the two clocks has this weight."""
    own, other, errors = model.clock, model.target_clock, measurement.rows.projected
    if model.is_rate:  # their white frequency noise over the count
        return (net_weight * LIGHT_SPEED_MPS) ** 2 * (own.white_s + other.white_s) / RADIO_COUNT_S
    if not (net_weight and len(measurement.sqrt_information)):
        return 0.0
    # The error of the tag times that of the drifts' difference is of second order, and counts while both are large.
    clear(errors)
    add_clock_partials(own, 1.0, 0.0, errors[0])
    add_clock_partials(own, 0.0, net_weight * LIGHT_SPEED_MPS, errors[1])
    add_clock_partials(other, 0.0, -net_weight * LIGHT_SPEED_MPS, errors[1])
    project(measurement.sqrt_information, errors, 2)
    return row_product(errors, 0, 0) * row_product(errors, 1, 1) + row_product(errors, 0, 1) ** 2


@kernel
def linearise_radio(model: Radio, measurement: Measurement) -> None:
    state, rows, ranging, own, other = (
        measurement.state,
        measurement.rows,
        model.ranging,
        model.clock,
        model.target_clock,
    )
    partials, late_s = rows.partials[0], tag_error(own, state)
    rows.noise[0, 0] = ranging.sigma_m**2
    if model.is_range:
        linearise_range(ranging, measurement)
        clear(rows.partials)
    delays = late_s, 0.0, 0.0
    ends = Ends(ranging.own, ranging.target, measurement.time_s, model.shape, model.target_shape, delays, NEWTONIAN)
    predicted = by_tag = net_weight = 0.0
    for edge in range(1 + model.is_rate):
        offset_s, share = (
            ((edge - 0.5) * RADIO_COUNT_S, (2 * edge - 1) / RADIO_COUNT_S) if model.is_rate else (0.0, 1.0)
        )
        for index in range(len(model.weights)):
            values, weight = model.signals[index], share * model.weights[index]
            retarded = weight * _retardation(ends, values, state)
            length_m, slopes = path(model.gravity, ends, (offset_s, retarded), values, state, partials)
            sender = other if values[HERE] and not model.is_two_way else own
            predicted += weight * length_m * (1.0 + value_of(sender.drift, state))
            by_tag += retarded * slopes[TIME_BIAS]
            add_clock_partials(sender, 0.0, weight * length_m, partials)
            # The sender's white frequency noise while the signal is on its way, which is half as long per leg of two.
            rows.noise[0, 0] += weight**2 * LIGHT_SPEED_MPS * length_m * sender.white_s / (1 + model.is_two_way)
            if edge == 0 and not model.is_two_way:
                net_weight += model.weights[index] * (1.0 if values[HERE] else -1.0)

    gain_m = net_weight * LIGHT_SPEED_MPS
    by_bias, by_drift = (0.0, gain_m) if model.is_rate else (gain_m, -gain_m * late_s)
    drifts = value_of(own.drift, state) - value_of(other.drift, state)
    predicted += by_bias * (value_of(own.bias, state) - value_of(other.bias, state)) + by_drift * drifts
    add_clock_partials(own, by_bias, by_drift, partials)
    add_clock_partials(other, -by_bias, -by_drift, partials)
    add_tag_partials(own, by_tag - by_bias * drifts, state, partials)
    rows.noise[0, 0] += _clock_variance(model, measurement, net_weight)
    if model.is_rate:  # the count is timed by the receiver's clock
        predicted /= 1.0 + value_of(own.drift, state)
        add_clock_partials(own, 0.0, -predicted, partials)
    else:
        predicted += state[ranging.bias]
        partials[ranging.bias] = 1.0
    if model.is_range:
        _add_yaw_partials(model.shape, ranging.own, ranging.target, state, partials)
        _add_yaw_partials(model.target_shape, ranging.target, ranging.own, state, partials)
    rows.residual[0] = measurement.values[0] - predicted


class RadioRate(Channel):
    """A source has a channel for each observable. One whose sigma was not uplinked takes nothing and has no state."""

    NAME, MESSAGE, ROWS, VALUES, MODELS_CLOCK = "range_rate", RadioCrosslink, 1, 1, True
    _FIELD, _SIGMA, _OUTBOUND_SIGN = "range_rate_mps", "range_rate_sigma_mps", 1.0

    def __init__(self, source: Source, world: Environment, layout: Layout) -> None:
        super().__init__(source, world, layout)
        if source.parameters.get("signal") not in range(len(RADIO_SIGNALS)) or self.target == ABSENT:
            raise SetupError(f"{source.name!r} needs a target, and the number of a signal among {RADIO_SIGNALS}")
        self._signal = RADIO_SIGNALS[int(source.parameters["signal"])]
        self._sigma = source.parameters.get(self._SIGMA, 0.0)
        sigma_m = self._sigma and self._bias_sigma_m()
        self._bias = layout.add(State(f"{source.name}.{self.NAME}_bias_m", sigma_m)) if sigma_m else None

    def _bias_sigma_m(self) -> float:
        return 0.0

    def read(self, message: RadioCrosslink) -> Sequence[float] | None:
        value = getattr(message, self._FIELD) if self._sigma else None
        return None if value is None else within((value,), _LARGEST)

    def bind(self) -> Bound:
        world, source, is_two_way = self.world, self.source, self._signal == "two_way"
        weights = np.array([0.5, 0.5 * self._OUTBOUND_SIGN] if self._signal == "dual_one_way" else [1.0])
        signals = np.zeros((len(weights), signal.VALUES))
        signals[:, LEGS] = (1 + is_two_way) * source.parameters.get("light_time", 1.0)
        signals[:, SENSE], signals[0, HERE] = -1.0, 1.0
        bias = self._bias.start if self._bias else ABSENT
        model = Radio(
            gravity=world.gravity,
            ranging=Ranging(own=self.own, target=self.target, bias=bias, sigma_m=self._sigma),
            shape=world.shapes[world.spacecraft.index(source.spacecraft)],
            target_shape=world.shapes[world.spacecraft.index(source.target)],
            clock=world.clocks.get(source.clock or "") or perfect_clock(),
            target_clock=world.clocks.get(source.target) or perfect_clock(),
            signals=signals,
            weights=weights,
            is_two_way=is_two_way,
            is_rate=bias == ABSENT,
            is_range=bias != ABSENT and self._OUTBOUND_SIGN > 0.0,
        )
        return Bound(linearise_radio, model)


class RadioCode(RadioRate):
    NAME, _FIELD, _SIGMA = "code", "code_m", "code_sigma_m"

    def _bias_sigma_m(self) -> float:
        return max(self.source.parameters.get("code_bias_sigma_m", 0.0), 1e-9)


class TimeTransfer(RadioCode):
    """Half the difference of the two codes, in which the range cancels and the clocks remain."""

    NAME, _FIELD, _SIGMA, _OUTBOUND_SIGN = "time_transfer", "time_transfer_m", "time_transfer_sigma_m", -1.0


class RadioCarrier(RadioRate):
    NAME, VALUES, _FIELD, _SIGMA = "carrier", 2, "carrier_m", "carrier_sigma_m"

    def __init__(self, source: Source, world: Environment, layout: Layout) -> None:
        super().__init__(source, world, layout)
        self.ambiguity = self._bias

    def _bias_sigma_m(self) -> float:
        return UNKNOWN_BIAS_M

    def read(self, message: RadioCrosslink) -> Sequence[float] | None:
        values = super().read(message)
        return None if values is None else (values[0], message.lock % (2**53 - 1))
