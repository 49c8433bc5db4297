"""Tells a peer that has vanished from one that is only slow or stopped."""

import contextlib
import os
import time
from functools import cache
from pathlib import Path

from interfaces.connection import SILENCE_S, Connection

DEFAULT_TIMEOUT_S = 15.0
HEARTBEAT_MS = 500
_LONGEST_STEP_S = 1.0


@cache
def machine_id() -> str:
    """Return text that is equal for processes that see the same process ids, or none if that cannot be known."""
    try:
        return f"{Path('/proc/sys/kernel/random/boot_id').read_text().strip()}/{os.stat('/proc/self/ns/pid').st_ino}"
    except OSError:
        return ""


class PeerProcess:
    """A peer's process. Nothing is known of one on another machine: it is never stopped, and has never ended."""

    def __init__(self, pid: int = 0, machine: str = "") -> None:
        self.pid = pid
        self.is_local = bool(machine) and machine == machine_id() and bool(self._state())

    def is_stopped(self) -> bool:
        return self.is_local and self._state() in ("T", "t")

    def has_ended(self) -> bool:
        return self.is_local and self._state() in ("", "Z", "X")

    def _state(self) -> str:
        with contextlib.suppress(FileNotFoundError, ProcessLookupError, PermissionError):
            return Path(f"/proc/{self.pid}/stat").read_bytes().rpartition(b") ")[2][:1].decode()
        return ""


def has_heartbeat(connection: Connection) -> bool:
    """Say whether a connection that should carry heartbeats is alive.

    ZeroMQ's own thread sends and answers them, so a slow peer is never silent, but a stopped one is. On another
    machine its kernel then still answers. On loopback that proves nothing, since it may be a relay's connection.
    """
    if connection.is_closed:
        return False
    return connection.silence_s() < SILENCE_S or (not connection.is_loopback() and connection.is_acknowledged())


class Stopwatch:
    """Measures how long a condition has held. Time for which this process was itself held up does not count."""

    def __init__(self) -> None:
        self.elapsed_s = 0.0
        self._updated_s: float | None = None

    def update(self, holds: bool) -> float:
        now_s = time.monotonic()
        if not holds:
            self.elapsed_s = 0.0
        elif self._updated_s is not None:
            self.elapsed_s += min(now_s - self._updated_s, _LONGEST_STEP_S)
        self._updated_s = now_s if holds else None
        return self.elapsed_s
