"""Two-way range and counted Doppler from a station, as half of the round trip, tagged on receipt."""

import math
from functools import lru_cache

import erfa
import numpy as np
from numpy.polynomial import chebyshev

from fsw.measurements.signal import Ends, path, path_rate
from fsw.measurements.tracking import values_of
from groundsim.environment.geometry import length
from groundsim.environment.sky import SEGMENT_NS, Sky
from groundsim.environment.world import World
from groundsim.seeds import stream
from groundsim.tracking.calibration import true_calibration
from groundsim.tracking.passes import place_of, vertical_at, view_from
from groundsim.tracking.stations import GEOCENTRE, Station
from groundsim.truth.propagator import Propagator
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.constants import LIGHT_SPEED_MPS
from interfaces.messages import OK
from interfaces.messages.samples import Tracking

_TERMS = 12
_NODES = chebyshev.chebpts1(2 * _TERMS)
_SEGMENT_S = SEGMENT_NS / NS_PER_S


class StationTrack:
    """A station's motion about the central body, as Chebyshev series, which are far quicker than the Earth's axes."""

    def __init__(self, sky: Sky, station: Station) -> None:
        self._sky, self._place_m = sky, place_of(station)
        self._series = lru_cache(maxsize=2)(self._fit)

    def at(self, time_ns: int) -> Array:
        """Return its position and three derivatives of that, and then its zenith and one derivative."""
        index, rest_ns = divmod(time_ns, SEGMENT_NS)
        terms = np.cos(math.acos(2.0 * rest_ns / SEGMENT_NS - 1.0) * np.arange(_TERMS))
        return np.asarray(np.einsum("t,ts->s", terms, self._series(index)))

    def _fit(self, index: int) -> Array:
        times_s = (index + (_NODES + 1.0) / 2.0) * _SEGMENT_S
        axes = self._sky.axes_of("earth", times_s)
        track_m = erfa.trxp(axes, self._place_m) + self._sky.orbit_of("earth", times_s)[:, :3]
        columns = []
        for values, orders in ((track_m, 4), (erfa.trxp(axes, vertical_at(self._place_m)), 2)):
            series = np.einsum("nt,ns->ts", chebyshev.chebvander(_NODES, _TERMS - 1), values - values[0]) / _TERMS
            series[0] = series[0] / 2.0 + values[0]
            for order in range(orders):
                columns.append(np.pad(chebyshev.chebder(series, order, 2.0 / _SEGMENT_S), ((0, order), (0, 0))))
        return np.hstack(columns)


class Tracker:
    """Makes the points of one pass's table."""

    def __init__(self, world: World, name: str, truth: Propagator) -> None:
        scenario = world.scenario
        self._sky, self._seed, self._name, self._forces = world.sky, scenario.seed, name, truth.forces
        self._table = table = scenario.passes[name]
        self._station = scenario.sites[table.station]
        self._track = StationTrack(world.sky, self._station)
        self._shape = truth.shapes[list(scenario.spacecraft).index(table.spacecraft)]
        self._true = true = true_calibration(scenario, name)
        self._delays = true["time_bias_s"], true["transponder_delay_s"], true["zenith_delay_m"]
        self._impulses_ns = [m.time_ns for m in scenario.manoeuvres.values() if m.spacecraft == table.spacecraft]
        for observable in table.observables or ():  # so that no kernel is loaded in flight
            self._predict(Tracking(observable=observable), np.ones(6))

    def sight(self, time_ns: int, orbit: Array) -> list[Tracking]:
        """Return the points of one time with all but their values, or why there are none. `orbit` is of that time."""
        table, motion, status = self._table, self._track.at(time_ns), OK
        if self._station != GEOCENTRE:
            status = view_from(self._sky, motion[:3], motion[12:15], table.elevation_mask_deg, orbit[:3])
        if status == OK and self._impulses_ns:
            flight_s = length(orbit[:3] - motion[:3]) / LIGHT_SPEED_MPS
            reach_ns = table.counted_ns / 2 + (flight_s + abs(self._delays[0])) * NS_PER_S
            if any(abs(impulse_ns - time_ns) <= reach_ns for impulse_ns in self._impulses_ns):
                status = "manoeuvring"
        points, observables = [], table.observables or ()
        for place, observable in enumerate(observables):
            point = Tracking(source=self._name, sample_ns=time_ns, publish_ns=time_ns, observable=observable)
            point.seq, point.status = len(observables) * table.number_of(time_ns) + place, status
            if status == OK:
                point.legs, point.station_orbit, point.station_change = 2, motion[:6], motion[6:12]
                point.station_zenith = None if self._station == GEOCENTRE else motion[12:]
                if observable == "doppler":
                    point.count_s, point.publish_ns = table.counted_ns / NS_PER_S, time_ns + table.counted_ns // 2
            points.append(point)
        return points

    def measure(self, time_ns: int, orbit: Array) -> list[Tracking]:
        """Return the points of a true `orbit`, which the truth must just have reached."""
        points = self.sight(time_ns, orbit)
        if points[0].status == OK:
            range_draw, rate_draw = stream(self._seed, "pass", self._name, "two-way", time_ns).normal(size=2).tolist()
            errors = {
                "range": self._true["range_bias_m"] + self._table.range_sigma_m * range_draw,
                "doppler": self._true["rate_bias_mps"] + self._table.sigma_mps * rate_draw,
            }
            for point in points:
                point.value = self._predict(point, orbit) + errors[point.observable]
        return points

    def _predict(self, point: Tracking, orbit: Array) -> float:
        ends, values = Ends(0, -1, point.sample_ns / NS_PER_S, self._shape, self._delays), np.array(values_of(point))
        if point.observable == "range":
            return path(self._forces, ends, (0.0, 1.0), values, orbit, np.zeros(6))[0]
        return path_rate(self._forces, ends, values, orbit, np.zeros(6))[0]
