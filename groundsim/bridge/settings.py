"""How a bridge treats its device."""

from typing import NamedTuple

from interfaces.clock import NS_PER_S
from interfaces.messages import Welcome

SILENCE_LIMIT_S = 8.0
"""A run does not wait for a silent device for longer. It is less than the watchdog's default, which names no cause."""


class BridgeSettings(NamedTuple):
    timeout_s: float | None = None
    is_free_running: bool = False
    emulated_baud: int | None = None

    def wait_s(self, welcome: Welcome, share_of_frame: float) -> float:
        """Return how long to wait for an answer. By default, that is at most a share of a real-time frame."""
        if self.timeout_s is not None:
            return self.timeout_s
        return min(0.25, share_of_frame * welcome.step_ns / NS_PER_S) if welcome.realtime else 0.25
