"""A station's inertial motion on the rotating Earth, and the visibility of a spacecraft from it."""

import math
from functools import lru_cache

import erfa
import numpy as np

from groundsim.environment.bodies import BODIES, EARTH
from groundsim.environment.chebyshev import SEGMENT_NS, derivative_series, node_times_s
from groundsim.environment.ephemerides import Ephemerides
from groundsim.environment.geometry import angle_between, is_blocked, length
from groundsim.environment.stations import Station
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages import OK

_WGS84 = 1
_TERMS = 12


def place_of(station: Station) -> Array:
    """Return a station's position in ITRF."""
    return np.asarray(erfa.gd2gc(_WGS84, *np.radians([station.longitude_deg, station.latitude_deg]), station.height_m))


@lru_cache(maxsize=4)
def _earth_at_nodes(ephemerides: Ephemerides, index: int) -> tuple[Array, Array]:
    """Return the Earth's axes and centre. They are most of the cost of a fit, so the stations share them."""
    times_s = node_times_s(index, 2 * _TERMS)
    return ephemerides.axes_of(EARTH.name, times_s), ephemerides.orbit_of(EARTH.name, times_s)[:, :3]


class StationTrack:
    """The motion of an ITRF position about the central body. Chebyshev fits are far faster than the IERS model."""

    def __init__(self, ephemerides: Ephemerides, place_m: Array) -> None:
        self._ephemerides, self._place_m = ephemerides, place_m
        self._series = lru_cache(maxsize=2)(self._fit)

    def at(self, time_ns: int) -> Array:
        """Return its inertial position and three derivatives of that, and then its zenith and one derivative."""
        index, rest_ns = divmod(time_ns, SEGMENT_NS)
        terms = np.cos(math.acos(2.0 * rest_ns / SEGMENT_NS - 1.0) * np.arange(_TERMS))
        return np.asarray(np.einsum("t,ts->s", terms, self._series(index)))

    def view(self, motion: Array, mask_deg: float, position_m: Array, time_ns: int = 0) -> str:
        """Return `ok`, or why a spacecraft cannot be seen. `motion` is from `at`."""
        body, station_m = self._ephemerides.body, motion[:3]
        if 90.0 - math.degrees(angle_between(motion[12:15], position_m - station_m)) < mask_deg:
            return "below_mask"
        if not body.has_stations and is_blocked(position_m, station_m, body.radius_m):
            return "occulted"
        return "occulted" if self.is_behind_third_body(station_m, position_m, time_ns) else OK

    def is_behind_third_body(self, station_m: Array, position_m: Array, time_ns: int) -> bool:
        body = self._ephemerides.body
        if (third := BODIES[body.third_body]).has_stations or length(position_m) < body.near_m:
            return False
        centre_m = self._ephemerides.orbit_of(third.name, np.array([time_ns / NS_PER_S]))[0, :3]
        return is_blocked(position_m - centre_m, station_m - centre_m, third.radius_m)

    def _fit(self, index: int) -> Array:
        axes, centre_m = _earth_at_nodes(self._ephemerides, index)
        vertical = erfa.s2c(*erfa.gc2gd(_WGS84, self._place_m)[:2])
        track_m = erfa.trxp(axes, self._place_m) + centre_m
        zenith = erfa.trxp(axes, vertical)
        return np.hstack([*derivative_series(track_m, _TERMS, 4), *derivative_series(zenith, _TERMS, 2)])
