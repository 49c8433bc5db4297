"""The gravity gradient's six components in the instrument's axes.

Its noise has three parts: the instrument's own, the star tracker's error turning the tensor, and the gravity that the
onboard field leaves out.
"""

import math
from collections.abc import Sequence

import numpy as np

from fsw.dynamics.corrections import Corrections, correct_field, gradient_partials
from fsw.dynamics.ephemeris import Bodies, bodies_at, third_body_velocity
from fsw.dynamics.force import Environment
from fsw.dynamics.gravity import gradient_slopes
from fsw.dynamics.harmonics import GM
from fsw.dynamics.omitted import Omitted, roughness
from fsw.dynamics.total_gravity import Gravity, add_third_body_gradient, gravity_gradient
from fsw.kernel import inline_kernel, inner_kernel, kernel
from fsw.math.srif import sigmas_of
from fsw.measurements.channel import Channel, InvalidSampleError, Measurement, normalised, within
from fsw.measurements.gradient_errors import ErrorStates, GradientErrors, each_component, subtract_errors
from fsw.routines import Bound
from fsw.state.layout import ABSENT, Layout
from fsw.structs import Array1, Array2, Struct
from fsw.vectors import (
    Matrix,
    Vector,
    add_matrix,
    add_scaled,
    apply,
    cross,
    diagonal,
    multiply,
    norm,
    orbit_axes,
    outer,
    put,
    rotate_tensor,
    subtract,
    symmetric_outer,
    transpose,
    vector_at,
)
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages import Gradient, Source

_ROW, _COLUMN = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)
_SLOPE_STEP_M = 10.0


class Gradiometer(Struct):
    orbit: int
    sigmas_ps2: Array1
    attitude_sigma_rad: float
    period_s: float
    errors: ErrorStates
    gravity: Gravity
    by_x: Array2
    """This and the next are the fields of `pack_slopes`."""
    by_y: Array2
    omitted: Omitted
    corrections: Corrections


@kernel
def _to_instrument(quaternion: Array) -> Matrix:
    w, (x, y, z) = quaternion[0], vector_at(quaternion, 1)
    return (
        (1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y + w * z), 2.0 * (x * z - w * y)),
        (2.0 * (x * y - w * z), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z + w * x)),
        (2.0 * (x * z + w * y), 2.0 * (y * z - w * x), 1.0 - 2.0 * (x * x + y * y)),
    )


def component_weights(values: Array) -> Array:
    """Return the 6 x 9 matrix that turns a flattened inertial tensor into the components of a sample with `values`."""
    axes = np.array(_to_instrument(values[6:]))
    return np.asarray((axes[list(_ROW), :, None] * axes[list(_COLUMN), None, :]).reshape(6, 9))


@inner_kernel
def _add_noise(noise: Array, variance: float, shape: Matrix) -> None:
    """Add an error that is a random multiple of the tensor `shape`."""
    for row in range(6):
        for column in range(6):
            noise[row, column] += variance * shape[_ROW[row]][_COLUMN[row]] * shape[_ROW[column]][_COLUMN[column]]


@inline_kernel
def _add_omitted_noise(noise: Array, variance_ps4: float, local_axes: Matrix) -> None:
    """An isotropic field of high degree has five independent patterns, whose variances follow from the vertical's."""
    up, ahead, across = local_axes
    _add_noise(noise, variance_ps4, add_matrix(diagonal(-0.5), 1.5, outer(up, up)))
    _add_noise(noise, variance_ps4 / 2.0, symmetric_outer(up, ahead))
    _add_noise(noise, variance_ps4 / 2.0, symmetric_outer(up, across))
    _add_noise(noise, variance_ps4 / 8.0, symmetric_outer(ahead, across))
    _add_noise(noise, variance_ps4 / 8.0, add_matrix(outer(ahead, ahead), -1.0, outer(across, across)))


@inner_kernel
def _add_omitted_gravity(
    noise: Array, omitted: Omitted, orbit: tuple[Vector, Vector], axes: Matrix, period_s: float
) -> None:
    """`orbit` is from the centre of the field's body, and `axes` are the instrument's."""
    rough = roughness(omitted, orbit[0], orbit[1])
    # Samples closer together than the field's correlation time repeat one error, so each is given less weight.
    repeats = 1.0 / math.tanh(0.5 * period_s / rough.time_s)
    _add_omitted_noise(noise, repeats * rough.gradient_ps4, multiply(orbit_axes(orbit[0], orbit[1]), transpose(axes)))


@inner_kernel
def _add_third_body(instrument: Gradiometer, measurement: Measurement, bodies: Bodies, axes: Matrix) -> None:
    """Add the partials of the third body's gradient, by central differences, and the noise of its omitted degrees."""
    gravity, rows, orbit = instrument.gravity, measurement.rows, instrument.orbit
    position, velocity = vector_at(measurement.state, orbit), vector_at(measurement.state, orbit + 3)
    for column, axis in enumerate(diagonal(_SLOPE_STEP_M)):
        ahead = add_third_body_gradient(diagonal(0.0), gravity, bodies, add_scaled(position, 1.0, axis))
        behind = add_third_body_gradient(diagonal(0.0), gravity, bodies, add_scaled(position, -1.0, axis))
        change = rotate_tensor(axes, add_matrix(ahead, -1.0, behind))
        for row in range(6):
            rows.partials[row, orbit + column] += change[_ROW[row]][_COLUMN[row]] / (2.0 * _SLOPE_STEP_M)
    apart = subtract(position, bodies.third_body_m), subtract(velocity, third_body_velocity(gravity.ephemeris, bodies))
    _add_omitted_gravity(rows.noise, gravity.figures[0].omitted, apart, axes, instrument.period_s)


@kernel
def linearise_gradient(instrument: Gradiometer, measurement: Measurement) -> None:
    values, state, rows, time_s = measurement.values, measurement.state, measurement.rows, measurement.time_s
    gravity, corrections, sqrt_information = instrument.gravity, instrument.corrections, measurement.sqrt_information
    correct_field(corrections, state)
    position, velocity = vector_at(state, instrument.orbit), vector_at(state, instrument.orbit + 3)
    bodies = bodies_at(gravity.ephemeris, time_s)
    from_inertial = _to_instrument(values[6:])
    from_body = multiply(from_inertial, transpose(bodies.to_body))
    tensor = rotate_tensor(from_inertial, gravity_gradient(gravity, bodies, position))
    x = y = z = diagonal(0.0)
    if not measurement.residual_only:  # the slopes cost two more evaluations of the field
        x, y, z = gradient_slopes((instrument.by_x, instrument.by_y), apply(bodies.to_body, position))
    x, y, z = rotate_tensor(from_body, x), rotate_tensor(from_body, y), rotate_tensor(from_body, z)
    curved_ps2 = 0.0
    if len(sqrt_information):  # the tensor's curvature, about 6 gm / r^5, counts while the position is kilometres off
        sigmas_of(sqrt_information, instrument.orbit, rows.projected[:3], rows.sigma)
        curved_ps2 = 6.0 * gravity.field[0, GM] / norm(position) ** 5 * norm(vector_at(rows.sigma, 0)) ** 2
    for row in range(6):
        i, j = _ROW[row], _COLUMN[row]
        rows.residual[row] = values[row] - tensor[i][j]
        put(rows.partials[row], instrument.orbit, apply(transpose(bodies.to_body), (x[i][j], y[i][j], z[i][j])))
        rows.noise[row, row] = instrument.sigmas_ps2[row] ** 2 + curved_ps2**2
        if corrections.mu != ABSENT:
            rows.partials[row, corrections.mu] = tensor[i][j] / (1.0 + state[corrections.mu])
    if len(corrections.terms):
        gradient_partials(corrections, from_body, apply(bodies.to_body, position), rows.partials)

    for axis in diagonal(1.0):
        turned = cross(axis, tensor[0]), cross(axis, tensor[1]), cross(axis, tensor[2])
        _add_noise(rows.noise, instrument.attitude_sigma_rad**2, add_matrix(turned, 1.0, transpose(turned)))
    _add_omitted_gravity(rows.noise, instrument.omitted, (position, velocity), from_inertial, instrument.period_s)
    if len(gravity.figures):
        _add_third_body(instrument, measurement, bodies, from_inertial)
    subtract_errors(instrument.errors, instrument.orbit, time_s, state, rows)


class GravityGradient(Channel):
    NAME, MESSAGE, ROWS, VALUES = "gradient", Gradient, 6, 10

    def __init__(self, source: Source, world: Environment, layout: Layout) -> None:
        super().__init__(source, world, layout)
        self._errors = GradientErrors(source, layout)

    @property
    def first_bias(self) -> int:
        """The state that is the bias of xx. No other channel has a partial by it."""
        return self._errors.states().bias

    def read(self, message: Gradient) -> Sequence[float] | None:
        if message.gradient_ps2 is None:
            return None
        if message.attitude is None:
            raise InvalidSampleError
        return [*within(message.gradient_ps2.tolist(), 1.0), *normalised(message.attitude)]

    def bind(self) -> Bound:
        source, world = self.source, self.world
        instrument = Gradiometer(
            orbit=self.own,
            sigmas_ps2=np.array(each_component(source, "sigma", "ps2"), float),
            attitude_sigma_rad=source.parameters["attitude_sigma_rad"],
            period_s=source.period_ns / NS_PER_S,
            errors=self._errors.states(),
            gravity=world.gravity,
            by_x=world.slopes[0],
            by_y=world.slopes[1],
            omitted=world.omitted,
            corrections=world.corrections,
        )
        return Bound(linearise_gradient, instrument)
