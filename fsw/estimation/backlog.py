"""The measurements of recent frames, in a ring of fixed size, so that those frames can be run again."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from fsw.measurements.channel import Channel

DUPLICATE, OVERFLOW = "duplicate", "overflow"
_SPARE_PLACES = 2
"""A drifting clock can put one more sample in a frame than the period implies."""


class Backlog:
    """Each channel has places of its own in every frame, so one that floods cannot crowd out another."""

    def __init__(self, channels: list[Channel], frames: int, step_ns: int) -> None:
        self._starts = [0, *accumulate(step_ns // c.source.period_ns + _SPARE_PLACES for c in channels)]
        places, width = self._starts[-1], max((channel.VALUES for channel in channels), default=0)
        self._frames = np.full(frames, np.iinfo(np.int64).min)
        self._counts = np.full((frames, len(channels)), 0)
        self._times_ns = np.full((frames, places), 0)
        self.values = np.full((frames, places, width), 0.0)
        self.reported = np.full((frames, places), False)

    def add(self, frame: int, sample_ns: int, channel: int, values: Sequence[float]) -> str | None:
        """Keep a measurement, or say why not."""
        slot = frame % len(self._frames)
        if self._frames.item(slot) != frame:
            self._frames[slot], self._counts[slot] = frame, 0
        start = self._starts[channel]
        place = start + self._counts.item(slot, channel)
        if place > start and sample_ns in self._times_ns[slot, start:place].tolist():
            return DUPLICATE
        if place == self._starts[channel + 1]:
            return OVERFLOW
        self._counts[slot, channel] = place + 1 - start
        self._times_ns[slot, place], self.reported[slot, place] = sample_ns, False
        self.values[slot, place, : len(values)] = values
        return None

    def of_frame(self, frame: int) -> list[tuple[int, int, tuple[int, int]]]:
        """Return each measurement's time, channel and index in `values`, in an order that ignores their arrival."""
        slot = frame % len(self._frames)
        if self._frames[slot] != frame:
            return []
        times_ns = self._times_ns[slot].tolist()
        return sorted(
            (times_ns[place], channel, (slot, place))
            for channel, count in enumerate(self._counts[slot].tolist())
            for place in range(self._starts[channel], self._starts[channel] + count)
        )

    def save(self) -> list[Any]:
        return [self._frames, self._counts, self._times_ns, self.values, self.reported]

    def restore(self, saved: list[Any]) -> None:
        for own, array in zip(self.save(), saved, strict=True):
            own[:] = array
