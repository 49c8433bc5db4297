"""What the filter needs to know of a kind of measurement."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from fsw.dynamics.force import Environment
from fsw.math.srif import MAX_ROWS, Rows
from fsw.measurements.uplinked import UplinkedTable
from fsw.routines import Bound, Routine, link
from fsw.state.clock import Clock
from fsw.state.layout import ABSENT, Block, Layout, Parameter, SetupError
from fsw.structs import Array1, Array2, Integers1, Struct
from interfaces.arrays import Array
from interfaces.messages import Sample, Source
from interfaces.plugins import blaming

World = Environment
"""Its name in release 0.1."""
TRANSMITTERS = 256
"""In a pool, the last of a channel's values is the number of its transmitter, plus a multiple of this for its lock."""
UNUSABLE = 1e30
"""The noise that the kernel of a pool's channel gives, with no residual, if its table lacks the transmitter."""


class Measurement(Struct):
    """One measurement, as a channel's kernel receives it."""

    time_s: float
    values: Array1
    """What `Channel.read` returned."""
    state: Array1
    sqrt_information: Array2
    """For adding second-order terms to the noise. It has no rows if they are to be left out."""
    rows: Rows
    """Where the kernel writes the residual, its Jacobian and its noise. The last two start as zeros."""
    residual_only: bool
    """If set, the Jacobian and the noise will not be read, so a kernel may skip what is costly in them."""


class InvalidSampleError(ValueError):
    """Values that no working sensor could report."""


class PoolReadings(Struct):
    """What the channels of a pool would read from one sample."""

    count: int
    channels: Integers1
    """Counted from the pool's first."""
    values: Array2


PoolReader = Callable[[Any], PoolReadings | None]
"""Reads a whole sample, or returns None to have each channel asked."""


class Pool:
    """Ranging channels of one row that transmitters take in turn, and whose epochs are edited as a whole.

    Each place has a code, and may have a carrier. All the codes come first. `clock` is the receiver's.
    """

    def __init__(self, clock: Clock, new_reader: Callable[[], PoolReader] | None = None) -> None:
        self.clock, self.new_reader = clock, new_reader


class Channel(ABC):
    """One stream of measurements from one source. Its constructor adds the states that it needs to the layout.

    It defines `bind`, which returns a kernel, or else `linearise`, which the compiled step calls back in Python.
    """

    NAME: ClassVar[str]
    MESSAGE: ClassVar[type[Sample]]
    ROWS: ClassVar[int]
    """The scalars that are fused together."""
    VALUES: ClassVar[int]
    """The numbers that `read` returns."""
    CONTINUOUS: ClassVar[bool] = True
    """Whether silence from the source is a fault."""
    DEPENDS_ON_TIME: ClassVar[bool] = True
    """Whether it changes with time at a fixed state. Under a clock that is estimated, its kernel then runs twice."""
    MODELS_CLOCK: ClassVar[bool] = False
    """Whether its kernel allows for the error of its tags itself. If not, it is given the state at the true time."""

    REPORTS_BURNS: ClassVar[bool] = False
    """Whether its values are a thruster's burns, which go into the dynamics, and no measurement."""

    ambiguity: Block | None = None
    """A bias that starts afresh with each lock. The last of the values then identifies the lock."""
    table: UplinkedTable | None = None
    """What the ground uplinks for its source."""
    pool: Pool | None = None
    place: int = 0
    transients: Sequence[Parameter] = ()
    """For the code of a place in a pool: the states that start afresh with each transmitter."""

    @classmethod
    def all_of(cls, source: Source, world: Environment, layout: Layout) -> list["Channel"]:
        """Return the channels that this class gives a source."""
        return [cls(source, world, layout)]

    def __init__(self, source: Source, world: Environment, layout: Layout) -> None:
        self.source, self.world = source, world
        self.own = world.orbit_of(source.spacecraft)
        """Where the orbit of the sensor's spacecraft starts in the state."""
        self.target = world.orbit_of(source.target) if source.target else ABSENT

    @property
    def renewed(self) -> list[int]:
        """The states that start afresh whenever the last of its values changes."""
        transients = [parameter.index for parameter in self.transients if parameter.index != ABSENT]
        return [self.ambiguity.start, *transients] if self.ambiguity else transients

    @abstractmethod
    def read(self, message: Any) -> Sequence[float] | None:
        """Return the values to keep, or None if the message has none for this channel."""

    def bind(self) -> Bound:
        """Return the kernel, which takes its parameters and a `Measurement`. The layout is closed by now."""
        raise SetupError(f"the channel {type(self).__name__} must define `bind` or `linearise`")

    def linearise(self, time_s: float, values: Array, state: Array, root: Array, rows: Rows) -> None:
        """Do what the kernel of `bind` does. The arguments are the fields of a `Measurement`."""
        function, parameters = self.bind()
        function(parameters, Measurement(time_s=time_s, values=values, state=state, sqrt_information=root, rows=rows))


def new_channels(kind: type[Channel], source: Source, world: Environment, layout: Layout) -> list[Channel]:
    """Build a registered class, or raise `SetupError` if the filter cannot use it."""
    if not (isinstance(kind, type) and issubclass(kind, Channel)):
        raise SetupError(f"{kind!r} is registered as a channel, but is not a subclass of Channel")
    for name in ("NAME", "MESSAGE", "ROWS", "VALUES"):
        if not hasattr(kind, name):
            raise SetupError(f"the channel {kind.__name__} must set {name}")
    if kind.__abstractmethods__:
        raise SetupError(f"the channel {kind.__name__} must define `{min(kind.__abstractmethods__)}`")
    if not (1 <= kind.ROWS <= MAX_ROWS and kind.VALUES >= 1):
        raise SetupError(f"the channel {kind.__name__} must have 1 to {MAX_ROWS} ROWS, and at least one of VALUES")
    with blaming(kind):
        return kind.all_of(source, world, layout)


def link_channel(channel: Channel, measurement: Measurement) -> Routine:
    """Return what the filter is to call for a channel."""
    with blaming(type(channel)):
        has_kernel = type(channel).linearise is Channel.linearise
        return link(channel.bind() if has_kernel else Bound(_linearise_in_python, channel), measurement)


def _linearise_in_python(channel: Channel, given: Measurement) -> None:
    with blaming(type(channel)):
        channel.linearise(given.time_s, given.values, given.state, given.sqrt_information, given.rows)


def within(values: Sequence[float], limit: float) -> Sequence[float]:
    """Return `values`, unless they are so large that the filter's arithmetic could overflow on them."""
    if not math.hypot(*values) <= limit:
        raise InvalidSampleError
    return values


def normalised(vector: Array) -> list[float]:
    """Return a vector that should have unit length, without the rounding that a sensor's output may have."""
    values, squares = within(vector.tolist(), 2.0), 0.0
    for value in values:  # the built-in sum rounds differently from one version of Python to the next
        squares += value * value
    length = math.sqrt(squares)
    if abs(length - 1.0) > 1e-3:
        raise InvalidSampleError
    return [value / length for value in values]
