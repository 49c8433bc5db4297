"""Nodes as child processes, and the socket on which they and external nodes reach the ground."""

import contextlib
import os
import pwd
import signal
import subprocess
import sys
from pathlib import Path

from groundsim.children import child_environment
from groundsim.errors import InputError, RunError
from groundsim.records.folder import RunFolder
from groundsim.runtime import child
from groundsim.scenario.schema import Scenario
from interfaces.bus import GROUND_BUS_LIMIT_BYTES, Bus, Packet
from interfaces.clock import NS_PER_S
from interfaces.codec import encode
from interfaces.messages import Dropped, Hello
from interfaces.process import NODE_SLICE_NS, ask_for_slice, starting_batch_threads
from interfaces.security import NetworkError, Users, any_port_on, load_keys, private_address
from interfaces.transport.server import Server

_PACKETS_PER_LOOK = 512


class ProcessHost:
    """Building one opens the ground's socket, or raises `InputError`. No process starts before `launch`."""

    folder: RunFolder

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, ground = scenario, scenario.ground
        self._children: dict[str, subprocess.Popen[bytes]] = {}
        self._external = [name for name, node in scenario.nodes.items() if node.external]
        self._is_private = not (ground.listen or self._external)
        users = _users(ground.allow_users or [])
        try:
            self._bus = Bus(load_keys(Path(ground.keys), "ground") if ground.keys else None)
            if ground.keys:
                load_keys(Path(ground.keys), "node")
        except NetworkError as error:
            raise InputError(f"ground.keys: {error}") from None
        address = private_address() if self._is_private else ground.listen or any_port_on("127.0.0.1")
        try:
            if scenario.mode == "realtime":  # for ZeroMQ's thread, which starts here
                ask_for_slice(0, NODE_SLICE_NS)
            # In lockstep that thread would displace the ground at each packet of a burst.
            with starting_batch_threads() if scenario.mode == "lockstep" else contextlib.nullcontext():
                self._server = Server(self._bus, address, GROUND_BUS_LIMIT_BYTES)
        except NetworkError as error:
            self._bus.close()
            raise InputError(f"ground.listen: {error}") from None
        finally:
            ask_for_slice(0, 0)
        self.address = self._server.address
        self._server.users, self._server.is_lockstep = users, scenario.mode == "lockstep"
        if ground.reconnect_timeout_ns:
            self._server.timeout_s = ground.reconnect_timeout_ns / NS_PER_S

    def launch(self, name: str) -> int:
        home = self.folder.of_node(name)
        # A child inherits blocked signals, so none can end it before it has had the time to ignore them.
        unblocked = signal.pthread_sigmask(signal.SIG_BLOCK, child.IGNORED_SIGNALS)
        try:
            home.mkdir(parents=True, exist_ok=True)
            with (home / "stderr.txt").open("ab") as errors:
                self._children[name] = subprocess.Popen(
                    self._command(name, home),
                    stdin=subprocess.PIPE,
                    stdout=errors,
                    stderr=errors,
                    env=child_environment(),
                    start_new_session=True,
                )
        except OSError as error:
            raise RunError(f"cannot start {name!r}: {error.strerror or error} ({error.filename or home})") from None
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, unblocked)
        pid = self._children[name].pid
        if self._scenario.mode == "lockstep":
            # Under this policy a thread that wakes does not displace the running one, so a node finishes its burst of
            # frames with warm caches.
            with contextlib.suppress(OSError, AttributeError):
                os.sched_setscheduler(pid, os.SCHED_BATCH, os.sched_param(0))
        else:
            ask_for_slice(pid, NODE_SLICE_NS)
        return pid

    def sender_objection(self, identity: bytes) -> str | None:
        return self._server.sender_objection(identity)

    def is_taken(self, hello: Hello) -> bool:
        return self._server.is_taken(hello)

    def admit(self, hello: Hello, identity: bytes) -> None:
        self._server.admit(identity)

    def kill(self, name: str) -> None:
        if process := self._children.pop(name, None):
            process.kill()
            process.communicate()
        self._server.forget(name, "it has dropped this node from the run")
        if name in self._external and name in self._scenario.sensors:  # it may live on, connected to its navigators
            for navigator in self._scenario.users_of(name):
                if (peer := self._server.peers.get(navigator)) and peer.session:
                    peer.send([encode(Dropped(sensor=name))])

    def freeze(self, name: str, frozen: bool) -> None:
        if name in self._children:
            self._children[name].send_signal(signal.SIGSTOP if frozen else signal.SIGCONT)

    def exits(self) -> list[tuple[str, str]]:
        codes = {name: process.poll() for name, process in self._children.items()}
        ended = [(name, self._explain(name, code)) for name, code in codes.items() if code is not None]
        peers = self._server.peers
        return ended + [(name, loss) for name in self._external if name in peers and (loss := peers[name].loss)]

    def is_reconnecting(self, name: str) -> bool:
        peer = self._server.peers.get(name)
        return peer is not None and not peer.is_reachable and not peer.loss

    def has_unread(self, name: str) -> bool:
        peer = self._server.peers.get(name)
        return peer is not None and peer.origin.connection.has_unread()

    def send(self, identity: bytes, packet: Packet) -> bool:
        return self._server.send(identity, packet)

    def receive(self, timeout_ms: int) -> list[Packet]:
        return self._server.receive(_PACKETS_PER_LOOK, timeout_ms)

    def close(self) -> None:
        for name in list(self._children):
            self.kill(name)
        self._server.close("the run has ended")
        self._bus.close()

    def _command(self, name: str, home: Path) -> list[str]:
        scenario = self._scenario
        program = ["groundsim.sensors.node"]
        if table := scenario.navigators.get(name):
            program = ["groundsim.target.node", table.target] if table.target else ["fsw.node"]
        command = [
            sys.executable,
            "-P",
            child.__file__,
            str(os.getpid()),
            *program,
            "--child",
            "--connect",
            self.address,
        ]
        command += [f"--plugin={plugin}" for plugin in scenario.plugins or ()]
        if scenario.ground.keys:
            command += ["--keys", scenario.ground.keys]
        if name in scenario.navigators:
            command += ["--checkpoints", str(home.absolute())]
            if self._is_private:
                command += ["--listen", private_address()]
        return [*command, "--", name]

    def _explain(self, name: str, code: int) -> str:
        if code < 0:
            return f"was killed by signal {-code} ({signal.strsignal(-code)})"
        errors, last_words = self.folder.of_node(name) / "stderr.txt", ""
        with contextlib.suppress(OSError):
            last_words = errors.read_text(errors="replace").strip().rpartition("\n")[2]
        return f"exited with code {code}" + (f" ({last_words}; see {errors})" if last_words else "")


def _users(allowed: list[str | int]) -> Users:
    ids = {os.geteuid()}
    for user in allowed:
        if isinstance(user, int) or user.isdecimal():
            ids.add(int(user))
        elif user != "*":
            try:
                ids.add(pwd.getpwnam(user).pw_uid)
            except KeyError:
                raise InputError(f"ground.allow_users: this machine has no user named {user!r}") from None
    return Users(frozenset(ids), anyone="*" in allowed)
