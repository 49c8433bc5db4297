"""Solar radiation pressure on a sphere or on flat plates, with each body's umbra and penumbra."""

import math

from fsw.dynamics.ephemeris import Bodies
from fsw.dynamics.force import Environment, Force, ForcePoint, add_acceleration
from fsw.dynamics.shape import AREA, DIFFUSE, FOLLOWS_SUN, NORMAL, PLATES, SPECULAR, body_axes, pointed
from fsw.dynamics.total_gravity import Gravity
from fsw.kernel import inline_kernel, inner_kernel, kernel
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
    body_sine = min(1.0, body_radius_m / norm(position_m))
    apart_cosine = -dot(position_m, to_sun) / (norm(position_m) * norm(to_sun))
    if apart_cosine < math.sqrt(1.0 - body_sine * body_sine) - 2.0 * sun_angle:  # well clear of the limb
        return 1.0
    body_angle = math.asin(body_sine)
    apart = math.atan2(norm(cross(position_m, to_sun)), -dot(position_m, to_sun))
    height = max(-1.0, min(1.0, (apart - body_angle) / sun_angle))
    return 0.5 + (math.asin(height) + height * math.sqrt(1.0 - height * height)) / math.pi


@inner_kernel
def eclipsed_share(to_sun_m: Vector, to_body_m: Vector, body_radius_m: float) -> float:
    """Return the share of the Sun's disc that a body's disc covers. The eclipse may be annular."""
    sun, body = math.asin(SUN_RADIUS_M / norm(to_sun_m)), math.asin(min(1.0, body_radius_m / norm(to_body_m)))
    apart = math.atan2(norm(cross(to_sun_m, to_body_m)), dot(to_sun_m, to_body_m))
    if apart >= sun + body or norm(to_body_m) > norm(to_sun_m):
        return 0.0
    if apart <= abs(sun - body):
        return min(1.0, (body / sun) ** 2)
    to_chord = ((apart - body) * (apart + body) + sun * sun) / (2.0 * apart)
    half_chord = math.sqrt(max(0.0, sun * sun - to_chord * to_chord))
    sectors = sun * sun * math.atan2(half_chord, to_chord) + body * body * math.atan2(half_chord, apart - to_chord)
    return (sectors - apart * half_chord) / (math.pi * sun * sun)


@inline_kernel
def _in_light(share: float, position_m: Vector, sun_m: Vector) -> Vector:
    away = subtract(position_m, sun_m)
    return scale(share * _FORCE_PER_STERADIAN_N / norm(away) ** 3, away)


@kernel
def sphere_acceleration(position_m: Vector, sun_m: Vector, body_radius_m: float) -> Vector:
    """Return the acceleration for a coefficient (reflectivity times area over mass) of 1 m^2/kg."""
    return _in_light(sunlit_share(position_m, sun_m, body_radius_m), position_m, sun_m)


@inner_kernel
def srp_acceleration(
    shape: Array, position_m: Vector, velocity_mps: Vector, sun_m: Vector, body_radius_m: float
) -> Vector:
    """Return the same for a spacecraft that may have plates."""
    return _on_plates(shape, sphere_acceleration(position_m, sun_m, body_radius_m), position_m, velocity_mps, sun_m)


@inner_kernel
def shadowed_srp(shape: Array, position_m: Vector, velocity_mps: Vector, gravity: Gravity, bodies: Bodies) -> Vector:
    """Return the same with every shadow. If two bodies eclipse the Sun at once, they are taken not to overlap."""
    if not gravity.has_round_limbs:
        return srp_acceleration(shape, position_m, velocity_mps, bodies.sun_m, gravity.surface_radius_m)
    to_sun = subtract(bodies.sun_m, position_m)
    hidden = eclipsed_share(to_sun, scale(-1.0, position_m), gravity.surface_radius_m)
    hidden += eclipsed_share(to_sun, subtract(bodies.third_body_m, position_m), gravity.third_body_radius_m)
    sphere = _in_light(max(0.0, 1.0 - hidden), position_m, bodies.sun_m)
    return _on_plates(shape, sphere, position_m, velocity_mps, bodies.sun_m)


@inner_kernel
def _on_plates(shape: Array, sphere: Vector, position_m: Vector, velocity_mps: Vector, sun_m: Vector) -> Vector:
    """Turn a sphere's acceleration into that of any plates. They cast no shadow on each other.

    This is equation 3 of Slojkowski, Lowe and Woodburn, "Orbit Determination for the Lunar Reconnaissance Orbiter
    Using an Extended Kalman Filter".
    """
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
    gravity: Gravity
    coefficient: Parameter


@kernel
def radiation_pressure(sunlit: Sunlit, point: ForcePoint) -> None:
    per_unit = shadowed_srp(sunlit.shape, point.position_m, point.velocity_mps, sunlit.gravity, point.bodies)
    add_acceleration(point, sunlit.coefficient, per_unit)


class RadiationPressure(Force):
    """Its coefficient is reflectivity times area over mass. Its Jacobian by position is negligible, and is left out."""

    def __init__(self, setup: ForceSetup, world: Environment, layout: Layout) -> None:
        super().__init__(setup, world, layout)
        given = setup.parameters
        prior = State(f"{setup.name}.srp_m2pkg", given["sigma_m2pkg"], given["m2pkg"], walk=given["walk_m2pkg_rts"])
        self._coefficient = layout.parameter(prior)

    def bind(self) -> Bound:
        shape, gravity = self.world.shapes[self.spacecraft], self.world.gravity
        return Bound(radiation_pressure, Sunlit(shape=shape, gravity=gravity, coefficient=self._coefficient))
