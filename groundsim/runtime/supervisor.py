"""The ground's side of each node's life: start, handshake, traffic, loss and stop."""

import time
from collections import Counter
from collections.abc import Callable, Iterable

from groundsim.errors import RunError
from groundsim.runtime.admission import objection
from groundsim.runtime.deadlines import Deadlines
from groundsim.runtime.host import NodeHost
from groundsim.runtime.injected import Injected
from groundsim.runtime.node_record import LISTENING, STARTING, NodeRecord, Phase
from groundsim.runtime.opening import opening_of
from groundsim.runtime.recorder import Recorder
from groundsim.simulation.simulation import Simulation
from interfaces.bus import Packet
from interfaces.codec import DecodeError, VersionError, decode, peek_type
from interfaces.messages import (
    GROUND,
    Excuse,
    FrameEnd,
    Goodbye,
    Hello,
    Message,
    Ready,
    Refusal,
    Route,
    Saved,
    Stop,
)

_BAD_PACKET_COUNTERS = ("malformed", "non_finite", "oversized")
_QUIET_FRAMES = 30
"""Bad packets that follow each other within this many frames make one event."""
_MOST_REFUSALS_LOGGED = 100


class Supervisor:
    def __init__(
        self, simulation: Simulation, host: NodeHost, recorder: Recorder, run_id: str, warn: Callable[[str], None]
    ) -> None:
        self.simulation, self.host, self.recorder, self.run_id = simulation, host, recorder, run_id
        self._scenario = scenario = simulation.scenario
        self._warn, self._is_realtime = warn, scenario.mode == "realtime"
        self.nodes = {n: NodeRecord(n, "sensor", table, scenario.users_of(n)) for n, table in scenario.sensors.items()}
        self.nodes |= {n: NodeRecord(n, "navigator", t, scenario.sensors_of(n)) for n, t in scenario.navigators.items()}
        self.counts: Counter[str] = Counter()
        self.injected = Injected()
        self.deadlines = Deadlines(self.nodes)
        self.on_ready: Callable[[NodeRecord], None] = lambda node: None
        self.on_saved: Callable[[NodeRecord, int, bytes], None] = lambda node, frame, state: None
        self.holds_packets = scenario.mode == "lockstep"
        """Packets wait for `flush`, or until the ground next listens, so that a node gets a burst of frames at once."""
        self.drops = 0
        self.is_aborting = False
        """An error may have cost a packet. No later answer is then recorded, so that the log has no gap."""
        self._by_identity: dict[bytes, NodeRecord] = {}
        self._outbox: dict[bytes, list[Packet]] = {}
        self._refusals = 0

    @property
    def is_starting(self) -> bool:
        return any(node.phase in STARTING for node in self.nodes.values())

    @property
    def slowest_frame(self) -> int:
        """The last frame that all working nodes have closed."""
        working = (m.frame for m in self.nodes.values() if m.phase is Phase.READY and not m.is_stalled)
        return min(working, default=self.simulation.frame - 1)

    @property
    def held_frames(self) -> int:
        return max(map(len, self._outbox.values()), default=0)

    def start(self, node: NodeRecord) -> None:
        node.phase, node.heard_s = Phase.AWAITED, time.monotonic()
        if not node.table.external:
            node.pid = self.host.launch(node.name)

    def drop(self, node: NodeRecord, is_planned: bool = False) -> None:
        """End a node, and tell its peers not to count on it."""
        self.drops += 1
        self.host.kill(node.name)
        self._by_identity.pop(node.identity, None)
        node.phase, node.is_stalled, node.withheld, node.saved = Phase.DOWN, False, [], None
        node.is_killed = is_planned
        self.deadlines.cancel(node.name, is_planned)
        if node.role == "sensor":
            self.excuse(node)
        else:
            self._tell_peers(node, Route(navigator=node.name, address=""))
            self._welcome_sensors()

    def lose(self, node: NodeRecord, how: str) -> None:
        """Restart a node that has died or hung, or raise `RunError` if it may not be."""
        self.recorder.event("node_lost", node.name, how)
        if node.restarts >= self._scenario.watchdog.max_restarts:
            # Its peers are not told, or they would go on without it, and a resume could not give the unbroken run.
            self.host.kill(node.name)
            node.phase = Phase.DOWN
            again = f", after {node.restarts} restarts" if node.restarts else ""
            raise RunError(f"{node.role} {node.name!r} {how}{again}")
        self.drop(node)
        node.restarts += 1
        self._warn(f"{node.role} {node.name!r} {how}; {'waiting for' if node.table.external else 'restarting'} it")
        self.restart(node)

    def restart(self, node: NodeRecord, time_ns: int | None = None) -> None:
        self.recorder.event("node_restarted", node.name, time_ns=time_ns)
        self.recorder.log.publish()  # before its new life overwrites the checkpoints that the log's last frames need
        self.start(node)

    def excuse(self, sensor: NodeRecord) -> None:
        if self._scenario.mode != "realtime":
            self._tell_peers(sensor, Excuse(sensor=sensor.name, frame=self.simulation.frame - 1))

    def send(self, node: NodeRecord, packet: Packet) -> None:
        if node.is_stalled and self._scenario.mode != "realtime":
            node.withheld.append(packet)
            return
        self.recorder.record(GROUND, node.name, packet)
        if self.holds_packets:
            self._outbox.setdefault(node.identity, []).append(packet)
        elif not self.host.send(node.identity, packet):
            self.counts["unsent"] += len(packet)

    def flush(self, nodes: Iterable[NodeRecord] | None = None) -> None:
        """Send what is held for these nodes, or for all."""
        for identity in list(self._outbox) if nodes is None else [node.identity for node in nodes]:
            for packet in self._outbox.pop(identity, ()):
                if not self.host.send(identity, packet):
                    self.counts["unsent"] += len(packet)

    def stop(self, node: NodeRecord, save: bool) -> None:
        node.phase, node.is_stalled = Phase.STOPPING, False
        self.send(node, self.recorder.encode(Stop(save=save and "save" in node.features)))

    def listen(self, timeout_ms: int) -> int:
        self.flush()
        return self.hear(timeout_ms)

    def hear(self, timeout_ms: int) -> int:
        """Deal with what the nodes have sent, and return how many packets that was."""
        packets = self.host.receive(timeout_ms)
        read_ns = time.monotonic_ns()
        for identity, *packet in packets:
            if node := self._by_identity.get(identity):
                self._hear_from(node, packet, read_ns)
            else:
                self._greet(identity, packet)
        return len(packets)

    def _hear_from(self, node: NodeRecord, packet: Packet, read_ns: int) -> None:
        try:
            last = self.recorder.decode(packet[-1])
        except DecodeError as error:
            self.recorder.record(node.name, GROUND, packet)
            self.counts[error.counter] += 1
            return
        if self.is_aborting and not isinstance(last, Goodbye):
            return
        if isinstance(last, Saved) and last.frame is not None:
            self.on_saved(node, last.frame, packet[-1])
            return
        self.recorder.record(node.name, GROUND, packet)
        if isinstance(last, FrameEnd):
            if node.frame < last.frame < self.simulation.frame:
                node.frame, node.heard_s = last.frame, time.monotonic()
                if loop := self.simulation.loop:
                    for refusal in loop.hear(node.name, last.frame, packet, self.simulation.frame):
                        self.recorder.event(
                            refusal.kind, refusal.subject, refusal.detail, last.frame * self._scenario.step_ns
                        )
                if self._is_realtime:
                    self.deadlines.answer(
                        node.name, last.frame, read_ns, last.timing.finish_ns if last.timing else None
                    )
            if last.counts and not last.counts.keys().isdisjoint(_BAD_PACKET_COUNTERS):
                self._complain(node)
        elif isinstance(last, Ready) and node.phase is Phase.WELCOMED:
            self._admit(node, last)
        elif isinstance(last, Goodbye):
            if node.phase is not Phase.STOPPING:
                self.lose(node, "left before the end")
            else:
                node.phase = Phase.DOWN
                node.saved = packet[0] if peek_type(packet[0]) == Saved.TYPE else None

    def _complain(self, node: NodeRecord) -> None:
        if node.complained_frame is None or node.frame - node.complained_frame > _QUIET_FRAMES:
            time_ns = node.frame * self._scenario.step_ns
            self.recorder.event("bad_packets", node.name, "it is dropping messages that it cannot read", time_ns)
        node.complained_frame = node.frame

    def _greet(self, identity: bytes, packet: Packet) -> None:
        try:
            hello = decode(packet[0])
        except DecodeError as error:
            self.counts[error.counter] += 1
            if isinstance(error, VersionError):
                self._refuse(identity, "", str(error))
            return
        if not isinstance(hello, Hello):  # such as the last words of a node that was killed
            return
        if reason := objection(self._scenario, self.nodes, hello, self.host, identity):
            self._refuse(identity, hello.source[:80], reason)
            return
        node = self.nodes[hello.source]
        if not hello.role:
            self.host.send(
                identity, self.recorder.encode(Refusal(reason=f"say that it is a {node.role}", role=node.role))
            )
            return
        if node.phase in LISTENING:
            self.lose(node, "started again")
        self.recorder.record(node.name, GROUND, packet[:1])
        self._by_identity[identity] = node
        self.host.admit(hello, identity)
        node.phase, node.identity, node.address = Phase.GREETED, identity, hello.address
        node.features = hello.features
        if node.role == "navigator":
            self._welcome(node, [])
        self._welcome_sensors()

    def _refuse(self, identity: bytes, name: str, reason: str) -> None:
        self.host.send(identity, self.recorder.encode(Refusal(reason=reason)))
        self.counts["refused"] += 1
        self._refusals += 1
        if self._refusals <= _MOST_REFUSALS_LOGGED:
            self.recorder.event("node_refused", name, reason)
            self._warn(f"refused a node: {reason}")

    def _welcome_sensors(self) -> None:
        for node in self.nodes.values():
            if node.phase is Phase.GREETED:
                navigators = [self.nodes[name] for name in node.peers]
                if not any(navigator.phase in STARTING for navigator in navigators):
                    up = [navigator for navigator in navigators if navigator.phase is Phase.READY]
                    self._welcome(node, [Route(navigator=peer.name, address=peer.address) for peer in up])

    def _welcome(self, node: NodeRecord, routes: list[Message]) -> None:
        packet = self.recorder.encode(*opening_of(self.simulation, self.injected, node.name, self.run_id), *routes)
        if node.saved:
            packet.append(node.saved)
        else:
            node.frame = self.simulation.frame - 1
        node.phase, node.saved, node.heard_s = Phase.WELCOMED, None, time.monotonic()
        self.send(node, packet)

    def _admit(self, node: NodeRecord, ready: Ready) -> None:
        node.phase, node.heard_s, node.is_killed = Phase.READY, time.monotonic(), False
        for warning in ready.warnings[:8]:
            self.recorder.event("warning", node.name, warning)
            self._warn(f"{node.name}: {warning}")
        if node.role == "navigator":
            self._tell_peers(node, Route(navigator=node.name, address=node.address))
            self._welcome_sensors()
        self.on_ready(node)

    def _tell_peers(self, node: NodeRecord, message: Message) -> None:
        for name in node.peers:
            if self.nodes[name].phase in LISTENING:
                self.send(self.nodes[name], self.recorder.encode(message))
