"""How an estimated parameter changes with time: as a random walk, a Gauss-Markov process or a Vasicek process."""

import math

import numpy as np

from fsw.kernel import kernel
from fsw.routines import Bound
from fsw.state.block import StateBlock, Step
from fsw.state.layout import ABSENT, Layout, Parameter, SetupError, State
from fsw.structs import Array2, Struct
from interfaces.messages.uplink import Process


class ParameterProcess(StateBlock):
    """The model of one parameter, which a navigator's `parameters` table chooses by its registered name.

    The constructor leaves the parameter as it is to be in `self.state`, and may add further states to the layout.
    `handle` locates the parameter for a kernel.
    """

    def __init__(self, state: State, handle: Parameter, process: Process, layout: Layout) -> None:
        self.state, self.handle, self.process = state, handle, process


class RandomWalk(ParameterProcess):
    """With no walk, this is a constant."""

    def __init__(self, state: State, handle: Parameter, process: Process, layout: Layout) -> None:
        super().__init__(state._replace(walk=process.walk_rts), handle, process, layout)


class GaussMarkov(ParameterProcess):
    def __init__(self, state: State, handle: Parameter, process: Process, layout: Layout) -> None:
        if process.time_s <= 0.0:
            raise SetupError(f"the model of {process.states!r} lacks its time")
        walk = state.sigma * math.sqrt(2.0 / process.time_s)
        super().__init__(state._replace(time_s=process.time_s, walk=walk), handle, process, layout)


class Vasicek(ParameterProcess):
    """A Gauss-Markov process about a long-term mean, which is a second state."""

    def __init__(self, state: State, handle: Parameter, process: Process, layout: Layout) -> None:
        if min(process.time_s, process.short_sigma) <= 0.0:
            raise SetupError(f"the model of {process.states!r} lacks its time or its short-term sigma")
        mean = layout.add(state._replace(name=f"{state.name}.mean", walk=process.walk_rts), as_given=True)
        sigma, walk = math.hypot(state.sigma, process.short_sigma), process.short_sigma * math.sqrt(2 / process.time_s)
        super().__init__(
            state._replace(sigma=sigma, time_s=process.time_s, walk=walk, mean=mean), handle, process, layout
        )


class Scalars(Struct):
    table: Array2
    """A row for each state: its index, its mean, its rate of decay, its walk, and its mean's index or `ABSENT`."""
    first_noise: int


@kernel
def propagate_scalars(scalars: Scalars, step: Step) -> None:
    table, state, span_s, partials = scalars.table, step.state, step.span_s, step.transition.partials
    for row in range(len(table)):
        index, mean, decay_ps, walk = int(table[row, 0]), table[row, 1], table[row, 2], table[row, 3]
        # A floor on what is kept leaves the transition invertible, and changes nothing that could be measured.
        partials[index, index] = max(1e-6, math.exp(-decay_ps * span_s))
        long_term = int(table[row, 4])
        if long_term != ABSENT:
            mean = state[long_term]
            partials[index, long_term] = 1.0 - partials[index, index]
        state[index] = mean + partials[index, index] * (state[index] - mean)
        gathered_s = -math.expm1(-2.0 * decay_ps * span_s) / (2.0 * decay_ps) if decay_ps > 0.0 else span_s
        step.transition.noise[index, scalars.first_noise + row] = walk * math.sqrt(gathered_s)


class ScalarProcesses(StateBlock):
    """Propagates, in one call, every state of a closed layout that changes by its own `time_s` and `walk`."""

    def __init__(self, layout: Layout) -> None:
        rows = [
            (index, state.value, 1.0 / state.time_s, state.walk, state.mean.start if state.mean else ABSENT)
            for index, state in enumerate(layout.states[: layout.changing])
            if index not in layout.driven and not state.is_propagated
        ]
        self._scalars = Scalars(table=np.array(rows, float).reshape(-1, 5), first_noise=layout.attach(self, len(rows)))

    def after_step(self) -> Bound | None:
        return Bound(propagate_scalars, self._scalars) if len(self._scalars.table) else None
