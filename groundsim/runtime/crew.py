"""The ground's side of each node's life: start, handshake, traffic, loss and stop."""

import time
from collections import Counter
from collections.abc import Callable

from groundsim.errors import RunError
from groundsim.runtime.admission import objection
from groundsim.runtime.deadlines import Deadlines
from groundsim.runtime.fleet import Fleet
from groundsim.runtime.injected import Injected
from groundsim.runtime.journal import Journal
from groundsim.runtime.member import LISTENING, STARTING, Member, Phase
from groundsim.runtime.simulation import Simulation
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
    Welcome,
)

_BAD_PACKET_COUNTERS = ("malformed", "non_finite", "oversized")
_QUIET_FRAMES = 30
"""Bad packets that follow each other within this many frames make one event."""
_MOST_REFUSALS_LOGGED = 100


class Crew:
    def __init__(
        self, simulation: Simulation, fleet: Fleet, journal: Journal, run_id: str, warn: Callable[[str], None]
    ) -> None:
        self.simulation, self.fleet, self.journal, self.run_id = simulation, fleet, journal, run_id
        self._scenario = scenario = simulation.scenario
        self._warn = warn
        self.members = {n: Member(n, "sensor", table, scenario.users_of(n)) for n, table in scenario.sensors.items()}
        self.members |= {n: Member(n, "navigator", t, scenario.sensors_of(n)) for n, t in scenario.navigators.items()}
        self.counts: Counter[str] = Counter()
        self.injected = Injected()
        self.deadlines = Deadlines(self.members)
        self.on_ready: Callable[[Member], None] = lambda member: None
        self._by_identity: dict[bytes, Member] = {}
        self._outbox: dict[bytes, list[Packet]] = {}
        self._refusals = 0

    @property
    def is_starting(self) -> bool:
        return any(member.phase in STARTING for member in self.members.values())

    @property
    def slowest_frame(self) -> int:
        """The last frame that all working nodes have closed."""
        working = (m.frame for m in self.members.values() if m.phase is Phase.READY and not m.is_stalled)
        return min(working, default=self.simulation.frame - 1)

    def start(self, member: Member) -> None:
        member.phase, member.heard_s = Phase.AWAITED, time.monotonic()
        if not member.table.external:
            member.pid = self.fleet.launch(member.name)

    def drop(self, member: Member, is_planned: bool = False) -> None:
        """End a node, and tell its peers not to count on it."""
        self.fleet.kill(member.name)
        self._by_identity.pop(member.identity, None)
        member.phase, member.is_stalled, member.withheld, member.saved = Phase.DOWN, False, [], None
        member.is_killed = is_planned
        self.deadlines.cancel(member.name, is_planned)
        if member.role == "sensor":
            self.excuse(member)
        else:
            self._tell_peers(member, Route(navigator=member.name, address=""))
            self._welcome_sensors()

    def lose(self, member: Member, how: str) -> None:
        """Restart a node that has died or hung, or raise `RunError` if it may not be."""
        self.journal.event("node_lost", member.name, how)
        self.drop(member)
        if member.restarts >= self._scenario.watchdog.max_restarts:
            again = f", after {member.restarts} restarts" if member.restarts else ""
            raise RunError(f"{member.role} {member.name!r} {how}{again}")
        member.restarts += 1
        self._warn(
            f"{member.role} {member.name!r} {how}; {'waiting for' if member.table.external else 'restarting'} it"
        )
        self.restart(member)

    def restart(self, member: Member, time_ns: int | None = None) -> None:
        self.journal.event("node_restarted", member.name, time_ns=time_ns)
        self.start(member)

    def excuse(self, sensor: Member) -> None:
        if self._scenario.mode != "realtime":
            self._tell_peers(sensor, Excuse(sensor=sensor.name, frame=self.simulation.frame - 1))

    def send(self, member: Member, packet: Packet) -> None:
        if member.is_stalled and self._scenario.mode != "realtime":
            member.withheld.append(packet)
            return
        self.journal.record(GROUND, member.name, packet)
        self._outbox.setdefault(member.identity, []).append(packet)
        if self._scenario.mode != "lockstep":
            self._flush()

    def _flush(self) -> None:
        """In lockstep, packets wait until the ground next listens, so that a node gets a burst of frames at once."""
        outbox, self._outbox = self._outbox, {}
        for identity, packets in outbox.items():
            for packet in packets:
                if not self.fleet.send(identity, packet):
                    self.counts["unsent"] += len(packet)

    def stop(self, member: Member, save: bool) -> None:
        member.phase, member.is_stalled = Phase.STOPPING, False
        self.send(member, self.journal.encode(Stop(save=save and "save" in member.features)))

    def listen(self, timeout_ms: int) -> int:
        """Deal with what the nodes have sent, and return how many packets that was."""
        self._flush()
        packets = self.fleet.receive(timeout_ms)
        read_ns = time.monotonic_ns()
        for identity, *packet in packets:
            if member := self._by_identity.get(identity):
                self._hear(member, packet, read_ns)
            else:
                self._greet(identity, packet)
        return len(packets)

    def _hear(self, member: Member, packet: Packet, read_ns: int) -> None:
        self.journal.record(member.name, GROUND, packet)
        try:
            last = decode(packet[-1])
        except DecodeError as error:
            self.counts[error.counter] += 1
            return
        if isinstance(last, FrameEnd):
            if member.frame < last.frame < self.simulation.frame:
                member.frame, member.heard_s = last.frame, time.monotonic()
                self.deadlines.answer(member.name, last.frame, read_ns)
            if last.counts and not last.counts.keys().isdisjoint(_BAD_PACKET_COUNTERS):
                self._complain(member)
        elif isinstance(last, Ready) and member.phase is Phase.WELCOMED:
            self._admit(member, last)
        elif isinstance(last, Goodbye):
            if member.phase is not Phase.STOPPING:
                self.lose(member, "left before the end")
            else:
                member.phase = Phase.DOWN
                member.saved = packet[0] if peek_type(packet[0]) == Saved.TYPE else None

    def _complain(self, member: Member) -> None:
        if member.complained_frame is None or member.frame - member.complained_frame > _QUIET_FRAMES:
            time_ns = member.frame * self._scenario.step_ns
            self.journal.event("bad_packets", member.name, "it is dropping messages that it cannot read", time_ns)
        member.complained_frame = member.frame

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
        if reason := objection(self._scenario, self.members, hello, self.fleet, identity):
            self._refuse(identity, hello.source[:80], reason)
            return
        member = self.members[hello.source]
        if member.phase in LISTENING:
            self.lose(member, "started again")
        self.journal.record(member.name, GROUND, packet[:1])
        self._by_identity[identity] = member
        self.fleet.admit(hello, identity)
        member.phase, member.identity, member.address = Phase.GREETED, identity, hello.address
        member.features = hello.features
        if member.role == "navigator":
            self._welcome(member, [])
        self._welcome_sensors()

    def _refuse(self, identity: bytes, name: str, reason: str) -> None:
        self.fleet.send(identity, self.journal.encode(Refusal(reason=reason)))
        self.counts["refused"] += 1
        self._refusals += 1
        if self._refusals <= _MOST_REFUSALS_LOGGED:
            self.journal.event("node_refused", name, reason)
            self._warn(f"refused a node: {reason}")

    def _welcome_sensors(self) -> None:
        for member in self.members.values():
            if member.phase is Phase.GREETED:
                navigators = [self.members[name] for name in member.peers]
                if not any(navigator.phase in STARTING for navigator in navigators):
                    up = [navigator for navigator in navigators if navigator.phase is Phase.READY]
                    self._welcome(member, [Route(navigator=peer.name, address=peer.address) for peer in up])

    def _welcome(self, member: Member, routes: list[Message]) -> None:
        scenario, table = self._scenario, member.table
        welcome = Welcome(
            scenario=scenario.name,
            run_id=self.run_id,
            frame=self.simulation.frame,
            step_ns=scenario.step_ns,
            realtime=scenario.mode == "realtime",
            sensors=member.peers if member.role == "navigator" else [],
            overrun=scenario.realtime.overrun,
            backlog_frames=scenario.realtime.backlog_frames,
            cpu_slowdown=table.cpu_slowdown,
            cpu=table.cpu,
            priority=table.priority,
        )
        setup = [*self.simulation.setup_of(member.name), *self.injected.messages_for(member.name)]
        packet = self.journal.encode(welcome, *setup, *routes)
        if member.saved:
            packet.append(member.saved)
        else:
            member.frame = self.simulation.frame - 1
        member.phase, member.saved, member.heard_s = Phase.WELCOMED, None, time.monotonic()
        self.send(member, packet)

    def _admit(self, member: Member, ready: Ready) -> None:
        member.phase, member.heard_s, member.is_killed = Phase.READY, time.monotonic(), False
        for warning in ready.warnings[:8]:
            self.journal.event("warning", member.name, warning)
            self._warn(f"{member.name}: {warning}")
        if member.role == "navigator":
            self._tell_peers(member, Route(navigator=member.name, address=member.address))
            self._welcome_sensors()
        self.on_ready(member)

    def _tell_peers(self, member: Member, message: Message) -> None:
        for name in member.peers:
            if self.members[name].phase in LISTENING:
                self.send(self.members[name], self.journal.encode(message))
