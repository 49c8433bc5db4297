"""Judges real-time deadlines by when each node's packets reach the ground.

A node has one period for a frame, from the start of its slot. The ground's own lateness is never held against it:
a frame that was opened late has a later deadline, and an answer counts as late only if the ground looked for it after
the deadline and did not find it, or if the node says that it was late. A node's word never makes it on time.
"""

import time
from collections import Counter, deque
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field

from interfaces.clock import Pacer
from interfaces.messages.telemetry import Arrival, Arrivals

_NEVER_NS = 2**62
_HELD_UP_NS, _LONGEST_GRACE_NS = 5_000_000, 20_000_000
"""If the ground was held up, so was the thread that fills its socket. That thread gets a moment to catch up."""
_LOOK_AGAIN_NS = 100_000
"""The ground waits this long at a time for that thread to read a node's bytes, and `_HELD_UP_NS` in all."""


@dataclass(slots=True)
class _OpenFrame:
    frame: int
    start_ns: int = 0
    deadline_ns: int = 0
    was_opened_late: bool = False


@dataclass
class _Node:
    pacer: Pacer | None = None
    open_frames: deque[_OpenFrame] = field(default_factory=deque)
    next_check: int = 0
    """The place in `open_frames` of the first whose deadline has not been seen to pass."""
    empty_ns: int = 0
    """When the ground last had all that this node had sent."""
    next_look_ns: int = 0

    @property
    def deadline_ns(self) -> int:
        """The first that has not been seen to pass."""
        is_open = self.pacer and self.next_check < len(self.open_frames)
        return self.open_frames[self.next_check].deadline_ns if is_open else _NEVER_NS


class Deadlines:
    def __init__(self, names: Iterable[str]) -> None:
        self._nodes = {name: _Node() for name in names}
        self._answers: list[Arrival] = []
        self._withheld: Counter[str] = Counter()
        self._excused: Counter[str] = Counter()
        self._trusted_from_ns = 0
        self._wait_end_ns = _NEVER_NS
        self.is_sampling = False
        """The ground looks once a frame and at the deadline of a missing answer, and not whenever a packet comes."""

    def set_pace(self, pacers: Mapping[str, Pacer]) -> None:
        """Follow a new schedule. A frame that is open and not yet late keeps the later of its two deadlines."""
        for name, node in self._nodes.items():
            node.pacer = pacer = pacers[name]
            for entry in list(node.open_frames)[node.next_check :]:
                if (deadline_ns := pacer.wake_ns(entry.frame + 1)) > entry.deadline_ns:
                    entry.start_ns, entry.deadline_ns = pacer.start_ns(entry.frame), deadline_ns

    def expect(self, name: str, frame: int) -> None:
        """A frame has just been sent to a node."""
        node, entry = self._nodes[name], _OpenFrame(frame)
        if pacer := node.pacer:
            wake_ns, now_ns = pacer.wake_ns(frame), time.monotonic_ns()
            entry.start_ns, entry.was_opened_late = pacer.start_ns(frame), now_ns > wake_ns
            entry.deadline_ns = max(wake_ns, now_ns) + pacer.period_ns
        node.open_frames.append(entry)

    def withhold(self, name: str) -> None:
        """A frame has not been sent to a node, because a planned fault has it down, or because it has nothing to do."""
        self._withheld[name] += 1

    def cancel(self, name: str, is_planned: bool) -> None:
        """A node has been ended, and will not answer the frames that are open."""
        node = self._nodes[name]
        if is_planned:
            self._withheld[name] += len(node.open_frames) - node.next_check
        node.open_frames.clear()
        node.next_check = 0

    def plan_wait(self, until_ns: int) -> int:
        """Return how long the ground may wait, from now: until `until_ns` or the next deadline, whichever is first."""
        for node in self._nodes.values():
            until_ns = min(until_ns, max(node.deadline_ns, node.next_look_ns, self._trusted_from_ns))
        now_ns = time.monotonic_ns()
        if (away_ns := now_ns - self._wait_end_ns) > _HELD_UP_NS:
            self._trusted_from_ns = now_ns + min(away_ns, _LONGEST_GRACE_NS)
        self._wait_end_ns = max(until_ns, now_ns)
        return self._wait_end_ns - now_ns

    def missing(self, looked_ns: int) -> list[str]:
        """Return the nodes that `found_all` would find late."""
        return [name for name, node in self._nodes.items() if node.deadline_ns < looked_ns]

    def found_all(self, looked_ns: int, unread: Container[str] = ()) -> None:
        """The ground has dealt with every packet that had reached it by `looked_ns`, but for the nodes in `unread`."""
        if looked_ns >= self._trusted_from_ns and looked_ns - self._wait_end_ns <= _HELD_UP_NS:
            for name, node in self._nodes.items():
                if name in unread and looked_ns - node.deadline_ns <= _HELD_UP_NS:
                    node.next_look_ns = time.monotonic_ns() + _LOOK_AGAIN_NS
                    continue
                node.empty_ns = looked_ns
                while node.deadline_ns < looked_ns:
                    node.next_check += 1

    def answer(self, name: str, frame: int, read_ns: int, own_finish_ns: int | None = None) -> None:
        """A node's answer to a frame was read at `read_ns`. `own_finish_ns` is from the node's `timing`."""
        node = self._nodes[name]
        frames = node.open_frames
        while frames and frames[0].frame <= frame:
            entry, is_overdue = frames.popleft(), node.next_check > 0
            node.next_check -= is_overdue
            if entry.frame < frame:
                if entry.was_opened_late:
                    self._excused[name] += 1
            elif node.pacer:
                latest_ns = max(node.empty_ns, self._wait_end_ns) if is_overdue else entry.deadline_ns
                arrived_ns = min(read_ns, latest_ns)
                if own_finish_ns is not None:  # between two looks, only the node's own timing can place the answer
                    earliest_ns = node.empty_ns if self.is_sampling and not is_overdue else arrived_ns
                    arrived_ns = max(earliest_ns, min(read_ns, entry.start_ns + own_finish_ns))
                slack_ns, finish_ns = entry.deadline_ns - arrived_ns, arrived_ns - entry.start_ns
                self._answers.append(Arrival(node=name, frame=frame, slack_ns=slack_ns, finish_ns=max(0, finish_ns)))
                if frames and frames[0].was_opened_late:  # they came in a burst, so each had to wait for the one before
                    queued_ns = min(arrived_ns, entry.deadline_ns) + node.pacer.period_ns
                    if queued_ns > frames[0].deadline_ns:
                        frames[0].deadline_ns, node.next_check = queued_ns, 0

    def report(self, last_frame: int) -> Arrivals:
        """Return what has been found since the last report. The ground has opened the frames up to `last_frame`."""
        pending = (n.open_frames[n.next_check].frame for n in self._nodes.values() if n.next_check < len(n.open_frames))
        report = Arrivals(
            answers=self._answers,
            settled_frame=min(pending, default=last_frame + 1) - 1,
            withheld=dict(self._withheld) or None,
            excused=dict(self._excused) or None,
        )
        self._answers = []
        self._withheld.clear()
        self._excused.clear()
        return report
