"""The thread that sees each connection to a listening socket before its first message does.

It is the socket's ZAP handler (ZeroMQ RFC 27). With keys, it admits only the nodes' public key. Without, it asks the
kernel who is at the other end, while the handshake keeps the connection open. Either way it gives the connection a
serial number, which ZeroMQ attaches to each of its messages, and which no peer can choose.
"""

import secrets
import threading
from collections import deque
from dataclasses import dataclass

import zmq
from zmq.utils import z85
from zmq.utils.monitor import recv_monitor_message

from interfaces.connection import Connection

_CLOSED_CONNECTIONS_KEPT = 1024


@dataclass(eq=False)
class Accepted:
    """A connection to the listening socket, and the range of serial numbers that were given out while it was open."""

    connection: Connection
    first_serial: int
    last_serial: int | None = None
    user: int | None = None
    is_examined: bool = False


class Authenticator:
    """Make one before the socket is bound. A context can have only one."""

    def __init__(self, socket: zmq.Socket[bytes], public_key: bytes | None) -> None:
        self.checks_keys = public_key is not None
        self.changes = 0
        """It rises whenever a connection opens or closes."""
        self._socket, self._key = socket, z85.decode(public_key) if public_key else b""
        self._next_serial = 1
        self._open: dict[int, Accepted] = {}
        self._closed: deque[Accepted] = deque(maxlen=_CLOSED_CONNECTIONS_KEPT)
        self._lock = threading.Lock()
        context = socket.context
        self._requests, self._stop_in, self._stop_out = map(context.socket, (zmq.REP, zmq.PAIR, zmq.PAIR))
        self._requests.bind("inproc://zeromq.zap.01")
        self._stop_in.bind("inproc://stop-authenticator")
        self._stop_out.connect("inproc://stop-authenticator")
        socket.zap_domain = b"navloop"
        self._events = socket.get_monitor_socket(zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED)
        self._thread = threading.Thread(target=self._serve, name="authenticator", daemon=True)
        self._thread.start()

    def find(self, serial: int, descriptor: int) -> Accepted | None:
        """Return the connection that a message came by. The descriptor alone may be another connection's by now."""
        with self._lock:
            for accepted in (*self._open.values(), *reversed(self._closed)):
                was_open = accepted.first_serial <= serial and (
                    accepted.last_serial is None or serial <= accepted.last_serial
                )
                if was_open and accepted.connection.descriptor == descriptor:
                    return accepted
        return None

    def open_connections(self) -> list[Accepted]:
        """Return those that have got as far as the handshake."""
        with self._lock:
            return [accepted for accepted in self._open.values() if accepted.is_examined]

    def stop(self) -> None:
        if not self._socket.closed:
            self._socket.disable_monitor()  # ZeroMQ would block on an event that nobody reads
        if self._thread.is_alive():
            self._stop_out.send(b"")
            self._thread.join()

    def _serve(self) -> None:
        poller = zmq.Poller()
        for socket in (self._requests, self._events, self._stop_in):
            poller.register(socket, zmq.POLLIN)
        while self._stop_in not in (ready := dict(poller.poll())):
            self._follow_events()  # first, since a connection's event comes before its request
            if self._requests in ready:
                self._answer(self._requests.recv_multipart())
            self.changes += 1

    def _follow_events(self) -> None:
        while self._events.poll(0):
            event = recv_monitor_message(self._events)
            descriptor = int(event["value"])
            with self._lock:
                if ended := self._open.pop(descriptor, None):
                    ended.connection.is_closed, ended.last_serial = True, self._next_serial - 1
                    if ended.is_examined:
                        self._closed.append(ended)
                if event["event"] == zmq.EVENT_ACCEPTED:
                    self._open[descriptor] = Accepted(Connection(descriptor), self._next_serial)

    def _answer(self, request: list[bytes]) -> None:
        # A request does not say which connection it is for, so every new one is examined.
        for accepted in self._open.values():
            if not accepted.is_examined:
                accepted.user = None if self.checks_keys else accepted.connection.peer_user()
                accepted.is_examined = True
        # CURVE alone admits any client that knows the server's public key.
        is_admitted = not self.checks_keys or secrets.compare_digest(request[-1], self._key)
        serial, self._next_serial = self._next_serial, self._next_serial + 1
        status = b"200" if is_admitted else b"400"
        self._requests.send_multipart([b"1.0", request[1], status, b"", b"%d" % serial, b""])
