"""When each fault began and ended, from the ground's events. That includes the faults injected during the run."""

from dataclasses import dataclass

from groundsim.scenario.disturbances import NODE_FAULTS
from interfaces.clock import NS_PER_S, frame_of
from interfaces.messages import Event


@dataclass
class FaultSpan:
    kind: str
    node: str
    start_s: float
    end_s: float | None
    """None while it lasts."""


class FaultTimes:
    def __init__(self, step_ns: int) -> None:
        self._step_ns = step_ns
        self.spans: dict[str, FaultSpan] = {}

    def add(self, event: Event) -> None:
        """Take any event of the ground's."""
        time_s, (kind, _, node) = event.sample_ns / NS_PER_S, event.detail.partition(" on ")
        if event.kind == "fault_started":  # a slip is over at once
            self.spans[event.subject] = FaultSpan(kind, node, time_s, time_s if kind == "cycle_slip" else None)
        elif event.kind == "fault_ended" and event.subject in self.spans:
            self.spans[event.subject].end_s = time_s

    def frame_at(self, time_s: float) -> int:
        return frame_of(round(time_s * NS_PER_S), self._step_ns)

    def is_out_by_plan(self, node: str, first: int, last: int) -> bool:
        """Say whether a stall or a kill of a node touches these frames.

        In real time one strikes while the frame before its first is under way, so that frame counts too.
        """
        return any(
            self.frame_at(span.start_s) - 1 <= last and (span.end_s is None or first <= self.frame_at(span.end_s))
            for span in self.spans.values()
            if span.node == node and span.kind in NODE_FAULTS
        )


class PlannedMisses:
    """Counts the deadlines that one node misses during a stall or a kill, and until it is next on time."""

    def __init__(self, node: str, faults: FaultTimes) -> None:
        self._node, self._faults = node, faults
        self._frame, self._misses, self._is_catching_up = -1, 0, False
        self.count = 0

    def close_frame(self, frame: int, misses: int) -> None:
        """`misses` is the node's total so far, of frames that overran or were skipped."""
        new, first = misses - self._misses, min(self._frame + 1, frame)
        self._frame, self._misses = frame, misses
        self._is_catching_up = new > 0 and (
            self._is_catching_up or self._faults.is_out_by_plan(self._node, first, frame)
        )
        self.count += new * self._is_catching_up
