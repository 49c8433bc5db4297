"""A station's two-way measurements at minutes of light time. A pass's times are those at the spacecraft."""

import numpy as np

from fsw.dynamics.total_gravity import Gravity
from fsw.measurements.distant_signal import base_range_m, distant_path_rate, path_excess
from fsw.measurements.distant_tracking import distant_values_of
from fsw.measurements.signal import Ends
from fsw.measurements.tracking import values_of
from groundsim.environment.deep_space import DistantStation, light_times_s
from groundsim.environment.geometry import length
from groundsim.environment.station_motion import place_of
from groundsim.scenario.tracking import PassTable
from groundsim.truth.world import World
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.constants import LIGHT_SPEED_MPS
from interfaces.messages import OK
from interfaces.messages.distant import DistantTracking


class DistantPass:
    """The tags of one pass are later than its times by the same whole number of seconds, so they are evenly spaced."""

    def __init__(self, world: World, table: PassTable, is_relativistic: bool) -> None:
        self._ephemerides, self._table = world.ephemerides, table
        self._station = DistantStation(
            world.ephemerides, place_of(world.scenario.sites[table.station]), is_relativistic
        )
        self._offset_ns = -1, 0
        """The start of the latest pass, and its tags' offset."""

    def sight(self, time_ns: int, orbit: Array) -> tuple[DistantTracking, float]:
        """Return a point with its geometry and status, and how far in time it may meet the spacecraft from its own."""
        if (start_ns := self._table.start_before(time_ns)) != self._offset_ns[0]:
            [light_time_s] = light_times_s(self._ephemerides, np.array([start_ns / NS_PER_S]))
            self._offset_ns = start_ns, round(light_time_s) * NS_PER_S
        offset_ns = self._offset_ns[1]
        point = self._station.message(time_ns, offset_ns, "")
        point.status = self._station.view(time_ns, offset_ns, self._table.elevation_mask_deg, orbit[:3])
        point.legs, point.publish_ns = 2 * (point.status == OK), time_ns + offset_ns
        assert point.station_orbit is not None
        return point, abs(length(point.station_orbit[:3] - orbit[:3]) / LIGHT_SPEED_MPS - offset_ns / NS_PER_S)


def distant_value(gravity: Gravity, ends: Ends, point: DistantTracking, orbit: Array) -> float:
    values = np.array(values_of(point) + distant_values_of(point))
    if point.observable == "range":
        return base_range_m(values) + path_excess(gravity, ends, (0.0, 1.0), values, orbit, np.zeros(6))[0]
    return distant_path_rate(gravity, ends, values, orbit, np.zeros(6))[0]
