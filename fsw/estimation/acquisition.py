"""Gets an honest estimate out of a first one that is far too poor for an extended filter.

The live filter runs over the first frames with the second-order terms in its noise. Its answer is near, but its
covariance is too small, because it linearised about orbits that were far off. That answer is carried back to the
start, and the same data is fused again about it, as one orbit: a Gauss-Newton pass. After the last pass the result
catches up with the present and replaces the live filter. All of this is cut into frames, a fixed number for each live
one, and the data stays in the ring that late data uses.
"""

import math
from collections.abc import Callable
from typing import Any

from fsw.estimation.filter import Filter, Standing
from fsw.estimation.model import Model
from interfaces.clock import frame_of
from interfaces.messages import Tuning


def acquisition_span(tuning: Tuning) -> int:
    """Return the frames from the start until the result takes over."""
    work = 2 * tuning.acquisition_passes * (tuning.acquisition_frames + 1)
    return (
        tuning.acquisition_frames and tuning.acquisition_frames + math.ceil(work / (tuning.acquisition_steps - 1)) + 4
    )


class Acquisition:
    def __init__(self, model: Model, start_ns: int) -> None:
        self._model, self._start_ns = model, start_ns
        self.filter, self._prior = (Filter(model, Standing(start_ns, start_ns)) for _ in range(2))
        self._first = frame_of(start_ns, model.setup.step_ns) - 1
        self._last = self._first + 1 + model.tuning.acquisition_frames
        self._frame, self._passes_left, self._is_going_back = self._last, model.tuning.acquisition_passes, True

    def work(self, live: Filter, live_frame: int, run: Callable[[Filter, int], None]) -> bool:
        """Do one live frame's share, and say whether `filter` is ready to take over."""
        if live_frame < self._last:
            return False
        if live_frame == self._last:
            self.filter.copy(live)
        for _ in range(self._model.tuning.acquisition_steps):
            if self._is_going_back:
                self._step_back()
                continue
            self._frame += 1
            run(self.filter, self._frame)
            if self._passes_left and self._frame == self._last:
                self.filter.weigh_anchor()
                self._passes_left -= 1
                self._is_going_back = self._passes_left > 0
            if not self._passes_left and self._frame == live_frame:
                return True
        return False

    def _step_back(self) -> None:
        self._frame -= 1
        standing, to_ns = self.filter.standing, max(self._start_ns, self._frame * self._model.setup.step_ns)
        self._model.carry_back(self.filter.state, standing.time_ns, to_ns)
        standing.time_ns = to_ns
        if self._frame == self._first:
            self.filter.anchor(self._prior)
            self._is_going_back = False

    def save(self) -> list[Any]:
        marks = self._start_ns, self._first, self._last, self._frame, self._passes_left, self._is_going_back
        return [self.filter.save(), self._prior.save(), marks]

    def restore(self, saved: list[Any]) -> None:
        self.filter.restore(saved[0])
        self._prior.restore(saved[1])
        self._start_ns, self._first, self._last, self._frame, self._passes_left, self._is_going_back = saved[2]
