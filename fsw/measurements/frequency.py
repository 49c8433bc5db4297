"""One-way Doppler: the frequency at which a station receives a spacecraft's free-running carrier.

    received = (nominal + offset + wander) (1 - d(light time)/dt) (transmitter's clock rate / station's clock rate)

A clock's rate is 1 - (U + v²/2) / c², with U and v in the freely falling frame of the central body, where the light
time is solved too.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from fsw.dynamics.ephemeris import Bodies, bodies_at
from fsw.dynamics.force import Environment
from fsw.dynamics.harmonics import GM
from fsw.dynamics.total_gravity import Gravity
from fsw.kernel import inline_kernel, inner_kernel, kernel
from fsw.measurements.channel import Channel, InvalidSampleError, Measurement, within
from fsw.measurements.signal import STATION, VALUES, side_step
from fsw.measurements.tracking import Signal, StationRate, linearise_signal, values_of
from fsw.routines import Bound
from fsw.state.layout import ABSENT, Layout, Parameter, State, value_of
from fsw.structs import Struct
from fsw.vectors import Vector, dot, norm, subtract, vector_at
from interfaces.constants import LIGHT_SPEED_MPS
from interfaces.messages import Source
from interfaces.messages.samples import LONGEST_COUNT_S, Tracking

_SHIFT = VALUES - 1
"""Where the received frequency, less the nominal one, is among the values. The lock follows it."""
_LEAST_STATION_RADIUS_M = 6.35e6
"""A station at the geocentre keeps the time of the surface."""


class Downlink(Struct):
    signal: Signal
    nominal_hz: float
    sigma_hz: float
    offset: Parameter
    wander: Parameter


@inline_kernel
def _tidal_potential(gm_m3ps2: float, body_m: Vector, position_m: Vector, least_m: float) -> float:
    direct = 1.0 / max(norm(subtract(body_m, position_m)), least_m)
    return gm_m3ps2 * (direct - dot(position_m, body_m) / norm(body_m) ** 3)


@inner_kernel
def time_dilation(gravity: Gravity, bodies: Bodies, position_m: Vector, velocity_mps: Vector, least_m: float) -> float:
    """Return the fraction by which a clock is slow. It is taken to be no nearer than `least_m` to a point mass."""
    potential: float = gravity.field[0, GM] / max(norm(position_m), least_m)
    potential += _tidal_potential(gravity.third_body_gm_m3ps2, bodies.third_body_m, position_m, least_m)
    potential += _tidal_potential(gravity.sun_gm_m3ps2, bodies.sun_m, position_m, least_m)
    return (potential + 0.5 * dot(velocity_mps, velocity_mps)) / LIGHT_SPEED_MPS**2


@inline_kernel
def _clock_shift(signal: Signal, measurement: Measurement) -> float:
    """Return the fraction by which the transmitter's clock is faster than the station's."""
    gravity, state, time_s = signal.gravity, measurement.state, measurement.time_s
    station_m, station_mps = vector_at(measurement.values, STATION), vector_at(measurement.values, STATION + 3)
    flight_s = norm(subtract(vector_at(state, signal.own), station_m)) / LIGHT_SPEED_MPS
    craft_m, craft_mps = side_step(gravity, time_s, -flight_s, state, signal.own)
    bodies = bodies_at(gravity.ephemeris, max(0.0, time_s))
    receiver = time_dilation(gravity, bodies, station_m, station_mps, _LEAST_STATION_RADIUS_M)
    return receiver - time_dilation(gravity, bodies, craft_m, craft_mps, 1.0)


@kernel
def linearise_frequency(model: Downlink, measurement: Measurement) -> None:
    linearise_signal(model.signal, measurement)
    as_frequency(model, measurement, _clock_shift(model.signal, measurement), measurement.values[_SHIFT])


@inner_kernel
def as_frequency(model: Downlink, measurement: Measurement, clocks: float, shift_hz: float) -> None:
    """Turn the rows of a range rate into those of a frequency that is received `shift_hz` above the nominal one.

    The residual is in the transmitter's hertz, so that its partial by the offset is 1, as an ambiguity's must be.
    The clock rates' partials are left out: they are v/c of the others.
    """
    values, state, rows = measurement.values, measurement.state, measurement.rows
    doppler = (rows.residual[0] - values[0]) / LIGHT_SPEED_MPS
    shift = doppler + clocks + doppler * clocks
    error_hz = (shift_hz - model.nominal_hz * shift) / (1.0 + shift)
    rows.residual[0] = error_hz - value_of(model.offset, state) - value_of(model.wander, state)
    rows.noise[0, 0] = model.sigma_hz**2
    partials = rows.partials[0]
    for column in range(len(partials)):
        partials[column] *= -(model.nominal_hz + error_hz) / (LIGHT_SPEED_MPS * (1.0 + doppler))
    if model.offset.index != ABSENT:
        partials[model.offset.index] = 1.0
    if model.wander.index != ABSENT:
        partials[model.wander.index] = 1.0


class ReceivedFrequency(Channel):
    """The offset is a random walk from a wide prior, and the wander a Gauss-Markov process.

    The offset is the channel's ambiguity, so a jump of the frequency starts it afresh, as a cycle slip would.
    """

    NAME, MESSAGE, ROWS, VALUES, CONTINUOUS = "frequency", Tracking, 1, VALUES + 1, False

    def __init__(self, source: Source, world: Environment, layout: Layout) -> None:
        super().__init__(source, world, layout)
        given = source.parameters
        self._nominal_hz, self._sigma_hz = given["frequency_hz"], given["sigma_hz"]
        as_rate = given | {"doppler_sigma_mps": self._sigma_hz * LIGHT_SPEED_MPS / self._nominal_hz}
        self._rate = StationRate(replace(source, parameters=as_rate), world, layout)
        offset = State(f"{source.name}.frequency_offset_hz", given["offset_sigma_hz"], walk=given["offset_walk_hz_rts"])
        sigma_hz, time_s = given["wander_sigma_hz"], given["wander_time_s"]
        walk = sigma_hz * math.sqrt(2.0 / time_s)
        wander = State(f"{source.name}.frequency_wander_hz", sigma_hz, time_s=time_s, walk=walk)
        self.ambiguity = layout.add(offset) if offset.sigma else None
        self._offset = layout.handle(self.ambiguity) if self.ambiguity else Parameter()
        self._wander = layout.parameter(wander)

    def read(self, message: Tracking) -> Sequence[float] | None:
        if message.observable != self.NAME or message.value is None:
            return None
        is_downlink = message.legs == 1 and not message.tagged_here and not message.tagged_at_transmit
        if not (is_downlink and 0.0 <= message.count_s <= LONGEST_COUNT_S) or message.station_orbit is None:
            raise InvalidSampleError
        values = within(values_of(message), 1e14)
        # Equal first values mark a stuck sensor, but a frequency that is read off a spectrum repeats while it changes
        # slowly. So the first value has the station's motion in it.
        shift_hz = values[0] - self._nominal_hz
        return shift_hz + values[STATION + 3], *values[1:], shift_hz, message.lock % (2**53 - 1)

    def bind(self) -> Bound:
        model = Downlink(
            signal=self._rate.bind().parameters,
            nominal_hz=self._nominal_hz,
            sigma_hz=self._sigma_hz,
            offset=self._offset,
            wander=self._wander,
        )
        return Bound(linearise_frequency, model)
