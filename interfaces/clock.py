"""Simulated time is integer nanoseconds of TT from the scenario's epoch. `Pacer` ties frames to the wall clock."""

import time

from interfaces.messages import Pace, Timing

NS_PER_S = 1_000_000_000
_SAME_CLOCK_NS = NS_PER_S // 4


def to_ns(seconds: float) -> int:
    return round(seconds * NS_PER_S)


def frame_of(time_ns: int, step_ns: int) -> int:
    """Return the frame that a sample belongs to: the first whose time is not before it."""
    return -(-time_ns // step_ns)


class Pacer:
    """Absolute deadlines on the monotonic clock. Each comes from the frame's number, so lateness never adds up."""

    def __init__(self, pace: Pace) -> None:
        unix_ns, monotonic_ns = time.time_ns(), time.monotonic_ns()
        # Wall clocks that agree are more exact than the message's arrival. If they do not, arrival is all there is.
        ground_now_ns = unix_ns if abs(unix_ns - pace.sent_unix_ns) < _SAME_CLOCK_NS else pace.sent_unix_ns
        self.period_ns, self._slot_ns = pace.period_ns, pace.slot_ns
        self._origin_ns = monotonic_ns + pace.start_unix_ns - ground_now_ns - pace.frame * pace.period_ns

    def wake_ns(self, frame: int) -> int:
        return self._origin_ns + frame * self.period_ns + self._slot_ns

    def latest_due(self) -> int:
        return (time.monotonic_ns() - self._origin_ns - self._slot_ns) // self.period_ns

    def sleep_towards(self, frame: int, at_most_ns: int = NS_PER_S // 20) -> bool:
        """Sleep until the frame is due, or for `at_most_ns`. Say whether it is due."""
        left_ns = self.wake_ns(frame) - time.monotonic_ns()
        if left_ns > 2 * at_most_ns:  # twice, so that the caller's chores never run just before the deadline
            time.sleep(at_most_ns / NS_PER_S)
            return False
        if left_ns > 0:
            time.sleep(left_ns / NS_PER_S)
        return True

    def judge(self, timing: Timing, frame: int, woke_ns: int) -> None:
        """Fill in the real-time figures of a frame."""
        done_ns = woke_ns + timing.compute_ns
        timing.jitter_ns = max(0, woke_ns - self.wake_ns(frame))
        timing.slack_ns = self.wake_ns(frame + 1) - done_ns
        timing.finish_ns = done_ns - self.wake_ns(frame) + self._slot_ns
