"""ROUTER and DEALER sockets that carry packets. No call here blocks, except `Bus.wait`.

A packet is one multipart ZeroMQ message, with one encoded message in each part. Each queue holds `QUEUE_PACKETS`; when
it is full, `send` drops the new packet and returns False.
"""

import secrets
from typing import Any, TypeAlias

import zmq
from zmq.backend import Socket as _RawSocket
from zmq.backend import zmq_poll

from interfaces.security import Keys, NetworkError, check_address

Packet: TypeAlias = list[bytes]

QUEUE_PACKETS = 1024
GROUND_BUS_LIMIT_BYTES = 256 * 2**20
SPACECRAFT_BUS_LIMIT_BYTES = 16 * 2**20
"""ZeroMQ hangs up on a peer that announces a larger part, before any of it is stored."""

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
        try:
            part = _receive(self.socket, _NOW, False)
        except zmq.Again:
            return None
        packet = [part.bytes]
        while part.more:
            part = _receive(self.socket, _NOW, False)
            packet.append(part.bytes)
        return packet

    def close(self, linger_ms: int = 0) -> None:
        self.socket.close(linger_ms)


class Bus:
    """The sockets of one process."""

    def __init__(self, keys: Keys | None = None) -> None:
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._keys = keys
        self._doorman: Any = None

    def listen(self, address: str, limit_bytes: int) -> tuple[Endpoint, str]:
        """Bind a ROUTER. Return it with its address, in which a port of `*` is filled in."""
        check_address(address, self._keys is not None, listening=True)
        socket = self._socket(zmq.ROUTER, address)
        socket.router_mandatory = socket.router_handover = True
        socket.maxmsgsize = limit_bytes
        if self._keys:
            self._admit_only(self._keys.node)
            socket.curve_secretkey, socket.curve_server = self._keys.secret, True
        try:
            socket.bind(address.replace("//localhost:", "//127.0.0.1:"))
        except zmq.ZMQError as error:
            socket.close()
            raise NetworkError(f"cannot listen on {address}: {zmq.strerror(error.errno or 0)}") from None
        return Endpoint(socket), socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def client(self, address: str, to_ground: bool) -> Endpoint:
        """Return a DEALER for `address`, which the caller then connects."""
        check_address(address, self._keys is not None, listening=False)
        socket = self._socket(zmq.DEALER, address)
        socket.routing_id = secrets.token_hex(8).encode()  # so the peer still knows us if TCP reconnects
        socket.reconnect_ivl = 20
        if self._keys:
            socket.curve_publickey, socket.curve_secretkey = self._keys.public, self._keys.secret
            socket.curve_serverkey = self._keys.ground if to_ground else self._keys.node
        return Endpoint(socket)

    @staticmethod
    def wait(endpoints: list[Endpoint], timeout_ms: int) -> bool:
        """Wait until one of them has a packet, and say whether one has."""
        return bool(zmq_poll([(endpoint.socket, _READABLE) for endpoint in endpoints], timeout_ms))

    def close(self) -> None:
        if self._doorman:
            self._doorman.stop()
        self._context.destroy(linger=0)

    def _socket(self, kind: int, address: str) -> zmq.Socket[bytes]:
        socket = self._context.socket(kind)
        socket.sndhwm = socket.rcvhwm = QUEUE_PACKETS
        socket.linger = 0
        socket.ipv6 = "[" in address
        return socket

    def _admit_only(self, public_key: bytes) -> None:
        """CURVE alone admits any client that knows the server's public key, so the client's key is checked too."""
        if self._doorman is None:
            from zmq.auth.thread import ThreadAuthenticator

            self._doorman = ThreadAuthenticator(self._context)
            self._doorman.configure_curve_callback("*", _OneKey(public_key))
            self._doorman.start()


class _OneKey:
    def __init__(self, public_key: bytes) -> None:
        self._public_key = public_key

    def callback(self, domain: str, key: bytes) -> bool:
        return secrets.compare_digest(key, self._public_key)
