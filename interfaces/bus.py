"""ROUTER and DEALER sockets that carry packets. No call here blocks, except `Bus.wait`.

A packet is one multipart ZeroMQ message, with one encoded message in each part. Each queue holds `QUEUE_PACKETS`; when
it is full, `send` drops the new packet and returns False.
"""

import secrets
from typing import Any, TypeAlias

import zmq
from zmq.backend import Socket as _RawSocket
from zmq.backend import zmq_poll

from interfaces.authenticator import Authenticator
from interfaces.security import Keys, NetworkError, check_address

Packet: TypeAlias = list[bytes]

QUEUE_PACKETS = 1024
GROUND_BUS_LIMIT_BYTES = 256 * 2**20
SPACECRAFT_BUS_LIMIT_BYTES = 16 * 2**20
"""ZeroMQ hangs up on a peer that announces a larger part, before any of it is stored."""
_MOST_KEEPALIVE_PROBES = 127

# Plain integers and the socket's base class: pyzmq's enums and wrappers would double the cost of each part.
_NOW, _MORE_NOW, _READABLE = int(zmq.NOBLOCK), int(zmq.NOBLOCK | zmq.SNDMORE), int(zmq.POLLIN)
_send: Any = _RawSocket.send
_receive: Any = _RawSocket.recv


class Endpoint:
    """One socket."""

    def __init__(self, socket: zmq.Socket[bytes]) -> None:
        self.socket = socket

    def send(self, packet: Packet) -> bool:
        try:
            for part in packet[:-1]:
                _send(self.socket, part, _MORE_NOW)
            _send(self.socket, packet[-1], _NOW)
        except zmq.ZMQError as error:
            if error.errno not in (zmq.EAGAIN, zmq.EHOSTUNREACH):
                raise
            return False
        return True

    def receive(self) -> Packet | None:
        """Return the next packet, if one is waiting. On a server, the first part is the sender's routing id."""
        traced = self.receive_traced()
        return traced[0] if traced else None

    def receive_traced(self) -> tuple[Packet, zmq.Frame] | None:
        """Return what `receive` would, and its last part, which has the properties of the connection."""
        try:
            part = _receive(self.socket, _NOW, False)
        except zmq.Again:
            return None
        packet = [part.bytes]
        while part.more:
            part = _receive(self.socket, _NOW, False)
            packet.append(part.bytes)
        return packet, part

    def close(self, linger_ms: int = 0) -> None:
        self.socket.close(linger_ms)


class Listener(Endpoint):
    """A ROUTER that knows the connection by which each packet came."""

    def __init__(self, socket: zmq.Socket[bytes], public_key: bytes | None) -> None:
        super().__init__(socket)
        self.authenticator = Authenticator(socket, public_key)

    def close(self, linger_ms: int = 0) -> None:
        self.authenticator.stop()
        super().close(linger_ms)


class Bus:
    """The sockets of one process."""

    def __init__(self, keys: Keys | None = None) -> None:
        self.keys = keys
        self._contexts: list[zmq.Context[zmq.Socket[bytes]]] = [zmq.Context()]
        self._listeners: list[Listener] = []

    def listen(self, address: str, limit_bytes: int) -> tuple[Listener, str]:
        """Bind a ROUTER. Return it with its address, in which a port of `*` is filled in."""
        check_address(address, self.keys is not None, listening=True)
        if self._listeners:  # each needs an authenticator, and a context has room for one
            self._contexts.append(zmq.Context())
        socket = self._socket(zmq.ROUTER, address)
        socket.router_mandatory = socket.router_handover = True
        socket.maxmsgsize = limit_bytes
        if self.keys:
            socket.curve_secretkey, socket.curve_server = self.keys.secret, True
        self._listeners.append(listener := Listener(socket, self.keys.node if self.keys else None))
        try:
            socket.bind(address.replace("//localhost:", "//127.0.0.1:"))
        except zmq.ZMQError as error:
            listener.close()
            raise NetworkError(f"cannot listen on {address}: {zmq.strerror(error.errno or 0)}") from None
        return listener, socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def client(self, address: str, to_ground: bool) -> Endpoint:
        """Return a DEALER for `address`, which the caller then connects."""
        check_address(address, self.keys is not None, listening=False)
        socket = self._socket(zmq.DEALER, address)
        socket.routing_id = secrets.token_hex(8).encode()  # so the peer still knows us if TCP reconnects
        socket.reconnect_ivl = 20
        if self.keys:
            socket.curve_publickey, socket.curve_secretkey = self.keys.public, self.keys.secret
            socket.curve_serverkey = self.keys.ground if to_ground else self.keys.node
        return Endpoint(socket)

    @staticmethod
    def wait(endpoints: list[Endpoint], timeout_ms: int) -> bool:
        """Wait until one of them has a packet, and say whether one has."""
        return bool(zmq_poll([(endpoint.socket, _READABLE) for endpoint in endpoints], timeout_ms))

    def close(self) -> None:
        for listener in self._listeners:
            listener.close()
        for context in self._contexts:
            context.destroy(linger=0)

    def _socket(self, kind: int, address: str) -> zmq.Socket[bytes]:
        socket = self._contexts[-1].socket(kind)
        socket.sndhwm = socket.rcvhwm = QUEUE_PACKETS
        socket.linger = 0
        socket.ipv6 = "[" in address
        # The kernel probes an idle connection every second. It is for the reader of `Connection` to give up.
        socket.tcp_keepalive = socket.tcp_keepalive_idle = socket.tcp_keepalive_intvl = 1
        socket.tcp_keepalive_cnt = _MOST_KEEPALIVE_PROBES
        return socket
