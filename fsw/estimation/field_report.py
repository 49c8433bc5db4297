"""The estimated field, for the record.

All its sigmas together would cost n^3, so each frame works out a few, and a report goes out when each has had its turn.
"""

from typing import Any

import numpy as np

from fsw.estimation import srif
from fsw.estimation.filter import Filter
from fsw.estimation.model import Model
from fsw.lanes import aligned_zeros
from interfaces.messages.telemetry import FieldEstimate

_SIGMAS_PER_FRAME = 12


class FieldReporter:
    def __init__(self, model: Model) -> None:
        self._first, self._count = model.published, model.states - model.published
        self._rows = aligned_zeros(_SIGMAS_PER_FRAME, srif.row_width(model.states))
        self._sigmas, self._done = np.zeros(self._count + _SIGMAS_PER_FRAME), 0

    def step(self, live: Filter, now_ns: int) -> FieldEstimate | None:
        if not self._count:
            return None
        batch = min(_SIGMAS_PER_FRAME, self._count - self._done)
        srif.sigmas_of(live.root, self._first + self._done, self._rows[:batch], self._sigmas[self._done :])
        self._done = (self._done + batch) % self._count
        if self._done:
            return None
        corrections, sigmas = live.state[self._first :].copy(), self._sigmas[: self._count].copy()
        return FieldEstimate(sample_ns=live.standing.time_ns, publish_ns=now_ns, corrections=corrections, sigmas=sigmas)

    def save(self) -> list[Any]:
        return [self._sigmas, self._done]

    def restore(self, saved: list[Any]) -> None:
        self._sigmas[:], self._done = saved
