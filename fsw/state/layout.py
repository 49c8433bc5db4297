"""Which state is where. Those that change with time come first, which is what makes the time update cheap."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from fsw.kernel import inline_kernel
from fsw.math import srif
from fsw.state.block import StateBlock
from fsw.structs import Struct
from interfaces.arrays import Array
from interfaces.messages.uplink import Process
from interfaces.plugins import STATE_BLOCKS, blaming

ABSENT = -1
"""The index of something that is not estimated."""


class SetupError(ValueError):
    """An uplink from which no filter can be built."""


class State(NamedTuple):
    """One scalar of the state, with its prior. It is a constant unless it decays, walks or is propagated."""

    name: str
    sigma: float
    value: float = 0.0
    time_s: float = math.inf
    """The time constant with which it decays towards `value`, or towards `mean`."""
    walk: float = 0.0
    """The white noise that drives it, in its own unit per root second."""
    is_fine: bool = False
    """It is a small effect, which a batch can leave until the orbit has been found."""
    mean: "Block | None" = None
    """The state that is its long-term mean, in Vasicek's model."""
    is_propagated: bool = False
    """A `StateBlock` of its own propagates it, and `time_s` and `walk` do not apply."""


@dataclass
class Block:
    """The handle of states that stay side by side. `start` is known once the layout is closed."""

    states: Sequence[State]
    driven: bool
    start: int = ABSENT

    @property
    def changes(self) -> bool:
        return self.driven or any(s.walk > 0.0 or s.time_s < math.inf or s.is_propagated for s in self.states)


class Parameter(Struct):
    """The handle, for a kernel, of one number that may be estimated. `value_of` reads it."""

    index: int = ABSENT
    """Its place in the state, once the layout is closed."""
    value: float
    """What it is if it is not estimated."""


@inline_kernel
def value_of(parameter: Parameter, state: Array) -> float:
    return parameter.value if parameter.index == ABSENT else float(state[parameter.index])


class Layout:
    """Collects the states of all models, and then orders them. The truth uses one that `estimates` nothing."""

    def __init__(self, processes: Sequence[Process] = (), estimates: bool = True) -> None:
        self.blocks: list[Block] = []
        self.attached: list[StateBlock] = []
        self.noises = 0
        """The columns of the process noise."""
        self.unused = list(processes)
        """The processes that have matched no state."""
        self._processes, self._estimates = processes, estimates
        self._shared: dict[str, Block] = {}
        self._handles: list[tuple[Parameter, Block, int]] = []

    def add(self, *states: State, driven: bool = False, as_given: bool = False) -> Block:
        """Add a block. One that is `driven` is part of the orbits' dynamics, such as an orbit itself.

        The uplinked processes apply to its states, unless it is driven or is to stay `as_given`.
        """
        self.blocks.append(block := Block(states, driven))
        if not (driven or as_given):
            block.states = [self._modelled(state, self.handle(block, offset)) for offset, state in enumerate(states)]
        return block

    def shared(self, state: State) -> Block:
        """Add a state that several channels may ask for."""
        if state.name not in self._shared:
            self._shared[state.name] = self.add(state)
        return self._shared[state.name]

    def parameter(self, state: State) -> Parameter:
        """Return a number that is estimated if its sigma is not 0. All who ask for one name share one state."""
        return self.handle(self.shared(state)) if state.sigma and self._estimates else Parameter(value=state.value)

    def handle(self, block: Block, offset: int = 0) -> Parameter:
        self._handles.append((parameter := Parameter(), block, offset))
        return parameter

    def attach(self, block: StateBlock, noises: int = 0) -> int:
        """Have a state block run in each time update, and return the first of its columns of the process noise."""
        self.attached.append(block)
        self.noises += noises
        return self.noises - noises

    def close(self) -> None:
        self.states: list[State] = []
        self.changing = 0
        """How many of the first states change with time."""
        self.driven: set[int] = set()
        for block in sorted(self.blocks, key=lambda block: not block.changes):
            block.start = len(self.states)
            self.states += block.states
            if block.changes:
                self.changing = len(self.states)
            if block.driven:
                self.driven.update(range(block.start, len(self.states)))
        for parameter, block, offset in self._handles:
            parameter.index = block.start + offset

    def first_sqrt_information(self) -> Array:
        """Return that of the priors. They are independent, except that a state starts near its long-term mean."""
        matrix = srif.new_sqrt_information(np.array([state.sigma for state in self.states]))
        for index, state in enumerate(self.states):
            if state.mean:
                matrix[index, index] = math.sqrt(2.0 / state.time_s) / state.walk
                matrix[index, state.mean.start] = -matrix[index, index]
        return matrix

    first_root = first_sqrt_information
    """Its name in release 0.1."""

    def _modelled(self, state: State, handle: Parameter) -> State:
        matches = [p for p in self._processes if p.states == state.name or fnmatchcase(state.name, p.states)]
        if not matches:
            return state
        self.unused, process = [other for other in self.unused if other not in matches], matches[-1]
        if process.model not in STATE_BLOCKS:
            raise SetupError(f"the model of {process.states!r} is unknown; choose from {', '.join(STATE_BLOCKS)}")
        state = state._replace(sigma=process.sigma or state.sigma, time_s=math.inf, walk=0.0)
        with blaming(kind := STATE_BLOCKS[process.model]):
            modelled: State = kind(state, handle, process, self).state
        return modelled
