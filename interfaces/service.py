"""A node as a process: the handshake, the frame loop in lockstep or real time, and the stop."""

import os
import socket
import time
from contextlib import ExitStack

from interfaces.bus import SPACECRAFT_BUS_LIMIT_BYTES as SPACECRAFT_BUS_LIMIT_BYTES
from interfaces.bus import Bus, Endpoint, Packet
from interfaces.clock import NS_PER_S, Pacer
from interfaces.codec import Author
from interfaces.codec import DecodeError as DecodeError
from interfaces.codec import VersionError as VersionError
from interfaces.codec import decode as decode
from interfaces.messages import GROUND, Dropped, Goodbye, Hello, Message, Pace, Route, Stop, Welcome
from interfaces.messages import Refusal as Refusal
from interfaces.messages.handshake import STANDARD
from interfaces.node import SENSOR_PACKET_BYTES as SENSOR_PACKET_BYTES
from interfaces.node import NodeFactory, Runner
from interfaces.process import Background, collect_if_due, exact_sleeps, manual_collection, peak_rss_mb, scheduled
from interfaces.security import Keys, any_port_on, host_of
from interfaces.security import RefusedError as RefusedError
from interfaces.spacecraft_bus import NavigatorPaths, SensorPaths, read_answer
from interfaces.transport.client import Client
from interfaces.transport.control import read_as
from interfaces.transport.keeper import Keeper

_IDLE_MS = 50
_LOOK_EVERY_NS, _GRACE_NS, _NAP_NS = 8_000_000, 2_000_000, 12_000_000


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
        author = Author(name)
        sensors = SensorPaths(bus, listen or _default_listen(connect), author) if role == "navigator" else None
        address = sensors.server.address if sensors else ""
        hello = Hello(role=role, scenario=scenario, address=address, features=list(features))
        service = stack.enter_context(
            _Service(bus, author, Client(bus, connect, author, hello, to_ground=True), sensors)
        )
        setup = service.join()
        with service.keeper:
            runner = Runner(author, role, setup, build)
            runner.is_standard = STANDARD in features
            warnings = stack.enter_context(scheduled(runner.welcome.cpu, runner.welcome.priority))
            ready = runner.start(warnings)
            if runner.is_standard:
                runner.rehearse_save()
        stack.enter_context(manual_collection())
        stack.enter_context(exact_sleeps())
        service.run(runner, [message for message in setup if isinstance(message, Route)], ready)


def ask_role(name: str, connect: str, *, keys: Keys | None = None, scenario: str = "") -> str:
    """Return whether the run at `connect` has `name` as a sensor or as a navigator."""
    with ExitStack() as stack:
        stack.callback((bus := Bus(keys)).close)
        ground = Client(bus, connect, Author(name), Hello(role="", scenario=scenario), to_ground=True)
        stack.callback(ground.close)
        packet = _first_answer(ground)
    if (refusal := read_as(Refusal, packet[0])) and refusal.role:
        return refusal.role
    read_answer(packet, "the ground")
    raise RefusedError("the ground has not said what the node is")


def _first_answer(ground: Client) -> Packet:
    while (packet := ground.receive()) is None:
        _check_ground(ground)
        ground.check_keys()
        Bus.wait([ground.endpoint], _IDLE_MS)
        ground.check()
    return packet


def _loss_of(ground: Client) -> str | None:
    if ground.ending:
        return f"went away: {ground.ending}"
    if ground.absence.elapsed_s > ground.timeout_s:
        return f"went away: it was out of reach for over {ground.timeout_s:g} s (ground.reconnect_timeout)"
    return None


def _check_ground(ground: Client) -> None:
    if loss := _loss_of(ground):
        raise GroundLostError(f"the ground at {ground.address} {loss}")


def _default_listen(connect: str) -> str:
    host = host_of(connect)
    if host is None or host == "localhost":
        return any_port_on("127.0.0.1")
    with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((host, 9))  # this only looks up the route; nothing is sent
        return any_port_on(probe.getsockname()[0])


class _Service:
    _runner: Runner

    def __init__(self, bus: Bus, author: Author, ground: Client, sensors: SensorPaths | None) -> None:
        self.keeper = Keeper(self._keep_connections)
        self._author, self._ground, self._sensors = author, ground, sensors
        self._navigators = NavigatorPaths(bus, author)
        self._pacer: Pacer | None = None
        self._stop: Stop | None = None
        self._next_look_ns, self._background = 0, Background()

    def __enter__(self) -> "_Service":
        if not self._ground.address.startswith("ipc://@"):  # private sockets do not break
            self.keeper.start()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        """After an error, tell the peers of it."""
        self.keeper.stop()
        reason = (str(error) or type(error).__name__) if error else None
        self._ground.close(reason)
        for client in self._navigators.clients.values():
            client.close(reason)
        if self._sensors:
            self._sensors.server.close(reason or "the run has ended")

    def join(self) -> list[Message]:
        """Greet the ground, however long it takes to appear, and return its `welcome` and what came with it."""
        ground = self._ground
        setup = read_answer(_first_answer(ground), "the ground")
        if self._sensors:
            assert isinstance(setup[0], Welcome)
            self._sensors.configure(setup[0], ground.attached, ground.peer_user)
        return setup

    def run(self, runner: Runner, routes: list[Route], ready: Packet) -> None:
        self._runner = runner
        for route in routes:
            self._navigators.follow(route, runner.welcome)
        while self._navigators.unanswered and not self._stop:
            self._wait()
            self._look()
        self._ground.send(ready)
        while not self._stop:
            if runner.welcome.realtime:
                self._realtime_turn()
            else:
                self._lockstep_turn()
        with self.keeper:
            farewell = [runner.save()] if self._stop.save else []
        self._ground.send([*farewell, self._author.write(Goodbye(peak_rss_mb=peak_rss_mb()))])
        self._wait_for_delivery()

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
        pacer, runner = self._pacer, self._runner
        self._background.switch(pacer.runs_ahead)
        if runner.is_standard and not self._sensors and (pacer.runs_ahead or runner.is_next_frame_empty()):
            self._answer_early(frame, pacer)
            return
        is_due = pacer.sleep_towards(frame)
        woke_ns = time.monotonic_ns()
        looks = not is_due or woke_ns >= self._next_look_ns
        looks_later = is_due and pacer.period_ns < _LOOK_EVERY_NS  # a burst of packets would make this frame late
        if looks:
            self._next_look_ns = woke_ns + _LOOK_EVERY_NS
        if looks and not looks_later:
            self._look()
        elif self._sensors and not runner.is_complete(frame):
            self._sensors.look(runner)
        if is_due and not self._stop and self._pacer is pacer:
            if self._runner.welcome.overrun == "skip":
                frame = max(frame, self._runner.next_frame(up_to=self._pacer.latest_due()) or 0)
            if self._sensors:
                self._await_sensors(self._sensors, frame, pacer.wake_ns(frame) + min(pacer.period_ns // 2, _GRACE_NS))
            self._step(frame, woke_ns)
        if looks and looks_later:
            self._look()

    def _answer_early(self, frame: int, pacer: Pacer) -> None:
        """Waking for a sensor's frame costs several times what the frame does."""
        self._step(frame, time.monotonic_ns(), is_paced=False)
        if pacer.runs_ahead:
            return
        if self._runner.next_frame() is None and pacer.wake_ns(frame + 1) - time.monotonic_ns() > 2 * _NAP_NS:
            time.sleep(_NAP_NS / NS_PER_S)  # so that several more come in one go
        else:
            os.sched_yield()  # to a node whose deadline is nearer

    def _await_sensors(self, sensors: SensorPaths, frame: int, until_ns: int) -> None:
        """Give a sensor that has been keeping up a moment more. A sample that misses its frame costs a whole rewind."""
        while self._runner.is_nearly_complete(frame) and (left_ns := until_ns - time.monotonic_ns()) > 0:
            Bus.wait([sensors.server.endpoint], max(1, left_ns // 1_000_000))
            sensors.look(self._runner)

    def _step(self, frame: int, woke_ns: int, is_paced: bool = True) -> None:
        with self.keeper:
            packets, end, timing = self._runner.step(frame, started_ns := time.monotonic_ns())
        timing.compute_ns += started_ns - woke_ns
        # Of several early answers with no data, a navigator needs only the last.
        is_followed = not is_paced and self._runner.next_frame() is not None and self._runner.is_next_frame_empty()
        for name, navigator in self._navigators.clients.items():
            if len(packets.get(name, ())) > is_followed and not navigator.send(packets[name]):
                self._runner.counts["unsent"] += len(packets[name]) - 1
        if self._pacer and is_paced:
            self._pacer.judge(timing, frame, woke_ns)
        if not self._ground.send(self._runner.close(packets[GROUND], end, timing)):
            self._runner.counts.update(end.counts, unsent=len(packets[GROUND]))
        if self._runner.owes_state:
            with self.keeper:
                state = self._runner.save_after(frame)
            self._ground.send([state])
        if after_answer := getattr(self._runner.node, "after_answer", None):
            with self.keeper:
                after_answer()
        collect_if_due()

    def _wait(self) -> None:
        clients = self._navigators.expecting() + [self._ground] * self._runner.has_room()
        if any(client.has_packets for client in clients):
            return
        endpoints: list[Endpoint] = [client.endpoint for client in clients]
        if self._sensors:
            endpoints.append(self._sensors.server.endpoint)
        Bus.wait(endpoints, _IDLE_MS)

    def _look(self) -> None:
        """Take in what has arrived."""
        runner = self._runner
        self._keep_connections()
        while runner.has_room() and (packet := self._ground.receive()):
            if control := runner.accept(GROUND, packet):
                self._obey(control)
        if self._sensors:
            self._sensors.look(runner)
        self._navigators.look()
        self._check_paths()

    def _obey(self, control: Message) -> None:
        if isinstance(control, Route):
            self._navigators.follow(control, self._runner.welcome)
        elif isinstance(control, Pace):
            control.sent_unix_ns += self._ground.waited_ns  # it may have been sent again after a reconnect
            if control.sent_monotonic_ns is not None:
                control.sent_monotonic_ns += self._ground.waited_ns
            self._pacer = Pacer(control)
        elif isinstance(control, Stop):
            self._stop = control
        elif isinstance(control, Dropped) and self._sensors:
            self._sensors.allow_replacement(control.sensor)

    def _keep_connections(self) -> None:
        self._ground.check()
        for client in self._navigators.clients.values():
            client.check()

    def _check_paths(self) -> None:
        runner = self._runner
        for client in (self._ground, *self._navigators.clients.values()):
            if client.reconnects:
                runner.counts["reconnects"] += client.reconnects
                client.reconnects = 0
        if self._stop:
            return
        if self._ground.ending or self._ground.absence.elapsed_s:
            # Its `stop` may wait behind frames that are still to be run.
            frame = runner.next_frame()
            if runner.has_room() or not (runner.welcome.realtime or (frame is not None and runner.is_complete(frame))):
                _check_ground(self._ground)
            return  # a new route may be on its way, so the other paths are not judged
        self._navigators.check()
        if self._sensors and not runner.welcome.realtime:
            frame = runner.next_frame()
            self._sensors.check(is_blocked=frame is not None and not runner.is_complete(frame))

    def _wait_for_delivery(self) -> None:
        """The run was stopped in order, so it is no error if the ground does not stay for the `goodbye`."""
        while not self._ground.is_delivered and not _loss_of(self._ground):
            Bus.wait([self._ground.endpoint], _IDLE_MS)
            self._ground.receive()
            self._ground.check()
