"""The beacon's direction. It has two degrees of freedom, so it gives two rows, normal to the line of sight."""

import math
from collections.abc import Sequence

from fsw.kernel import kernel
from fsw.math.srif import clear, project, row_product
from fsw.measurements.channel import Channel, Measurement, normalised
from fsw.routines import Bound
from fsw.structs import Struct
from fsw.vectors import cross, dot, norm, normals, put, scale, subtract, unit, vector_at
from interfaces.messages import Bearing

_NEAREST_POLE = 0.01


class Camera(Struct):
    own: int
    target: int
    sigma_rad: float
    is_polar: bool
    """Whether that is the noise on right ascension and declination, and not on two equal angles."""


@kernel
def linearise_bearing(camera: Camera, measurement: Measurement) -> None:
    own, target, sigma_rad, is_polar = camera.own, camera.target, camera.sigma_rad, camera.is_polar
    values, state, rows = measurement.values, measurement.state, measurement.rows
    line = subtract(vector_at(state, target), vector_at(state, own))
    predicted, measured = unit(line), vector_at(values, 0)
    # The residual's length is the angle itself and not its sine, so a beacon seen behind does not look like a hit.
    sine = norm(cross(predicted, measured))
    angle = math.atan2(sine, dot(predicted, measured))
    across, level = normals(predicted), math.hypot(predicted[0], predicted[1])
    if is_polar and level > _NEAREST_POLE:
        east = -predicted[1] / level, predicted[0] / level, 0.0
        across = east, cross(predicted, east)
    for row, normal in enumerate(across):
        rows.residual[row] = angle * dot(normal, measured) / sine if sine > 1e-14 else angle
        put(rows.partials[row], target, scale(1.0 / norm(line), normal))
        put(rows.partials[row], own, scale(-1.0 / norm(line), normal))
        rows.noise[row, row] = (sigma_rad * (level if is_polar and row == 0 and level > _NEAREST_POLE else 1.0)) ** 2
    if not len(measurement.sqrt_information):
        return

    # Errors a along the line and b across it turn it by a further a b / range^2, which counts while both are large.
    errors = rows.projected
    clear(errors)
    for row, direction in enumerate((across[0], across[1], predicted)):
        put(errors[row], target, scale(1.0 / norm(line), direction))
        put(errors[row], own, scale(-1.0 / norm(line), direction))
    project(measurement.sqrt_information, errors, 3)
    for row in range(2):
        for column in range(2):
            together = row_product(errors, row, 2) * row_product(errors, column, 2)
            rows.noise[row, column] += row_product(errors, row, column) * row_product(errors, 2, 2) + together


class BeaconBearing(Channel):
    NAME, MESSAGE, ROWS, VALUES = "bearing", Bearing, 2, 3

    def read(self, message: Bearing) -> Sequence[float] | None:
        return None if message.direction is None else normalised(message.direction)

    def bind(self) -> Bound:
        noise = self.source.parameters
        camera = Camera(own=self.own, target=self.target, sigma_rad=noise["sigma_rad"], is_polar=noise.get("is_polar"))
        return Bound(linearise_bearing, camera)
