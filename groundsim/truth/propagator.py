"""True orbits: low ones integrated on a grid of their own, others with steps that follow the error, or read from files.

A time between two grid points is reached by a side step that is then thrown away, so the truth does not depend on
the frame's length or on when sensors sample it. Very short frames interpolate a few side steps, to rounding.
"""

from bisect import bisect_right, insort
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

import numpy as np

from fsw.dynamics.ephemeris import bodies_at
from fsw.dynamics.thrust import Burn, Thrusts
from fsw.dynamics.total_gravity import write_gravity_gradient
from groundsim.environment.bodies import Body
from groundsim.environment.chebyshev import SEGMENT_NS
from groundsim.environment.geometry import orbit_axes
from groundsim.environment.limits import bodies_near
from groundsim.errors import InputError, RunError
from groundsim.truth.controlled import ControlledOrbit, ImpactError
from groundsim.truth.dense_output import NODES, DenseOutput
from groundsim.truth.dynamics import TrueDynamics
from groundsim.truth.elements import first_orbit
from groundsim.truth.grid import grid_step_ns, stays_low
from groundsim.truth.lookahead import Lookahead
from groundsim.truth.rates import TrueRates
from groundsim.truth.stepping import CheckedSteps
from groundsim.truth.vehicle import executed
from groundsim.truth.world import World
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages.samples import LONGEST_COUNT_S

_DEGREE_WORTH_A_THREAD = 50
_MARGIN_NS = round(LONGEST_COUNT_S) * NS_PER_S
"""The tables reach this far to each side of the time that was last asked for, for the side steps of a signal."""


class Propagator:
    """Answers for times that do not go back. Orbits have one row for each spacecraft of the scenario."""

    def __init__(self, world: World) -> None:
        scenario = world.scenario
        self._world = world
        self._grid_ns, self._on_grid = 0, np.array([first_orbit(world, name) for name in scenario.spacecraft])
        read = world.trajectories if scenario.truth.known else {}
        self._read = {row: read[name] for row, name in enumerate(scenario.spacecraft) if name in read}
        free = {row: name for row, name in enumerate(scenario.spacecraft) if name not in read}
        self._flown = np.array([row for row, name in free.items() if stays_low(world, name, self._on_grid[row])], int)
        """The rows that are on the grid."""
        self._step_ns = grid_step_ns(world, self._on_grid[self._flown])
        can_burn = scenario.thrusters or any(table.length_ns for table in scenario.manoeuvres.values())
        self._thrusts, self._burns = Thrusts(burns=()) if can_burn else None, list[Burn]()
        """The finite burns that are firing, and all that are not over."""
        self.asked_ns = -1
        """The time that was last asked for."""
        self._controlled: dict[int, ControlledOrbit] = {}
        if others := [row for row in free if row not in self._flown]:
            rates, bodies = TrueRates(world, thrusts=self._thrusts), bodies_near(world.ephemerides)
            self._controlled = {row: ControlledOrbit(rates, row, bodies, 0.0, self._on_grid[row]) for row in others}
        dynamics = TrueDynamics(world, self._flown.tolist(), self._thrusts)
        self.environment, self.coefficients_m2pkg = dynamics.environment, dynamics.coefficients_m2pkg
        self._gravity, self._ephemeris = self.environment.gravity, self.environment.gravity.ephemeris
        self._rows = self._flown if self._read or self._controlled else slice(None)
        has_drag = (self.coefficients_m2pkg[self._rows, 1] > 0.0).tolist()
        self._steps = CheckedSteps(dynamics.integrate, world.field.gm_m3ps2, world.body.radius_m, has_drag)
        self._loaded_ns, self._segments = -1, range(0)
        """The tables have been loaded for this time, with these segments."""
        self._has_short_frames = len(self._flown) > 0 and 4 * NODES * scenario.step_ns <= self._step_ns
        self._dense: tuple[int, DenseOutput | None] = -1, None
        self._impulses: dict[int, list[Burn]] = {}
        self._impulse_times_ns: list[int] = []
        for name, table in scenario.manoeuvres.items():
            row = list(scenario.spacecraft).index(table.spacecraft)
            # Release 0.1 read these names in lower case, and a scenario keeps its draws.
            owner = name if name.lower() in scenario.manoeuvres else name.lower()
            burn = Burn(spacecraft=row, start_ns=table.time_ns, end_ns=table.time_ns + (table.length_ns or 0))
            radial_mps, along_mps, across_mps = executed(scenario.seed, owner, table)
            burn.change_mps, burn.propellant_share = (radial_mps, along_mps, across_mps), table.propellant_share
            self.add_burn(burn)
        for name, source in scenario.sources.items():
            places = {tuple(first_orbit(world, craft)[:3].round()) for craft in source.involved}
            if len(places) < len(source.involved):
                raise InputError(f"sensors.{name}: its two spacecraft start at the same place; give one a 'lead'")

    def add_burn(self, burn: Burn, is_under_way: bool = False) -> None:
        """Schedule a burn that changes nothing which has been asked for, or was under way when the truth was saved.

        `save` does not keep it.
        """
        passed = bisect_right(self._impulse_times_ns, self._grid_ns)
        for time_ns in self._impulse_times_ns[:passed]:
            del self._impulses[time_ns]
        del self._impulse_times_ns[:passed]
        for time_ns in {burn.start_ns, burn.end_ns}:
            if time_ns > self._grid_ns:
                if time_ns not in self._impulses:
                    insort(self._impulse_times_ns, time_ns)
                self._impulses.setdefault(time_ns, []).append(burn)
        if burn.end_ns > burn.start_ns:
            self._burns.append(burn)
            if burn.start_ns == self._grid_ns and not is_under_way:
                self._apply(burn)
            self._light_burns()

    @contextmanager
    def looking_ahead(self) -> Iterator[None]:
        """Use a second processor, where that pays. A plug-in's force may not be safe to call from a thread, and a
        thread cannot foresee a thrust.
        """
        scenario, kernel = self._world.scenario, self._steps.kernel
        if scenario.forces or self._thrusts or not len(self._flown) or scenario.truth.degree < _DEGREE_WORTH_A_THREAD:
            yield
            return
        dynamics = TrueDynamics(self._world, self._flown.tolist())
        with closing(Lookahead(self._world, dynamics, kernel, self._step_ns)) as lookahead:
            self._steps.kernel = lookahead.integrate
            try:
                yield
            finally:
                self._steps.kernel = kernel

    def orbits_at(self, time_ns: int) -> Array:
        assert time_ns >= self._grid_ns
        self.asked_ns = time_ns
        while (stop_ns := self._next_stop(time_ns)) > self._grid_ns:
            self._step(self._on_grid, stop_ns)
            self._grid_ns = stop_ns
            if stop_ns in self._impulses:
                for burn in self._impulses[stop_ns]:
                    self._apply(burn)
                self._light_burns()
        dense = self._dense_output() if self._has_short_frames and time_ns != self._grid_ns else None
        orbits = dense.orbits_at(time_ns) if dense else self._side_step(time_ns)
        for row, trajectory in self._read.items():
            orbits[row] = trajectory.orbit_at(time_ns)
        for row in self._controlled:
            orbits[row] = self._controlled_at(row, time_ns)
        return orbits

    def bodies_at(self, time_ns: int) -> tuple[Array, Array]:
        """Return the Sun and the third body at the time that was last asked for."""
        bodies = bodies_at(self._ephemeris, time_ns / NS_PER_S)
        return np.array(bodies.sun_m), np.array(bodies.third_body_m)

    def gradient_at(self, time_ns: int, orbit: Array) -> Array:
        """Return the inertial gravity gradient, by rows, at the time that was last asked for."""
        write_gravity_gradient(self._gravity, time_ns / NS_PER_S, orbit, gradient_ps2 := np.empty(9))
        return gradient_ps2

    def save(self) -> list[Any]:
        return [self._grid_ns, self._on_grid, *(orbit.save() for orbit in self._controlled.values())]

    def restore(self, saved: list[Any]) -> None:
        """Take what `save` gave, or only a time and the orbits then."""
        self._grid_ns, self._on_grid[:], *starts = saved
        self._dense = -1, None
        for index, (row, orbit) in enumerate(self._controlled.items()):
            orbit.restart(*(starts[index] if starts else (self._grid_ns / NS_PER_S, self._on_grid[row])))
        self._light_burns()

    def _apply(self, burn: Burn) -> None:
        """Make an impulse. At either end of a finite burn, an orbit whose steps follow its error only starts anew."""
        row = burn.spacecraft
        orbit = self._controlled_at(row, self._grid_ns) if row in self._controlled else self._on_grid[row]
        if burn.start_ns == burn.end_ns:
            orbit[3:] += burn.change_mps if burn.is_inertial else burn.change_mps @ orbit_axes(orbit)
        if row in self._controlled:
            self._controlled[row].restart(self._grid_ns / NS_PER_S, orbit)

    def _light_burns(self) -> None:
        if self._thrusts:
            self._burns, self._dense = [burn for burn in self._burns if burn.end_ns > self._grid_ns], (-1, None)
            self._thrusts.burns = [burn for burn in self._burns if burn.start_ns <= self._grid_ns]
            for burn in self._thrusts.burns:
                burn.is_firing = True

    def _controlled_at(self, row: int, time_ns: int) -> Array:
        try:
            return self._controlled[row].orbit_at(time_ns / NS_PER_S)
        except ImpactError as impact:
            raise RunError(self._in_words(row, impact.body, impact.time_s)) from None

    def _side_step(self, time_ns: int) -> Array:
        orbits = self._on_grid.copy()
        if time_ns != self._grid_ns or self._loaded_ns != time_ns:
            self._step(orbits, time_ns)
        return orbits

    def _dense_output(self) -> DenseOutput | None:
        """Return that of the present step, or None if a spacecraft falls in it."""
        if self._dense[0] != (start_ns := self._grid_ns):
            self._dense, end_ns = (start_ns, None), (start_ns // self._step_ns + 1) * self._step_ns
            with suppress(RunError, InputError):  # the step may also end after the ephemeris does
                self._dense = start_ns, DenseOutput(start_ns, end_ns, self._side_step)
        return self._dense[1]

    def _next_stop(self, time_ns: int) -> int:
        """Return how far towards a time equal steps can go. A manoeuvre is one more point of the grid."""
        step_ns, start_ns = self._step_ns, self._grid_ns
        stop_ns = min(time_ns, start_ns + (step_ns if start_ns % step_ns else SEGMENT_NS // 2)) // step_ns * step_ns
        later = bisect_right(self._impulse_times_ns, start_ns)
        if later < len(self._impulse_times_ns) and (impulse_ns := self._impulse_times_ns[later]) <= time_ns:
            before_ns = impulse_ns // step_ns * step_ns
            return min(stop_ns, before_ns) if before_ns > start_ns else impulse_ns
        return stop_ns

    def _step(self, orbits: Array, end_ns: int) -> None:
        start_ns, span_ns = self._grid_ns, end_ns - self._grid_ns
        segments = range(max(0, start_ns - _MARGIN_NS) // SEGMENT_NS, (end_ns + _MARGIN_NS) // SEGMENT_NS + 1)
        if segments != self._segments:
            for index in segments:
                self._ephemeris.load(self._world.segment(index))
        self._loaded_ns, self._segments = end_ns, segments
        # At time 0 it takes no step, but loads the kernel, which would otherwise hold up the first paced frame.
        if not len(self._flown) or (end_ns and not span_ns):
            return
        step_ns, moved = min(span_ns, self._step_ns) or 1, orbits[self._rows]
        if impact := self._steps.move(moved, start_ns, step_ns, span_ns // step_ns):
            row, time_s = self._flown[impact.row], impact.time_ns / NS_PER_S
            raise RunError(self._in_words(row, self._world.body, time_s, impact.altitude_m))
        orbits[self._rows] = moved

    def _in_words(self, row: int, body: Body, time_s: float, altitude_m: float = 0.0) -> str:
        name, when = list(self._world.scenario.spacecraft)[row], f"{time_s:.0f} s after the epoch"
        words = f"spacecraft {name!r} hit the surface of {body.title}"
        if altitude_m:
            return f"{words}: it re-entered, and was falling from a height of {altitude_m / 1e3:.0f} km {when}"
        return f"{words} {when}"
