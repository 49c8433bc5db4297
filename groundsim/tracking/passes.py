"""Doppler points: the instantaneous range rate between a station on the turning Earth and a spacecraft."""

import math

import erfa
import numpy as np

from groundsim.environment.bodies import BODIES
from groundsim.environment.earth_axes import to_terrestrial
from groundsim.environment.geometry import angle_between, is_blocked, length
from groundsim.environment.sky import Sky
from groundsim.seeds import stream
from groundsim.tracking.stations import STATIONS
from groundsim.tracking.table import PassTable
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages import Doppler

_WGS84 = 1


def station_at(sky: Sky, name: str, time_s: float) -> tuple[Array, Array]:
    """Return a station's inertial position and velocity from the central body, and its zenith."""
    station = STATIONS[name]
    longitude, latitude = math.radians(station.longitude_deg), math.radians(station.latitude_deg)
    axes = to_terrestrial(*sky.epoch.tt(time_s + np.array([-0.5, 0.0, 0.5])))
    before_m, position_m, after_m = erfa.trxp(axes, erfa.gd2gc(_WGS84, longitude, latitude, station.height_m))
    orbit = np.concatenate([position_m, after_m - before_m]) + sky.orbit_of("earth", np.array([time_s]))[0]
    return orbit, erfa.trxp(axes[1], erfa.s2c(longitude, latitude))


def doppler_point(sky: Sky, seed: int, name: str, table: PassTable, time_ns: int, orbit: Array) -> Doppler:
    """Return the pass's measurement of a true `orbit`, or why there is none."""
    point = Doppler(
        source=name, seq=(time_ns - table.start_ns) // table.period_ns, sample_ns=time_ns, publish_ns=time_ns
    )
    station_orbit, zenith = station_at(sky, table.station, time_ns / NS_PER_S)
    relative = orbit - station_orbit
    if 90.0 - math.degrees(angle_between(zenith, relative[:3])) < table.elevation_mask_deg:
        point.status = "below_mask"
    elif sky.body.name == "moon" and is_blocked(orbit[:3], station_orbit[:3], BODIES["moon"].radius_m):
        point.status = "occulted"
    else:
        noise_mps = table.sigma_mps * stream(seed, "pass", name, point.seq).normal()
        point.range_rate_mps = float(relative[:3] @ relative[3:]) / length(relative[:3]) + noise_mps
        point.station_orbit = station_orbit
    return point
