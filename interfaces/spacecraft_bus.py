"""The spacecraft bus of a node that is a process: a navigator's sensors, and a sensor's navigators."""

import os

from interfaces.bus import SPACECRAFT_BUS_LIMIT_BYTES, Bus, Packet
from interfaces.clock import NS_PER_S
from interfaces.codec import Author, DecodeError, VersionError, decode
from interfaces.messages import Attached, Hello, Message, Refusal, Route, Welcome
from interfaces.node import SENSOR_PACKET_BYTES, Runner
from interfaces.security import RefusedError, Users
from interfaces.transport.client import Client
from interfaces.transport.liveness import Stopwatch, machine_id
from interfaces.transport.peer import PlainPeer
from interfaces.transport.server import Server

_PACKETS_PER_LOOK = 256
"""A flood on one socket cannot keep a node from its frame for longer than this many packets take."""
_GROUND_FIRST_S = 3.0
"""A node gives the ground this long to deal with a peer that is lost to both, before it takes the path for broken."""


class PeerLostError(ConnectionError):
    """The path between a sensor and a navigator has broken, and the ground still counts on both."""


def read_answer(packet: Packet, peer: str) -> list[Message]:
    """Decode the answer to a `hello`, or raise `RefusedError`."""
    try:
        messages = [decode(part) for part in packet]
    except DecodeError as error:
        raise RefusedError(f"cannot understand {peer}: {error}") from None
    if not isinstance(messages[0], Welcome):
        reason = messages[0].reason if isinstance(messages[0], Refusal) else "it sent no welcome"
        raise RefusedError(f"refused by {peer}: {reason}")
    return messages


class SensorPaths:
    """A navigator's listening socket, and the sensors that it has welcomed there."""

    def __init__(self, bus: Bus, address: str, author: Author) -> None:
        self.server = Server(bus, address, SPACECRAFT_BUS_LIMIT_BYTES)
        self._author = author
        self._names: dict[bytes, str] = {}
        self._replaceable: set[str] = set()
        self._hears_of_drops = False
        self._blocked = Stopwatch()

    def configure(self, welcome: Welcome, attached: Attached | None, ground_user: int | None) -> None:
        """Take over the ground's rules. One that sends no `attached` does not say when it drops a sensor, either."""
        server, users = self.server, {os.geteuid()} | ({ground_user} if ground_user is not None else set())
        if attached is None:
            self._replaceable.update(welcome.sensors)
        else:
            server.timeout_s = attached.timeout_ns / NS_PER_S
            users.update(attached.users if attached.machine == machine_id() else ())
        server.users = Users(frozenset(users), anyone=attached is not None and attached.any_user)
        server.is_lockstep, self._hears_of_drops = not welcome.realtime, attached is not None

    def allow_replacement(self, sensor: str) -> None:
        self._replaceable.add(sensor)

    def look(self, runner: Runner) -> None:
        for key, *packet in self.server.receive(_PACKETS_PER_LOOK):
            if key in self._names:
                runner.accept(self._names[key], packet)
            elif answer := self._greet(runner, key, packet):
                self.server.send(key, [self._author.write(answer)])

    def check(self, is_blocked: bool) -> None:
        """Raise `PeerLostError` if lockstep cannot go on because of a sensor that cannot send its packets again."""
        lost = [peer for peer in self.server.peers.values() if isinstance(peer, PlainPeer) and peer.loss]
        lost = [peer for peer in lost if not (self._hears_of_drops and peer.name in self._replaceable)]
        if self._blocked.update(is_blocked and bool(lost)) > _GROUND_FIRST_S:
            raise PeerLostError(f"sensor {lost[0].name!r} {lost[0].loss}")

    def _greet(self, runner: Runner, key: bytes, packet: Packet) -> Message | None:
        """Answer a stranger's `hello`. Anything else from a stranger is dropped and counted."""
        welcome, counts = runner.welcome, runner.counts
        if len(packet[0]) > SENSOR_PACKET_BYTES:
            counts["oversized"] += 1
            return None
        try:
            hello = decode(packet[0])
        except DecodeError as error:
            counts[error.counter] += 1
            return Refusal(reason=str(error)) if isinstance(error, VersionError) else None
        if not isinstance(hello, Hello):
            counts["malformed"] += 1
            return None
        if reason := self.server.sender_objection(key) or self._objection(welcome, hello):
            counts["refused"] += 1
            return Refusal(reason=reason)
        self.server.admit(key)
        self._names = {known: name for known, name in self._names.items() if name != hello.source}
        self._names[key] = hello.source
        if self._hears_of_drops:
            self._replaceable.discard(hello.source)
        return Welcome(scenario=welcome.scenario, run_id=welcome.run_id)

    def _objection(self, welcome: Welcome, hello: Hello) -> str | None:
        if hello.scenario != welcome.scenario:
            return f"this is scenario {welcome.scenario!r}, not {hello.scenario!r:.80}"
        if hello.run_id != welcome.run_id:
            return "the run_id is that of another run"
        if hello.source not in welcome.sensors:
            return f"{self._author.name} uses no sensor named {hello.source!r:.80}"
        if hello.source not in self._replaceable and self.server.is_taken(hello):
            return f"{hello.source!r} is connected already; only the ground can replace it (ground.allow_replacement)"
        return None


class NavigatorPaths:
    """A sensor's connection to each of its navigators."""

    def __init__(self, bus: Bus, author: Author) -> None:
        self.clients: dict[str, Client] = {}
        self.unanswered: set[str] = set()
        self._bus, self._author = bus, author

    def follow(self, route: Route, welcome: Welcome) -> None:
        if old := self.clients.pop(route.navigator, None):
            old.close("its route has changed")
            self.unanswered.discard(route.navigator)
        if route.address:
            hello = Hello(role="sensor", scenario=welcome.scenario, run_id=welcome.run_id)
            self.clients[route.navigator] = Client(self._bus, route.address, self._author, hello, to_ground=False)
            self.unanswered.add(route.navigator)

    def expecting(self) -> list[Client]:
        """Return the paths on which an answer or an acknowledgement may come."""
        return [client for name, client in self.clients.items() if name in self.unanswered or client.is_numbered]

    def look(self) -> None:
        for name, client in self.clients.items():
            packet = client.receive() if name in self.unanswered or client.is_numbered else None
            if packet and name in self.unanswered:
                read_answer(packet, name)
                self.unanswered.remove(name)

    def check(self) -> None:
        """Raise `PeerLostError` for a navigator that is out of reach. One that has ended is the ground's concern."""
        for name, client in self.clients.items():
            if (
                client.is_numbered
                and not client.ending
                and client.absence.elapsed_s > client.timeout_s + _GROUND_FIRST_S
            ):
                raise PeerLostError(
                    f"navigator {name!r} at {client.address} vanished: it was out of reach for over "
                    f"{client.timeout_s:g} s (ground.reconnect_timeout)"
                )
