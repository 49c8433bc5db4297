"""One node, brought from a saved state to the end of the log inside the ground's process."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from fsw.node import NavigatorMaker, NavigatorNode, python_navigator
from groundsim.sensors.node import SensorNode
from interfaces.bus import Packet
from interfaces.checkpoint import CheckpointFolder
from interfaces.codec import Author, decode
from interfaces.messages import GROUND, Consumed, FrameEnd, Message, Welcome
from interfaces.node import NodeFactory, Runner
from interfaces.plugins import explain


class LoggedCheckpoints(CheckpointFolder):
    """Gives a navigator the one checkpoint that the log says it started from. With no folder, it keeps none."""

    def __init__(self, data: bytes | None, folder: Path | None = None) -> None:
        self._data, self._folder = data, CheckpointFolder(folder) if folder else None

    def write(self, data: bytes) -> None:
        if self._folder:
            self._folder.write(data)

    def newest_first(self) -> Iterator[tuple[str, bytes]]:
        return iter([("replayed", self._data)] if self._data else [])


class RebuiltNode:
    """It is built only when the log has a frame for it. Until then its saved state stays as it is."""

    def __init__(
        self, name: str, role: str, checkpoints: Path | None = None, new_navigator: NavigatorMaker = python_navigator
    ) -> None:
        self.name, self.role, self._checkpoints, self._new_navigator = name, role, checkpoints, new_navigator
        self.is_standard = self.is_stalled = self.is_killed = False
        self.restarts = 0
        self.answered_frame = self.sent_frame = -1
        """The last frame whose answer, and the last whose packet from the ground, the log holds."""
        self.unsent: deque[tuple[int, Packet]] = deque()
        """The ground's packets for the frames after `sent_frame`."""
        self.unlogged: deque[tuple[int, Packet]] = deque()
        """Its answers to the frames after `answered_frame`."""
        self.failure = ""
        self.begin(None, None)

    def begin(self, opening: list[Message] | None, saved: bytes | None) -> None:
        """Start a new life from a `welcome` with its setup, and a `saved` message. With neither, it is down."""
        self.opening, self.saved = opening, saved
        self.is_ready = False
        self.warm_start: bytes | None = None
        self._runner: Runner | None = None
        self._waiting: deque[tuple[str, Packet]] = deque()
        self.unlogged.clear()
        self.unsent.clear()

    def accept(self, peer: str, packet: Packet) -> None:
        if self._runner:
            self._runner.accept(peer, packet)
        elif self.opening and self.is_standard:
            self._waiting.append((peer, packet))

    @property
    def has_work(self) -> bool:
        return bool(self._runner or self._waiting)

    def run_open_frames(self, deliver: Callable[[str, Packet], None]) -> None:
        """Run each frame that the ground has opened. `deliver` takes the name of a navigator, and its packet."""
        with self._giving_up():
            while (runner := self._built()) and (frame := runner.next_frame()) is not None:
                packets, end, timing = runner.step(frame, time.monotonic_ns())
                answer = runner.close(packets.pop(GROUND), end, timing)
                if frame > self.answered_frame:
                    self.unlogged.append((frame, answer))
                for receiver, packet in packets.items():
                    deliver(receiver, packet)

    def repeat(self, consumed: bytes, end: FrameEnd) -> None:
        """Run a navigator's frame on exactly the inputs that it had, so that a replay still agrees."""
        with self._giving_up():
            if (runner := self._built()) and isinstance(inputs := decode(consumed), Consumed):
                runner.repeat(inputs, end)

    def note_answer(self, frame: int) -> None:
        self.answered_frame, self.is_killed = frame, False
        while self.unlogged and self.unlogged[0][0] <= frame:
            self.unlogged.popleft()
        if not self._runner:  # it has gone on, and the ground cannot follow it
            self.saved = None

    def final_state(self) -> bytes | None:
        return self._runner.save() if self._runner else self.saved

    def _built(self) -> Runner | None:
        if not self._runner and self.opening and self.is_standard and self.is_ready:
            assert isinstance(self.opening[0], Welcome)
            self.opening[0].cpu_slowdown, self.opening[0].realtime = 1.0, False
            build: NodeFactory = SensorNode
            if self.role == "navigator":
                checkpoints = LoggedCheckpoints(self.warm_start, self._checkpoints)
                build = partial(NavigatorNode, checkpoints=checkpoints, new_navigator=self._new_navigator)
            setup = [*self.opening, *([decode(self.saved)] if self.saved else [])]
            self._runner = Runner(Author(self.name), self.role, setup, build)
            self._runner.start([])
            while self._waiting:
                self._runner.accept(*self._waiting.popleft())
        return self._runner

    @contextmanager
    def _giving_up(self) -> Iterator[None]:
        """A damaged log, or the fault that ended the node's process, must not keep the run from going on."""
        try:
            yield
        except Exception as error:
            self.begin(None, None)
            self.failure = explain(error)
