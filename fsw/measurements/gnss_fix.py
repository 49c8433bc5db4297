"""The position fixes of a GPS receiver that gives no observations."""

from collections.abc import Sequence

from fsw.dynamics.ephemeris import Ephemeris, bodies_at
from fsw.dynamics.force import Environment
from fsw.dynamics.shape import body_axes
from fsw.kernel import kernel
from fsw.measurements.channel import Channel, InvalidSampleError, Measurement, within
from fsw.measurements.gnss import antenna_of, markov_state
from fsw.routines import Bound
from fsw.state.layout import ABSENT, Layout, Parameter, State, value_of
from fsw.structs import Array2, Struct
from fsw.vectors import add, add_scaled, apply, orbit_axes, put, subtract, transpose, vector_at
from interfaces.messages import Source
from interfaces.messages.gnss import GnssFix

_USUAL_PDOP, _WORST_PDOP, _FURTHEST_M = 2.0, 1e6, 1e12
_SHARES = 0.8, 0.42, 0.42
"""Of the 3-D error: radial, along the track and across it. No satellite is seen below, so height is the worst."""
_BIAS_TIME_S = 600.0
"""The satellites' errors add up in another way each time that one rises or sets."""


class Fix(Struct):
    ephemeris: Ephemeris
    own: int
    shape: Array2
    antenna: Sequence[Parameter]
    biases: Sequence[Parameter]
    """Radial, along the track and across it, at the usual dilution of precision."""
    height_bias: Parameter
    sigma_m: float


@kernel
def linearise_fix(fix: Fix, measurement: Measurement) -> None:
    state, rows, own, dilution = measurement.state, measurement.rows, fix.own, measurement.values[3] / _USUAL_PDOP
    position, velocity = vector_at(state, own), vector_at(state, own + 3)
    bodies = bodies_at(fix.ephemeris, measurement.time_s)
    axes, arms = body_axes(fix.shape, position, velocity, bodies.sun_m), fix.antenna
    arm_m = value_of(arms[0], state), value_of(arms[1], state), value_of(arms[2], state)
    antenna_m = add(position, apply(transpose(axes), arm_m))
    for row in range(3):
        put(rows.partials[row], own, bodies.to_body[row])
        for axis, along in enumerate(apply(axes, bodies.to_body[row])):
            if arms[axis].index != ABSENT:
                rows.partials[row, arms[axis].index] = along
    for axis, direction in enumerate(orbit_axes(position, velocity)):
        bias, fixed = fix.biases[axis], apply(bodies.to_body, direction)
        antenna_m = add_scaled(antenna_m, dilution * value_of(bias, state), direction)
        if axis == 0:
            antenna_m = add_scaled(antenna_m, value_of(fix.height_bias, state), direction)
        for row in range(3):
            if bias.index != ABSENT:
                rows.partials[row, bias.index] = dilution * fixed[row]
            if axis == 0 and fix.height_bias.index != ABSENT:
                rows.partials[row, fix.height_bias.index] = fixed[row]
            for column in range(3):
                rows.noise[row, column] += (_SHARES[axis] * dilution * fix.sigma_m) ** 2 * fixed[row] * fixed[column]
    put(rows.residual, 0, subtract(vector_at(measurement.values, 0), apply(bodies.to_body, antenna_m)))


class PositionFix(Channel):
    NAME, MESSAGE, ROWS, VALUES = "position", GnssFix, 3, 4

    def __init__(self, source: Source, world: Environment, layout: Layout) -> None:
        super().__init__(source, world, layout)
        given, name = source.parameters, source.name
        self._fix = Fix(
            ephemeris=world.gravity.ephemeris,
            own=self.own,
            shape=world.shapes[world.spacecraft.index(source.spacecraft)],
            antenna=antenna_of(source, layout),
            biases=[
                layout.parameter(markov_state(f"{name}.{axis}_bias_m", share * given["bias_sigma_m"], _BIAS_TIME_S))
                for axis, share in zip(("radial", "along", "across"), _SHARES, strict=True)
            ],
            height_bias=layout.parameter(State(f"{name}.height_bias_m", given["height_bias_sigma_m"])),
            sigma_m=given["sigma_m"],
        )

    def read(self, message: GnssFix) -> Sequence[float] | None:
        if message.position_m is None:
            return None
        if not 0.0 < message.pdop <= _WORST_PDOP:
            raise InvalidSampleError
        return *within(message.position_m.tolist(), _FURTHEST_M), message.pdop

    def bind(self) -> Bound:
        return Bound(linearise_fix, self._fix)
