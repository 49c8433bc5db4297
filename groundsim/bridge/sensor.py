"""The node of a sensor that is a device. The scenario's faults and links act on what it sends."""

import time

import numpy as np

from groundsim.bridge.line_delay import LineDelay
from groundsim.bridge.link import PacketLink, Received
from groundsim.bridge.ports import DeviceError, Port
from groundsim.bridge.settings import SILENCE_LIMIT_S, BridgeSettings
from groundsim.sensors.node import SensorNode
from interfaces.bus import Packet
from interfaces.messages import FrameEnd, Injection, Sample, Truth
from interfaces.node import Context, Input, Output
from interfaces.packets.stimulus import STIMULUS_VALUES, Stimulus
from interfaces.security import RefusedError

_WAITED_SHARE = 0.25
"""Of a real-time frame. The navigators' slots follow; a sample that misses this wait goes with the next frame."""


class SensorBridge(SensorNode):
    def __init__(self, context: Context, port: Port, settings: BridgeSettings) -> None:
        super().__init__(context)
        if any(fault.slip_m for fault in self._planned):
            raise RefusedError("a cycle_slip fault acts inside the emulator, so a device cannot be given one")
        if self._actuator:
            raise RefusedError("a thruster cannot be a device; join it as a node, as docs/control.md describes")
        self._link, self._is_realtime = PacketLink(port, context.counts), context.welcome.realtime
        self._wait_s = 0.0 if settings.is_free_running else settings.wait_s(context.welcome, _WAITED_SHARE)
        self._line = LineDelay[tuple[int, Sample]](settings.emulated_baud) if settings.emulated_baud else None
        self._clock_error_ns, self._has_answered, self._silent_s = 0, False, 0.0

    def step(self, tick: FrameEnd, inputs: list[Input]) -> Output:
        started_ns, counts, received = time.perf_counter_ns(), self._context.counts, self._link.receive(0.0)
        for _, truth, _ in inputs:
            if isinstance(truth, Injection):
                self._inject(truth)
            elif isinstance(truth, Truth):
                self._clock_error_ns = truth.clock_ns - truth.sample_ns
                received += self._stimulate(truth)
        step_ns, arrived = time.perf_counter_ns() - started_ns, []
        for sample, _, packet in received:
            if not isinstance(sample, Sample):
                counts["packets_unknown"] += 1
                continue
            # Faults and links go by true time. A tag outside this frame says little of that.
            true_ns = sample.sample_ns - self._clock_error_ns
            true_ns = min(max(true_ns, tick.publish_ns - self._context.welcome.step_ns + 1), tick.publish_ns)
            if self._line:
                self._line.post(true_ns, packet, (true_ns, sample), counts)
            else:
                arrived.append((true_ns, (true_ns, sample)))
        record: Packet = []
        for arrival_ns, (true_ns, sample) in self._line.release(tick.publish_ns) if self._line else arrived:
            if faulty := self._sensor.spoil(true_ns, sample):
                faulty.sample_ns, faulty.publish_ns = sample.sample_ns, tick.sample_ns
                self._post(faulty, arrival_ns, record)
        return self._output(tick, record, step_ns)

    def _stimulate(self, truth: Truth) -> list[Received]:
        """Send the truth, and return all that comes until its answer does."""
        link, received = self._link, list[Received]()
        link.next_tag()
        if truth.stimulus is not None:
            values = np.pad(truth.stimulus[:STIMULUS_VALUES], (0, max(0, STIMULUS_VALUES - len(truth.stimulus))))
            link.send([(Stimulus(count=min(len(truth.stimulus), STIMULUS_VALUES), values=values), 0)])
        link.send([(truth, 0)])
        deadline_s = time.monotonic() + self._wait_s
        while (left_s := deadline_s - time.monotonic()) > 0.0:
            received += (latest := link.receive(left_s))
            if any(entry.tag == link.tag for entry in latest):
                self._has_answered = True
                return received
        if self._wait_s:
            link.counts["unanswered"] += 1
            self._silent_s += self._wait_s
            if not (self._has_answered or self._is_realtime) and self._silent_s >= SILENCE_LIMIT_S:
                advice = "is it running? If it sends on its own clock, add --free-running"
                raise DeviceError(f"{link.port.name} has answered no truth in {self._silent_s:g} s; {advice}")
        return received
