"""The forces on the true spacecraft: the navigators' own models, with the true parameters."""

import numpy as np

from fsw.dynamics.ephemeris import Ephemeris
from fsw.dynamics.force import Environment
from fsw.dynamics.integrator import build_forces, builtin_forces, new_integrator, step_orbits
from fsw.dynamics.thrust import Thrusts, add_thrusts
from fsw.routines import Bound, CallbackError, reraise
from fsw.state.block import StateBlock
from fsw.state.layout import Layout, State
from groundsim.environment.chebyshev import SEGMENT_NS
from groundsim.seeds import stream
from groundsim.truth.surroundings import true_surroundings
from groundsim.truth.vehicle import force_of, vehicle_of
from groundsim.truth.world import World
from interfaces.arrays import Array


class _Thrusting(StateBlock):
    def __init__(self, thrusts: Thrusts) -> None:
        self._thrusts = thrusts

    def force(self) -> Bound:
        return Bound(add_thrusts, self._thrusts)


class TrueDynamics:
    """Propagates the spacecraft whose rows in the scenario are `flown`.

    `thrusts` holds the burns that are firing. With `is_nominal`, the parameters are those that a navigator is told.
    """

    def __init__(
        self, world: World, flown: list[int], thrusts: Thrusts | None = None, is_nominal: bool = False
    ) -> None:
        scenario, names = world.scenario, list(world.scenario.spacecraft)
        self.environment = environment = Environment(
            names,
            [vehicle_of(craft) for craft in scenario.spacecraft.values()],
            world.field.truncated(scenario.truth.degree),
            Ephemeris(SEGMENT_NS, 4),
            world.body.atmosphere,
            surroundings=true_surroundings(world),
            third_body_gm_m3ps2=world.third_body_gm_m3ps2,
            sun_gm_m3ps2=world.sun_gm_m3ps2,
            surface_radius_m=world.body.radius_m,
            love_number=world.love_number,
        )
        self.coefficients_m2pkg = _coefficients(world, is_nominal)
        """For each spacecraft, that of radiation pressure and that of drag."""
        srp, drag = (
            [{"m2pkg": value, "sigma_m2pkg": 0.0, "walk_m2pkg_rts": 0.0} if value else {} for value in column]
            for column in self.coefficients_m2pkg.T.tolist()
        )
        others = [
            force_of(name, table, None if is_nominal else scenario.seed)
            for name, table in (scenario.forces or {}).items()
            if table.modelled or not is_nominal
        ]
        layout = Layout(estimates=False)
        layout.add(*[State("orbit", 0.0)] * (6 * len(names)), driven=True)
        forces = build_forces([*builtin_forces(names, srp, drag), *others], environment, layout)
        if thrusts is not None:
            layout.attach(_Thrusting(thrusts))
        layout.close()
        self._integrator = integrator = new_integrator(environment, forces, layout, 0)
        integrator.spacecraft = [integrator.spacecraft[row] for row in flown]
        self._state, self._radius_m = np.array([state.value for state in layout.states], float), world.body.radius_m
        self._states = self._state.reshape(1, -1)
        self._orbits = self._state[: 6 * len(names)].reshape(-1, 6)
        self._rows = slice(None) if len(flown) == len(names) else flown

    def integrate(self, orbits: Array, grid: tuple[int, int, int]) -> tuple[int, int]:
        """Propagate a row for each flown spacecraft, in place, as `step_orbits` does."""
        self._orbits[self._rows] = orbits
        try:
            outcome = step_orbits(self._integrator, self._states, grid, self._radius_m)
        except CallbackError:
            reraise()
        orbits[:] = self._orbits[self._rows]
        return outcome

    def trajectory(self, orbits: Array, grid: tuple[int, int, int]) -> Array:
        """Return `orbits`, and those after each step. It ends before a step in which a spacecraft falls."""
        self._orbits[self._rows] = orbits
        states = np.tile(self._state, (grid[2] + 1, 1))
        fallen, end_ns = step_orbits(self._integrator, states, grid, self._radius_m)
        rows = (end_ns - grid[0]) // grid[1] + (fallen < 0)
        return states[:rows, : self._orbits.size].reshape(rows, -1, 6)[:, self._rows]


def _coefficients(world: World, is_nominal: bool) -> Array:
    scenario = world.scenario
    nominal = [(craft.srp_m2pkg, craft.drag_m2pkg) for craft in scenario.spacecraft.values()]
    shares = [
        1.0 + stream(scenario.seed, "spacecraft", name).normal(size=2) * (craft.srp_error, craft.drag_error)
        for name, craft in scenario.spacecraft.items()
    ]
    is_on = scenario.truth.radiation_pressure, scenario.truth.drag
    return np.asarray(np.array(nominal) * (1.0 if is_nominal else np.maximum(shares, 0.0)) * is_on)
