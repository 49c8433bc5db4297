"""Integrates the true orbits ahead of need, in a thread, while the nodes of an inline run have the interpreter.

It only remembers steps. A result is used if it started from exactly the orbits that are asked about, so the truth is
the same bit for bit with it and without. After a manoeuvre, it starts again from the new orbits.
"""

from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from groundsim.environment.chebyshev import SEGMENT_NS
from groundsim.truth.dynamics import TrueDynamics
from groundsim.truth.stepping import Kernel
from groundsim.truth.world import World
from interfaces.arrays import Array
from interfaces.messages import EphemerisSegment

_BATCH_STEPS = 256


class Lookahead:
    """`dynamics` is for the thread alone. `kernel` takes each step that has not been foreseen."""

    def __init__(self, world: World, dynamics: TrueDynamics, kernel: Kernel, step_ns: int) -> None:
        self._world, self._dynamics, self._kernel, self._step_ns = world, dynamics, kernel, step_ns
        self._worker = ThreadPoolExecutor(max_workers=1)
        self._first_ns, self._known = 0, np.zeros((0, 0, 6))
        self._next: Future[Array] | None = None

    def integrate(self, orbits: Array, grid: tuple[int, int, int]) -> tuple[int, int]:
        start_ns, step_ns, steps = grid
        if step_ns != self._step_ns or start_ns % step_ns or not steps:
            return self._kernel(orbits, grid)
        row, end_ns = (start_ns - self._first_ns) // step_ns, start_ns + steps * step_ns
        if 0 <= row < len(self._known) and self._known[row].tobytes() == orbits.tobytes():
            while row + steps >= len(self._known) and self._next:
                more, self._next = self._next.result()[1:], None
                self._first_ns, self._known, row = start_ns, np.concatenate([self._known[row:], more]), 0
                if len(more):  # otherwise a spacecraft falls in the next step
                    self._go_on()
            if row + steps < len(self._known):
                orbits[:] = self._known[row + steps]
                return -1, end_ns
        outcome = self._kernel(orbits, grid)
        if outcome[0] < 0 and not (self._next and self._next.running()):
            if self._next:
                self._next.cancel()
            self._first_ns, self._known = end_ns, orbits[None].copy()
            self._go_on()
        return outcome

    def close(self) -> None:
        self._worker.shutdown(cancel_futures=True)

    def _go_on(self) -> None:
        start_ns = self._first_ns + (len(self._known) - 1) * self._step_ns
        steps = min(_BATCH_STEPS, min(SEGMENT_NS, self._world.scenario.end_ns - start_ns) // self._step_ns)
        self._next = None
        if steps > 0:
            indices = range(start_ns // SEGMENT_NS, (start_ns + steps * self._step_ns) // SEGMENT_NS + 1)
            segments, grid = [*map(self._world.segment, indices)], (start_ns, self._step_ns, steps)
            self._next = self._worker.submit(self._propagate, segments, self._known[-1], grid)

    def _propagate(self, segments: list[EphemerisSegment], orbits: Array, grid: tuple[int, int, int]) -> Array:
        for segment in segments:
            self._dynamics.environment.gravity.ephemeris.load(segment)
        return self._dynamics.trajectory(orbits, grid)
