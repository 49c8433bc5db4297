"""What every sensor's emulator provides."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from groundsim.environment.bodies import Body
from groundsim.scenario.disturbances import Fault
from groundsim.scenario.sensor import PairSensorTable, SensorTable
from interfaces.messages import Message, Sample, Truth
from interfaces.plugins import EMULATORS, PluginError, blaming

__all__ = ["Emulator", "PairSensorTable", "SensorTable"]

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

    def slip(self, slip_m: float) -> None:
        """Make the carrier jump, for a `cycle_slip` fault. Only a sensor whose table has `HAS_CARRIER` is asked to."""
        raise NotImplementedError(f"{type(self).__name__} must define `slip`")

    def power_off(self) -> None:
        """Forget what a loss of power ends, such as a lock. An `off` fault calls it after each sample."""


class Actuator(Emulator[Settings, Reading]):
    """An emulator that also takes commands, and acts on the truth."""

    step_ns = 0
    """The length of a frame, which its node sets."""

    def __init__(self, table: Settings, body: Body, hardware: np.random.Generator, noise: np.random.Generator) -> None:
        super().__init__(table, body, hardware, noise)
        self.outbox: list[Message] = []
        """What its node is to send to the ground with the present frame."""

    @abstractmethod
    def receive(self, message: Message, now_ns: int) -> None:
        """Take a message from the ground that is no `Truth`."""

    @abstractmethod
    def act(self, now_ns: int, faults: Sequence[Fault]) -> None:
        """Do a frame's work, before it is measured."""

    def offset(self, sample: Reading, sigmas: float) -> None:
        raise NotImplementedError("its table takes no fault that would call this")


def new_emulator(
    table: SensorTable, body: Body, hardware: np.random.Generator, noise: np.random.Generator
) -> Emulator[Any, Any]:
    with blaming(kind := EMULATORS[table.kind]):
        emulator: Emulator[Any, Any] = kind(table, body, hardware, noise)
    return emulator


def checked_measure(emulator: Emulator[Any, Any], truth: Truth) -> Sample:
    """Return an emulator's sample, or raise `PluginError` if a plug-in's emulator fails to give one."""
    try:
        sample = emulator.measure(truth)
    except Exception:
        with blaming(type(emulator)):
            raise
    if not (isinstance(sample, Sample) and hasattr(sample, "TYPE")):
        raise PluginError(f"{type(emulator).__name__}.measure must return a Sample with a TYPE, not {sample!r:.60}")
    return sample
