"""What the filter needs to know of a kind of measurement."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from fsw.dynamics.corrections import Corrections
from fsw.dynamics.forces import Forces
from fsw.dynamics.harmonics import Field
from fsw.estimation.layout import Block, Layout
from fsw.estimation.omitted import Omitted
from fsw.estimation.srif import Rows
from interfaces.arrays import Array
from interfaces.messages import Sample, Source


@dataclass
class World:
    """The onboard models."""

    spacecraft: list[str]
    forces: Forces
    slopes: tuple[Field, Field]
    omitted: Omitted
    shapes: Array
    corrections: Corrections = field(init=False)
    """Known once the layout is closed."""


class InvalidSampleError(ValueError):
    """Values that no working sensor could report."""


class Channel(ABC):
    """One stream of measurements from one source. Its constructor adds the states that it needs to the layout."""

    NAME: ClassVar[str]
    MESSAGE: ClassVar[type[Sample]]
    ROWS: ClassVar[int]
    """The scalars that are fused together."""
    VALUES: ClassVar[int]
    """The numbers that `read` returns."""
    CONTINUOUS: ClassVar[bool] = True
    """Whether silence from the source is a fault."""

    ambiguity: Block | None = None
    """A bias that starts afresh with each lock. The last of the values then identifies the lock."""

    def __init__(self, source: Source, world: World, layout: Layout) -> None:
        self.source, self.world = source, world
        self.own = 6 * world.spacecraft.index(source.spacecraft)
        self.target = 6 * world.spacecraft.index(source.target) if source.target else -1

    @abstractmethod
    def read(self, message: Any) -> Sequence[float] | None:
        """Return the values to keep, or None if the message has none for this channel."""

    @abstractmethod
    def linearise(self, time_s: float, values: Array, state: Array, root: Array, rows: Rows) -> None:
        """Fill in the residual, its partials and its noise. The partials and the noise start as zeros.

        `root` is for adding second-order terms to the noise. It has no rows if they are to be left out.
        """


def within(values: Sequence[float], limit: float) -> Sequence[float]:
    """Return `values`, unless they are so large that the filter's arithmetic could overflow on them."""
    if not math.hypot(*values) <= limit:
        raise InvalidSampleError
    return values


def normalised(vector: Array) -> list[float]:
    """Return a vector that should have unit length, without the rounding that a sensor's output may have."""
    values = within(vector.tolist(), 2.0)
    length = sum(value * value for value in values) ** 0.5
    if abs(length - 1.0) > 1e-3:
        raise InvalidSampleError
    return [value / length for value in values]
