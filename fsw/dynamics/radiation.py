"""Solar radiation pressure on a sphere or on flat plates, with the central body's umbra and penumbra."""

import math

from fsw.dynamics.force import Environment, Force, ForcePoint, add_acceleration
from fsw.dynamics.shape import AREA, DIFFUSE, FOLLOWS_SUN, NORMAL, PLATES, SPECULAR, body_axes, pointed
from fsw.kernel import kernel
from fsw.routines import Bound
from fsw.state.layout import Layout, Parameter, State
from fsw.structs import Array2, Struct
from fsw.vectors import ZERO, Vector, add_scaled, apply, cross, dot, norm, scale, subtract, transpose, unit, vector_at
from interfaces.arrays import Array
from interfaces.constants import ASTRONOMICAL_UNIT_M, LIGHT_SPEED_MPS, SOLAR_IRRADIANCE_WPM2, SUN_RADIUS_M
from interfaces.messages.uplink import ForceSetup

_FORCE_PER_STERADIAN_N = SOLAR_IRRADIANCE_WPM2 / LIGHT_SPEED_MPS * ASTRONOMICAL_UNIT_M**2


@kernel
def sunlit_share(position_m: Vector, sun_m: Vector, body_radius_m: float) -> float:
    """Return the share of the Sun's disc that shows: 0 in eclipse. The body's limb is taken as a straight line."""
    to_sun = subtract(sun_m, position_m)
    sun_angle = SUN_RADIUS_M / norm(to_sun)
    body_angle = math.asin(min(1.0, body_radius_m / norm(position_m)))
    apart = math.atan2(norm(cross(position_m, to_sun)), -dot(position_m, to_sun))
    height = max(-1.0, min(1.0, (apart - body_angle) / sun_angle))
    return 0.5 + (math.asin(height) + height * math.sqrt(1.0 - height * height)) / math.pi


@kernel
def sphere_acceleration(position_m: Vector, sun_m: Vector, body_radius_m: float) -> Vector:
    """Return the acceleration for a coefficient (reflectivity times area over mass) of 1 m^2/kg."""
    away = subtract(position_m, sun_m)
    return scale(sunlit_share(position_m, sun_m, body_radius_m) * _FORCE_PER_STERADIAN_N / norm(away) ** 3, away)


@kernel
def srp_acceleration(
    shape: Array, position_m: Vector, velocity_mps: Vector, sun_m: Vector, body_radius_m: float
) -> Vector:
    """Return the same for a spacecraft that may have plates. They cast no shadow on each other.

    This is equation 3 of Slojkowski, Lowe and Woodburn, "Orbit Determination for the Lunar Reconnaissance Orbiter
    Using an Extended Kalman Filter".
    """
    sphere = sphere_acceleration(position_m, sun_m, body_radius_m)
    if not (shape[0, PLATES] and norm(sphere)):
        return sphere
    to_sun, body = unit(subtract(sun_m, position_m)), body_axes(shape, position_m, velocity_mps, sun_m)
    frames, area = (transpose(body), transpose(pointed(to_sun, body[1]))), ZERO
    for row in range(1, 1 + int(shape[0, PLATES])):
        plate = shape[row]
        normal = apply(frames[int(plate[FOLLOWS_SUN] != 0.0)], vector_at(plate, NORMAL))
        cosine = dot(normal, to_sun)
        if cosine > 0.0:
            reflected = scale(2.0 * (plate[DIFFUSE] / 3.0 + plate[SPECULAR] * cosine), normal)
            area = add_scaled(area, plate[AREA] * cosine, add_scaled(reflected, 1.0 - plate[SPECULAR], to_sun))
    return scale(-norm(sphere), area)


class Sunlit(Struct):
    shape: Array2
    body_radius_m: float
    coefficient: Parameter


@kernel
def radiation_pressure(sunlit: Sunlit, point: ForcePoint) -> None:
    per_unit = srp_acceleration(
        sunlit.shape, point.position_m, point.velocity_mps, point.bodies.sun_m, sunlit.body_radius_m
    )
    add_acceleration(point, sunlit.coefficient, per_unit)


class RadiationPressure(Force):
    """Its coefficient is reflectivity times area over mass. Its Jacobian by position is negligible, and is left out."""

    def __init__(self, setup: ForceSetup, world: Environment, layout: Layout) -> None:
        super().__init__(setup, world, layout)
        given = setup.parameters
        prior = State(f"{setup.name}.srp_m2pkg", given["sigma_m2pkg"], given["m2pkg"], walk=given["walk_m2pkg_rts"])
        self._coefficient = layout.parameter(prior)

    def bind(self) -> Bound:
        shape, radius_m = self.world.shapes[self.spacecraft], self.world.gravity.surface_radius_m
        return Bound(radiation_pressure, Sunlit(shape=shape, body_radius_m=radius_m, coefficient=self._coefficient))
