"""Which state is where. Those that change with time come first, which is what makes the time update cheap."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from fsw.estimation import srif
from interfaces.arrays import Array
from interfaces.messages.uplink import Process

PROCESS_MODELS = ("constant", "random_walk", "gauss_markov", "vasicek")


class State(NamedTuple):
    """One scalar of the state, with its prior. It is a constant unless it fades or walks."""

    name: str
    sigma: float
    value: float = 0.0
    time_s: float = math.inf
    """The time in which it fades towards `value`, or towards `mean`."""
    walk: float = 0.0
    """The white noise that drives it, in its own unit per root second."""
    is_fine: bool = False
    """It is a small effect, which a batch can leave until the orbit has been found."""
    mean: "Block | None" = None
    """The state that is its long-term mean, in Vasicek's model."""


@dataclass
class Block:
    """States that stay side by side. `start` is known once the layout is closed."""

    states: Sequence[State]
    driven: bool
    start: int = -1

    @property
    def changes(self) -> bool:
        return self.driven or any(state.walk > 0.0 or state.time_s < math.inf for state in self.states)


class Layout:
    """Collects blocks, and then orders them."""

    def __init__(self, processes: Sequence[Process] = ()) -> None:
        self.blocks: list[Block] = []
        self.unused = list(processes)
        """The processes that have fitted no state."""
        self._processes = processes
        self._shared: dict[str, Block] = {}

    def add(self, *states: State, driven: bool = False, as_given: bool = False) -> Block:
        """Add a block. One that is `driven` is moved by the dynamics, not by its own `time_s` and `walk`.

        The uplinked processes apply to its states, unless it is driven or is to stay `as_given`.
        """
        self.blocks.append(block := Block(states, driven))
        if not (driven or as_given):
            block.states = [self._modelled(state) for state in states]
        return block

    def shared(self, state: State) -> Block:
        """Add a state that several channels may ask for."""
        if state.name not in self._shared:
            self._shared[state.name] = self.add(state)
        return self._shared[state.name]

    def _modelled(self, state: State) -> State:
        fitting = [p for p in self._processes if p.states == state.name or fnmatchcase(state.name, p.states)]
        if not fitting:
            return state
        self.unused, process = [other for other in self.unused if other not in fitting], fitting[-1]
        state = state._replace(sigma=process.sigma or state.sigma, time_s=math.inf, walk=process.walk_rts)
        if process.model == "gauss_markov":
            return state._replace(time_s=process.time_s, walk=state.sigma * math.sqrt(2.0 / process.time_s))
        if process.model == "vasicek":
            mean = self.add(state._replace(name=f"{state.name}.mean"), as_given=True)
            sigma, walk = (
                math.hypot(state.sigma, process.short_sigma),
                process.short_sigma * math.sqrt(2 / process.time_s),
            )
            return state._replace(sigma=sigma, time_s=process.time_s, walk=walk, mean=mean)
        return state

    def close(self) -> None:
        self.states: list[State] = []
        self.changing = 0
        self.driven: set[int] = set()
        scalars: list[int] = []
        for block in sorted(self.blocks, key=lambda block: not block.changes):
            block.start = len(self.states)
            self.states += block.states
            if block.changes:
                self.changing = len(self.states)
            if block.driven:
                self.driven.update(range(block.start, len(self.states)))
            elif block.changes:
                scalars += range(block.start, len(self.states))
        rows = [
            (index, state.value, 1.0 / state.time_s, state.walk, state.mean.start if state.mean else -1)
            for index in scalars
            for state in [self.states[index]]
        ]
        self.scalars = np.array(rows, dtype=float).reshape(-1, 5)
        """A row for each state that fades or walks: its index, mean, rate of decay, walk, and mean's index or -1."""

    def first_root(self) -> Array:
        """Return the root of the priors. They are independent, but that a state starts near its long-term mean."""
        root = srif.new_root(np.array([state.sigma for state in self.states]))
        for index, state in enumerate(self.states):
            if state.mean:
                root[index, index] = math.sqrt(2.0 / state.time_s) / state.walk
                root[index, state.mean.start] = -root[index, index]
        return root
