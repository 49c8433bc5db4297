"""A spacecraft's position and velocity at the epoch, checked for whether they can be flown."""

import math

import numpy as np

from groundsim.environment.geometry import cross, length
from groundsim.environment.limits import first_impossible
from groundsim.errors import InputError
from groundsim.truth.placement import stated_orbit
from groundsim.truth.reference import reference_orbit
from groundsim.truth.world import World
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S

_NEAR_RADII = 10.0
"""An ellipse no longer than this many of the body's radii is hardly bent by any other body."""


def first_orbit(world: World, name: str) -> Array:
    """Return the inertial state of a spacecraft, or raise `InputError` if it cannot be flown."""
    craft = world.scenario.spacecraft[name]
    orbit = reference_orbit(world, name).first if craft.halo else stated_orbit(world, name)
    if found := first_impossible(world.ephemerides, np.zeros(1), orbit[None]):
        units = "position_m is in metres from the centre, and velocity_mps in m/s"
        units = units if craft.position_m else "a semi-major axis is from the centre, and an altitude from the surface"
        raise InputError(f"spacecraft.{name}: impossible orbit: it starts {found[1]}; {units}")
    if not craft.oem:
        _check_fall(world, name, orbit)
    return orbit


def _check_fall(world: World, name: str, orbit: Array) -> None:
    """Refuse a spacecraft whose conic takes it straight into the body. In any doubt it is flown until it hits."""
    body, gm_m3ps2, r = world.body, world.field.gm_m3ps2, length(orbit[:3])
    inverse_axis = 2.0 / r - length(orbit[3:]) ** 2 / gm_m3ps2
    if inverse_axis <= 0.0 or 2.0 / inverse_axis > _NEAR_RADII * body.radius_m:
        return
    eccentricity = math.sqrt(max(0.0, 1.0 - length(cross(orbit[:3], orbit[3:])) ** 2 * inverse_axis / gm_m3ps2))
    depth_m, rate = body.radius_m - (1.0 - eccentricity) / inverse_axis, math.sqrt(gm_m3ps2 * inverse_axis**3)
    sine = float(orbit[:3] @ orbit[3:]) * math.sqrt(inverse_axis / gm_m3ps2)
    periapsis_ns = -(math.atan2(sine, 1.0 - r * inverse_axis) - sine) % math.tau / rate * NS_PER_S
    burns_ns = [table.time_ns for table in world.scenario.manoeuvres.values() if table.spacecraft == name]
    if depth_m > 0.0 and periapsis_ns < min([world.scenario.end_ns, *burns_ns]):
        cause = f"its periapsis, at {periapsis_ns / NS_PER_S:.0f} s, is {depth_m / 1e3:.1f} km below the surface"
        raise InputError(f"spacecraft.{name}: impossible orbit: {cause}; raise it, or end the run before it hits")
