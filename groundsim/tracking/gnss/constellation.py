"""GPS orbits and clocks as the rows of an uplinked table: those of a nominal constellation, or of SP3 files."""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.polynomial import chebyshev

from groundsim.environment.bodies import EARTH
from groundsim.environment.chebyshev import SEGMENT_S, fit_series, node_times_s
from groundsim.environment.ephemerides import Ephemerides
from groundsim.environment.gps_orbits import GpsOrbits
from groundsim.formats.dates import instant_of
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.constants import EARTH_GM_M3PS2, LIGHT_SPEED_MPS
from interfaces.messages.gnss import (
    CLOCK_NODES,
    CLOCK_START,
    CLOCK_STEP,
    CLOCK_WALK,
    CLOCKS,
    ORBIT_TERMS,
    SATELLITES,
    USABLE,
)
from interfaces.messages.tables import TABLE_VALUES

_RADIUS_M, _ECCENTRICITY, _INCLINATION_RAD, _PLANES = 26_559_700.0, 0.01, math.radians(55.0), 6
_GOLDEN_ANGLE_RAD = math.pi * (3.0 - math.sqrt(5.0))
_CLOCK_BIAS_M, _CLOCK_RATE_MPS = 1e5, 1e-3
_MARGIN_EPOCHS, _WORST_FIT_M = 2, 0.1
"""A fit takes in so many epochs beyond each end of its segment. One that misses by more spans a manoeuvre."""
_USUAL_WALK_M_RTS, _FAST_WALK_M_RTS = 0.01, 0.002
"""The second is for a rubidium clock's noise over seconds, which is more than its epochs show."""
_MAD_SIGMAS = 1.4826


class Constellation(ABC):
    node_s, spacing_s = 0.0, SEGMENT_S
    """The time of any of the clocks' nodes, and that between two."""

    @abstractmethod
    def rows(self, index: int) -> Array:
        """Return a segment's row for each PRN. That of a satellite which cannot be used is zeros."""


class NominalConstellation(Constellation):
    """Keplerian orbits in six planes. The clocks have a bias and a drift."""

    def __init__(self, satellites: int) -> None:
        self._count = satellites

    def rows(self, index: int) -> Array:
        rows, spread = np.zeros((SATELLITES, TABLE_VALUES)), _GOLDEN_ANGLE_RAD * np.arange(self._count)
        positions_m = self.positions_m(node_times_s(index, ORBIT_TERMS))
        series = fit_series(positions_m.reshape(ORBIT_TERMS, -1), ORBIT_TERMS).reshape(ORBIT_TERMS, -1, 3)
        used = rows[: self._count]
        used[:, : 3 * ORBIT_TERMS] = series.transpose(1, 0, 2).reshape(self._count, -1)
        used[:, CLOCK_START], used[:, CLOCK_STEP], used[:, USABLE] = (index - 1) * SEGMENT_S, SEGMENT_S, 0b111
        times_s = SEGMENT_S * (index - 1 + np.arange(4))
        drifts_m = np.outer(_CLOCK_RATE_MPS * np.sin(3.0 * spread), times_s)
        used[:, CLOCKS : CLOCKS + 4] = _CLOCK_BIAS_M * np.cos(spread)[:, None] + drifts_m
        return rows

    def positions_m(self, times_s: Array) -> Array:
        """Return them by time and satellite, geocentric and inertial."""
        slot, plane = np.divmod(numbers := np.arange(self._count), _PLANES)
        in_plane = np.bincount(plane)[plane]
        node, perigee = math.tau * plane / _PLANES, _GOLDEN_ANGLE_RAD * numbers
        latitude = math.tau * (slot / in_plane + plane / self._count)
        anomaly = mean = latitude - perigee + math.sqrt(EARTH_GM_M3PS2 / _RADIUS_M**3) * times_s[:, None]
        for _ in range(8):
            anomaly = mean + _ECCENTRICITY * np.sin(anomaly)
        toward, ahead = np.cos(anomaly) - _ECCENTRICITY, math.sqrt(1.0 - _ECCENTRICITY**2) * np.sin(anomaly)
        in_plane_m = _RADIUS_M * (toward + 1j * ahead) * np.exp(1j * perigee)
        level_m = (in_plane_m.real + 1j * math.cos(_INCLINATION_RAD) * in_plane_m.imag) * np.exp(1j * node)
        return np.stack([level_m.real, level_m.imag, math.sin(_INCLINATION_RAD) * in_plane_m.imag], axis=-1)


class PreciseConstellation(Constellation):
    """Orbits are fitted in inertial axes, where they are smoothest. A clock is a line between its epochs."""

    def __init__(self, orbits: GpsOrbits, ephemerides: Ephemerides) -> None:
        self._orbits, self._ephemerides = orbits, ephemerides
        self.times_s = (orbits.instants - instant_of(ephemerides.epoch)) / NS_PER_S
        self.node_s, self.spacing_s = float(self.times_s[0]), float(self.times_s[1] - self.times_s[0])
        self._walks_m_rts = _walks_m_rts(LIGHT_SPEED_MPS * orbits.clocks_s, self.spacing_s)

    def rows(self, index: int) -> Array:
        orbits, rows, count = self._orbits, np.zeros((SATELLITES, TABLE_VALUES)), len(self.times_s)
        first = max(0, math.ceil((index * SEGMENT_S - self.node_s) / self.spacing_s) - 1)
        last = min(
            count - 1, first + CLOCK_NODES - 1, math.ceil(((index + 1) * SEGMENT_S - self.node_s) / self.spacing_s)
        )
        if last <= first:
            return rows
        wanted = min(count, max(ORBIT_TERMS + 2, last - first + 2 * _MARGIN_EPOCHS - 1))
        start = min(max(0, (first + last + 1 - wanted) // 2), count - wanted)
        window, nodes = slice(start, start + wanted), slice(first, last + 1)
        to_fixed = self._ephemerides.axes_of(EARTH.name, self.times_s[window])
        positions_m = np.einsum("tji,tsj->sti", to_fixed, orbits.positions_m[window])
        arcs = orbits.breaks[window].cumsum(axis=0)  # a small burn in the margin would bend the fit, and pass its check
        positions_m[((arcs < arcs[first - start]) | (arcs > arcs[last - start])).T] = np.nan
        terms = chebyshev.chebvander(2.0 * (self.times_s[window] / SEGMENT_S - index) - 1.0, ORBIT_TERMS - 1)
        series, misses_m = _fit_orbits(np.asarray(terms, float), positions_m)
        clocks_m = LIGHT_SPEED_MPS * orbits.clocks_s[nodes].T
        is_whole = np.isfinite(clocks_m + orbits.positions_m[nodes, :, 0].T)
        is_usable = is_whole[:, :-1] & is_whole[:, 1:] & ~orbits.breaks[first + 1 : last + 1].T
        rows[:, : 3 * ORBIT_TERMS] = series.reshape(SATELLITES, -1)
        rows[:, CLOCKS : CLOCKS + clocks_m.shape[1]] = np.nan_to_num(clocks_m)
        rows[:, CLOCK_START], rows[:, CLOCK_STEP] = self.times_s[first], self.spacing_s
        rows[:, CLOCK_WALK], rows[:, USABLE] = self._walks_m_rts, is_usable @ 2.0 ** np.arange(last - first)
        rows[~is_usable.any(axis=1) | (misses_m >= _WORST_FIT_M)] = 0.0
        return rows


def _walks_m_rts(clocks_m: Array, spacing_s: float) -> list[float]:
    """Under white frequency noise, a second difference has twice the variance of one interval's walk."""
    bends_m = np.sort(np.abs(np.diff(clocks_m, 2, axis=0)), axis=0)  # those that are missing come last
    counts = np.isfinite(bends_m).sum(axis=0)
    medians_m = np.take_along_axis(bends_m, np.array([counts - 1, counts]) // 2, axis=0).mean(axis=0)
    walks = (_MAD_SIGMAS * medians_m / math.sqrt(2.0 * spacing_s)).tolist()
    return [math.hypot(walk, _FAST_WALK_M_RTS) if math.isfinite(walk) else _USUAL_WALK_M_RTS for walk in walks]


def _fit_orbits(terms: Array, positions_m: Array) -> tuple[Array, Array]:
    """Return each satellite's series and its worst miss. Those that lack the same epochs are fitted together."""
    series, misses_m = np.zeros((SATELLITES, ORBIT_TERMS, 3)), np.full(SATELLITES, np.inf)
    are_known = np.isfinite(positions_m[:, :, 0])
    for is_known in {mask.tobytes(): mask for mask in are_known}.values():
        if is_known.sum() >= ORBIT_TERMS:
            are_alike = (are_known == is_known).all(axis=1)
            points_m = positions_m[are_alike][:, is_known]
            fitted = np.linalg.lstsq(terms[is_known], np.hstack(list(points_m)), rcond=None)[0]
            series[are_alike] = fitted.reshape(ORBIT_TERMS, -1, 3).transpose(1, 0, 2)
            misses_m[are_alike] = np.abs(terms[is_known] @ series[are_alike] - points_m).max(axis=(1, 2))
    return series, misses_m
