"""The time that packets take on a serial line of a given baud rate, in simulated time."""

from collections import Counter, deque
from typing import Generic, TypeVar

from interfaces.clock import NS_PER_S
from interfaces.packets.framing import slip

Entry = TypeVar("Entry")
_BITS_PER_BYTE = 10
"""With the start and stop bits."""
_MOST_WAITING = 4096


def line_time_ns(packet: bytes, baud: int) -> int:
    return len(slip(packet)) * _BITS_PER_BYTE * NS_PER_S // baud


class LineDelay(Generic[Entry]):
    """Packets go one after another, so a line that is too slow for them falls behind, and in the end drops some."""

    def __init__(self, baud: int) -> None:
        self._baud, self._free_ns, self._waiting = baud, 0, deque[tuple[int, Entry]]()

    def post(self, time_ns: int, packet: bytes, entry: Entry, counts: Counter[str]) -> None:
        if len(self._waiting) >= _MOST_WAITING:
            counts["line_overflow"] += 1
            return
        self._free_ns = max(self._free_ns, time_ns) + line_time_ns(packet, self._baud)
        self._waiting.append((self._free_ns, entry))

    def release(self, now_ns: int) -> list[tuple[int, Entry]]:
        """Return what has arrived, each with the time of its last byte."""
        arrived = []
        while self._waiting and self._waiting[0][0] <= now_ns:
            arrived.append(self._waiting.popleft())
        return arrived
