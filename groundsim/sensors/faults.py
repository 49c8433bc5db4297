"""The faults of a sensor's timeline, applied to its samples on their way out."""

from typing import Any

import numpy as np

from groundsim.scenario.disturbances import Fault
from groundsim.sensors.emulator import Emulator, checked_measure
from interfaces.codec import decode, encode
from interfaces.messages import OK, Message, Sample, Truth


class FaultySensor:
    """An emulator with faults. They have a random stream of their own, so they change no other sample's noise."""

    def __init__(
        self, emulator: Emulator[Any, Any], faults: list[Fault], chance: np.random.Generator, start_ns: int
    ) -> None:
        self._emulator, self.faults, self._chance = emulator, faults, chance
        self._sampled_ns = start_ns
        self._frozen: bytes | None = None

    def measure(self, truth: Truth) -> Message | None:
        """Return the sample, or None while the sensor is off."""
        if not self.faults:
            self._sampled_ns = truth.sample_ns
            return checked_measure(self._emulator, truth)
        for fault in self.faults:
            if fault.slip_m and fault.covers(truth.sample_ns) and fault.start_ns > self._sampled_ns:
                self._emulator.slip(fault.slip_m)
        self._sampled_ns = truth.sample_ns
        return self.spoil(truth.sample_ns, checked_measure(self._emulator, truth))

    def spoil(self, time_ns: int, sample: Sample) -> Message | None:
        """Apply the faults that act on a finished sample."""
        active = [fault for fault in self.faults if fault.covers(time_ns)]
        for fault in active:
            if fault.sigmas and sample.status == OK and self._strikes(fault):
                sign = self._chance.choice([-1.0, 1.0]) if fault.kind == "outliers" else 1.0
                self._emulator.offset(sample, sign * fault.sigmas)
        kinds = {fault.kind for fault in active}
        if "off" in kinds:
            self._emulator.power_off()
        if "stuck" not in kinds:
            self._frozen = None
        elif self._frozen is None and sample.status == OK:
            self._frozen = encode(sample)
        return None if "off" in kinds else decode(self._frozen) if self._frozen else sample

    def damage(self, time_ns: int, data: bytes) -> bytes:
        """Return an encoded sample, cut short if a `corrupt` fault strikes it."""
        for fault in self.faults:
            if fault.kind == "corrupt" and fault.covers(time_ns) and self._strikes(fault):
                return data[: self._chance.integers(1, len(data))]
        return data

    def save(self) -> list[Any]:
        return [self._sampled_ns, self._frozen, self._chance.bit_generator.state]

    def restore(self, saved: list[Any]) -> None:
        self._sampled_ns, self._frozen, self._chance.bit_generator.state = saved

    def _strikes(self, fault: Fault) -> bool:
        return fault.share is None or self._chance.random() < fault.share
