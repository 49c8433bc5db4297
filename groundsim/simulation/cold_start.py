"""What a navigator starts from if it is given no first estimate."""

import math

import numpy as np

from groundsim.errors import InputError
from groundsim.scenario.schema import Scenario
from groundsim.truth.world import World
from interfaces.arrays import Array

_PLACEHOLDER_RADIUS = 1.08
"""Of the body's. It is high enough to stay up for days."""


def first_sigmas(scenario: Scenario, navigator: str) -> tuple[float, float]:
    """Raise `InputError` if a navigator that has no first estimate could not start."""
    table = scenario.navigators[navigator]
    if table.first_estimate is not False:
        return table.first_sigmas
    key, sensors = f"navigators.{navigator}.first_estimate", map(scenario.sensors.get, scenario.sensors_of(navigator))
    located = {sensor.spacecraft for sensor in sensors if sensor and sensor.FIXES_POSITION}
    if lost := [craft for craft in scenario.spacecraft_of(navigator) if craft not in located]:
        raise InputError(f"{key}: {lost[0]!r} has no GPS receiver to start from; remove this key")
    if table.acquisition_frames:
        raise InputError(f"{key}: a fix takes the place of acquisition; remove 'acquisition_frames'")
    return table.first_sigmas


def placeholder_orbits(world: World, count: int) -> Array:
    """Return circular orbits that have nothing to do with the true ones, but can be propagated until the first fix."""
    radius_m, angles = _PLACEHOLDER_RADIUS * world.body.radius_m, math.tau * np.arange(count) / (count + 1)
    up, ahead = (np.column_stack([np.cos(a), np.sin(a), np.zeros(count)]) for a in (angles, angles + math.pi / 2.0))
    return np.hstack([radius_m * up, math.sqrt(world.body.gm_m3ps2 / radius_m) * ahead]).ravel()
