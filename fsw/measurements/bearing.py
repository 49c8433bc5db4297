"""The beacon's direction. It has two degrees of freedom, so it gives two rows, normal to the line of sight."""

import math
from collections.abc import Sequence

from fsw.dynamics.force import Environment
from fsw.dynamics.harmonics import GM
from fsw.kernel import inline_kernel, kernel
from fsw.math.srif import clear, project, row_product
from fsw.measurements.boresight import Boresight, boresight_basis, boresight_terms, misaligned, put_boresight_partials
from fsw.measurements.channel import Channel, Measurement, normalised
from fsw.routines import Bound
from fsw.state.layout import Layout
from fsw.structs import Struct
from fsw.vectors import (
    ZERO,
    Vector,
    add_scaled,
    cross,
    diagonal,
    dot,
    norm,
    normals,
    put,
    scale,
    subtract,
    unit,
    vector_at,
)
from interfaces.arrays import Array
from interfaces.constants import LIGHT_SPEED_MPS
from interfaces.messages import Bearing, Source

_NEAREST_POLE = 0.01


class Camera(Struct):
    own: int
    target: int
    sigma_rad: float
    is_polar: bool
    """Whether that is the noise on right ascension and declination, and not on two equal angles."""
    has_light_time: bool
    has_aberration: bool
    gm_m3ps2: float
    boresight: Boresight


@inline_kernel
def apparent_line(camera: Camera, state: Array) -> Vector:
    """Return the line to the beacon as it is seen. Aberration is of first order, which is right to 0.1 mas."""
    beacon_m, own_m = vector_at(state, camera.target), vector_at(state, camera.own)
    line = now = subtract(beacon_m, own_m)
    for _ in range(2 * camera.has_light_time):
        flight_s = norm(line) / LIGHT_SPEED_MPS
        fallen = -0.5 * flight_s**2 * camera.gm_m3ps2 / norm(beacon_m) ** 3
        line = add_scaled(add_scaled(now, -flight_s, vector_at(state, camera.target + 3)), fallen, beacon_m)
    if camera.has_aberration:
        line = add_scaled(line, norm(line) / LIGHT_SPEED_MPS, vector_at(state, camera.own + 3))
    return line


@kernel
def linearise_bearing(camera: Camera, measurement: Measurement) -> None:
    own, target, sigma_rad, is_polar = camera.own, camera.target, camera.sigma_rad, camera.is_polar
    values, state, rows = measurement.values, measurement.state, measurement.rows
    line, boresight, axes, factors = apparent_line(camera, state), camera.boresight, diagonal(1.0), ZERO
    predicted, measured = unit(line), vector_at(values, 0)
    if len(boresight.terms):
        axes, factors = boresight_basis(boresight, measurement.time_s, state, own, predicted)
        predicted = misaligned(boresight, axes, factors, state)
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
        if camera.has_light_time:
            put(rows.partials[row], target + 3, scale(-1.0 / LIGHT_SPEED_MPS, normal))
        if camera.has_aberration:
            put(rows.partials[row], own + 3, scale(1.0 / LIGHT_SPEED_MPS, normal))
        put_boresight_partials(boresight, axes, factors, normal, rows.partials[row])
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
    NAME, MESSAGE, ROWS, VALUES, DEPENDS_ON_TIME = "bearing", Bearing, 2, 3, False

    def __init__(self, source: Source, world: Environment, layout: Layout) -> None:
        super().__init__(source, world, layout)
        self._boresight = Boresight(ephemeris=world.gravity.ephemeris, terms=boresight_terms(source, layout))

    def read(self, message: Bearing) -> Sequence[float] | None:
        return None if message.direction is None else normalised(message.direction)

    def bind(self) -> Bound:
        given = self.source.parameters
        camera = Camera(
            own=self.own,
            target=self.target,
            sigma_rad=given["sigma_rad"],
            is_polar=given.get("is_polar"),
            has_light_time=given.get("light_time"),
            has_aberration=given.get("aberration"),
            gm_m3ps2=self.world.gravity.field[0, GM],
            boresight=self._boresight,
        )
        return Bound(linearise_bearing, camera)
