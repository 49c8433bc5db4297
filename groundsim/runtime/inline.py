"""Nodes as objects in the ground's own process. They get the same bytes, in the same order, as over sockets."""

import os
import time
from dataclasses import dataclass

from fsw.node import navigator_factory
from groundsim.records.folder import RunFolder
from groundsim.runtime.decoded import DecodedMessages
from groundsim.runtime.navigators import navigator_maker
from groundsim.scenario.schema import Scenario
from groundsim.sensors.node import FEATURES, SensorNode
from interfaces.bus import Packet
from interfaces.codec import Author, decode
from interfaces.messages import GROUND, Goodbye, Hello, Stop
from interfaces.messages.handshake import STANDARD
from interfaces.node import NodeFactory, Runner
from interfaces.process import peak_rss_mb


@dataclass
class _Node:
    name: str
    role: str
    author: Author
    runner: Runner | None = None


class InlineHost:
    folder: RunFolder
    address = ""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._nodes: dict[bytes, _Node] = {}
        self._outbox: list[Packet] = []
        self.decoded = DecodedMessages()

    def launch(self, name: str) -> int:
        node = _Node(name, "navigator" if name in self._scenario.navigators else "sensor", Author(name))
        self._nodes[name.encode()] = node
        self.decoded.learn_from(node.author)
        hello = Hello(role=node.role, address="inline", pid=os.getpid(), features=[*FEATURES, STANDARD])
        self._outbox.append([name.encode(), node.author.write(hello)])
        return os.getpid()

    def admit(self, hello: Hello, identity: bytes) -> None:
        """An inline node's identity is its name."""

    def kill(self, name: str) -> None:
        self._nodes.pop(name.encode(), None)

    def freeze(self, name: str, frozen: bool) -> None:
        raise NotImplementedError("only a real-time run freezes a process")

    def sender_objection(self, identity: bytes) -> str | None:
        return None

    def is_taken(self, hello: Hello) -> bool:
        return False

    def is_reconnecting(self, name: str) -> bool:
        return False

    def exits(self) -> list[tuple[str, str]]:
        return []

    def send(self, identity: bytes, packet: Packet) -> bool:
        node = self._nodes[identity]
        if node.runner is None:
            build: NodeFactory = SensorNode
            if node.role == "navigator":
                build = navigator_factory(self.folder.of_node(node.name), navigator_maker(self._scenario, node.name))
            node.runner = Runner(node.author, node.role, [decode(part) for part in packet], build, self.decoded.read)
            node.runner.is_standard = True
            self._outbox.append([identity, *node.runner.start([])])
        elif isinstance(stop := node.runner.accept(GROUND, packet), Stop):
            saved = [node.runner.save()] if stop.save else []
            self._outbox.append([identity, *saved, node.author.write(Goodbye(peak_rss_mb=peak_rss_mb()))])
            del self._nodes[identity]
        return True

    def receive(self, timeout_ms: int) -> list[Packet]:
        self.decoded.clear()  # what it holds has been queued or scored by now
        for role in ("sensor", "navigator"):
            for identity, node in self._nodes.items():
                if node.role == role and node.runner:
                    self._run(identity, node.name, node.runner)
        packets, self._outbox = self._outbox, []
        return packets

    def close(self) -> None:
        self._nodes.clear()

    def _run(self, identity: bytes, name: str, runner: Runner) -> None:
        while (frame := runner.next_frame()) is not None and runner.is_complete(frame):
            packets, end, timing = runner.step(frame, time.monotonic_ns())
            self._outbox.append([identity, *runner.close(packets.pop(GROUND), end, timing)])
            if runner.owes_state:
                self._outbox.append([identity, runner.save_after(frame)])
            for receiver, packet in packets.items():
                if (peer := self._nodes.get(receiver.encode())) and peer.runner:
                    peer.runner.accept(name, packet)
