"""A node as a process: the handshake, the frame loop in lockstep or real time, and the stop."""

import os
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack

import zmq

from interfaces.bus import SPACECRAFT_BUS_LIMIT_BYTES, Bus, Endpoint, Packet
from interfaces.clock import Pacer
from interfaces.codec import Author, DecodeError, VersionError, decode
from interfaces.messages import GROUND, Goodbye, Hello, Message, Pace, Refusal, Route, Stop, Welcome
from interfaces.node import SENSOR_PACKET_BYTES, NodeFactory, Runner
from interfaces.process import collect_if_due, manual_collection, peak_rss_mb, scheduled
from interfaces.security import Keys, any_port_on, host_of

_IDLE_MS = 100
_PACKETS_PER_LOOK = 256
"""A flood on one socket cannot keep a node from its frame for longer than this many packets take."""


class RefusedError(Exception):
    """A peer did not accept this node."""


class GroundLostError(Exception):
    """The ground went away without a `stop`."""


def serve(
    name: str,
    role: str,
    build: NodeFactory,
    connect: str,
    *,
    listen: str | None = None,
    keys: Keys | None = None,
    scenario: str = "",
    features: tuple[str, ...] = ("save",),
) -> None:
    """Join the run at `connect` as the sensor or navigator `name`, and return when the ground stops it.

    A navigator listens for its sensors on `listen`: by default, any port of the interface that leads to the ground.
    """
    with ExitStack() as stack:
        bus = Bus(keys)
        stack.callback(bus.close)
        service = _Service(name, bus, connect)
        address = service.listen(listen or _default_listen(connect)) if role == "navigator" else ""
        setup = service.join(Hello(role=role, scenario=scenario, address=address, features=list(features)))
        runner = Runner(service.author, role, setup, build)
        warnings = stack.enter_context(scheduled(runner.welcome.cpu, runner.welcome.priority))
        ready = runner.start(warnings)
        stack.enter_context(manual_collection())
        service.run(runner, [message for message in setup if isinstance(message, Route)], ready)


def _default_listen(connect: str) -> str:
    host = host_of(connect)
    if host is None or host == "localhost":
        return any_port_on("127.0.0.1")
    with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((host, 9))  # this only looks up the route; nothing is sent
        return any_port_on(probe.getsockname()[0])


def _answer(packet: Packet, peer: str) -> list[Message]:
    """Decode the answer to a `hello`, or raise `RefusedError`."""
    try:
        messages = [decode(part) for part in packet]
    except DecodeError as error:
        raise RefusedError(f"cannot understand {peer}: {error}") from None
    if not isinstance(messages[0], Welcome):
        reason = messages[0].reason if isinstance(messages[0], Refusal) else "it sent no welcome"
        raise RefusedError(f"refused by {peer}: {reason}")
    return messages


def _waiting(endpoint: Endpoint) -> Iterator[Packet]:
    for _ in range(_PACKETS_PER_LOOK):
        if (packet := endpoint.receive()) is None:
            return
        yield packet


class _Service:
    _runner: Runner

    def __init__(self, name: str, bus: Bus, connect: str) -> None:
        self.author = Author(name)
        self._bus, self._address = bus, connect
        self._ground = bus.client(connect, to_ground=True)
        self._hang_ups = Endpoint(self._ground.socket.get_monitor_socket(zmq.EVENT_DISCONNECTED))
        self._ground.socket.connect(connect)
        self._server: Endpoint | None = None
        self._sensors: dict[bytes, str] = {}
        self._navigators: dict[str, Endpoint] = {}
        self._unanswered: set[str] = set()
        self._pacer: Pacer | None = None
        self._stop: Stop | None = None

    def listen(self, address: str) -> str:
        self._server, address = self._bus.listen(address, SPACECRAFT_BUS_LIMIT_BYTES)
        return address

    def join(self, hello: Hello) -> list[Message]:
        """Greet the ground, however long it takes to appear, and return its `welcome` and what came with it."""
        hello.pid = os.getpid()
        self._ground.send([self.author.write(hello)])
        while (packet := self._ground.receive()) is None:
            if not Bus.wait([self._ground], _IDLE_MS) and self._hang_ups.receive():
                raise RefusedError(f"the ground at {self._address} hung up: the keys do not match, or the run ended")
        return _answer(packet, "the ground")

    def run(self, runner: Runner, routes: list[Route], ready: Packet) -> None:
        self._runner = runner
        for route in routes:
            self._follow(route)
        while self._unanswered and not self._stop:
            self._wait()
            self._look()
        self._ground.send(ready)
        while not self._stop:
            if runner.welcome.realtime:
                self._realtime_turn()
            else:
                self._lockstep_turn()
        farewell = [runner.save()] if self._stop.save else []
        self._ground.send([*farewell, self.author.write(Goodbye(peak_rss_mb=peak_rss_mb()))])
        self._ground.socket.disable_monitor()
        self._ground.close(linger_ms=5000)

    def _lockstep_turn(self) -> None:
        frame = self._runner.next_frame()
        if frame is not None and self._runner.is_complete(frame):
            self._step(frame, time.monotonic_ns())
        else:
            self._wait()
            self._look()

    def _realtime_turn(self) -> None:
        frame = self._runner.next_frame()
        if frame is None or self._pacer is None:  # the simulated world has not got this far
            self._wait()
            self._look()
            return
        pacer = self._pacer
        is_due = pacer.sleep_towards(frame)
        woke_ns = time.monotonic_ns()
        self._look()
        if is_due and not self._stop and self._pacer is pacer:
            if self._runner.welcome.overrun == "skip":
                frame = max(frame, self._runner.next_frame(up_to=self._pacer.latest_due()) or 0)
            self._step(frame, woke_ns)

    def _step(self, frame: int, woke_ns: int) -> None:
        packets, end, timing = self._runner.step(frame, woke_ns)
        for name, navigator in self._navigators.items():
            if name in packets and not navigator.send(packets[name]):
                self._runner.counts["unsent"] += len(packets[name]) - 1
        if self._pacer:
            self._pacer.judge(timing, frame, woke_ns)
        if not self._ground.send(self._runner.close(packets[GROUND], end, timing)):
            self._runner.counts.update(end.counts, unsent=len(packets[GROUND]))
        collect_if_due()

    def _wait(self) -> None:
        endpoints = [self._navigators[name] for name in self._unanswered]
        if self._server:
            endpoints.append(self._server)
        if self._runner.has_room():
            endpoints.append(self._ground)
        if not Bus.wait(endpoints, _IDLE_MS) and self._hang_ups.receive():
            raise GroundLostError(f"the ground at {self._address} went away")

    def _look(self) -> None:
        """Take in what has arrived."""
        while self._runner.has_room() and (packet := self._ground.receive()):
            control = self._runner.accept(GROUND, packet)
            if isinstance(control, Route):
                self._follow(control)
            elif isinstance(control, Pace):
                self._pacer = Pacer(control)
            elif isinstance(control, Stop):
                self._stop = control
        if self._server:
            for identity, *packet in _waiting(self._server):
                if identity in self._sensors:
                    self._runner.accept(self._sensors[identity], packet)
                elif answer := self._greet(identity, packet):
                    self._server.send([identity, self.author.write(answer)])
        for name in list(self._unanswered):
            if packet := self._navigators[name].receive():
                _answer(packet, name)
                self._unanswered.remove(name)

    def _follow(self, route: Route) -> None:
        if old := self._navigators.pop(route.navigator, None):
            old.close()
            self._unanswered.discard(route.navigator)
        if route.address:
            welcome = self._runner.welcome
            navigator = self._navigators[route.navigator] = self._bus.client(route.address, to_ground=False)
            navigator.socket.connect(route.address)
            navigator.send([self.author.write(Hello(role="sensor", scenario=welcome.scenario, run_id=welcome.run_id))])
            self._unanswered.add(route.navigator)

    def _greet(self, identity: bytes, packet: Packet) -> Message | None:
        """Answer a stranger's `hello`. Anything else from a stranger is dropped and counted."""
        welcome, counts = self._runner.welcome, self._runner.counts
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
        if hello.scenario != welcome.scenario:
            reason = f"this is scenario {welcome.scenario!r}, not {hello.scenario!r:.80}"
        elif hello.run_id != welcome.run_id:
            reason = "the run_id is that of another run"
        elif hello.source not in welcome.sensors:
            reason = f"{self.author.name} uses no sensor named {hello.source!r:.80}"
        else:
            # A sensor that restarted comes with a new routing id; only the latest of each is kept.
            self._sensors = {known: name for known, name in self._sensors.items() if name != hello.source}
            self._sensors[identity] = hello.source
            return Welcome(scenario=welcome.scenario, run_id=welcome.run_id)
        counts["refused"] += 1
        return Refusal(reason=reason)
