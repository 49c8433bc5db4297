"""The plan of the law `halo`: how a later crossing of the x-z plane depends on the state at each decision."""

from bisect import bisect_right
from functools import cache

import numpy as np
import scipy

from groundsim.environment.rotating import RotatingFrame
from groundsim.errors import InputError
from groundsim.scenario.guidance import HaloKeepingTable
from groundsim.simulation.planner import Planner
from groundsim.truth.reference import reference_orbit
from groundsim.truth.world import World
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S

_SETTLING_S = 86_400.0
_SEARCHED_SHARE, _STEP_S = 0.2, 1.0
"""A crossing is looked for within this share of a revolution from the middle between two apolunes."""
_Y, _VX, _VY = 1, 3, 4


class HaloPlanner(Planner):
    def __init__(self, world: World, name: str) -> None:
        super().__init__(world, name)
        self._ephemerides, self._end_ns = world.ephemerides, world.scenario.end_ns
        self._reference = reference_orbit(world, self.thruster.spacecraft)
        self._apolunes_s: list[float] = self._reference.apolunes_s.tolist()
        self._revolution, self._crossing = self._reference.revolution, cache(self._find_crossing)
        if self.table.period_ns is None:
            self.period_ns = self.in_frames(round((self._apolunes_s[1] - self._apolunes_s[0]) * NS_PER_S))
        if self.table.start_ns is None:
            self.first_ns = self.in_frames(round(self._apolunes_s[self._number_at(_SETTLING_S) + 1] * NS_PER_S))

    def plan(self) -> Array:
        table, latency_s, rows = self.table, self.thruster.latency_at(self.step_ns) / NS_PER_S, [np.zeros(0)]
        assert isinstance(table, HaloKeepingTable)
        tolerances = np.array([[table.speed_tolerance_mps], [table.time_tolerance_ns / NS_PER_S]])
        for time_s in np.arange(self.first_ns, self._end_ns + 1, self.period_ns) / NS_PER_S:
            number = self._number_at(time_s)
            number += table.crossing - (time_s < self._crossing(number)[0])
            by_state, by_burn = (self._misses(number, at_s) / tolerances for at_s in (time_s, time_s + latency_s))
            rows += [self._reference.orbit_at(time_s), by_state.ravel(), by_burn[:, 3:].ravel()]
        return np.concatenate(rows)

    def distance_m(self, time_s: float, orbits: Array) -> float:
        return float(
            np.linalg.norm(orbits[self.rows[0], :3] - self._revolution(self._number_at(time_s))(time_s)[0][:3])
        )

    def _number_at(self, time_s: float) -> int:
        return bisect_right(self._apolunes_s, time_s) - 1

    def _misses(self, crossing: int, time_s: float) -> Array:
        """Return the partials of a crossing's velocity along x, and of its time, by the state at an earlier time."""
        partials, first = self._crossing(crossing)[1], self._number_at(time_s)
        for number in reversed(range(first, crossing)):
            partials = partials @ self._revolution(number)(self._apolunes_s[number + 1])[1]
        return np.asarray(partials @ np.linalg.inv(self._revolution(first)(time_s)[1]))

    def _find_crossing(self, number: int) -> tuple[float, Array]:
        """Return the time of a revolution's crossing, and those partials by the state at the apolune before it."""
        flown, (first_s, last_s) = self._revolution(number), self._apolunes_s[number : number + 2]
        middle_s, reach_s = (first_s + last_s) / 2.0, _SEARCHED_SHARE * (last_s - first_s)

        def rotating(time_s: float, offsets: Array | float = 0.0) -> Array:
            orbits = np.atleast_2d(flown(time_s)[0] + offsets)
            frame = RotatingFrame(self._ephemerides, np.full(len(orbits), time_s))
            return frame.to_rotating(orbits, frame.secondary.name)

        try:
            time_s = scipy.optimize.brentq(
                lambda at_s: rotating(at_s)[0, _Y], middle_s - reach_s, middle_s + reach_s, xtol=1e-3
            )
        except ValueError:
            raise InputError(f"guidance.{self.name}: its orbit does not cross the x-z plane at each perilune") from None
        state, by_inertial = rotating(time_s)[0], (rotating(time_s, np.eye(6)) - rotating(time_s)).T
        rate_mps2 = (rotating(time_s + _STEP_S) - rotating(time_s - _STEP_S))[0, _VX] / (2.0 * _STEP_S)
        by_time = -by_inertial[_Y] / state[_VY]
        return time_s, np.array([by_inertial[_VX] + rate_mps2 * by_time, by_time]) @ flown(time_s)[1]
