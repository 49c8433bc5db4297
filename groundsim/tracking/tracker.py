"""A station's measurements: two-way range and integrated Doppler (half the round trip), or instantaneous range rate."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fsw.measurements.signal import Ends, path, path_rate
from fsw.measurements.tracking import values_of
from groundsim.environment.geometry import length
from groundsim.environment.station_motion import StationTrack, place_of
from groundsim.environment.stations import GEOCENTRE
from groundsim.seeds import stream
from groundsim.tracking.calibration import relativity_of, true_calibration
from groundsim.tracking.distant import DistantPass, distant_value
from groundsim.truth.propagator import Propagator
from groundsim.truth.world import World
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.constants import LIGHT_SPEED_MPS
from interfaces.messages import OK, Doppler, Sample
from interfaces.messages.distant import DistantTracking
from interfaces.messages.samples import Tracking


class Tracker:
    """Simulates the measurements of one `[passes]` table."""

    def __init__(self, world: World, name: str, truth: Propagator) -> None:
        scenario = world.scenario
        self._seed, self._name, self._gravity = scenario.seed, name, truth.environment.gravity
        self._table = table = scenario.passes[name]
        self._station = scenario.sites[table.station]
        self._track = StationTrack(world.ephemerides, place_of(self._station))
        self._shape = truth.environment.shapes[list(scenario.spacecraft).index(table.spacecraft)]
        self._true = true = true_calibration(scenario, name)
        self._delays = (
            true.get("time_bias_s", 0.0),
            true.get("transponder_delay_s", 0.0),
            true.get("zenith_delay_m", 0.0),
        )
        self._relativity = relativity_of(scenario, table)
        self._impulses_ns = [m.time_ns for m in scenario.manoeuvres.values() if m.spacecraft == table.spacecraft]
        self._distant = DistantPass(world, table, bool(self._relativity)) if scenario.is_distant(table) else None
        for observable in table.observables or ():  # so that no kernel is loaded in flight
            point = self._distant.sight(0, np.ones(6))[0] if self._distant else Tracking(observable="")
            self._predict(replace(point, observable=observable, legs=2 * bool(self._distant)), np.ones(6))

    def sight(self, time_ns: int, orbit: Array) -> list[Tracking]:
        """Return one time's measurements with their geometry and status, but no values. `orbit` is at that time."""
        table, (seen, apart_s) = self._table, (self._distant.sight if self._distant else self._sight)(time_ns, orbit)
        margin_ns = table.counted_ns / 2 + (apart_s + abs(self._delays[0])) * NS_PER_S
        if seen.status == OK and any(abs(impulse_ns - time_ns) <= margin_ns for impulse_ns in self._impulses_ns):
            seen.status, seen.legs = "manoeuvring", 0
        if seen.status != OK:
            seen.station_orbit = seen.station_change = seen.station_zenith = None
        points, observables = [], table.observables or ()
        for place, observable in enumerate(observables):
            seq = len(observables) * table.number_of(time_ns) + place
            point = replace(seen, source=self._name, seq=seq, sample_ns=time_ns, observable=observable)
            if seen.status == OK and observable == "doppler":
                point.count_s, point.publish_ns = table.counted_ns / NS_PER_S, seen.publish_ns + table.counted_ns // 2
            points.append(point)
        return points

    def _sight(self, time_ns: int, orbit: Array) -> tuple[Tracking, float]:
        """Return a point with its geometry and status, and its light time."""
        motion, status = self._view(time_ns, orbit)
        point = Tracking(observable="", status=status, publish_ns=time_ns, legs=2 * (status == OK))
        point.station_orbit, point.station_change = motion[:6], motion[6:12]
        point.station_zenith = None if self._station == GEOCENTRE else motion[12:]
        return point, length(orbit[:3] - motion[:3]) / LIGHT_SPEED_MPS

    def measure(self, time_ns: int, orbit: Array) -> Sequence[Sample]:
        """Return the measurements of a true `orbit`. The truth must have just been propagated to `time_ns`."""
        return self.two_way_points(time_ns, orbit) if self._table.observables else [self._range_rate(time_ns, orbit)]

    def two_way_points(self, time_ns: int, orbit: Array) -> list[Tracking]:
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

    def _view(self, time_ns: int, orbit: Array) -> tuple[Array, str]:
        motion, mask_deg = self._track.at(time_ns), self._table.elevation_mask_deg
        return motion, OK if self._station == GEOCENTRE else self._track.view(motion, mask_deg, orbit[:3], time_ns)

    def _range_rate(self, time_ns: int, orbit: Array) -> Doppler:
        (motion, status), number = self._view(time_ns, orbit), self._table.number_of(time_ns)
        point = Doppler(source=self._name, seq=number, sample_ns=time_ns, publish_ns=time_ns, status=status)
        if status == OK:
            relative = orbit - motion[:6]
            noise_mps = self._table.sigma_mps * stream(self._seed, "pass", self._name, number).normal()
            point.range_rate_mps = float(relative[:3] @ relative[3:]) / length(relative[:3]) + noise_mps
            point.station_orbit = motion[:6]
        return point

    def _predict(self, point: Tracking, orbit: Array) -> float:
        ends = Ends(0, -1, point.sample_ns / NS_PER_S, self._shape, self._shape, self._delays, self._relativity)
        if isinstance(point, DistantTracking):
            return distant_value(self._gravity, ends, point, orbit)
        values = np.array(values_of(point))
        if point.observable == "range":
            return path(self._gravity, ends, (0.0, 1.0), values, orbit, np.zeros(6))[0]
        return path_rate(self._gravity, ends, values, orbit, np.zeros(6))[0]
