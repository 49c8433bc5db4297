"""A sensor as a node: its emulator, its faults and its links, and `python -m groundsim.sensors.node`."""

import sys
import time
from typing import Any

from groundsim.environment.bodies import BODIES
from groundsim.scenario.body import define_bodies_from
from groundsim.scenario.disturbances import Fault, Link
from groundsim.seeds import stream
from groundsim.sensors import EMULATORS
from groundsim.sensors.emulator import Actuator, new_emulator
from groundsim.sensors.faults import FaultySensor
from groundsim.sensors.links import LinkQueue
from interfaces.arguments import node_main
from interfaces.bus import Packet
from interfaces.messages import GROUND, FrameEnd, Injection, Message, SensorSetup, Truth
from interfaces.messages.handshake import STANDARD
from interfaces.node import Context, Input, Output
from interfaces.plugins import PluginError

FEATURES = ("links", "faults", "inject", "save")


class SensorNode:
    def __init__(self, context: Context) -> None:
        self._context, setup, welcome = context, context.find(SensorSetup), context.welcome
        owner = setup.seed, "sensor", context.author.name
        life = welcome.frame  # a restarted sensor must not repeat its noise
        define_bodies_from(setup.bodies)
        for name, registry in ((setup.settings["kind"], EMULATORS), (setup.body, BODIES)):
            if name not in registry:
                raise PluginError(f"{name!r} is not registered here; install its plug-in, or name it with --plugin")
        table, body = EMULATORS[setup.settings["kind"]].TABLE.model_validate(setup.settings), BODIES[setup.body]
        self._emulator = new_emulator(table, body, stream(*owner, "hardware"), stream(*owner, "noise", life))
        self._planned = [Fault.model_validate(fault) for fault in setup.faults.values()]
        self._sensor = FaultySensor(
            self._emulator, self._planned, stream(*owner, "faults", life), (life - 1) * welcome.step_ns
        )
        hold_ns = max(table.period_ns or 0, welcome.step_ns)
        self._links = {
            name: LinkQueue(
                Link.model_validate(link) if link else None, name, hold_ns, stream(*owner, "link", name, life)
            )
            for name, link in setup.links.items()
        }
        self._actuator = self._emulator if isinstance(self._emulator, Actuator) else None
        if self._actuator:
            self._actuator.step_ns = welcome.step_ns
        for message in context.setup:
            if isinstance(message, Injection):
                self._inject(message)
            elif self._actuator:
                self._actuator.receive(message, welcome.frame * welcome.step_ns)

    def start(self, resumed: dict[str, Any] | None) -> Packet:
        if resumed:
            self._emulator.memory, self._emulator.noise.bit_generator.state = resumed["emulator"]
            self._sensor.restore(resumed["faults"])
            for name, link in self._links.items():
                link.restore(resumed["links"][name])
        return []

    def step(self, tick: FrameEnd, inputs: list[Input]) -> Output:
        record, step_ns = Packet(), 0
        for _, truth, _ in inputs:
            if isinstance(truth, Injection):
                self._inject(truth)
            elif isinstance(truth, Truth):
                started_ns = time.perf_counter_ns()
                if self._actuator:
                    self._actuator.act(truth.sample_ns, self._sensor.faults)
                sample = self._sensor.measure(truth)
                step_ns += time.perf_counter_ns() - started_ns
                if sample:
                    sample.sample_ns, sample.publish_ns = truth.clock_ns, tick.sample_ns
                    self._post(sample, truth.sample_ns, record)
            elif self._actuator:
                self._actuator.receive(truth, tick.publish_ns)
        while self._actuator and self._actuator.outbox:
            (message := self._actuator.outbox.pop(0)).publish_ns = tick.publish_ns
            record.append(self._context.author.write(message))
        return self._output(tick, record, step_ns)

    def save(self) -> dict[str, Any]:
        return {
            "emulator": [self._emulator.memory, self._emulator.noise.bit_generator.state],
            "faults": self._sensor.save(),
            "links": {name: link.save() for name, link in self._links.items()},
        }

    def _post(self, sample: Message, true_ns: int, record: Packet) -> None:
        record.append(self._context.author.write(sample))
        data = self._sensor.damage(true_ns, record[-1])
        for link in self._links.values():
            link.post(true_ns, data, self._context.counts)

    def _output(self, tick: FrameEnd, record: Packet, step_ns: int) -> Output:
        packets = {name: link.release(tick.publish_ns, self._context.counts) for name, link in self._links.items()}
        return Output(packets | {GROUND: record}, step_ns)

    def _inject(self, injection: Injection) -> None:
        self._sensor.faults = [*self._planned, *map(Fault.model_validate, injection.faults.values())]
        for name, link in injection.links.items():
            self._links[name].link = Link.model_validate(link)


def main(arguments: list[str] | None = None) -> int:
    return node_main("sensor", lambda _: SensorNode, (*FEATURES, STANDARD), arguments)


if __name__ == "__main__":
    sys.exit(main())
