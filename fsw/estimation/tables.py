"""A navigator's models in the form that the compiled step takes. Only their work space changes in flight."""

from collections.abc import Sequence

import numpy as np

from fsw.dynamics.propagation import Dynamics
from fsw.kernel import kernel
from fsw.math import srif
from fsw.math.chi_square import gate_for
from fsw.measurements.channel import Channel, Measurement
from fsw.measurements.time_tags import link_with_clock
from fsw.routines import Routine, run
from fsw.state.layout import ABSENT, Layout
from fsw.structs import Array1, Array2, Integers1, Struct
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages import NavigatorSetup


class ChannelEntry(Struct):
    linearise: Routine
    source: int
    """The number of its source. The channels of one source are next to each other."""
    period_ns: int
    rows: int
    values: int
    ambiguity: int
    """The state that starts afresh with each lock, or `ABSENT`."""
    gate: float
    """The NIS above which a measurement is an outlier."""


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


def new_tables(setup: NavigatorSetup, dynamics: Dynamics, channels: list[Channel], layout: Layout) -> Tables:
    states, names = len(layout.states), [source.name for source in setup.sources]
    measurement = Measurement(rows=srif.new_rows(states))
    entries = [
        ChannelEntry(
            linearise=link_with_clock(channel, measurement, states),
            source=names.index(channel.source.name),
            period_ns=channel.source.period_ns,
            rows=channel.ROWS,
            values=channel.VALUES,
            ambiguity=channel.ambiguity.start if channel.ambiguity else ABSENT,
            gate=gate_for(setup.tuning.gate_sigma, channel.ROWS),
        )
        for channel in channels
    ]
    return Tables(
        dynamics=dynamics,
        channels=entries,
        measurement=measurement,
        continuous_sources=len({channel.source.name for channel in channels if channel.CONTINUOUS}),
        orbit_states=6 * len(setup.spacecraft),
        changing_states=layout.changing,
        prior_values=np.array([state.value for state in layout.states], float),
        prior_sigmas=np.array([state.sigma for state in layout.states], float),
        is_driven=np.array([index in layout.driven for index in range(states)], np.int64),
        no_rows=np.zeros((0, srif.row_width(states))),
        product=np.zeros(states),
    )


@kernel
def linearise(tables: Tables, channel: int, time_ns: int, values: Array, state: Array, sqrt_information: Array) -> None:
    """Leave a measurement's residual, Jacobian and noise in `tables.measurement.rows`."""
    measurement, entry = tables.measurement, tables.channels[channel]
    measurement.time_s, measurement.values = time_ns / NS_PER_S, values
    measurement.state, measurement.sqrt_information = state, sqrt_information
    srif.clear(measurement.rows.partials)
    srif.clear(measurement.rows.noise)
    run(entry.linearise)
