"""Solar radiation pressure on a sphere, with the central body's umbra and penumbra."""

import math

from fsw.kernel import kernel
from fsw.vectors import Vector, cross, dot, norm, scale, subtract
from interfaces.constants import ASTRONOMICAL_UNIT_M, LIGHT_SPEED_MPS, SOLAR_IRRADIANCE_WPM2, SUN_RADIUS_M

_FORCE_PER_STERADIAN_N = SOLAR_IRRADIANCE_WPM2 / LIGHT_SPEED_MPS * ASTRONOMICAL_UNIT_M**2


@kernel
def sunlit_share(position_m: Vector, sun_m: Vector, body_radius_m: float) -> float:
    """Return how much of the Sun's disc shows. The body looks far larger than the Sun, so its limb is a line."""
    to_sun = subtract(sun_m, position_m)
    sun_angle = SUN_RADIUS_M / norm(to_sun)
    body_angle = math.asin(min(1.0, body_radius_m / norm(position_m)))
    apart = math.atan2(norm(cross(position_m, to_sun)), -dot(position_m, to_sun))
    height = max(-1.0, min(1.0, (apart - body_angle) / sun_angle))
    return 0.5 + (math.asin(height) + height * math.sqrt(1.0 - height * height)) / math.pi


@kernel
def radiation_push(position_m: Vector, sun_m: Vector, body_radius_m: float) -> Vector:
    """Return the acceleration for a coefficient (reflectivity times area over mass) of 1 m^2/kg."""
    away = subtract(position_m, sun_m)
    return scale(sunlit_share(position_m, sun_m, body_radius_m) * _FORCE_PER_STERADIAN_N / norm(away) ** 3, away)
