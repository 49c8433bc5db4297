"""How far from the central body a scenario's spacecraft may go, judged before they are flown."""

import math

import numpy as np

from groundsim.environment.geometry import cross, length
from groundsim.truth.placement import stated_orbit
from groundsim.truth.world import World
from interfaces.arrays import Array

_PROBES = 50


def goes_far(world: World) -> bool:
    """Say whether any spacecraft may leave the central body's `near_m`."""
    return not world.body.near_m or any(_reach_m(world, name) > world.body.near_m for name in world.scenario.spacecraft)


def meets_third_body(world: World) -> bool:
    """Say whether the third body is a moon or the parent of the central one, or a spacecraft starts close to it."""
    third, place_m = world.third_body, world.ephemerides.orbit_of(world.third_body.name, np.zeros(1))[0, :3]
    return length(place_m) < max(world.body.influence_m, third.influence_m) or any(
        length(stated_orbit(world, name)[:3] - place_m) < third.influence_m
        for name, craft in world.scenario.spacecraft.items()
        if not craft.halo
    )


def _reach_m(world: World, name: str) -> float:
    scenario, gm_m3ps2 = world.scenario, world.field.gm_m3ps2
    if scenario.spacecraft[name].halo:  # its first state is found with the forces that are being chosen here
        return math.inf
    if scenario.spacecraft[name].oem and scenario.truth.known:
        times_ns = np.linspace(0, scenario.end_ns, _PROBES, dtype=np.int64).tolist()
        return max(_apoapsis_m(world.trajectories[name].orbit_at(time_ns), gm_m3ps2, 0.0) for time_ns in times_ns)
    burns_mps = sum(math.hypot(*m.delta_v_rtn_mps) for m in scenario.manoeuvres.values() if m.spacecraft == name)
    return _apoapsis_m(stated_orbit(world, name), gm_m3ps2, burns_mps)


def _apoapsis_m(orbit: Array, gm_m3ps2: float, burn_mps: float) -> float:
    """Return that of an orbit's conic after a burn at its periapsis, where a burn raises it most."""
    momentum_m2ps = length(cross(orbit[:3], orbit[3:]))
    energy_m2ps2 = 0.5 * length(orbit[3:]) ** 2 - gm_m3ps2 / length(orbit[:3])
    eccentricity = math.sqrt(max(0.0, 1.0 + 2.0 * energy_m2ps2 * (momentum_m2ps / gm_m3ps2) ** 2))
    periapsis_m = momentum_m2ps**2 / gm_m3ps2 / (1.0 + eccentricity)
    if burn_mps:
        energy_m2ps2 += burn_mps * (gm_m3ps2 * (1.0 + eccentricity) / max(momentum_m2ps, 1.0) + 0.5 * burn_mps)
    return -gm_m3ps2 / energy_m2ps2 - periapsis_m if energy_m2ps2 < 0.0 else math.inf
