"""Runs the compiled steps of inline navigators on a second processor, while the rest of the run has the interpreter."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from fsw.burst import Burst, run_bursts
from fsw.node import NavigatorNode
from interfaces.node import Runner

_FEWEST_FRAMES = 8
"""A shorter burst would not pay for its handing over."""


class Overlap:
    def __init__(self) -> None:
        self._worker = ThreadPoolExecutor(max_workers=1)
        self._posted: list[Burst] = []
        self._running: Future[None] | None = None

    def advance(self, runner: Runner, burst: Burst, run_frame: Callable[[], bool]) -> None:
        """Finish a navigator's burst and post its next. `run_frame` runs one frame, and says whether there was one."""
        node = runner.node
        assert isinstance(node, NavigatorNode)
        self._wait()
        frames = burst.left
        if 0 < frames < _FEWEST_FRAMES:  # events cut bursts short, and tend to come in runs
            frames += 2 * _FEWEST_FRAMES
        for _ in range(frames):
            run_frame()
        while not (runner.open_frames >= _FEWEST_FRAMES and node.foresee(runner.upcoming(), _FEWEST_FRAMES)):
            if not run_frame():
                return
        self._posted.append(burst)

    def start(self) -> None:
        """Start on the bursts that have been posted."""
        if bursts := self._posted:
            self._posted, has_started = [], threading.Event()
            self._running = self._worker.submit(run_bursts, bursts, has_started.set)
            self._running.add_done_callback(lambda _: has_started.set())
            has_started.wait()  # or the thread would wait some milliseconds for the interpreter

    def close(self) -> None:
        self._worker.shutdown()

    def _wait(self) -> None:
        running, self._running = self._running, None
        if running:
            running.result()
