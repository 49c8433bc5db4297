"""The gravity gradient's six components in the instrument's axes.

Its noise has three parts: the instrument's own, the star tracker's error turning the tensor, and the gravity that the
onboard field leaves out.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fsw.dynamics.corrections import ABSENT, Corrections, correct_field, gradient_partials
from fsw.dynamics.ephemeris import sky_at
from fsw.dynamics.forces import Forces, pull_and_gradient
from fsw.dynamics.gravity import gradient_slopes
from fsw.dynamics.harmonics import GM, Field
from fsw.estimation.layout import Layout
from fsw.estimation.omitted import Omitted, roughness
from fsw.estimation.srif import Rows, sigmas_of
from fsw.kernel import inline_kernel, kernel
from fsw.measurements.channel import Channel, InvalidSampleError, World, normalised, within
from fsw.measurements.gradient_errors import GradientErrors, each_component, subtract_errors
from fsw.vectors import (
    Matrix,
    add_matrix,
    apply,
    cross,
    diagonal,
    multiply,
    norm,
    orbit_axes,
    outer,
    put,
    rotate_tensor,
    symmetric_outer,
    transpose,
    vector_at,
)
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages import Gradient, Source

_ROW, _COLUMN = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)


class Instrument(NamedTuple):
    orbit: int
    sigmas_ps2: Array
    attitude_sigma_rad: float
    period_s: float


@inline_kernel
def _to_instrument(quaternion: Array) -> Matrix:
    w, (x, y, z) = quaternion[0], vector_at(quaternion, 1)
    return (
        (1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y + w * z), 2.0 * (x * z - w * y)),
        (2.0 * (x * y - w * z), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z + w * x)),
        (2.0 * (x * z + w * y), 2.0 * (y * z - w * x), 1.0 - 2.0 * (x * x + y * y)),
    )


@kernel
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


@kernel
def linearise_gradient(
    instrument: Instrument,
    models: tuple[Forces, tuple[Field, Field], Omitted, Corrections],
    time_s: float,
    values: Array,
    state: Array,
    root: Array,
    rows: Rows,
) -> None:
    forces, slopes, omitted, corrections = models
    correct_field(forces.field, corrections, state)
    position, velocity = vector_at(state, instrument.orbit), vector_at(state, instrument.orbit + 3)
    sky = sky_at(forces.tables, time_s)
    from_inertial = _to_instrument(values[6:])
    from_body = multiply(from_inertial, transpose(sky.to_body))
    tensor = rotate_tensor(from_inertial, pull_and_gradient(forces, sky, position)[1])
    x, y, z = gradient_slopes(slopes, apply(sky.to_body, position))
    x, y, z = rotate_tensor(from_body, x), rotate_tensor(from_body, y), rotate_tensor(from_body, z)
    curved_ps2 = 0.0
    if len(root):  # the tensor's curvature, about 6 gm / r^5, counts while the position is kilometres off
        sigmas_of(root, instrument.orbit, rows.projected[:3], rows.sigma)
        curved_ps2 = 6.0 * forces.field[0, GM] / norm(position) ** 5 * norm(vector_at(rows.sigma, 0)) ** 2
    for row in range(6):
        i, j = _ROW[row], _COLUMN[row]
        rows.residual[row] = values[row] - tensor[i][j]
        put(rows.partials[row], instrument.orbit, apply(transpose(sky.to_body), (x[i][j], y[i][j], z[i][j])))
        rows.noise[row, row] = instrument.sigmas_ps2[row] ** 2 + curved_ps2**2
        if corrections.mu != ABSENT:
            rows.partials[row, corrections.mu] = tensor[i][j] / (1.0 + state[corrections.mu])
    if len(corrections.terms):
        gradient_partials(forces.field, corrections, from_body, apply(sky.to_body, position), rows.partials)

    for axis in diagonal(1.0):
        turned = cross(axis, tensor[0]), cross(axis, tensor[1]), cross(axis, tensor[2])
        _add_noise(rows.noise, instrument.attitude_sigma_rad**2, add_matrix(turned, 1.0, transpose(turned)))
    rough = roughness(omitted, position, velocity)
    # Samples closer together than the field's correlation time repeat one error, so each is given less weight.
    repeats = 1.0 / math.tanh(0.5 * instrument.period_s / rough.time_s)
    local_axes = multiply(orbit_axes(position, velocity), transpose(from_inertial))
    _add_omitted_noise(rows.noise, repeats * rough.gradient_ps4, local_axes)


class GravityGradient(Channel):
    NAME, MESSAGE, ROWS, VALUES = "gradient", Gradient, 6, 10

    def __init__(self, source: Source, world: World, layout: Layout) -> None:
        super().__init__(source, world, layout)
        self._errors = GradientErrors(source, layout)
        sigmas_ps2, attitude_rad = (
            np.array(each_component(source, "sigma", "ps2")),
            source.parameters["attitude_sigma_rad"],
        )
        self._instrument = Instrument(self.own, sigmas_ps2, attitude_rad, source.period_ns / NS_PER_S)

    def read(self, message: Gradient) -> Sequence[float] | None:
        if message.gradient_ps2 is None:
            return None
        if message.attitude is None:
            raise InvalidSampleError
        return [*within(message.gradient_ps2.tolist(), 1.0), *normalised(message.attitude)]

    def linearise(self, time_s: float, values: Array, state: Array, root: Array, rows: Rows) -> None:
        models = self.world.forces, self.world.slopes, self.world.omitted, self.world.corrections
        linearise_gradient(self._instrument, models, time_s, values, state, root, rows)
        subtract_errors(self._errors.states(), self.own, time_s, state, rows)
