"""What Linux knows about a connection that ZeroMQ owns: the user at its other end, and its signs of life."""

import contextlib
import fcntl
import ipaddress
import os
import socket
import struct
import sys
import termios
from collections.abc import Iterator
from pathlib import Path
from typing import Any

SILENCE_S = 3.0
"""A connection that should carry heartbeats is taken as broken after this long without any."""

_TCP_INFO = struct.Struct("=3xB20xI24xII")  # tcpi_probes, tcpi_unacked, tcpi_last_data_recv, tcpi_last_ack_recv
_CREDENTIALS = struct.Struct("=iII")  # pid, uid, gid
_TABLE_READS = 3
"""The kernel's table of sockets can miss a row if it changes while it is read."""


class Connection:
    """One TCP or IPC connection, by its file descriptor. It is safe to ask about one that ZeroMQ has closed."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self.is_closed = False
        """Set by whoever follows the socket's events."""
        try:
            self._inode: int | None = os.fstat(descriptor).st_ino
        except OSError:
            self._inode = None

    def peer_user(self) -> int | None:
        """Return the user id that owns the other end, or None if that end is not an open socket of this machine."""
        with contextlib.suppress(OSError, AttributeError), self._borrowed() as ours:
            if ours.family != socket.AF_UNIX:
                return _owner_of(ours.getpeername(), ours.getsockname())
            credentials = ours.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
            return int(_CREDENTIALS.unpack(credentials)[1])
        return None

    def has_unread(self) -> bool:
        """Say whether bytes have come that ZeroMQ's thread has yet to read."""
        with contextlib.suppress(OSError), self._borrowed() as ours:
            return _has_unread(ours)
        return False

    def silence_s(self) -> float:
        """Return how long ago the peer last sent anything. It is 0 while data waits to be read, and where unknown."""
        with contextlib.suppress(OSError, AttributeError), self._borrowed() as ours:
            if not _has_unread(ours):
                return _tcp_info(ours)[2] / 1000
        return 0.0

    def is_acknowledged(self) -> bool:
        """Say whether the kernel at the other end still answers. It does so even for a process that is stopped."""
        with contextlib.suppress(OSError, AttributeError), self._borrowed() as ours:
            probes, unacknowledged, _, last_answer_ms = _tcp_info(ours)
            return last_answer_ms < 1000 * SILENCE_S or (not unacknowledged and probes < 2)
        return True

    def is_loopback(self) -> bool:
        with contextlib.suppress(OSError), self._borrowed() as ours:
            return ours.family == socket.AF_UNIX or _plain(ours.getpeername()[0]).is_loopback
        return True

    @contextlib.contextmanager
    def _borrowed(self) -> Iterator[socket.socket]:
        """Yield a copy of the socket, or raise `OSError` if the descriptor has been closed or used again."""
        copy = os.dup(self.descriptor)
        try:
            if os.fstat(copy).st_ino != self._inode:
                raise ConnectionAbortedError
            ours = socket.socket(fileno=copy)
            try:
                yield ours
            finally:
                ours.detach()
        finally:
            os.close(copy)


def _has_unread(ours: socket.socket) -> bool:
    return any(fcntl.ioctl(ours, termios.FIONREAD, bytes(4)))


def _tcp_info(ours: socket.socket) -> tuple[int, ...]:
    return _TCP_INFO.unpack(ours.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size))


def _plain(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address:
    address = ipaddress.ip_address(host.partition("%")[0])
    return getattr(address, "ipv4_mapped", None) or address


def _owner_of(local: Any, remote: Any) -> int | None:
    """Return the owner of the TCP socket that is bound to `local` and connected to `remote`."""
    for table in ("tcp", "tcp6") * _TABLE_READS:
        wanted = " ".join(_as_in_table(end[0], end[1], table) for end in (local, remote))
        with contextlib.suppress(FileNotFoundError), Path("/proc/net", table).open() as rows:
            for row in rows:
                if f": {wanted} " in row:
                    user, _, inode = row.split()[7:10]
                    if inode != "0":  # a socket that its process has closed is listed as root's
                        return int(user)
    return None


def _as_in_table(host: str, port: int, table: str) -> str:
    packed = _plain(host).packed
    if table == "tcp6" and len(packed) == 4:
        packed = bytes(10) + b"\xff\xff" + packed
    words = (int.from_bytes(packed[start : start + 4], sys.byteorder) for start in range(0, len(packed), 4))
    return "".join(f"{word:08X}" for word in words) + f":{port:04X}"
