"""One DEALER, and what has happened to its connections."""

import socket
import time

import zmq
from zmq.utils.monitor import parse_monitor_message

from interfaces.bus import Bus, Endpoint
from interfaces.connection import SILENCE_S, Connection
from interfaces.security import host_of
from interfaces.transport.liveness import HEARTBEAT_MS

_REJECTIONS = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
_EVENTS = zmq.EVENT_CONNECTED | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | _REJECTIONS
_RETRY_MS = 50
_GREETING = b"\xff" + bytes(8) + b"\x7f\x03\x00"  # the signature and the version of ZMTP 3.0 (ZeroMQ RFC 23)
_MECHANISM = slice(len(_GREETING), len(_GREETING) + 20)


class Dialer:
    """ZeroMQ goes on trying until a connection gets through its handshake. Only then does it send what is queued."""

    def __init__(self, bus: Bus, address: str, to_ground: bool) -> None:
        self.endpoint = bus.client(address, to_ground)
        self.connection: Connection | None = None
        self.is_established = False
        """Whether the present connection is through its handshake."""
        self.has_broken = False
        """Whether one that was has closed."""
        self.is_rejected = False
        """Whether the peer has said that the keys are wrong. ZeroMQ does not try again after that."""
        self.hang_ups = 0
        """Connections that closed before their handshake was through."""
        dealer = self.endpoint.socket
        if host_of(address):
            dealer.reconnect_ivl, dealer.connect_timeout = _RETRY_MS, round(1000 * SILENCE_S)
            dealer.heartbeat_ivl, dealer.heartbeat_timeout = HEARTBEAT_MS, 0  # it is not for ZeroMQ to give up
        # The default name comes from a descriptor, which is used again before ZeroMQ has freed the name.
        self._events = Endpoint(dealer.get_monitor_socket(_EVENTS, f"inproc://events-{id(self)}-{time.monotonic_ns()}"))
        dealer.connect(address)

    def follow_events(self) -> None:
        while parts := self._events.receive():
            event = parse_monitor_message(parts)
            if event["event"] == zmq.EVENT_CONNECTED:
                self.connection = Connection(int(event["value"]))
            elif event["event"] == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self.is_established = True
            elif event["event"] == zmq.EVENT_DISCONNECTED:
                self.has_broken |= self.is_established
                self.hang_ups += not self.is_established
                self.connection, self.is_established = None, False
            else:
                self.is_rejected = True

    def close(self, linger_ms: int = 0) -> None:
        if not self.endpoint.socket.closed:
            self.endpoint.socket.disable_monitor()
            self._events.close()
            self.endpoint.close(linger_ms)


def mechanism_at(address: str) -> str | None:
    """Return the security mechanism of the ZeroMQ server at an address, NULL or CURVE, or None if none answers.

    A server hangs up on wrong keys just as a relay does that has no server behind it. Only a server greets first.
    """
    host, greeting = host_of(address), b""
    try:
        with socket.socket(socket.AF_UNIX) if host is None else _tcp_socket(host) as probe:
            probe.settimeout(SILENCE_S)
            path = address.removeprefix("ipc://")
            local = "\0" + path[1:] if path.startswith("@") else path
            probe.connect(local if host is None else (host, int(address.rpartition(":")[2])))
            probe.sendall(_GREETING)
            while len(greeting) < _MECHANISM.stop and (more := probe.recv(64)):
                greeting += more
    except OSError:
        return None
    mechanism = greeting[_MECHANISM].rstrip(b"\0").decode("latin-1")
    return mechanism if len(greeting) >= _MECHANISM.stop and mechanism in ("NULL", "CURVE") else None


def _tcp_socket(host: str) -> socket.socket:
    return socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
