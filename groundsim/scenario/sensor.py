"""The keys that every sensor's table has. Each kind of sensor derives its own table from these."""

from abc import abstractmethod
from typing import ClassVar, Self

from pydantic import model_validator

from groundsim.scenario.disturbances import THRUSTER_FAULTS
from groundsim.scenario.table import Duration, Name, NodeTable, Period
from interfaces.messages import Sample


class SensorTable(NodeTable):
    """Keys of every sensor."""

    NOISE_KEYS: ClassVar[tuple[str, ...]] = ()
    """The keys that a navigator may assume to be different."""
    NEEDS_GRADIENT: ClassVar[bool] = False
    """Whether its `Truth` must hold the gravity gradient."""
    HAS_CARRIER: ClassVar[bool] = False
    """Whether a `cycle_slip` fault applies to it. Its emulator then defines `slip`."""
    NEEDS_SIGNAL_ENDS: ClassVar[bool] = False
    """Whether its `Truth` must hold the antennas and the clocks of both spacecraft."""
    FIXES_POSITION: ClassVar[bool] = False
    """Whether a navigator can start from it with no first estimate."""
    IS_ON_BOARD: ClassVar[bool] = True
    """Whether its spacecraft's oscillator tags its samples, unless it has a clock of its own."""
    SERVICE: ClassVar[str | None] = None
    """As "module:name", the `GroundService` that uplinks a table for it, or adds to its truth."""
    PATH_PATTERNS: ClassVar[tuple[str, ...]] = ()
    """The keys that name its data files. The first is a player's own file."""

    kind: str
    """One of those below, or a plug-in's."""
    spacecraft: Name
    """The spacecraft that carries it."""
    period_ns: Period | None = None
    """The time between samples. Default: one frame."""
    phase_ns: Duration = 0
    """The time of the first sample."""

    @property
    def involved(self) -> tuple[str, ...]:
        """The spacecraft that carries it, and then its target if it has one."""
        return (self.spacecraft,)

    @property
    def has_carrier(self) -> bool:
        return self.HAS_CARRIER

    @property
    def has_own_clock(self) -> bool:
        return bool(self.clock_offset_ns or self.clock_drift_ppm)

    @property
    def tdm_message(self) -> type[Sample] | None:
        """Its message, if that can be exported as a TDM and played back."""
        return None

    def takes_fault(self, kind: str) -> bool:
        """Say whether a kind of fault that acts inside a node applies to it."""
        return kind not in THRUSTER_FAULTS

    @abstractmethod
    def parameters(self) -> dict[str, float]:
        """Return its noise as the navigator's model wants it, in SI units."""


class PairSensorTable(SensorTable):
    target: Name
    """The spacecraft that it observes."""

    @property
    def involved(self) -> tuple[str, ...]:
        return self.spacecraft, self.target


class PlayerTable(SensorTable):
    """A sensor whose samples come from a file."""

    RECORDING: ClassVar[str]
    """As "module:name", the `Playback` that reads it."""
    SETS_SPAN: ClassVar[bool] = True
    """Whether a run that takes its span from the files lasts only as long as these measurements."""

    @model_validator(mode="after")
    def _check_phase(self) -> Self:
        if self.phase_ns:
            raise ValueError("recorded samples come at the file's times; remove 'phase'")
        return self

    @property
    def is_complete(self) -> bool:
        """Whether it leaves nothing to its file."""
        return bool(self.period_ns)
