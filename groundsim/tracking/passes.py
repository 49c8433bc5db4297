"""Where a station on the turning Earth is, what it can see, and the instantaneous range rate from it."""

import math

import erfa
import numpy as np

from groundsim.environment.geometry import angle_between, is_blocked, length
from groundsim.environment.sky import Sky
from groundsim.seeds import stream
from groundsim.tracking.stations import GEOCENTRE, STATIONS, Station
from groundsim.tracking.table import PassTable
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages import OK, Doppler

_WGS84 = 1
_CHANGE_STEP_S = 30.0


def _site(station: Station | str) -> Station:
    return STATIONS[station] if isinstance(station, str) else station


def place_of(station: Station | str) -> Array:
    """Return a station's position in ITRF. A name is one of the catalogue's."""
    station = _site(station)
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


def vertical_at(place_m: Array) -> Array:
    """Return the ellipsoid's normal at a place in ITRF."""
    return np.asarray(erfa.s2c(*erfa.gc2gd(_WGS84, place_m)[:2]))


def zenith_at(sky: Sky, place_m: Array, time_s: float) -> Array:
    """Return that place's inertial zenith, and the rate of that."""
    before, zenith, after = erfa.trxp(sky.axes_of("earth", time_s + np.array([-0.5, 0.0, 0.5])), vertical_at(place_m))
    return np.concatenate([zenith, after - before])


def station_at(sky: Sky, station: Station | str, time_s: float) -> tuple[Array, Array]:
    """Return a station's inertial position and velocity from the central body, and its zenith."""
    orbit, axes = antenna_at(sky, place_m := place_of(station), time_s)
    return orbit, erfa.trxp(axes, vertical_at(place_m))


def view_from(sky: Sky, station_m: Array, zenith: Array, mask_deg: float, position_m: Array) -> str:
    """Return `ok`, or why a station cannot see a spacecraft."""
    if 90.0 - math.degrees(angle_between(zenith, position_m - station_m)) < mask_deg:
        return "below_mask"
    return "occulted" if sky.body.name == "moon" and is_blocked(position_m, station_m, sky.body.radius_m) else OK


def doppler_point(
    sky: Sky, seed: int, name: str, table: PassTable, time_ns: int, orbit: Array, station: Station | None = None
) -> Doppler:
    """Return the pass's measurement of a true `orbit`, or why there is none. `station` is by default built in."""
    point = Doppler(source=name, seq=table.number_of(time_ns), sample_ns=time_ns, publish_ns=time_ns)
    station = _site(station or table.station)
    station_orbit, zenith = station_at(sky, station, time_ns / NS_PER_S)
    if station != GEOCENTRE:
        point.status = view_from(sky, station_orbit[:3], zenith, table.elevation_mask_deg, orbit[:3])
    if point.status == OK:
        relative = orbit - station_orbit
        noise_mps = table.sigma_mps * stream(seed, "pass", name, point.seq).normal()
        point.range_rate_mps = float(relative[:3] @ relative[3:]) / length(relative[:3]) + noise_mps
        point.station_orbit = station_orbit
    return point
