"""Orbits that leave their central body's neighbourhood, and the times over which they change."""

import math
from typing import NamedTuple

import numpy as np

from groundsim.environment.bodies import BODIES, Body
from groundsim.environment.ephemerides import Ephemerides
from groundsim.environment.rotating import pair_of
from groundsim.errors import InputError
from groundsim.formats.timescales import parse_epoch
from groundsim.scenario.schema import Scenario
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S

_OWN_SHARE, _MOON_SHARE = 0.3, 1.5
"""An orbit is far beyond the first share of its body's sphere of influence, or the second of that of a lighter one."""


class TimeScales(NamedTuple):
    period_s: float
    """Infinite for an orbit that does not repeat."""
    radian_s: float
    """The longest time, in the run, in which gravity would bend it by a radian."""


def is_far(body: Body, orbit: Array) -> bool:
    """Say whether the conic is open, or reaches far: 20,000 km from the Moon, or 100,000 km from the Earth."""
    third = BODIES[body.third_body]
    far_m = _MOON_SHARE * third.influence_m if third.gm_m3ps2 < body.gm_m3ps2 else _OWN_SHARE * body.influence_m
    with np.errstate(all="ignore"):
        radius_m, momentum_m2ps = np.linalg.norm(orbit[:3]), np.linalg.norm(np.cross(orbit[:3], orbit[3:]))
        energy_m2ps2 = 0.5 * orbit[3:] @ orbit[3:] - body.gm_m3ps2 / radius_m
        return bool(radius_m > far_m or energy_m2ps2 > 0.5 * (momentum_m2ps / far_m) ** 2 - body.gm_m3ps2 / far_m)


def paired_ephemerides(scenario: Scenario) -> Ephemerides | None:
    """Return the built-in ephemerides if the run's body is one of a pair. A run's folder needs no user's kernel."""
    try:
        ephemerides = Ephemerides(scenario.body, parse_epoch(scenario.epoch))
        ephemerides.require(scenario.end_ns / NS_PER_S)
        return ephemerides if pair_of(ephemerides) else None
    except InputError:
        return None


def time_scales(scenario: Scenario, names: list[str], orbits_by_frame: dict[int, Array]) -> dict[str, TimeScales]:
    """Return those of each spacecraft that goes far, from a row for each of `names` at some frames."""
    body, frames = BODIES[scenario.body], sorted(orbits_by_frame)
    columns = [k for k in range(len(names)) if any(is_far(body, orbits_by_frame[frame][k]) for frame in frames)]
    if not columns:
        return {}
    orbits, times_s = np.array([orbits_by_frame[f] for f in frames]), np.array(frames) * (scenario.step_ns / NS_PER_S)
    gms_m3ps2, centres = [body.gm_m3ps2], [np.zeros((len(frames), 6))]
    if ephemerides := paired_ephemerides(scenario):
        gms_m3ps2.append(BODIES[body.third_body].gm_m3ps2)
        centres.append(ephemerides.orbit_of(body.third_body, times_s))
    found = {}
    for column in columns:
        with np.errstate(all="ignore"):
            radii_m, speeds_mps = np.linalg.norm(
                (orbits[:, column] - centres).reshape(len(centres), -1, 2, 3), axis=3
            ).T
            radians_s = np.sqrt(radii_m**3 / gms_m3ps2)
            ruler = int(radians_s[-1].argmin())
            inverse_axis = float(2.0 / radii_m[-1, ruler] - speeds_mps[-1, ruler] ** 2 / gms_m3ps2[ruler])
        period_s = math.tau / math.sqrt(gms_m3ps2[ruler] * inverse_axis**3) if 1e-15 < inverse_axis < 1.0 else math.inf
        halo = scenario.spacecraft[names[column]].halo
        found[names[column]] = TimeScales(halo.period_s if halo else period_s, float(radians_s.min(axis=1).max()))
    return found
