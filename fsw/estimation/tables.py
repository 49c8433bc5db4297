"""A navigator's models in the form that the compiled step takes. Only their work space changes in flight."""

from collections.abc import Sequence

import numpy as np

from fsw.dynamics.propagation import Dynamics
from fsw.kernel import kernel
from fsw.math import srif
from fsw.math.chi_square import gate_for
from fsw.math.lanes import aligned_zeros
from fsw.measurements.channel import Channel, Measurement
from fsw.measurements.time_tags import link_with_clock
from fsw.routines import Routine, run
from fsw.state.layout import ABSENT, Layout
from fsw.structs import Array1, Array2, Integers1, Integers2, Struct
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages import NavigatorSetup

_SLIGHT_MPS2 = 1e-9
"""The unmodelled acceleration of a navigator that nobody has tuned."""


class ChannelEntry(Struct):
    linearise: Routine
    source: int
    """The number of its source. The channels of one source are next to each other."""
    own: int
    """This and the next are where the orbits of its spacecraft and of its target start, or `ABSENT`."""
    target: int
    period_ns: int
    rows: int
    values: int
    ambiguity: int
    """The state that starts afresh with each lock, or `ABSENT`."""
    gate: float
    """The NIS above which a measurement is an outlier."""
    reports_burns: bool
    leader: int
    """The channel whose scale of the noise it has: itself, or in a pool the first of its name."""
    pool: int
    """The number of its pool, or `ABSENT`. The rest is only for a channel in one."""
    place: int
    transients: Integers1
    screened: int
    """This and the next two are what the screening of the present epoch has left."""
    screened_nis: float
    has_second_order: bool = True


class Tables(Struct):
    dynamics: Dynamics
    channels: Sequence[ChannelEntry]
    measurement: Measurement
    continuous_sources: int
    """How many sources never fall silent unless they fail."""
    orbit_states: int
    changing_states: int
    prior_values: Array1
    prior_sigmas: Array1
    is_driven: Integers1
    no_rows: Array2
    """Stands for the square-root information where second-order terms are left out."""
    product: Array1
    """Work space, with an entry for each state."""
    baselines: Integers2
    """Each orbit with `ABSENT`, and each pair of orbits that a channel joins."""
    moved: Array1
    """What the present frame's measurements have added to the orbits."""
    spare_rows: Array2
    unwatched: Integers1
    """The spacecraft that are allowed small burns."""
    pool_clocks: Integers2
    """For each pool, the states of its clock's bias and drift."""


def new_tables(setup: NavigatorSetup, dynamics: Dynamics, channels: list[Channel], layout: Layout) -> Tables:
    states, names = len(layout.states), [source.name for source in setup.sources]
    measurement = Measurement(rows=srif.new_rows(states))
    pools = [*dict.fromkeys(channel.pool for channel in channels if channel.pool)]
    kinds = [(channel.pool or channel, channel.NAME) for channel in channels]
    entries = [
        ChannelEntry(
            linearise=link_with_clock(channel, measurement, states),
            source=names.index(channel.source.name),
            own=channel.own,
            target=channel.target,
            period_ns=channel.source.period_ns,
            rows=channel.ROWS,
            values=channel.VALUES,
            ambiguity=channel.ambiguity.start if channel.ambiguity else ABSENT,
            gate=gate_for(setup.tuning.gate_sigma, channel.ROWS),
            reports_burns=channel.REPORTS_BURNS,
            leader=kinds.index(kind),
            pool=pools.index(channel.pool) if channel.pool else ABSENT,
            place=channel.place,
            transients=np.array([] if channel.ambiguity else channel.renewed, np.int64),
        )
        for channel, kind in zip(channels, kinds, strict=True)
    ]
    clocks = [(pool.clock.bias.index, pool.clock.drift.index) for pool in pools]
    orbit_states = 6 * len(setup.spacecraft)
    pairs = {(max(c.own, c.target), min(c.own, c.target)) for c in channels if c.target != ABSENT}
    return Tables(
        dynamics=dynamics,
        channels=entries,
        measurement=measurement,
        continuous_sources=len({channel.source.name for channel in channels if channel.CONTINUOUS}),
        orbit_states=orbit_states,
        changing_states=layout.changing,
        prior_values=np.array([state.value for state in layout.states], float),
        prior_sigmas=np.array([state.sigma for state in layout.states], float),
        is_driven=np.array([index in layout.driven for index in range(states)], np.int64),
        no_rows=np.zeros((0, srif.row_width(states))),
        product=np.zeros(states),
        baselines=np.array([(orbit, ABSENT) for orbit in range(0, orbit_states, 6)] + sorted(pairs), np.int64),
        moved=np.zeros(orbit_states),
        spare_rows=aligned_zeros(6, srif.row_width(states)),
        unwatched=np.array(_unwatched(setup, channels), np.int64),
        pool_clocks=np.array(clocks, np.int64).reshape(-1, 2),
    )


def _unwatched(setup: NavigatorSetup, channels: list[Channel]) -> list[int]:
    """A tuning that states its own process noise, or that there is none, gets no more."""
    if setup.tuning.white_noise_mps_rts or not 0.0 < setup.tuning.markov_sigma_mps2 <= _SLIGHT_MPS2:
        return []
    watched = {orbit for channel in channels if channel.ambiguity for orbit in (channel.own, channel.target)}
    return [craft for craft in range(len(setup.spacecraft)) if 6 * craft not in watched]


@kernel
def linearise(tables: Tables, channel: int, time_ns: int, values: Array, state: Array, sqrt_information: Array) -> None:
    """Leave a measurement's residual, Jacobian and noise in `tables.measurement.rows`."""
    measurement, entry = tables.measurement, tables.channels[channel]
    measurement.time_s, measurement.values = time_ns / NS_PER_S, values
    measurement.state, measurement.sqrt_information = state, sqrt_information
    srif.clear(measurement.rows.partials)
    srif.clear(measurement.rows.noise)
    run(entry.linearise)
