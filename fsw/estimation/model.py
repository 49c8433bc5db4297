"""The state, dynamics and channels that an uplink asks for, with all the memory that a step needs."""

from collections.abc import Sequence

import numpy as np

from fsw.dynamics.corrections import ABSENT, Corrections, coefficient_terms, correct_field, new_corrections
from fsw.dynamics.ephemeris import Ephemeris
from fsw.dynamics.forces import Forces
from fsw.dynamics.harmonics import pack_field, pack_slopes, unpack_table
from fsw.dynamics.integrator import Craft, Stages, carry_orbit, new_stages
from fsw.estimation import srif
from fsw.estimation.layout import Block, Layout, State
from fsw.estimation.omitted import Omitted
from fsw.estimation.stochastic import (
    NOISES_PER_CRAFT,
    Markov,
    add_kicks,
    carry_accelerations,
    carry_scalars,
    new_markov,
    size_accelerations,
)
from fsw.kernel import kernel
from fsw.measurements import CHANNELS
from fsw.measurements.channel import World
from fsw.vectors import ZERO, Vector, vector_at
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages import FirstEstimate, GravityTable, NavigatorSetup
from interfaces.messages.telemetry import MU_STATE
from interfaces.messages.uplink import MAX_STATES


class SetupError(ValueError):
    """An uplink from which no filter can be built."""


@kernel
def _carry_state(
    models: tuple[tuple[Forces, Corrections], Array, Markov, Array, float],
    times_s: Vector,
    state: Array,
    stages: Stages,
    step: srif.Transition,
) -> None:
    dynamics, crafts, markov, scalars, white_mps_rts = models
    span_s, count, has_markov = times_s[1], len(crafts), crafts[0, 0] != ABSENT
    correct_field(dynamics[0].field, dynamics[1], state)
    size_accelerations(markov, state)
    for index in range(count):
        row = crafts[index]
        craft = Craft(6 * index, int(row[0]), int(row[1]), int(row[2]), row[3], row[4])
        decay_ps = vector_at(markov.decay_ps[index], 0) if span_s > 0.0 else ZERO
        carry_orbit(dynamics, craft, state, decay_ps, times_s, stages, step.partials)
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
        self.setup, self.tuning = setup, setup.tuning
        self.ephemeris = Ephemeris(setup.segment_ns, setup.segments)
        self.world = _build_world(setup, table, self.ephemeris)
        self.layout = Layout()
        tuning, count = setup.tuning, len(setup.spacecraft)
        markov = new_markov(self.world.omitted, tuning, setup.step_ns / NS_PER_S, count)
        drag_m2pkg = np.zeros(count) if first.drag_m2pkg is None else first.drag_m2pkg

        self._add_orbits(first)
        self._accelerations = self._add_accelerations(markov, first) if with_accelerations else []
        srp = self._add_coefficients("srp", first.srp_m2pkg, tuning.srp_sigma_m2pkg, tuning.srp_walk_m2pkg_rts)
        drag = self._add_coefficients("drag", drag_m2pkg, tuning.drag_sigma_m2pkg, tuning.drag_walk_m2pkg_rts)
        self._markov, dynamic_blocks = markov, len(self.layout.blocks)
        self.channels = [
            channel(source, self.world, self.layout) for source in setup.sources for channel in CHANNELS[source.kind]
        ]
        sensed = self.layout.blocks[dynamic_blocks:]
        mu = self.layout.add(State(MU_STATE, tuning.mu_sigma)) if tuning.mu_sigma else None
        terms = coefficient_terms(tuning.estimate_degree)
        field = self.layout.add(*(State(f"gravity.{'CS'[s]}{n}_{m}", tuning.kaula / n**2) for n, m, s in terms))
        self.layout.close()
        self._sensed = {block.start + offset for block in sensed for offset in range(len(block.states))}
        self.states, self.published = len(self.layout.states), field.start
        """All the states, and those before the field's coefficients."""
        if self.states > MAX_STATES:
            raise SetupError(f"the filter would have {self.states} states, and the limit is {MAX_STATES}")
        if tuning.estimate_degree > table.degree:
            raise SetupError(f"degree {tuning.estimate_degree} cannot be estimated in a table of degree {table.degree}")

        self.world.corrections = new_corrections(
            self.world.forces.field, table.degree, tuning.estimate_degree, _start(mu), field.start
        )
        starts = [[_start(block) for block in blocks or [None] * count] for blocks in (self._accelerations, srp, drag)]
        crafts = np.column_stack([*starts, first.srp_m2pkg, drag_m2pkg])
        dynamics = self.world.forces, self.world.corrections
        self._models = dynamics, crafts, markov, self.layout.scalars, tuning.white_noise_mps_rts
        noises = NOISES_PER_CRAFT * len(self._accelerations) + 3 * count * bool(tuning.white_noise_mps_rts)
        self.transition = srif.new_transition(self.states, self.layout.changing, noises + len(self.layout.scalars))
        self.rows = srif.new_rows(self.states)
        self._stages = new_stages(srif.row_width(self.states))
        self._no_root = np.zeros((0, srif.row_width(self.states)))

    def carry(self, state: Array, start_ns: int, end_ns: int) -> None:
        """Move `state` forward by up to one frame, and leave the step's partials and noise in `transition`."""
        self.ephemeris.require(min(start_ns, end_ns), max(start_ns, end_ns))
        times_s = start_ns / NS_PER_S, (end_ns - start_ns) / NS_PER_S, self.tuning.integrator_step_s
        _carry_state(self._models, times_s, state, self._stages, self.transition)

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

    def _add_coefficients(self, force: str, values: Array, sigma: float, walk: float) -> Sequence[Block | None]:
        """A spacecraft that is free of drag has no coefficient of it to estimate."""
        return [
            self.layout.add(State(f"{name}.{force}_m2pkg", sigma, value, walk=walk))
            if sigma and (value or force == "srp")
            else None
            for name, value in zip(self.setup.spacecraft, values.tolist(), strict=True)
        ]


def _start(block: Block | None) -> int:
    return block.start if block else ABSENT


def _build_world(setup: NavigatorSetup, table: GravityTable, ephemeris: Ephemeris) -> World:
    field = table.gm_m3ps2, table.radius_m, *unpack_table(table)
    others = setup.third_body_gm_m3ps2, setup.sun_gm_m3ps2, setup.surface_radius_m, setup.love_number
    omitted = Omitted(table.gm_m3ps2, table.radius_m, table.degree + 1, table.omitted_power.copy())
    return World(setup.spacecraft, Forces(pack_field(*field), ephemeris.tables, *others), pack_slopes(*field), omitted)
