"""Which state is where. Those that change with time come first, which is what makes the time update cheap."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class State(NamedTuple):
    """One scalar of the state, with its prior. It is a constant unless it fades or walks."""

    name: str
    sigma: float
    value: float = 0.0
    time_s: float = math.inf
    """The time in which it fades towards `value`."""
    walk: float = 0.0
    """The white noise that drives it, in its own unit per root second."""
    is_fine: bool = False
    """It is a small effect, which a batch can leave until the orbit has been found."""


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

    def __init__(self) -> None:
        self.blocks: list[Block] = []

    def add(self, *states: State, driven: bool = False) -> Block:
        """Add a block. One that is `driven` is moved by the dynamics, not by its own `time_s` and `walk`."""
        self.blocks.append(Block(states, driven))
        return self.blocks[-1]

    def close(self) -> None:
        self.states: list[State] = []
        self.changing = 0
        self.driven: set[int] = set()
        scalars = []
        for block in sorted(self.blocks, key=lambda block: not block.changes):
            block.start = len(self.states)
            self.states += block.states
            if block.changes:
                self.changing = len(self.states)
            if block.driven:
                self.driven.update(range(block.start, len(self.states)))
            elif block.changes:
                scalars += [(block.start + k, s.value, 1.0 / s.time_s, s.walk) for k, s in enumerate(block.states)]
        self.scalars = np.array(scalars, dtype=float).reshape(-1, 4)
        """A row for each state that fades or walks: its index, mean, rate of decay and walk."""
