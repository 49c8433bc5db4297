"""A node's end of its path to the ground, or of a sensor's path to a navigator.

When a connection breaks, the client makes a new one and says the same `hello` on it. A peer that answered the first
with `attached` knows the node again by its session, and both send again what the other has not acknowledged.
"""

import dataclasses
import os
import secrets
import time
from collections import deque

from interfaces.bus import GROUND_BUS_LIMIT_BYTES, QUEUE_PACKETS, SPACECRAFT_BUS_LIMIT_BYTES, Bus, Endpoint, Packet
from interfaces.clock import NS_PER_S
from interfaces.codec import Author, encode
from interfaces.connection import SILENCE_S
from interfaces.messages import Attached, Detached, Hello, Session
from interfaces.security import RefusedError, host_of
from interfaces.transport.control import read_as
from interfaces.transport.dialer import Dialer, mechanism_at
from interfaces.transport.liveness import DEFAULT_TIMEOUT_S, PeerProcess, Stopwatch, has_heartbeat, machine_id
from interfaces.transport.numbering import FEATURE, Numbering, is_numbered

_CHECK_EVERY_S = 0.02
_HANG_UPS_FOR_WRONG_KEYS = 8
"""A relay may cut a handshake by chance, but not so many in a row while the ground is there."""
_DETACH_LINGER_MS, _GOODBYE_LINGER_MS = 200, 5000


class Client:
    def __init__(self, bus: Bus, address: str, author: Author, hello: Hello, to_ground: bool) -> None:
        self.address, self.is_tcp = address, host_of(address) is not None
        self.attached: Attached | None = None
        self.ending: str | None = None
        """Why the peer is gone for good, once it is."""
        self.absence = Stopwatch()
        """For how long the peer has been out of reach, since it first answered."""
        self.reconnects = 0
        self.waited_ns = 0
        """How long the packet that `receive` last returned had waited at its sender."""
        self._bus, self._to_ground = bus, to_ground
        self._limit_bytes = GROUND_BUS_LIMIT_BYTES if to_ground else SPACECRAFT_BUS_LIMIT_BYTES
        self._session = Session(token=secrets.token_hex(16), machine=machine_id())
        features = [name for name in hello.features if name != FEATURE] + [FEATURE] * self.is_tcp
        self._hello = dataclasses.replace(hello, pid=os.getpid(), features=features, session=self._session)
        author.write(self._hello)
        self._is_answered = self._is_attached_here = False
        self._process = PeerProcess()
        self._numbering: Numbering | None = None
        self._early: deque[Packet] = deque()
        self._inbox: deque[tuple[Packet, int]] = deque()
        self._next_check_s, self._suspect_hang_ups = 0.0, 0
        self._dialer = self._dial()

    @property
    def endpoint(self) -> Endpoint:
        """The socket to wait on. It changes with the connection."""
        return self._dialer.endpoint

    @property
    def timeout_s(self) -> float:
        return self.attached.timeout_ns / NS_PER_S if self.attached else DEFAULT_TIMEOUT_S

    @property
    def peer_user(self) -> int | None:
        """The user at the other end, if that is on this machine."""
        self._dialer.follow_events()
        return self._dialer.connection.peer_user() if self._dialer.connection else None

    @property
    def has_packets(self) -> bool:
        """Whether packets wait that are no longer in the socket."""
        return bool(self._inbox)

    @property
    def is_numbered(self) -> bool:
        return self._numbering is not None

    @property
    def is_delivered(self) -> bool:
        """Whether nothing is left that could be sent again."""
        return self._numbering is None or self._numbering.is_delivered

    def send(self, packet: Packet) -> bool:
        """Queue a packet, or say that it could not be."""
        if self._numbering:  # a part that the peer hangs up on would be sent again for ever
            return not self.ending and max(map(len, packet)) <= self._limit_bytes and self._numbering.send(packet)
        if self._is_answered:
            return self.endpoint.send(packet)
        if has_room := len(self._early) < QUEUE_PACKETS:  # it is not yet known whether to number it
            self._early.append(packet)
        return has_room

    def receive(self) -> Packet | None:
        while not self._inbox and (packet := self.endpoint.receive()):
            self._take(packet)
        if not self._inbox:
            return None
        packet, self.waited_ns = self._inbox.popleft()
        return packet

    def check(self) -> None:
        """Acknowledge, look for signs of life, and replace a connection that has broken. Call this often."""
        if self.ending or (now_s := time.monotonic()) < self._next_check_s:
            return
        self._next_check_s = now_s + _CHECK_EVERY_S
        dialer = self._dialer
        dialer.follow_events()
        while self._awaits_answer() and (packet := self.endpoint.receive()):  # nothing is sent until it has come
            self._take(packet)
        if not self.is_tcp and self._is_answered and not dialer.has_broken:
            return
        is_alive = dialer.connection is not None and has_heartbeat(dialer.connection)
        if dialer.connection and not dialer.is_established:  # a relay on another machine answers with no peer behind it
            is_alive = dialer.connection.silence_s() < SILENCE_S
        is_excused = not (is_alive and dialer.is_established) and self._process.is_stopped()
        self.absence.update(self._is_answered and not (is_alive and dialer.is_established) and not is_excused)
        is_silent = dialer.connection is not None and not is_alive and not is_excused
        if dialer.has_broken or is_silent or (dialer.is_rejected and self._is_answered):
            self._recover()
        elif self._numbering:
            self._numbering.flush()
        if self.absence.elapsed_s and self._process.has_ended():
            self.ending = self.ending or f"its process, {self._process.pid}, has ended"

    def check_keys(self) -> None:
        """Raise `RefusedError` if the peer is there and hangs up because of the keys. This may block for a moment."""
        dialer, ours = self._dialer, "CURVE" if self._bus.keys else "NULL"
        if self._is_answered or not (dialer.hang_ups or dialer.is_rejected):
            return
        dialer.hang_ups, theirs = 0, mechanism_at(self.address)
        self._suspect_hang_ups = self._suspect_hang_ups + 1 if theirs == ours == "CURVE" else 0
        if theirs and theirs != ours:
            detail = "it needs keys, so give --keys" if ours == "NULL" else "it has none, so leave out --keys"
        elif theirs == "CURVE" and (dialer.is_rejected or self._suspect_hang_ups >= _HANG_UPS_FOR_WRONG_KEYS):
            detail = "give --keys a copy of the folder that ground.keys names"
        else:
            if dialer.is_rejected:
                self._redial()
            return
        raise RefusedError(f"the ground at {self.address} hung up, because the keys do not match: {detail}")

    def close(self, reason: str | None = None) -> None:
        """With a reason, tell the peer, so that it does not wait for a new connection."""
        dialer = self._dialer
        dialer.follow_events()
        if reason and self.attached and dialer.is_established and not self.ending:
            self.endpoint.send([encode(Detached(reason=reason))])
            dialer.close(_DETACH_LINGER_MS)
        else:  # without numbers, only the socket knows whether the `goodbye` has left
            dialer.close(_GOODBYE_LINGER_MS if self._to_ground and not (reason or self._numbering) else 0)

    def _dial(self) -> Dialer:
        self._session.attempt += 1
        self._session.is_attached, self._is_attached_here = self.attached is not None, False
        self._session.received = self._numbering.received if self._numbering else 0
        dialer = Dialer(self._bus, self.address, self._to_ground)
        dialer.endpoint.send([encode(self._hello)])
        return dialer

    def _redial(self) -> None:
        """A new socket has a new routing id, and holds nothing that was meant for the old connection."""
        self._dialer.close()
        self._dialer, self._suspect_hang_ups = self._dial(), 0

    def _awaits_answer(self) -> bool:
        return not self._is_attached_here if self._numbering else not self._is_answered

    def _transmit(self, packet: Packet) -> bool:
        return self._is_attached_here and self.endpoint.send(packet)

    def _recover(self) -> None:
        if self._numbering or not self._is_answered:
            while packet := self.endpoint.receive():
                self._take(packet)
        if self._numbering or not self._is_answered:
            if not self.ending:
                self._redial()
        elif self._dialer.has_broken and not self._to_ground:
            if self._dialer.is_established:  # a navigator without the feature knows us again by the routing id
                self._dialer.has_broken = False
                self.reconnects += 1
        elif self._dialer.has_broken:
            self.ending = "it closed the connection" + f", and it does not have the feature {FEATURE!r}" * self.is_tcp

    def _take(self, packet: Packet) -> None:
        if self._numbering and is_numbered(packet):
            if taken := self._numbering.take(packet, has_room=len(self._inbox) < QUEUE_PACKETS):
                self._inbox.append((taken, self._numbering.waited_ns))
        elif len(packet) == 1 and (detached := read_as(Detached, packet[0])):
            self.ending = detached.reason[:300] or "it left"
        elif len(packet) == 1 and (attached := read_as(Attached, packet[0])):
            self.reconnects += self.attached is not None
            self.absence.update(False)
            self.attached, self._process = attached, PeerProcess(attached.pid, attached.machine)
            if attached.is_numbered:
                self._numbering, self._is_attached_here = self._numbering or Numbering(self._transmit), True
                self._numbering.restart(attached.received)
        elif self._numbering:
            self.ending = "another program answers there now"
        else:
            self._inbox.append((packet, 0))
        if not self._is_answered:
            self._is_answered = True
            while self._early:
                self.send(self._early.popleft())
