"""Doppler points: the instantaneous range rate between a station on the turning Earth and a spacecraft."""

import math

import erfa
import numpy as np

from groundsim.environment.bodies import BODIES
from groundsim.environment.geometry import angle_between, is_blocked, length
from groundsim.environment.sky import Sky
from groundsim.seeds import stream
from groundsim.tracking.stations import STATIONS
from groundsim.tracking.table import PassTable
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages import Doppler

_WGS84 = 1
_CHANGE_STEP_S = 30.0


def place_of(name: str) -> Array:
    """Return a built-in station's position in ITRF."""
    station = STATIONS[name]
    return np.asarray(erfa.gd2gc(_WGS84, *np.radians([station.longitude_deg, station.latitude_deg]), station.height_m))


def antenna_at(sky: Sky, place_m: Array, time_s: float) -> tuple[Array, Array]:
    """Return the inertial position and velocity, from the central body, of a place in ITRF, and the Earth's axes."""
    axes = sky.axes_of("earth", time_s + np.array([-0.5, 0.0, 0.5]))
    before_m, position_m, after_m = erfa.trxp(axes, place_m)
    return np.concatenate([position_m, after_m - before_m]) + sky.orbit_of("earth", np.array([time_s]))[0], axes[1]


def antenna_change_at(sky: Sky, place_m: Array, time_s: float) -> Array:
    """Return that place's acceleration, and the rate of that."""
    times_s = time_s + _CHANGE_STEP_S * np.arange(-2.0, 3.0)
    track_m = erfa.trxp(sky.axes_of("earth", times_s), place_m) + sky.orbit_of("earth", times_s)[:, :3]
    bends = np.diff(track_m, 2, axis=0) / _CHANGE_STEP_S**2
    return np.concatenate([bends[1], (bends[2] - bends[0]) / (2.0 * _CHANGE_STEP_S)])


def station_at(sky: Sky, name: str, time_s: float) -> tuple[Array, Array]:
    """Return a station's inertial position and velocity from the central body, and its zenith."""
    station, (orbit, axes) = STATIONS[name], antenna_at(sky, place_of(name), time_s)
    return orbit, erfa.trxp(axes, erfa.s2c(math.radians(station.longitude_deg), math.radians(station.latitude_deg)))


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
