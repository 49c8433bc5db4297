"""What no spacecraft can do: be inside a body, or move faster than anything in the solar system."""

import numpy as np

from groundsim.environment.bodies import BODIES, Body
from groundsim.environment.ephemerides import Ephemerides
from interfaces.arrays import Array

FASTEST_MPS = 620e3
"""The escape speed at the Sun's surface."""


def bodies_near(ephemerides: Ephemerides) -> list[Body]:
    """Return the bodies that a spacecraft may come close to: the central one, and then its third body."""
    return [ephemerides.body, BODIES[ephemerides.body.third_body]]


def first_impossible(ephemerides: Ephemerides, times_s: Array, orbits: Array) -> tuple[int, str] | None:
    """Return the row of a state that cannot be flown, if there is one, and what is wrong with it."""
    for body in bodies_near(ephemerides):
        radii_m = np.linalg.norm((orbits - ephemerides.orbit_of(body.name, times_s))[:, :3], axis=1)
        for row in np.flatnonzero(radii_m <= body.radius_m).tolist():
            return row, f"inside the body, {radii_m[row] / 1e3:.6g} km from the centre of {body.title}"
    speeds_mps = np.linalg.norm(orbits[:, 3:], axis=1)
    for row in np.flatnonzero(speeds_mps > FASTEST_MPS).tolist():
        return row, f"at {speeds_mps[row] / 1e3:.6g} km/s, faster than anything in the solar system"
    return None
