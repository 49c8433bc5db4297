"""A station and a distant body in the barycentric frame: what a signal between them meets, and what may hide it."""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import erfa
import numpy as np

from groundsim.environment.bodies import BODIES, EARTH, SUN
from groundsim.environment.chebyshev import SEGMENT_NS, derivative_series, node_times_s
from groundsim.environment.ephemerides import Ephemerides
from groundsim.environment.geometry import angle_between, is_blocked, length
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.constants import LIGHT_SPEED_MPS, SUN_GM_M3PS2, SUN_RADIUS_M, TCB_LESS_TCG_RATE
from interfaces.messages import OK
from interfaces.messages.distant import DistantTracking

_WGS84 = 1
_TERMS = 12
_PLACE, _TIME_SCALE, _ZENITH = slice(0, 3), 3, slice(4, 7)


def light_times_s(ephemerides: Ephemerides, times_s: Array) -> Array:
    """Return about how long light takes between the centres of the Earth and of the central body."""
    return np.asarray(np.linalg.norm(ephemerides.orbit_of(EARTH.name, times_s)[:, :3], axis=1) / LIGHT_SPEED_MPS)


class _WorldLine:
    """Columns that are functions of a run's time, as Chebyshev series over two hours each."""

    def __init__(self, values_at: Callable[[Array], Array]) -> None:
        self._values_at, self._series = values_at, lru_cache(maxsize=8)(self._fit)

    def _fit(self, index: int) -> Array:
        return np.array(derivative_series(self._values_at(node_times_s(index, 2 * _TERMS)), _TERMS, 4))

    def at(self, time_ns: int) -> Array:
        """Return rows of the values and of their first three derivatives."""
        index, rest_ns = divmod(time_ns, SEGMENT_NS)
        terms = np.cos(math.acos(2.0 * rest_ns / SEGMENT_NS - 1.0) * np.arange(_TERMS))
        return np.asarray(np.einsum("t,dts->ds", terms, self._series(index)))


def _body_at(ephemerides: Ephemerides, name: str, times_s: Array) -> Array:
    """Return a body's position, and c (TDB - TT) at the geocentre, by which a run's time becomes the ephemeris's."""
    scale_m = LIGHT_SPEED_MPS * erfa.dtdb(*ephemerides.epoch.tt(times_s), 0.0, 0.0, 0.0, 0.0)
    return np.column_stack([ephemerides.barycentric(name, times_s)[:, :3], scale_m])


def _station_at(ephemerides: Ephemerides, place_m: Array, is_relativistic: bool, times_s: Array) -> Array:
    """Return the position, c (TDB - TT) and the zenith of a station, at times on its own clock."""
    axes, values = ephemerides.axes_of(EARTH.name, times_s), _body_at(ephemerides, EARTH.name, times_s)
    geocentric_m = erfa.trxp(axes, place_m)
    if is_relativistic:  # from geocentric to barycentric coordinates: IERS Conventions (2010), 11.19
        beta = ephemerides.barycentric(EARTH.name, times_s)[:, 3:] / LIGHT_SPEED_MPS
        distance_m = np.linalg.norm(values[:, _PLACE] - ephemerides.barycentric(SUN, times_s)[:, :3], axis=1)
        later_m, potential = (beta * geocentric_m).sum(axis=1), SUN_GM_M3PS2 / LIGHT_SPEED_MPS**2 / distance_m
        # The station's event is later than the geocentre's, so the Earth moves on by twice what the contraction takes.
        geocentric_m = geocentric_m * (1.0 - potential - TCB_LESS_TCG_RATE)[:, None] + 0.5 * later_m[:, None] * beta
        values[:, _TIME_SCALE] += later_m
    values[:, _PLACE] += geocentric_m
    vertical = erfa.s2c(*erfa.gc2gd(_WGS84, place_m)[:2]) if place_m.any() else np.zeros(3)
    return np.hstack([values, erfa.trxp(axes, vertical)])


class DistantStation:
    """`place_m` is in ITRF."""

    def __init__(self, ephemerides: Ephemerides, place_m: Array, is_relativistic: bool) -> None:
        self._body, self._has_horizon = ephemerides.body, bool(place_m.any())
        self._station = _WorldLine(partial(_station_at, ephemerides, place_m, is_relativistic))
        self._third_body, self._moon = BODIES[self._body.third_body], BODIES[EARTH.third_body]
        names = SUN, self._body.name, self._third_body.name, self._moon.name
        self._lines = {name: _WorldLine(partial(_body_at, ephemerides, name)) for name in names}

    def message(self, time_ns: int, tag_offset_ns: int, observable: str) -> DistantTracking:
        """Return a message with the geometry of a signal that is at the central body at about `time_ns`."""
        body = self._lines[self._body.name].at(time_ns)
        tagged, other = self._station.at(time_ns + tag_offset_ns), self._station.at(time_ns - tag_offset_ns)
        sun_m = self._lines[SUN].at(time_ns)[0, _PLACE] - body[0, _PLACE]
        for line in (tagged, other, body):
            line[0, _PLACE] -= body[0, _PLACE].copy()
        return DistantTracking(
            observable=observable,
            tag_offset_ns=tag_offset_ns,
            station_orbit=tagged[:2, _PLACE].ravel(),
            station_change=tagged[2:, _PLACE].ravel(),
            station_zenith=tagged[:2, _ZENITH].ravel() if self._has_horizon else None,
            other_station=np.concatenate([other[:, _PLACE].ravel(), other[:2, _ZENITH].ravel()]),
            body_motion=body[:, _PLACE].ravel(),
            time_scales_m=np.concatenate([line[:, _TIME_SCALE] for line in (tagged, other, body)]),
            sun_m=sun_m,
        )

    def view(self, time_ns: int, tag_offset_ns: int, mask_deg: float, position_m: Array) -> str:
        """Return `ok`, or why a spacecraft cannot be reached on both legs. Each body is where the signal passes it."""
        if not self._has_horizon:
            return OK
        craft_m = self._lines[self._body.name].at(time_ns)[0, _PLACE] + position_m
        legs = [(at_ns, self._station.at(at_ns)[0]) for at_ns in (time_ns + tag_offset_ns, time_ns - tag_offset_ns)]
        for _, station in legs:
            if 90.0 - math.degrees(angle_between(station[_ZENITH], craft_m - station[_PLACE])) < mask_deg:
                return "below_mask"
        radii_m = {
            body.name: body.radius_m for body in (self._body, self._third_body, self._moon) if not body.has_stations
        }
        for name, radius_m in (radii_m | {SUN: SUN_RADIUS_M}).items():
            centre = self._lines[name].at(time_ns)[:3, _PLACE]
            for at_ns, station in legs:
                share = min(1.0, length(centre[0] - craft_m) / length(station[_PLACE] - craft_m))
                passed_s = share * (at_ns - time_ns) / NS_PER_S
                centre_m = centre[0] + passed_s * (centre[1] + 0.5 * passed_s * centre[2])
                if is_blocked(craft_m - centre_m, station[_PLACE] - centre_m, radius_m):
                    return "occulted"
        return OK
