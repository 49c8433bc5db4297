"""What general relativity adds to a Newtonian range from a ground station, to order 1/c^2.

A station keeps Terrestrial Time and has geocentric coordinates. An Earth orbit is in the same frame, so only the
Shapiro delay is left. The Moon and its orbiters are in the barycentric frame of the ephemeris, whose lengths and
simultaneity differ.
"""

import math

from fsw.dynamics.ephemeris import Ephemeris, bodies_at
from fsw.kernel import inline_kernel, inner_kernel
from fsw.vectors import Vector, dot, norm, scale, subtract, unit
from interfaces.constants import EARTH_GM_M3PS2, LIGHT_SPEED_MPS, SUN_GM_M3PS2, TCB_LESS_TCG_RATE
from interfaces.messages.uplink import GEOCENTRIC

_SUN_STEP_S = 1.0


@inline_kernel
def _shapiro_m(station_m: Vector, craft_m: Vector) -> float:
    """Return the Earth's delay between two geocentric places, or 0 for a ray through its centre."""
    radii_m, range_m = norm(station_m) + norm(craft_m), norm(subtract(craft_m, station_m))
    if radii_m - range_m < 1.0:
        return 0.0
    return 2.0 * EARTH_GM_M3PS2 / LIGHT_SPEED_MPS**2 * math.log((radii_m + range_m) / (radii_m - range_m))


@inner_kernel
def relativistic_excess(
    ephemeris: Ephemeris, frame: int, time_s: float, station_m: Vector, craft_m: Vector, craft_mps: Vector
) -> float:
    """Return what one leg gains, in metres. `time_s` is the station's, and the vectors are from the central body."""
    if frame == GEOCENTRIC:
        return _shapiro_m(station_m, craft_m)
    bodies = bodies_at(ephemeris, max(0.0, time_s))
    earth_m, later_sun_m = bodies.third_body_m, bodies_at(ephemeris, max(0.0, time_s) + _SUN_STEP_S).sun_m
    beta = scale(1.0 / (_SUN_STEP_S * LIGHT_SPEED_MPS), subtract(bodies.sun_m, later_sun_m))  # the central body's
    geocentric_m, direction = subtract(craft_m, earth_m), unit(subtract(craft_m, station_m))
    potential = SUN_GM_M3PS2 / (norm(subtract(bodies.sun_m, earth_m)) * LIGHT_SPEED_MPS**2)
    scaled_m = (potential + TCB_LESS_TCG_RATE) * dot(direction, geocentric_m)
    contracted_m = 0.5 * dot(beta, direction) * dot(beta, geocentric_m)
    simultaneity_s = dot(beta, geocentric_m) / LIGHT_SPEED_MPS
    delay_m = _shapiro_m(subtract(station_m, earth_m), geocentric_m)
    return scaled_m + contracted_m + simultaneity_s * dot(direction, craft_mps) + delay_m
