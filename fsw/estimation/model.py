"""The state, dynamics and channels that an uplink asks for, with all the memory that a step needs."""

import numpy as np

from fsw.dynamics.ephemeris import Ephemeris
from fsw.dynamics.forces import Forces
from fsw.dynamics.harmonics import pack_field, pack_slopes
from fsw.dynamics.integrator import ABSENT, Craft, Stages, carry_orbit, new_stages
from fsw.estimation import srif
from fsw.estimation.layout import Block, Layout, State
from fsw.estimation.omitted import Omitted
from fsw.estimation.stochastic import (
    NOISES_PER_CRAFT,
    Markov,
    carry_accelerations,
    carry_scalars,
    new_markov,
    size_accelerations,
)
from fsw.kernel import kernel
from fsw.measurements import CHANNELS
from fsw.measurements.channel import World
from fsw.vectors import Vector, vector_at
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages import FirstEstimate, GravityTable, NavigatorSetup
from interfaces.messages.uplink import MAX_STATES


class SetupError(ValueError):
    """An uplink from which no filter can be built."""


@kernel
def _carry_state(
    models: tuple[Forces, Array, Markov, Array], times_s: Vector, state: Array, stages: Stages, step: srif.Transition
) -> None:
    forces, crafts, markov, scalars = models
    size_accelerations(markov, state)
    for index in range(len(crafts)):
        craft = Craft(6 * index, int(crafts[index, 0]), int(crafts[index, 1]), crafts[index, 2])
        carry_orbit(forces, craft, state, vector_at(markov.decay_ps[index], 0), times_s, stages, step.partials)
    if crafts[0, 0] != ABSENT:
        carry_accelerations(markov, state, times_s[1], step)
    carry_scalars(scalars, state, times_s[1], step)


class Model:
    """What all the copies of one navigator's filter share. The orbits lead the state, six entries to a spacecraft."""

    def __init__(self, setup: NavigatorSetup, table: GravityTable, first: FirstEstimate) -> None:
        self.setup, self.tuning = setup, setup.tuning
        self.ephemeris = Ephemeris(setup.segment_ns, setup.segments)
        self.world = _build_world(setup, table, self.ephemeris)
        self.layout = Layout()
        tuning, count = setup.tuning, len(setup.spacecraft)
        other_forces = tuning.markov_sigma_mps2, tuning.markov_time_s, tuning.markov_shared
        markov = new_markov(self.world.omitted, *other_forces, setup.step_ns / NS_PER_S, count)

        self._add_orbits(first)
        accelerations = self._add_accelerations(markov, first)
        coefficients = self._add_coefficients(first)
        self.channels = [
            channel(source, self.world, self.layout) for source in setup.sources for channel in CHANNELS[source.kind]
        ]
        self.layout.close()
        self.states = len(self.layout.states)
        if self.states > MAX_STATES:
            raise SetupError(f"the filter would have {self.states} states, and the limit is {MAX_STATES}")

        crafts = np.full((count, 3), float(ABSENT))
        crafts[: len(accelerations), 0] = [block.start for block in accelerations]
        crafts[: len(coefficients), 1] = [block.start for block in coefficients]
        crafts[:, 2] = first.srp_m2pkg
        self._models = self.world.forces, crafts, markov, self.layout.scalars
        noises = NOISES_PER_CRAFT * len(accelerations) + len(self.layout.scalars)
        self.transition = srif.new_transition(self.states, self.layout.changing, noises)
        self.rows = srif.new_rows(self.states)
        self._stages = new_stages(srif.row_width(self.states))

    def carry(self, state: Array, start_ns: int, end_ns: int) -> None:
        """Move `state` forward by up to one frame, and leave the step's partials and noise in `transition`."""
        self.ephemeris.require(start_ns, end_ns)
        times_s = start_ns / NS_PER_S, (end_ns - start_ns) / NS_PER_S, self.tuning.integrator_step_s
        _carry_state(self._models, times_s, state, self._stages, self.transition)

    def linearise(self, channel: int, time_ns: int, values: Array, state: Array, root: Array) -> None:
        """Leave a measurement's residual, partials and noise in `rows`."""
        self.rows.partials.fill(0.0)
        self.rows.noise.fill(0.0)
        self.channels[channel].linearise(time_ns / NS_PER_S, values, state, root, self.rows)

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

    def _add_coefficients(self, first: FirstEstimate) -> list[Block]:
        sigma, walk = self.tuning.srp_sigma_m2pkg, self.tuning.srp_walk_m2pkg_rts
        values = zip(self.setup.spacecraft, first.srp_m2pkg.tolist(), strict=True)
        return [self.layout.add(State(f"{name}.srp_m2pkg", sigma, value, walk=walk)) for name, value in values if sigma]


def _build_world(setup: NavigatorSetup, table: GravityTable, ephemeris: Ephemeris) -> World:
    cosine, sine = np.zeros((2, table.degree + 1, table.degree + 1))
    triangle = np.tril_indices(table.degree + 1)
    cosine[triangle], sine[triangle] = table.cosine, table.sine
    field = table.gm_m3ps2, table.radius_m, cosine, sine
    others = setup.third_body_gm_m3ps2, setup.sun_gm_m3ps2, setup.surface_radius_m
    omitted = Omitted(table.gm_m3ps2, table.radius_m, table.degree + 1, table.omitted_power.copy())
    return World(setup.spacecraft, Forces(pack_field(*field), ephemeris.tables, *others), pack_slopes(*field), omitted)
