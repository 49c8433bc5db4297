"""The equations of motion of one true spacecraft, for an integrator that chooses its own steps."""

import math

import numpy as np

from fsw.dynamics.ephemeris import bodies_at
from fsw.dynamics.integrator import Integrator, sum_forces
from fsw.dynamics.thrust import Thrusts
from fsw.dynamics.total_gravity import write_gravity_gradient
from fsw.kernel import kernel
from fsw.routines import CallbackError, reraise
from fsw.vectors import put, vector_at
from groundsim.environment.chebyshev import SEGMENT_S
from groundsim.truth.dynamics import TrueDynamics
from groundsim.truth.world import World
from interfaces.arrays import Array
from interfaces.messages import EphemerisSegment


@kernel
def _write_rates(integrator: Integrator, craft: int, state: Array, time_s: float, orbit: Array, rates: Array) -> None:
    point, position_m, velocity_mps = integrator.point, vector_at(orbit, 0), vector_at(orbit, 3)
    put(state, integrator.spacecraft[craft].orbit, position_m)
    put(state, integrator.spacecraft[craft].orbit + 3, velocity_mps)
    point.spacecraft, point.state, point.time_s, point.elapsed_s = craft, state, time_s, 0.0
    point.bodies = bodies_at(integrator.ephemeris, time_s)
    sum_forces(integrator, craft, 0, position_m, velocity_mps)
    put(rates, 0, velocity_mps)
    put(rates, 3, point.acceleration_mps2)


class TrueRates(TrueDynamics):
    """Answers for any time, and loads the tables that it needs. With `keeps_tables`, each is made only once."""

    def __init__(
        self, world: World, keeps_tables: bool = False, thrusts: Thrusts | None = None, is_nominal: bool = False
    ) -> None:
        super().__init__(world, list(range(len(world.scenario.spacecraft))), thrusts, is_nominal)
        self._make_segment, self._keeps_tables = world.segment, keeps_tables
        self._segments: dict[int, EphemerisSegment] = {}
        self._loaded: int | None = None

    def rates(self, row: int, time_s: float, orbit: Array) -> Array:
        """Return the velocity and the acceleration."""
        self._load(time_s)
        try:
            _write_rates(self._integrator, row, self._state, time_s, orbit, rates := np.empty(6))
        except CallbackError:
            reraise()
        return rates

    def gravity_gradient(self, time_s: float, orbit: Array) -> Array:
        self._load(time_s)
        write_gravity_gradient(self.environment.gravity, time_s, orbit, gradient_ps2 := np.empty(9))
        return gradient_ps2.reshape(3, 3)

    def third_body_m(self, time_s: float) -> Array:
        self._load(time_s)
        return np.array(bodies_at(self.environment.gravity.ephemeris, time_s).third_body_m)

    def _load(self, time_s: float) -> None:
        if (index := math.floor(time_s / SEGMENT_S)) != self._loaded:
            segment = self._segments.get(index) or self._make_segment(index)
            if self._keeps_tables:
                self._segments[index] = segment
            self.environment.gravity.ephemeris.load(segment)
            self._loaded = index
