"""What the navigator needs to know of a guidance law."""

from abc import ABC, abstractmethod
from typing import ClassVar

from fsw.dynamics.force import Environment
from fsw.routines import Bound
from fsw.state.layout import ABSENT
from fsw.structs import Array1, Struct
from fsw.vectors import Vector
from interfaces.messages.uplink import GuidanceSetup


class Decision(Struct):
    """One frame, as a law's kernel receives it. It is called in each frame in which the navigator is sure enough."""

    time_s: float
    state: Array1
    """The estimate for that time. It must not be changed."""
    is_due: bool
    """Whether it may command a burn in this frame."""
    number: int
    """Of the decision that is due, or else of the next one, from 0."""
    due_s: float
    """The time of that decision."""
    memory: Array1
    """All that the law keeps from frame to frame. It is saved with the filter, and is zeroed after each decision."""
    delta_v_mps: Vector
    """Where the kernel writes the burn that it wants, in inertial axes. It starts as zero, which is no burn."""


class Law(ABC):
    MEMORY: ClassVar[int] = 0
    """The numbers in `Decision.memory`."""

    def __init__(self, setup: GuidanceSetup, spacecraft: str, step_s: float, world: Environment) -> None:
        self.setup, self.step_s, self.world = setup, step_s, world
        self.own = world.orbit_of(spacecraft)
        """Where the orbit of the thruster's spacecraft starts in the state."""
        self.target = world.orbit_of(setup.target) if setup.target else ABSENT

    @abstractmethod
    def bind(self) -> Bound:
        """Return the kernel, which takes its parameters and a `Decision`."""
