"""What every sensor's table and emulator provide."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from groundsim.environment.bodies import Body
from groundsim.scenario.table import Duration, Name, NodeTable, Period
from interfaces.messages import Sample, Truth


class SensorTable(NodeTable):
    """Keys of every sensor."""

    NOISE_KEYS: ClassVar[tuple[str, ...]]
    """The keys that a navigator may assume to be different."""
    NEEDS_GRADIENT: ClassVar[bool] = False

    kind: str
    """`crosslink`, `camera`, `gradiometer`, `recorded_crosslink` or `recorded_station`."""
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

    @abstractmethod
    def parameters(self) -> dict[str, float]:
        """Return its noise as the navigator's model wants it, in SI units."""


class PairSensorTable(SensorTable):
    target: Name
    """The spacecraft that it observes."""

    @property
    def involved(self) -> tuple[str, ...]:
        return self.spacecraft, self.target


Settings = TypeVar("Settings", bound=SensorTable)
Reading = TypeVar("Reading", bound=Sample)


class Emulator(ABC, Generic[Settings, Reading]):
    """Turns truth into measurements.

    `hardware` is for what a restart does not change, such as a calibration bias, and `noise` for all else. A sample
    draws the same amount of noise whether or not it succeeds, so that an outage does not shift the later samples.
    """

    TABLE: ClassVar[type[SensorTable]]

    def __init__(self, table: Settings, body: Body, hardware: np.random.Generator, noise: np.random.Generator) -> None:
        self.table, self.body, self.noise = table, body, noise
        self.memory: dict[str, Any] = self.calibrate(hardware)
        """All that it keeps between samples. This is what is saved when a run stops."""

    def calibrate(self, hardware: np.random.Generator) -> dict[str, Any]:
        """Return the first `memory`."""
        return {}

    @abstractmethod
    def measure(self, truth: Truth) -> Reading:
        """Return a sample, without its header."""

    @abstractmethod
    def offset(self, sample: Reading, sigmas: float) -> None:
        """Add an error of so many noise sigmas to a good sample, for a fault."""
