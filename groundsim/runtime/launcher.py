"""Nodes as child processes, and the socket on which they and external nodes reach the ground."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from groundsim.errors import InputError
from groundsim.runtime.environment import child_environment
from groundsim.runtime.folder import RunFolder
from groundsim.scenario.schema import Scenario
from interfaces.bus import GROUND_BUS_LIMIT_BYTES, Bus, Packet
from interfaces.messages import Hello
from interfaces.security import NetworkError, any_port_on, load_keys

_PACKETS_PER_LOOK = 512
_LONGEST_SOCKET_FOLDER = 60  # the whole path of a socket must fit in about 100 bytes


class ProcessFleet:
    """Building one opens the ground's socket, or raises `InputError`. No process starts before `launch`."""

    folder: RunFolder

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, ground = scenario, scenario.ground
        self._children: dict[str, subprocess.Popen[bytes]] = {}
        self._launches = 0
        self._sockets: str | None = None
        try:
            self._bus = Bus(load_keys(Path(ground.keys), "ground") if ground.keys else None)
            if ground.keys:
                load_keys(Path(ground.keys), "node")
        except NetworkError as error:
            raise InputError(f"ground.keys: {error}") from None
        try:
            self._server, self.address = self._bus.listen(self._choose_address(), GROUND_BUS_LIMIT_BYTES)
        except NetworkError as error:
            self.close()
            raise InputError(f"ground.listen: {error}") from None

    def launch(self, name: str) -> int:
        scenario, home = self._scenario, self.folder.of_node(name)
        home.mkdir(parents=True, exist_ok=True)
        self._launches += 1
        module = "fsw.node" if name in scenario.navigators else "groundsim.sensors.node"
        command = [sys.executable, "-P", "-m", module, "--child", "--connect", self.address]
        if scenario.ground.keys:
            command += ["--keys", scenario.ground.keys]
        if name in scenario.navigators:
            command += ["--checkpoints", str(home.absolute())]
            if self._sockets:
                command += ["--listen", f"ipc://{self._sockets}/{self._launches}"]
        with (home / "stderr.txt").open("ab") as errors:
            # In a session of its own, a child does not get the terminal's Ctrl-C, and the ground can stop it in order.
            self._children[name] = subprocess.Popen(
                [*command, "--", name],
                stdin=subprocess.PIPE,
                stdout=errors,
                stderr=errors,
                env=child_environment(),
                start_new_session=True,
            )
        pid = self._children[name].pid
        if scenario.mode == "lockstep":
            # Under this policy a thread that wakes does not displace the running one, so a node finishes its burst of
            # frames with warm caches.
            with contextlib.suppress(OSError, AttributeError):
                os.sched_setscheduler(pid, os.SCHED_BATCH, os.sched_param(0))
        return pid

    def admit(self, hello: Hello, identity: bytes) -> None:
        """The socket routes by identity."""

    def kill(self, name: str) -> None:
        if child := self._children.pop(name, None):
            child.kill()
            child.communicate()

    def freeze(self, name: str, frozen: bool) -> None:
        if name in self._children:
            self._children[name].send_signal(signal.SIGSTOP if frozen else signal.SIGCONT)

    def exits(self) -> list[tuple[str, str]]:
        codes = {name: child.poll() for name, child in self._children.items()}
        return [(name, self._explain(name, code)) for name, code in codes.items() if code is not None]

    def send(self, identity: bytes, packet: Packet) -> bool:
        return self._server.send([identity, *packet])

    def receive(self, timeout_ms: int) -> list[Packet]:
        packets: list[Packet] = []
        if timeout_ms:
            Bus.wait([self._server], timeout_ms)
        while len(packets) < _PACKETS_PER_LOOK and (packet := self._server.receive()):
            packets.append(packet)
        return packets

    def close(self) -> None:
        for name in list(self._children):
            self.kill(name)
        self._bus.close()
        if self._sockets:
            shutil.rmtree(self._sockets, ignore_errors=True)

    def _choose_address(self) -> str:
        if self._scenario.ground.listen:
            return self._scenario.ground.listen
        if any(node.external for node in self._scenario.nodes.values()):
            return any_port_on("127.0.0.1")
        parent = None if len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_SOCKET_FOLDER else "/tmp"
        self._sockets = tempfile.mkdtemp(prefix="navloop-", dir=parent)
        return f"ipc://{self._sockets}/ground"

    def _explain(self, name: str, code: int) -> str:
        if code < 0:
            return f"was killed by signal {-code} ({signal.strsignal(-code)})"
        errors = self.folder.of_node(name) / "stderr.txt"
        last_words = errors.read_text(errors="replace").strip().rpartition("\n")[2]
        return f"exited with code {code}" + (f" ({last_words}; see {errors})" if last_words else "")
