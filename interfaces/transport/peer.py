"""What a listening socket knows of each node that it has admitted."""

from abc import ABC, abstractmethod
from collections import deque
from typing import NamedTuple

from interfaces.bus import QUEUE_PACKETS, Endpoint, Packet
from interfaces.connection import Connection
from interfaces.messages import FrameEnd, Hello, Session
from interfaces.transport.control import read_as
from interfaces.transport.liveness import PeerProcess, Stopwatch, has_heartbeat
from interfaces.transport.numbering import FEATURE, Numbering, is_numbered

PLAIN_TIMEOUT_S = 5.0
"""How long a node without the feature `reconnect` has to show that it has survived a broken connection."""
_LAST_PACKETS_S = 0.2
"""A connection's last packets may be read a moment after the news that it has closed."""
_NO_FEATURE = f"it does not have the feature {FEATURE!r}"


class Origin(NamedTuple):
    """The connection by which a packet came."""

    serial: int
    routing_id: bytes
    connection: Connection
    user: int | None


class Peer(ABC):
    def __init__(self, socket: Endpoint, key: bytes, hello: Hello, origin: Origin) -> None:
        self.key, self.name, self.session, self.origin = key, hello.source, hello.session, origin
        self.process = PeerProcess(hello.pid, hello.session.machine if hello.session else "")
        self.loss: str | None = None
        """How it was lost, if it is. A navigator keeps a lost sensor, which may yet come back."""
        self.has_ended = False
        """Whether it cannot come back."""
        self.is_reachable = True
        self._socket = socket
        self._absence = Stopwatch()

    def transmit(self, packet: Packet) -> bool:
        """Send a packet as it is. After a connection has closed, its routing id may be anybody's."""
        return not self.origin.connection.is_closed and self._socket.send([self.origin.routing_id, *packet])

    def send(self, packet: Packet) -> bool:
        return self.transmit(packet)

    def take(self, packet: Packet) -> Packet | None:
        """Return what is to be passed on of a packet that it sent."""
        return packet

    def end(self, how: str) -> None:
        self.loss, self.has_ended = how, True

    @abstractmethod
    def check(self, timeout_s: float) -> None:
        """Bring `is_reachable` and `loss` up to date."""


class LocalPeer(Peer):
    """A node on IPC, where a connection closes only when the node does."""

    def check(self, timeout_s: float) -> None:
        self.is_reachable = not self.origin.connection.is_closed
        if self._absence.update(not self.is_reachable) > _LAST_PACKETS_S:
            self.end("went away: it closed its connection")


class NumberedPeer(Peer):
    """A node on TCP with the feature `reconnect`."""

    def __init__(self, socket: Endpoint, key: bytes, hello: Hello, origin: Origin) -> None:
        super().__init__(socket, key, hello, origin)
        self.numbering = Numbering(self.transmit)

    def move_to(self, origin: Origin, session: Session) -> None:
        self.origin, self.session, self.is_reachable, self.loss = origin, session, True, None
        self._absence.update(False)

    def send(self, packet: Packet) -> bool:
        return self.numbering.send(packet)

    def take(self, packet: Packet) -> Packet | None:
        return self.numbering.take(packet) if is_numbered(packet) else None

    def check(self, timeout_s: float) -> None:
        connection = self.origin.connection
        self.is_reachable = has_heartbeat(connection) or self.process.is_stopped()
        absent_s = self._absence.update(not self.is_reachable)
        if absent_s > _LAST_PACKETS_S and self.process.has_ended():
            self.end(f"went away: its process, {self.process.pid}, has ended")
        elif absent_s > timeout_s:
            how = "closed" if connection.is_closed else "went silent"
            self.loss = f"vanished: its connection {how}, and it was not back within {timeout_s:g} s"
            self.loss += " (ground.reconnect_timeout)"
        else:
            self.loss = None


class PlainPeer(Peer):
    """A node on TCP without the feature. It may come back on a new connection, but what was under way is lost.

    In lockstep it must close every frame in turn, so a loss can be seen, and is never passed over in silence.
    """

    def __init__(self, socket: Endpoint, key: bytes, hello: Hello, origin: Origin, is_lockstep: bool) -> None:
        super().__init__(socket, key, hello, origin)
        self.may_be_back = False
        """Set while a connection that could be its new one is open, and no other user's is."""
        self._is_lockstep = is_lockstep
        self._held: deque[Packet] = deque()
        self._opened: int | None = None
        self._closed: int | None = None
        self._in_doubt_until: int | None = None
        self._has_moved = False

    def move_to(self, origin: Origin) -> None:
        self.origin, self._has_moved, self._in_doubt_until = origin, True, self._opened
        self._send_held()

    def send(self, packet: Packet) -> bool:
        if len(self._held) >= QUEUE_PACKETS:
            return False
        if (frame := self._frame_of(packet)) is not None:
            self._opened = frame
            self._closed = frame - 1 if self._closed is None else self._closed
        self._held.append(packet)
        self._send_held()
        return True

    def take(self, packet: Packet) -> Packet | None:
        self._absence.update(False)
        if (frame := self._frame_of(packet)) is not None:
            if self._has_moved and self._closed is not None and frame > self._closed + 1:
                self.end(f"lost frame {self._closed + 1} when its connection broke, and {_NO_FEATURE}")
                return None
            self._closed = frame if self._closed is None else max(frame, self._closed)
        return packet

    def check(self, timeout_s: float) -> None:
        self._send_held()
        connection = self.origin.connection
        if connection.is_closed:  # a node that is back says nothing until it has a frame to answer
            self.is_reachable = self.may_be_back and not self._held and not self._owes(self._opened)
            limit_s, how = min(timeout_s, PLAIN_TIMEOUT_S), f"went away: its connection closed, and {_NO_FEATURE}"
        elif self._owes(self._in_doubt_until):
            self.is_reachable = False
            limit_s, how = PLAIN_TIMEOUT_S, f"stopped answering when its connection broke, and {_NO_FEATURE}"
        else:
            self.is_reachable = connection.is_acknowledged()
            limit_s, how = timeout_s, f"vanished: its machine did not answer for {timeout_s:g} s"
            how += " (ground.reconnect_timeout)"
        self.loss = how if self._absence.update(not self.is_reachable) > limit_s else None

    def _owes(self, frame: int | None) -> bool:
        return frame is not None and self._closed is not None and self._closed < frame

    def _send_held(self) -> None:
        can_send = self.may_be_back or not self.origin.connection.is_closed
        while can_send and self._held and self._socket.send([self.origin.routing_id, *self._held[0]]):
            self._held.popleft()

    def _frame_of(self, packet: Packet) -> int | None:
        return last.frame if self._is_lockstep and (last := read_as(FrameEnd, packet[-1])) else None
