"""Which true orbits are low, and so are flown together on a grid of equal steps; and the length of those steps.

A low orbit needs short steps all the way round, for the field's high degrees. Equal ones are then the quickest.
"""

import math

import numpy as np

from groundsim.environment.geometry import cross, length
from groundsim.scenario.spacecraft import TruthTable
from groundsim.truth.world import World
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S

LOW_RADII = 8.0
"""A low orbit stays within this many radii of the central body's centre."""
_STEP_RAD = 0.006
"""About the default step's share of the lowest orbit. A day's error is then of centimetres."""
_LONGEST_COARSE_NS, _COARSE_RAD, _FADED = 20 * NS_PER_S, 1.25, 5.0
"""A scenario may ask for a coarser step up to this, if it spans at most this angle of the shortest wave in the field
that has not faded by e to this power. The error is then of metres."""


def stays_low(world: World, name: str, orbit: Array) -> bool:
    """Say whether it would, even if all its manoeuvres were made along the track at the periapsis."""
    gm_m3ps2, highest_m = world.field.gm_m3ps2, LOW_RADII * world.body.radius_m
    radius_m, speed_mps = _periapsis(orbit, gm_m3ps2)
    burns = [table for table in world.scenario.manoeuvres.values() if table.spacecraft == name]
    speed_mps += sum(math.hypot(*table.delta_v_rtn_mps) + table.sigma_mps for table in burns)
    inverse_axis = 2.0 / radius_m - speed_mps**2 / gm_m3ps2
    return length(orbit[:3]) < highest_m and inverse_axis * (radius_m + highest_m) > 2.0


def grid_step_ns(world: World, orbits: Array) -> int:
    """Return the scenario's step or, if that is too long for one of these low orbits, one that suits them all."""
    truth, default_ns = world.scenario.truth, TruthTable().integrator_step_ns
    fine_ns, is_allowed = truth.integrator_step_ns, truth.integrator_step_ns <= _LONGEST_COARSE_NS
    for orbit in orbits:
        radius_m, speed_mps = _periapsis(orbit, world.field.gm_m3ps2)
        radian_ns = NS_PER_S * radius_m / speed_mps
        waves = min(truth.degree, _FADED / math.log(max(radius_m / world.body.radius_m, 1.001)))
        is_allowed &= truth.integrator_step_ns * waves <= _COARSE_RAD * radian_ns
        fine_ns = min(fine_ns, default_ns * max(1, int(_STEP_RAD * radian_ns / default_ns)))
    return truth.integrator_step_ns if is_allowed else fine_ns


def _periapsis(orbit: Array, gm_m3ps2: float) -> tuple[float, float]:
    """Return the radius and the speed at the conic's lowest point."""
    momentum = cross(orbit[:3], orbit[3:])
    eccentricity = length(np.asarray(cross(orbit[3:], momentum) / gm_m3ps2 - orbit[:3] / length(orbit[:3])))
    radius_m = max(length(momentum) ** 2 / gm_m3ps2 / (1.0 + eccentricity), 1.0)
    return radius_m, math.sqrt(gm_m3ps2 * (1.0 + eccentricity) / radius_m)
