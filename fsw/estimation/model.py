"""The state, dynamics and channels that an uplink asks for, with all the memory that a step needs."""

from collections.abc import Sequence

import numpy as np

from fsw.dynamics.corrections import ABSENT, Corrections, coefficient_terms, correct_field, new_corrections
from fsw.dynamics.ephemeris import Ephemeris, sky_at
from fsw.dynamics.forces import Forces
from fsw.dynamics.harmonics import pack_field, pack_slopes, unpack_table
from fsw.dynamics.integrator import Craft, Stages, carry_orbit, new_stages
from fsw.dynamics.radiation import shape_push
from fsw.dynamics.shape import pack_shapes
from fsw.estimation import srif
from fsw.estimation.layout import PROCESS_MODELS, Block, Layout, State
from fsw.estimation.manoeuvres import Manoeuvres
from fsw.estimation.omitted import Omitted
from fsw.estimation.stochastic import (
    NOISES_PER_CRAFT,
    Markov,
    add_kicks,
    add_kicks_across,
    carry_accelerations,
    carry_scalars,
    new_markov,
    size_accelerations,
)
from fsw.kernel import kernel
from fsw.measurements import CHANNELS
from fsw.measurements.channel import World
from fsw.vectors import ZERO, Vector, norm, subtract, unit, vector_at
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages import FirstEstimate, GravityTable, NavigatorSetup
from interfaces.messages.telemetry import MU_STATE
from interfaces.messages.uplink import ATTITUDES, MAX_STATES, PLATE_VALUES, Vehicle


class SetupError(ValueError):
    """An uplink from which no filter can be built."""


@kernel
def _off_axis_noise(
    forces: Forces, craft: Craft, state: Array, times_s: Vector, noise: tuple[float, int], step: srif.Transition
) -> None:
    """Write the noise across the Sun's line, from its share and its first column. It goes out with the sunlight."""
    position_m, sun_m = vector_at(state, craft.orbit), sky_at(forces.tables, times_s[0] + times_s[1]).sun_m
    push = shape_push(craft.shape, position_m, vector_at(state, craft.orbit + 3), sun_m, forces.surface_radius_m)
    line, density_mps_rts = unit(subtract(sun_m, position_m)), noise[0] * craft.srp_m2pkg * norm(push)
    add_kicks_across(line, density_mps_rts, (craft.orbit, noise[1]), times_s[1], step.noise)


@kernel
def _carry_state(
    models: tuple[tuple[Forces, Corrections], Array, Array, Markov, Array, tuple[float, float, int]],
    times_s: Vector,
    state: Array,
    stages: Stages,
    step: srif.Transition,
) -> None:
    dynamics, crafts, shapes, markov, scalars, (white_mps_rts, off_axis_rts, off_axis_column) = models
    span_s, count, has_markov = times_s[1], len(crafts), crafts[0, 0] != ABSENT
    correct_field(dynamics[0].field, dynamics[1], state)
    size_accelerations(markov, state)
    for index in range(count):
        row = crafts[index]
        craft = Craft(6 * index, int(row[0]), int(row[1]), int(row[2]), row[3], row[4], shapes[index])
        decay_ps = vector_at(markov.decay_ps[index], 0) if span_s > 0.0 else ZERO
        carry_orbit(dynamics, craft, state, decay_ps, times_s, stages, step.partials)
        if off_axis_rts and span_s > 0.0:
            _off_axis_noise(dynamics[0], craft, state, times_s, (off_axis_rts, off_axis_column + 2 * index), step)
    if span_s <= 0.0:
        return
    if has_markov:
        carry_accelerations(markov, state, span_s, step)
    if white_mps_rts:
        add_kicks(white_mps_rts, count, NOISES_PER_CRAFT * count * has_markov, span_s, step)
    carry_scalars(scalars, state, span_s, step)


class Model:
    """What all the copies of one navigator's filter share. The orbits lead the state, six entries to a spacecraft."""

    def __init__(
        self, setup: NavigatorSetup, table: GravityTable, first: FirstEstimate, with_accelerations: bool = True
    ) -> None:
        _check(setup)
        self.setup, self.tuning = setup, setup.tuning
        self.ephemeris = Ephemeris(setup.segment_ns, setup.segments)
        self.world = _build_world(setup, table, self.ephemeris)
        self.layout = Layout(setup.tuning.processes or ())
        tuning, count = setup.tuning, len(setup.spacecraft)
        markov = new_markov(self.world.omitted, tuning, setup.step_ns / NS_PER_S, count)
        drag_m2pkg = np.zeros(count) if first.drag_m2pkg is None else first.drag_m2pkg

        self._add_orbits(first)
        self._accelerations = self._add_accelerations(markov, first) if with_accelerations else []
        srp = self._add_coefficients("srp", first.srp_m2pkg, tuning.srp_sigma_m2pkg, tuning.srp_walk_m2pkg_rts)
        drag = self._add_coefficients("drag", drag_m2pkg, tuning.drag_sigma_m2pkg, tuning.drag_walk_m2pkg_rts)
        impulses = None if with_accelerations else self._add_execution_errors()
        self._markov, dynamic_blocks = markov, len(self.layout.blocks)
        self.channels = [
            channel(source, self.world, self.layout) for source in setup.sources for channel in CHANNELS[source.kind]
        ]
        sensed = self.layout.blocks[dynamic_blocks:]
        mu = self.layout.add(State(MU_STATE, tuning.mu_sigma)) if tuning.mu_sigma else None
        terms = coefficient_terms(tuning.estimate_degree)
        coefficients = (State(f"gravity.{'CS'[s]}{n}_{m}", tuning.kaula / n**2) for n, m, s in terms)
        field = self.layout.add(*coefficients, as_given=True)
        self.layout.close()
        self._sensed = {block.start + offset for block in sensed for offset in range(len(block.states))}
        self.states, self.published = len(self.layout.states), field.start
        """All the states, and those before the field's coefficients."""
        if self.states > MAX_STATES:
            cause = f"the filter would have {self.states} states, and the limit is {MAX_STATES}"
            raise SetupError(f"{cause}; estimate less in one navigator")
        for process in self.layout.unused:
            names = [s.name for k, s in enumerate(self.layout.states[: self.published]) if k not in self.layout.driven]
            raise SetupError(
                f"no parameter is named {process.states!r}; it estimates {', '.join(names) or 'none':.400}"
            )
        if tuning.estimate_degree > table.degree:
            raise SetupError(f"degree {tuning.estimate_degree} cannot be estimated in a table of degree {table.degree}")

        self.world.corrections = new_corrections(
            self.world.forces.field, table.degree, tuning.estimate_degree, _start(mu), field.start
        )
        starts = [[_start(block) for block in blocks or [None] * count] for blocks in (self._accelerations, srp, drag)]
        crafts = np.column_stack([*starts, first.srp_m2pkg, drag_m2pkg])
        dynamics = self.world.forces, self.world.corrections
        noises = NOISES_PER_CRAFT * len(self._accelerations) + 3 * count * bool(tuning.white_noise_mps_rts)
        white = tuning.white_noise_mps_rts, tuning.srp_off_axis_rts, noises
        self._models = dynamics, crafts, self.world.shapes, markov, self.layout.scalars, white
        noises += 2 * count * bool(tuning.srp_off_axis_rts)
        self.manoeuvres = Manoeuvres(setup, noises, _start(impulses))
        noises += self.manoeuvres.noises + len(self.layout.scalars)
        self.transition = srif.new_transition(self.states, self.layout.changing, noises)
        self.rows = srif.new_rows(self.states)
        self._stages = new_stages(srif.row_width(self.states))
        self._no_root = np.zeros((0, srif.row_width(self.states)))

    def step_end(self, start_ns: int, to_ns: int) -> int:
        """Return where a step towards `to_ns` has to end: there, at the end of its frame, or at a manoeuvre."""
        end_ns = min(to_ns, (start_ns // self.setup.step_ns + 1) * self.setup.step_ns)
        return self.manoeuvres.first_between(start_ns, end_ns) if self.manoeuvres.noises else end_ns

    def carry(self, state: Array, start_ns: int, end_ns: int) -> None:
        """Move `state` forward, at most to `step_end`, and leave the step's partials and noise in `transition`."""
        self.ephemeris.require(min(start_ns, end_ns), max(start_ns, end_ns))
        times_s = start_ns / NS_PER_S, (end_ns - start_ns) / NS_PER_S, self.tuning.integrator_step_s
        _carry_state(self._models, times_s, state, self._stages, self.transition)
        if self.manoeuvres.noises and end_ns > start_ns:
            self.manoeuvres.apply(end_ns, state, self.transition)

    def moves_orbits(self, state: int) -> bool:
        """Say whether a state is part of the dynamics, and not of a sensor's errors."""
        return state < self.states and state not in self._sensed

    def acceleration_densities(self) -> Array:
        """Return for the last step the white noise, per root second, that each Markov acceleration amounts to."""
        return np.asarray(np.hypot(self._markov.gravity_drive, self._markov.other_drive) / self._markov.decay_ps)

    def carry_back(self, state: Array, start_ns: int, end_ns: int) -> None:
        """Move the orbits of `state` back in time, with no unmodelled acceleration."""
        for block in self._accelerations:
            state[block.start : block.start + 3] = 0.0
        for time_ns in reversed(self.manoeuvres.times_ns):
            if end_ns < time_ns <= start_ns:
                self.carry(state, start_ns, start_ns := time_ns)
                self.manoeuvres.apply(time_ns, state, self.transition, sense=-1.0)
        self.carry(state, start_ns, end_ns)

    def linearise(self, channel: int, time_ns: int, values: Array, state: Array, root: Array | None) -> None:
        """Leave a measurement's residual, partials and noise in `rows`. A `root` adds second-order noise."""
        self.rows.partials.fill(0.0)
        self.rows.noise.fill(0.0)
        self.channels[channel].linearise(
            time_ns / NS_PER_S, values, state, self._no_root if root is None else root, self.rows
        )

    def _add_orbits(self, first: FirstEstimate) -> None:
        names = ("x_m", "y_m", "z_m", "vx_mps", "vy_mps", "vz_mps")
        sigmas = [self.tuning.position_sigma_m] * 3 + [self.tuning.velocity_sigma_mps] * 3
        for craft, orbit in zip(self.setup.spacecraft, first.orbits.reshape(-1, 6).tolist(), strict=True):
            entries = zip(names, sigmas, orbit, strict=True)
            self.layout.add(*(State(f"{craft}.{name}", sigma, value) for name, sigma, value in entries), driven=True)

    def _add_accelerations(self, markov: Markov, first: FirstEstimate) -> list[Block]:
        if not markov.variance_m2ps4 and not markov.omitted.power.any():
            return []
        size_accelerations(markov, first.orbits.copy())
        sigmas = np.hypot(markov.gravity_drive, markov.other_drive) / np.sqrt(2.0 * markov.decay_ps)
        names = ("radial_mps2", "along_mps2", "across_mps2")
        return [
            self.layout.add(*(State(f"{craft}.{n}", s) for n, s in zip(names, row, strict=True)), driven=True)
            for craft, row in zip(self.setup.spacecraft, sigmas.tolist(), strict=True)
        ]

    def _add_execution_errors(self) -> Block:
        """A batch, which has no process noise, takes each manoeuvre's errors as constants."""
        names = (f"{m.spacecraft}.impulse_{m.time_ns / NS_PER_S:.10g}s" for m in self.setup.manoeuvres or ())
        parts = ("size", "aim1", "aim2")
        return self.layout.add(
            *(State(f"{name}.{part}_sigmas", 1.0) for name in names for part in parts), as_given=True
        )

    def _add_coefficients(self, force: str, values: Array, sigma: float, walk: float) -> Sequence[Block | None]:
        """A spacecraft that is free of drag has no coefficient of it to estimate."""
        return [
            self.layout.add(State(f"{name}.{force}_m2pkg", sigma, value, walk=walk))
            if sigma and (value or force == "srp")
            else None
            for name, value in zip(self.setup.spacecraft, values.tolist(), strict=True)
        ]


def _check(setup: NavigatorSetup) -> None:
    if setup.vehicles is not None and len(setup.vehicles) != len(setup.spacecraft):
        raise SetupError("there must be one vehicle for each spacecraft")
    for vehicle in setup.vehicles or ():
        if vehicle.attitude not in ATTITUDES or (vehicle.plates is not None and len(vehicle.plates) % PLATE_VALUES):
            raise SetupError(f"a vehicle needs an attitude among {ATTITUDES}, and {PLATE_VALUES} values for each plate")
    for manoeuvre in setup.manoeuvres or ():
        if manoeuvre.spacecraft not in setup.spacecraft:
            raise SetupError(f"{manoeuvre.spacecraft!r} has a manoeuvre, and is not estimated")
    for process in setup.tuning.processes or ():
        needed = {"gauss_markov": [process.time_s], "vasicek": [process.time_s, process.short_sigma]}
        if process.model not in PROCESS_MODELS or min(needed.get(process.model, [1.0])) <= 0.0:
            raise SetupError(f"the model of {process.states!r} is unknown, or lacks its time or its short-term sigma")


def _start(block: Block | None) -> int:
    return block.start if block else ABSENT


def _build_world(setup: NavigatorSetup, table: GravityTable, ephemeris: Ephemeris) -> World:
    field = table.gm_m3ps2, table.radius_m, *unpack_table(table)
    others = setup.third_body_gm_m3ps2, setup.sun_gm_m3ps2, setup.surface_radius_m, setup.love_number
    omitted = Omitted(table.gm_m3ps2, table.radius_m, table.degree + 1, table.omitted_power.copy())
    shapes = pack_shapes(setup.vehicles or [Vehicle()] * len(setup.spacecraft))
    forces = Forces(pack_field(*field), ephemeris.tables, *others)
    return World(setup.spacecraft, forces, pack_slopes(*field), omitted, shapes)
