"""The measurements of recent frames, in a ring of fixed size, so that those frames can be run again."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from fsw.estimation.editing import ACCEPTED, DUPLICATE, OVERFLOW
from fsw.estimation.tables import ChannelEntry
from fsw.kernel import inner_kernel
from fsw.structs import NONE, Array3, Flags2, Integers1, Integers2, Struct
from interfaces.arrays import Array

_SPARE_PLACES = 2
"""A drifting clock can put one more sample in a frame than the period implies."""


class Backlog(Struct):
    """Each channel has places of its own in every frame, so one that floods cannot crowd out another."""

    frames: Integers1
    """The frame that each slot of the ring holds."""
    counts: Integers2
    """By slot and channel."""
    times_ns: Integers2
    """This and the next two are by slot and place."""
    values: Array3
    reported: Flags2
    starts: Integers1
    """Each channel's first place, and then the number of places."""
    channel_of: Integers1
    order: Integers1
    """Where `sort_frame` leaves its result."""

    def __init__(self, channels: Sequence[ChannelEntry], frames: int, step_ns: int) -> None:
        sizes = [0 if channel.reports_burns else step_ns // channel.period_ns + _SPARE_PLACES for channel in channels]
        places, width = sum(sizes), max((c.values for c in channels if not c.reports_burns), default=0)
        super().__init__(
            frames=np.full(frames, NONE),
            counts=np.full((frames, len(channels)), 0),
            times_ns=np.full((frames, places), 0),
            values=np.full((frames, places, width), 0.0),
            reported=np.full((frames, places), False),
            starts=np.array([0, *accumulate(sizes)]),
            channel_of=np.repeat(np.arange(len(sizes)), np.array(sizes, np.int64)),
            order=np.full(places, 0),
        )

    def save(self) -> list[Any]:
        return [self.frames, self.counts, self.times_ns, self.values, self.reported]

    def restore(self, saved: list[Any]) -> None:
        for own, array in zip(self.save(), saved, strict=True):
            own[:] = array


@inner_kernel
def add_to_backlog(backlog: Backlog, frame: int, sample_ns: int, channel: int, values: Array) -> int:
    """Keep a measurement, or return why not."""
    slot = frame % len(backlog.frames)
    counts, times_ns = backlog.counts[slot], backlog.times_ns[slot]
    if backlog.frames[slot] != frame:
        backlog.frames[slot] = frame
        for other in range(len(counts)):
            counts[other] = 0
    place = backlog.starts[channel] + counts[channel]
    for taken in range(backlog.starts[channel], place):
        if times_ns[taken] == sample_ns:
            return DUPLICATE
    if place == backlog.starts[channel + 1]:
        return OVERFLOW
    counts[channel] += 1
    times_ns[place], backlog.reported[slot, place] = sample_ns, False
    for index in range(len(values)):
        backlog.values[slot, place, index] = values[index]
    return ACCEPTED


@inner_kernel
def sort_frame(backlog: Backlog, frame: int) -> int:
    """Put a frame's places into `order`, by time and then by channel, whatever their arrival. Return how many."""
    slot, order, count = frame % len(backlog.frames), backlog.order, 0
    if backlog.frames[slot] != frame:
        return 0
    for channel in range(backlog.counts.shape[1]):
        for offset in range(backlog.counts[slot, channel]):
            order[count] = backlog.starts[channel] + offset
            count += 1
    times_ns, gap = backlog.times_ns[slot], count
    while gap > 1:  # Shell's sort, which needs no memory
        gap = max(1, gap // 3)
        for last in range(gap, count):
            place, at = order[last], last
            while at >= gap:
                other = order[at - gap]
                if times_ns[other] < times_ns[place] or (times_ns[other] == times_ns[place] and other < place):
                    break
                order[at], at = other, at - gap
            order[at] = place
    return count
