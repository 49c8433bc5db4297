"""True orbits, integrated on a grid of their own or read from files.

A time between two grid points is reached by a side step that is then thrown away, so the truth does not depend on
the frame's length or on when sensors sample it.
"""

from typing import Any

import numpy as np

from fsw.dynamics.ephemeris import Ephemeris, sky_at
from fsw.dynamics.forces import Forces, pull_and_gradient
from fsw.dynamics.harmonics import pack_field
from fsw.dynamics.integrator import step_orbits
from groundsim.environment.sky import SEGMENT_NS
from groundsim.environment.world import World
from groundsim.errors import InputError, RunError
from groundsim.seeds import stream
from groundsim.truth.elements import first_orbit
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S


class Propagator:
    """Answers for times that do not go back. Orbits have one row for each spacecraft of the scenario."""

    def __init__(self, world: World) -> None:
        scenario = world.scenario
        self._world, self._step_ns = world, scenario.truth.integrator_step_ns
        self._ephemeris = Ephemeris(SEGMENT_NS, 4)
        field = pack_field(*world.field.truncated(scenario.truth.degree))
        others = world.third_body_gm_m3ps2, world.sun_gm_m3ps2, world.body.radius_m, world.love_number
        self.forces = Forces(field, self._ephemeris.tables, *others)
        nominal = [(craft.srp_m2pkg, craft.drag_m2pkg) for craft in scenario.spacecraft.values()]
        shares = [
            1.0 + stream(scenario.seed, "spacecraft", name).normal(size=2) * (craft.srp_error, craft.drag_error)
            for name, craft in scenario.spacecraft.items()
        ]
        is_on = scenario.truth.radiation_pressure, scenario.truth.drag
        self.coefficients_m2pkg = np.array(nominal) * np.maximum(shares, 0.0) * is_on
        """For each spacecraft, that of radiation pressure and that of drag."""
        self._grid_ns, self._on_grid = 0, np.array([first_orbit(world, name) for name in scenario.spacecraft])
        read = world.trajectories if scenario.truth.known else {}
        self._read = {row: read[name] for row, name in enumerate(scenario.spacecraft) if name in read}
        self._flown = np.array([row for row in range(len(self._on_grid)) if row not in self._read], int)
        for name, source in scenario.sources.items():
            places = {tuple(first_orbit(world, craft)[:3].round()) for craft in source.involved}
            if len(places) < len(source.involved):
                raise InputError(f"sensors.{name}: its two spacecraft start at the same place; give one a 'lead'")

    def orbits_at(self, time_ns: int) -> Array:
        assert time_ns >= self._grid_ns
        while self._grid_ns + self._step_ns <= time_ns:
            self._step(self._on_grid, self._step_ns)
            self._grid_ns += self._step_ns
        orbits = self._on_grid.copy()
        self._step(orbits, time_ns - self._grid_ns)
        for row, trajectory in self._read.items():
            orbits[row] = trajectory.orbit_at(time_ns)
        return orbits

    def bodies_at(self, time_ns: int) -> tuple[Array, Array]:
        """Return the Sun and the third body at the time that was last asked for."""
        sky = sky_at(self.forces.tables, time_ns / NS_PER_S)
        return np.array(sky.sun_m), np.array(sky.third_body_m)

    def gradient_at(self, time_ns: int, orbit: Array) -> Array:
        """Return the inertial gravity gradient, by rows, at the time that was last asked for."""
        sky = sky_at(self.forces.tables, time_ns / NS_PER_S)
        return np.array(pull_and_gradient(self.forces, sky, tuple(orbit[:3].tolist()))[1]).ravel()

    def save(self) -> list[Any]:
        return [self._grid_ns, self._on_grid]

    def restore(self, saved: list[Any]) -> None:
        self._grid_ns, self._on_grid[:] = saved

    def _step(self, orbits: Array, span_ns: int) -> None:
        start_ns, end_ns = self._grid_ns, self._grid_ns + span_ns
        if not self._ephemeris.covers(start_ns, end_ns + NS_PER_S):
            for index in range(start_ns // SEGMENT_NS, end_ns // SEGMENT_NS + 2):
                self._ephemeris.load(self._world.segment(index))
        if not (span_ns and len(self._flown)):
            return
        rows = self._flown if self._read else slice(None)
        moved, coefficients_m2pkg = orbits[rows], self.coefficients_m2pkg[rows]
        fallen = step_orbits(self.forces, coefficients_m2pkg, moved, start_ns / NS_PER_S, span_ns / NS_PER_S)
        orbits[rows] = moved
        if fallen >= 0:
            name, body = list(self._world.scenario.spacecraft)[self._flown[fallen]], self._world.body.name.capitalize()
            raise RunError(
                f"spacecraft {name!r} hit the surface of the {body} {end_ns / NS_PER_S:.0f} s after the epoch"
            )
