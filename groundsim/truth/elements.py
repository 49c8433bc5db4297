"""A spacecraft's position and velocity at the epoch."""

import math

import erfa
import numpy as np

from groundsim.environment.geometry import cross, length
from groundsim.errors import InputError
from groundsim.scenario.spacecraft import Spacecraft
from groundsim.truth.world import World
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S


def first_orbit(world: World, name: str) -> Array:
    """Return the inertial state of a spacecraft, or raise `InputError` if it is not in orbit."""
    craft = world.scenario.spacecraft[name]
    if craft.oem:
        orbit = world.trajectories[name].orbit_at(0)
    elif craft.position_m is not None and craft.velocity_mps is not None:
        orbit = np.array(craft.position_m + craft.velocity_mps)
    else:
        orbit = _from_elements(world, craft)
    body, gm_m3ps2, r = world.body, world.field.gm_m3ps2, length(orbit[:3])
    problem = f"spacecraft.{name}: impossible orbit:"
    if r <= body.radius_m:
        raise InputError(f"{problem} it starts inside the body; position_m is in metres from the centre")
    inverse_axis = 2.0 / r - length(orbit[3:]) ** 2 / gm_m3ps2
    if inverse_axis <= 0.0:
        raise InputError(f"{problem} it is faster than the escape speed, {math.sqrt(2.0 * gm_m3ps2 / r):.0f} m/s")
    eccentricity = math.sqrt(max(0.0, 1.0 - length(cross(orbit[:3], orbit[3:])) ** 2 * inverse_axis / gm_m3ps2))
    if (depth_m := body.radius_m - (1.0 - eccentricity) / inverse_axis) > 0.0:
        raise InputError(f"{problem} its periapsis is {depth_m / 1e3:.1f} km below the surface")
    if (1.0 + eccentricity) / inverse_axis > body.influence_m:
        raise InputError(f"{problem} its apoapsis is beyond the body's influence, {body.influence_m / 1e3:.0f} km")
    return orbit


def _from_elements(world: World, craft: Spacecraft) -> Array:
    assert craft.periapsis_km is not None
    low_m, high_m = (
        world.body.radius_m + 1e3 * km for km in (craft.periapsis_km, craft.apoapsis_km or craft.periapsis_km)
    )
    axis_m, eccentricity = (high_m + low_m) / 2.0, (high_m - low_m) / (high_m + low_m)
    rate = math.sqrt(world.field.gm_m3ps2 / axis_m**3)
    mean, anomaly = (math.radians(craft.mean_anomaly_deg) + rate * craft.lead_ns / NS_PER_S) % math.tau, math.pi
    for _ in range(50):  # Newton's method on Kepler's equation converges from pi at any eccentricity
        anomaly -= (anomaly - eccentricity * math.sin(anomaly) - mean) / (1.0 - eccentricity * math.cos(anomaly))
    cosine, sine, squash = math.cos(anomaly), math.sin(anomaly), math.sqrt(1.0 - eccentricity**2)
    position_m = axis_m * np.array([cosine - eccentricity, squash * sine, 0.0])
    velocity_mps = axis_m * rate / (1.0 - eccentricity * cosine) * np.array([-sine, squash * cosine, 0.0])
    node, tilt, argument = np.radians([craft.node_deg, craft.inclination_deg, craft.periapsis_argument_deg])
    to_plane = erfa.rz(argument, erfa.rx(tilt, erfa.rz(node, world.ephemerides.to_body(np.zeros(1))[0])))
    return np.concatenate([erfa.trxp(to_plane, position_m), erfa.trxp(to_plane, velocity_mps)])
