"""Nodes as objects in the ground's own process. They get the same bytes, in the same order, as over sockets."""

import os
import sys
import time
from dataclasses import dataclass
from functools import partial

from fsw.burst import Burst
from fsw.navigator import Navigator
from fsw.node import NavigatorNode, navigator_factory
from groundsim.children import has_spare_core
from groundsim.records.folder import RunFolder
from groundsim.runtime.decoded import DecodedMessages
from groundsim.runtime.navigators import navigator_maker
from groundsim.runtime.overlap import Overlap
from groundsim.scenario.schema import Scenario
from groundsim.sensors.node import FEATURES, SensorNode
from interfaces.bus import Packet
from interfaces.codec import Author, decode
from interfaces.messages import GROUND, Goodbye, Hello, Stop
from interfaces.messages.handshake import STANDARD
from interfaces.node import NodeFactory, Runner
from interfaces.process import peak_rss_mb

_FRAMES_WORTH_OVERLAP = 256


@dataclass
class _Node:
    name: str
    role: str
    author: Author
    runner: Runner | None = None
    navigator: Navigator | None = None
    burst: Burst | None = None


class InlineHost:
    folder: RunFolder
    address = ""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._nodes: dict[bytes, _Node] = {}
        self._outbox: list[Packet] = []
        self.decoded = DecodedMessages()
        self._overlap = Overlap()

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

    def has_unread(self, name: str) -> bool:
        return False

    def send(self, identity: bytes, packet: Packet) -> bool:
        node = self._nodes[identity]
        if node.runner is None:
            build: NodeFactory = SensorNode
            if node.role == "navigator":
                build = navigator_factory(self.folder.of_node(node.name), navigator_maker(self._scenario, node.name))
            node.runner = Runner(node.author, node.role, [decode(part) for part in packet], build, self.decoded.read)
            node.runner.is_standard = True
            self._outbox.append([identity, *node.runner.start([])])
            if isinstance(built := node.runner.node, NavigatorNode) and self._is_worth_overlapping(node.name):
                node.navigator, node.burst = built.navigator, built.navigator.allow_bursts()
        elif isinstance(stop := node.runner.accept(GROUND, packet), Stop):
            saved = [node.runner.save()] if stop.save else []
            self._outbox.append([identity, *saved, node.author.write(Goodbye(peak_rss_mb=peak_rss_mb()))])
            del self._nodes[identity]
        return True

    def receive(self, timeout_ms: int) -> list[Packet]:
        self.decoded.age()
        for role in ("sensor", "navigator"):
            for identity, node in self._nodes.items():
                if node.role == role and node.runner:
                    run_frame = partial(self._run_frame, identity, node, node.runner)
                    if node.burst:
                        self._overlap.advance(node.runner, node.burst, run_frame)
                    else:
                        while run_frame():
                            pass
        self._overlap.start()
        packets, self._outbox = self._outbox, []
        return packets

    def close(self) -> None:
        self._overlap.close()
        self._nodes.clear()

    def _run_frame(self, identity: bytes, node: _Node, runner: Runner) -> bool:
        if (frame := runner.next_frame()) is None or not runner.is_complete(frame):
            return False
        packets, end, timing = runner.step(frame, time.monotonic_ns())
        if node.navigator:
            timing.compute_ns += node.navigator.foreseen_ns
        self._outbox.append([identity, *runner.close(packets.pop(GROUND), end, timing)])
        if runner.owes_state:
            self._outbox.append([identity, runner.save_after(frame)])
        for receiver, packet in packets.items():
            if (peer := self._nodes.get(receiver.encode())) and peer.runner:
                peer.runner.accept(node.name, packet)
        return True

    def _is_worth_overlapping(self, navigator: str) -> bool:
        """Under a debugger, a navigator's filter stays at the frame that is being looked at."""
        scenario = self._scenario
        is_long = scenario.frames >= _FRAMES_WORTH_OVERLAP
        return is_long and has_spare_core() and not (scenario.navigators[navigator].target or sys.gettrace())
