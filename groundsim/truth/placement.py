"""A spacecraft's state at the epoch, from its elements or from a state in any of the frames."""

import math

import erfa
import numpy as np

from groundsim.environment.conics import Conic
from groundsim.environment.limits import bodies_near
from groundsim.environment.rotating import RotatingFrame
from groundsim.errors import InputError, suggest
from groundsim.scenario.files import under_key
from groundsim.scenario.spacecraft import Spacecraft
from groundsim.truth.world import World
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S


def stated_orbit(world: World, name: str) -> Array:
    """Return the inertial state of any spacecraft but one in a halo orbit, which has to be solved for."""
    craft, ephemerides, now_s = world.scenario.spacecraft[name], world.ephemerides, np.zeros(1)
    if craft.oem:
        return world.trajectories[name].orbit_at(0)
    bodies = {body.name: body for body in bodies_near(ephemerides)}
    if (centre := bodies.get(craft.centre or world.body.name)) is None:
        raise InputError(
            f"spacecraft.{name}.centre: {craft.centre!r} is not near; {suggest(craft.centre or '', bodies)}"
        )
    with under_key(f"spacecraft.{name}"):
        if craft.cr3bp_state:
            return np.array(RotatingFrame(ephemerides, now_s).from_normalised(np.array([craft.cr3bp_state]))[0])
        rotating = RotatingFrame(ephemerides, now_s) if craft.frame == "rotating" else None
    origin = ephemerides.orbit_of(centre.name, now_s)[0]
    if rotating and craft.position_m and craft.velocity_mps:
        return np.array(rotating.to_inertial(np.array([craft.position_m + craft.velocity_mps]), centre.name)[0])
    if rotating:
        axes = rotating.axes[0]
    elif craft.frame == "equator" or not (craft.frame or craft.position_m):
        axes = ephemerides.axes_of(centre.name, now_s)[0]
    else:
        axes = np.eye(3)
    if craft.position_m and craft.velocity_mps:
        state = np.array([craft.position_m, craft.velocity_mps])
    else:
        state = _in_plane(craft, centre.radius_m, world.field.gm_m3ps2 if centre is world.body else centre.gm_m3ps2)
        node, tilt, argument = np.radians([craft.node_deg, craft.inclination_deg, craft.periapsis_argument_deg])
        axes = erfa.rz(argument, erfa.rx(tilt, erfa.rz(node, axes)))
    return np.asarray(origin + erfa.trxp(axes, state).ravel())


def _in_plane(craft: Spacecraft, radius_m: float, gm_m3ps2: float) -> Array:
    """Return the position and the velocity, as rows, with x towards the periapsis."""
    eccentricity, lead_s = craft.eccentricity or 0.0, craft.lead_ns / NS_PER_S
    if craft.periapsis_km is None:
        low_m = abs(1e3 * (craft.semi_major_axis_km or 0.0) * (1.0 - eccentricity))
    else:
        low_m = radius_m + 1e3 * craft.periapsis_km
    axis_m = low_m / (1.0 - eccentricity) if eccentricity != 1.0 else math.inf
    if craft.apoapsis_km:
        high_m = radius_m + 1e3 * craft.apoapsis_km
        axis_m, eccentricity = (high_m + low_m) / 2.0, (high_m - low_m) / (high_m + low_m)
    conic, mean = Conic(gm_m3ps2, low_m, eccentricity, axis_m), math.radians(craft.mean_anomaly_deg)
    if craft.true_anomaly_deg is not None:
        mean = conic.mean_anomaly(math.radians(craft.true_anomaly_deg))
    return conic.state_at(mean + conic.rate_ps * lead_s)
