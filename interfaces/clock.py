"""Simulated time is integer nanoseconds of TT from the scenario's epoch. `Pacer` ties frames to the wall clock."""

import os
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

from interfaces.messages import Pace, Timing

NS_PER_S = 1_000_000_000
_SAME_CLOCK_NS = NS_PER_S // 4


def to_ns(seconds: float) -> int:
    return round(seconds * NS_PER_S)


def frame_of(time_ns: int, step_ns: int) -> int:
    """Return the frame that a sample belongs to: the first whose time is not before it."""
    return -(-time_ns // step_ns)


@cache
def clock_id() -> str | None:
    """Return a name that is the same in all processes which share this one's monotonic clock, if there is one."""
    namespace = ""
    with suppress(OSError):
        namespace = os.readlink("/proc/self/ns/time")
    try:
        return f"{Path('/proc/sys/kernel/random/boot_id').read_text().strip()} {namespace}"
    except OSError:
        return None


def _sent_ns(pace: Pace) -> int:
    """Return when the ground sent a `pace`, on this process's monotonic clock."""
    unix_ns, monotonic_ns = time.time_ns(), time.monotonic_ns()
    if pace.sent_monotonic_ns is not None and pace.clock_id is not None and pace.clock_id == clock_id():
        return pace.sent_monotonic_ns
    # Wall clocks that agree are more exact than the message's arrival. If they do not, arrival is all there is.
    transit_ns = unix_ns - pace.sent_unix_ns
    return monotonic_ns - (transit_ns if 0 <= transit_ns < _SAME_CLOCK_NS else 0)


class Pacer:
    """Absolute deadlines on the monotonic clock. Each comes from the frame's number, so lateness never adds up."""

    def __init__(self, pace: Pace, sent_ns: int | None = None) -> None:
        """`sent_ns` is when the message was sent, on the monotonic clock, if the caller knows that."""
        sent_ns = _sent_ns(pace) if sent_ns is None else sent_ns
        self.period_ns, self._slot_ns, self.runs_ahead = pace.period_ns, pace.slot_ns, bool(pace.run_ahead)
        self._origin_ns = sent_ns + pace.start_unix_ns - pace.sent_unix_ns - pace.frame * pace.period_ns

    def start_ns(self, frame: int) -> int:
        return self._origin_ns + frame * self.period_ns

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
