"""Numbered packets, so that none is lost, doubled or out of order when a connection is replaced.

This is the go-back-N protocol. Each packet is kept until the peer acknowledges it, and a new connection starts with all
that are kept. The receiver takes only the number that it expects next.
"""

import struct
import time
from collections import deque
from collections.abc import Callable

from interfaces.bus import Packet

FEATURE = "reconnect"
RESEND_PACKETS = 4096
RESEND_BYTES = 256 * 2**20
WINDOW_PACKETS = 512
"""The most that are under way at once. They fit in the peer's socket, so it always goes on answering heartbeats."""
_ACKNOWLEDGE_EVERY = 32

_TRAILER = struct.Struct("<2sQQQ")  # mark, number, the last number received, nanoseconds that the packet has waited
_MARK = b"\xc1\x01"  # a byte that msgpack never uses, and the version of this layout


def is_numbered(packet: Packet) -> bool:
    return len(packet[-1]) == _TRAILER.size and packet[-1].startswith(_MARK)


class Numbering:
    """One end of a path. `transmit` hands a packet to the present connection, and says whether it could."""

    def __init__(self, transmit: Callable[[Packet], bool]) -> None:
        self.waited_ns = 0
        """How long the last packet that was taken had waited at its sender."""
        self.received = 0
        """The number of the last packet that was taken."""
        self._transmit = transmit
        self._kept: deque[tuple[Packet, int, int]] = deque()
        self._kept_bytes = 0
        self._acknowledged = self._under_way = self._reported = 0

    @property
    def is_delivered(self) -> bool:
        """Whether the peer has acknowledged every packet."""
        return not self._kept

    def send(self, packet: Packet) -> bool:
        """Keep a packet and send it when that is possible. Return False if there is no room for it."""
        size = sum(map(len, packet))
        if len(self._kept) >= RESEND_PACKETS or (self._kept and self._kept_bytes + size > RESEND_BYTES):
            return False
        self._kept.append((packet, size, time.monotonic_ns()))
        self._kept_bytes += size
        self._send_waiting()
        return True

    def take(self, packet: Packet, has_room: bool = True) -> Packet | None:
        """Return a numbered packet without its trailer, unless it is only an acknowledgement or is not the next."""
        _, number, acknowledged, waited_ns = _TRAILER.unpack(packet[-1])
        is_next = has_room and number == self.received + 1 and len(packet) > 1
        if is_next:
            self.received, self.waited_ns = number, waited_ns
        self._release(acknowledged)
        self._send_waiting()
        if self.received - self._reported >= _ACKNOWLEDGE_EVERY:
            self.flush()
        return packet[:-1] if is_next else None

    def flush(self) -> None:
        """Send what waits, and acknowledge all that has come."""
        self._send_waiting()
        if self._reported != self.received and self._transmit([_TRAILER.pack(_MARK, 0, self.received, 0)]):
            self._reported = self.received

    def restart(self, acknowledged: int) -> None:
        """Send again, on a new connection, all that comes after the last packet that the peer has."""
        self._release(acknowledged)
        self._under_way = self._reported = 0
        self.flush()

    def _release(self, acknowledged: int) -> None:
        for _ in range(min(acknowledged - self._acknowledged, len(self._kept))):
            self._kept_bytes -= self._kept.popleft()[1]
            self._acknowledged += 1
            self._under_way = max(0, self._under_way - 1)

    def _send_waiting(self) -> None:
        while self._under_way < min(len(self._kept), WINDOW_PACKETS):
            packet, _, kept_ns = self._kept[self._under_way]
            number = self._acknowledged + self._under_way + 1
            if not self._transmit(
                [*packet, _TRAILER.pack(_MARK, number, self.received, time.monotonic_ns() - kept_ns)]
            ):
                return
            self._under_way += 1
            self._reported = self.received
