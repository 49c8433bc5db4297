"""The listening end of the paths to many nodes: the ground's, or a navigator's.

Its owner knows each sender by a key, and decides on each `hello`. The key of a node that it has admitted stays the same
on every later connection. Of a user who may not join, nothing but a `hello` is passed on, so that it can be refused.
"""

import dataclasses
import os
import time
from collections import deque
from typing import NamedTuple

import zmq

from interfaces.bus import Bus, Packet
from interfaces.clock import to_ns
from interfaces.codec import encode
from interfaces.connection import SILENCE_S
from interfaces.messages import Attached, Detached, FrameEnd, Hello
from interfaces.security import Users, host_of
from interfaces.transport.control import read_as
from interfaces.transport.liveness import DEFAULT_TIMEOUT_S, machine_id
from interfaces.transport.numbering import FEATURE, is_numbered
from interfaces.transport.peer import LocalPeer, NumberedPeer, Origin, Peer, PlainPeer

_CHECK_EVERY_S = 0.1
_LINGER_MS = 500
_MOST_POSTPONED = 16
_ENDED_SESSIONS_KEPT = 256


class _Caller(NamedTuple):
    """A sender that has not been admitted."""

    origin: Origin
    hello: Hello | None


class Server:
    def __init__(self, bus: Bus, address: str, limit_bytes: int) -> None:
        self.endpoint, self.address = bus.listen(address, limit_bytes)
        self.users = Users(frozenset([os.geteuid()]))
        self.timeout_s = DEFAULT_TIMEOUT_S
        self.is_lockstep = False
        self.peers: dict[str, Peer] = {}
        self._is_tcp = host_of(address) is not None
        self._authenticator = self.endpoint.authenticator
        self._by_key: dict[bytes, Peer] = {}
        self._by_serial: dict[str, Peer] = {}
        self._callers: dict[bytes, _Caller] = {}
        self._postponed: list[tuple[float, Origin, Hello, Packet]] = []
        self._ended: deque[str] = deque(maxlen=_ENDED_SESSIONS_KEPT)
        self._next_check_s, self._changes = 0.0, -1

    def receive(self, most: int, timeout_ms: int = 0) -> list[Packet]:
        """Return what has arrived, each led by its sender's key. Answer each `hello` before the next call."""
        self._callers.clear()
        self._follow_connections()
        if timeout_ms:
            Bus.wait([self.endpoint], timeout_ms)
        packets = self._release_postponed() if self._postponed else []
        for _ in range(most):
            if (traced := self.endpoint.receive_traced()) is None:
                self._check_peers()  # only now, so that a peer's last packets come before the news of its loss
                break
            (routing_id, *packet), last_part = traced
            serial = str(last_part.get("User-Id"))
            if peer := self._by_serial.get(serial):
                packets += self._from_peer(peer, packet)
            elif accepted := self._authenticator.find(int(serial), int(last_part.get(zmq.SRCFD))):
                origin = Origin(int(serial), routing_id, accepted.connection, accepted.user)
                packets += self._from_caller(origin, packet)
        return packets

    def send(self, key: bytes, packet: Packet) -> bool:
        self._follow_connections()
        if peer := self._by_key.get(key):
            return peer.send(packet)
        caller = self._callers.get(key)
        return caller is not None and self.endpoint.send([caller.origin.routing_id, *packet])

    def sender_objection(self, key: bytes) -> str | None:
        """Return why the sender of a `hello` may not join, whatever node it names."""
        origin, hello = self._callers[key]
        return self._objection(origin.user) or (None if hello else "its hello is too long")

    def is_taken(self, hello: Hello) -> bool:
        """Say whether a healthy node has the name in this `hello`."""
        peer = self.peers.get(hello.source)
        if peer is None or peer.loss or peer.process.has_ended():
            return False
        is_waiting_for_link = isinstance(peer, NumberedPeer) and peer.process.is_local and peer.process.pid != hello.pid
        return is_waiting_for_link or (peer.is_reachable and not peer.origin.connection.is_closed)

    def admit(self, key: bytes) -> None:
        """Take the sender of a `hello` for the node that it names, in the place of any other."""
        origin, hello = self._callers[key]
        assert hello
        self.forget(hello.source, "another node has joined under its name")
        peer: Peer
        if not self._is_tcp:
            peer = LocalPeer(self.endpoint, key, hello, origin)
        elif hello.session and FEATURE in hello.features:
            peer = NumberedPeer(self.endpoint, key, hello, origin)
        else:
            peer = PlainPeer(self.endpoint, key, hello, origin, self.is_lockstep)
        self.peers[peer.name] = self._by_key[key] = self._by_serial[str(origin.serial)] = peer
        self._attach(peer)

    def forget(self, name: str, reason: str) -> None:
        if peer := self.peers.pop(name, None):
            del self._by_key[peer.key], self._by_serial[str(peer.origin.serial)]
            if peer.session:
                self._ended.append(peer.session.token)
                peer.transmit([encode(Detached(reason=reason))])

    def close(self, reason: str) -> None:
        if not self.endpoint.socket.closed:
            for name in list(self.peers):
                self.forget(name, reason)
            self.endpoint.close(_LINGER_MS if self._is_tcp else 0)

    def _objection(self, user: int | None) -> str | None:
        return None if self._authenticator.checks_keys else self.users.objection(user)

    def _from_peer(self, peer: Peer, packet: Packet) -> list[Packet]:
        if peer.session and len(packet) == 1 and (detached := read_as(Detached, packet[0])):
            peer.end(f"left: {detached.reason!r:.300}")
        taken = None if peer.has_ended else peer.take(packet)
        return [[peer.key, *taken]] if taken else []

    def _from_caller(self, origin: Origin, packet: Packet) -> list[Packet]:
        hello = read_as(Hello, packet[0])
        if self._objection(origin.user):
            return self._pass_on(origin, hello, packet[:1]) if hello else []
        if hello is None:
            if peer := self._returning_plain_peer(origin, packet):
                return self._from_peer(peer, packet)
            return [] if is_numbered(packet) else self._pass_on(origin, None, packet)
        if hello.session and self._rejoin(origin, hello):
            return []
        if self._is_tcp and self.is_taken(hello) and len(self._postponed) < _MOST_POSTPONED:
            self._postponed.append((time.monotonic(), origin, hello, packet))
            return []
        return self._pass_on(origin, hello, packet)

    def _pass_on(self, origin: Origin, hello: Hello | None, packet: Packet) -> list[Packet]:
        key = b"%d" % origin.serial
        if hello and key in self._callers and self._callers[key].hello:
            return []  # the first is not yet answered
        if hello or key not in self._callers:
            self._callers[key] = _Caller(origin, hello)
        if hello and hello.session:  # the token must not reach the log
            packet = [encode(dataclasses.replace(hello, session=None))]
        return [[key, *packet]]

    def _release_postponed(self) -> list[Packet]:
        """A `hello` for a name that is taken waits until the first node has shown whether it is still there."""
        packets, postponed, self._postponed = [], self._postponed, []
        for entry in postponed:
            since_s, origin, hello, packet = entry
            waited_s = time.monotonic() - since_s
            is_unclear = self.is_taken(hello) and self.peers[hello.source].origin.connection.silence_s() >= waited_s
            if is_unclear and waited_s < SILENCE_S + 2 * _CHECK_EVERY_S:
                self._postponed.append(entry)
            elif not origin.connection.is_closed:
                packets += self._pass_on(origin, hello, packet)
        return packets

    def _rejoin(self, origin: Origin, hello: Hello) -> bool:
        """Deal with a `hello` of a session that is not new, and say whether it was one."""
        session = hello.session
        assert session
        peer = self.peers.get(hello.source)
        if isinstance(peer, NumberedPeer) and peer.session and peer.session.token == session.token:
            if session.attempt > peer.session.attempt:  # a relay may deliver an older attempt late
                del self._by_serial[str(peer.origin.serial)]
                self._by_serial[str(origin.serial)] = peer
                peer.move_to(origin, session)
                self._attach(peer)
                peer.numbering.restart(session.received)
            return True
        if session.is_attached or session.token in self._ended:
            self.endpoint.send([origin.routing_id, encode(Detached(reason="it no longer counts on this node"))])
            return True
        for key, (_, earlier) in self._callers.items():
            if earlier and earlier.session and earlier.session.token == session.token:  # it is not yet answered
                if session.attempt > earlier.session.attempt:
                    self._callers[key] = _Caller(origin, hello)
                return True
        return False

    def _returning_plain_peer(self, origin: Origin, packet: Packet) -> PlainPeer | None:
        """A node without a session is known again by its routing id, or else by the name in its `frame_end`."""
        end = read_as(FrameEnd, packet[-1])
        for peer in self.peers.values():
            if isinstance(peer, PlainPeer) and origin.serial > peer.origin.serial:
                is_named = end is not None and end.source == peer.name and peer.origin.connection.is_closed
                if is_named or origin.routing_id == peer.origin.routing_id:
                    del self._by_serial[str(peer.origin.serial)]
                    self._by_serial[str(origin.serial)] = peer
                    peer.move_to(origin)
                    self._changes = -1
                    return peer
        return None

    def _attach(self, peer: Peer) -> None:
        self._changes = -1
        if peer.session:
            attached = Attached(
                is_numbered=isinstance(peer, NumberedPeer),
                timeout_ns=to_ns(self.timeout_s),
                received=peer.numbering.received if isinstance(peer, NumberedPeer) else 0,
                pid=os.getpid(),
                machine=machine_id(),
                users=sorted(self.users.ids),
                any_user=self.users.anyone,
            )
            peer.transmit([encode(attached)])

    def _follow_connections(self) -> None:
        """Let a new connection take over a routing id only while a plain peer is expected back under its own."""
        if self._changes == self._authenticator.changes:
            return
        self._changes = self._authenticator.changes
        known = {peer.origin.connection for peer in self.peers.values()}
        others = [accepted for accepted in self._authenticator.open_connections() if accepted.connection not in known]
        is_safe = not any(self._objection(accepted.user) for accepted in others)
        absent = False
        for peer in self.peers.values():
            if isinstance(peer, PlainPeer):
                peer.may_be_back = is_safe and any(accepted.first_serial > peer.origin.serial for accepted in others)
                absent |= peer.origin.connection.is_closed or not peer.is_reachable
        self.endpoint.socket.router_handover = absent and is_safe

    def _check_peers(self) -> None:
        if (now_s := time.monotonic()) < self._next_check_s:
            return
        self._next_check_s = now_s + _CHECK_EVERY_S
        for peer in self.peers.values():
            if isinstance(peer, NumberedPeer):
                peer.numbering.flush()
            if not peer.has_ended:
                was_reachable = peer.is_reachable
                peer.check(self.timeout_s)
                if peer.is_reachable != was_reachable:
                    self._changes = -1
