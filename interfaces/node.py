"""A node, and the frame logic around it that is the same with sockets and without."""

import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar

from interfaces.bus import Packet
from interfaces.checkpoint import pack_state, unpack_state
from interfaces.clock import NS_PER_S
from interfaces.codec import Author, DecodeError, decode, encode, peek_type
from interfaces.messages import GROUND, Consumed, Excuse, FrameEnd, Injection, Message, Ready, Saved, Timing, Welcome

INBOX_PACKETS = 256
"""Packets that may wait from each peer. A sensor's oldest is then dropped; the ground's stay in its socket."""
SENSOR_PACKET_BYTES = 128 * 1024
RECEIVED = "received:"
"""With a sensor's name, the counter of the messages that have come from it."""
_FURTHEST_AHEAD_FRAMES = 4096

Wanted = TypeVar("Wanted", bound=Message)


class Input(NamedTuple):
    peer: str
    message: Message
    data: bytes


class Output(NamedTuple):
    packets: dict[str, Packet]
    """Encoded messages by receiver. The frame is closed on each of these paths, so list the silent ones too."""
    step_ns: int
    """Wall time spent in the filter or emulator itself."""


class Node(Protocol):
    """The part of a sensor or navigator that knows nothing of sockets or the wall clock."""

    def start(self, resumed: dict[str, Any] | None) -> Packet:
        """Warm up, take over what `save` returned if the run is resumed, and return what goes with `ready`."""

    def step(self, tick: FrameEnd, inputs: list[Input]) -> Output:
        """Run one frame."""

    def save(self) -> dict[str, Any]:
        """Return all that is needed to go on exactly."""


class Context(NamedTuple):
    """What a node is built from."""

    author: Author
    welcome: Welcome
    setup: list[Message]
    counts: Counter[str]
    """Whatever a node adds here is reported with its next frame."""

    def find(self, wanted: type[Wanted]) -> Wanted:
        return next(message for message in self.setup if isinstance(message, wanted))


NodeFactory: TypeAlias = Callable[[Context], Node]


class Runner:
    """Queues a node's packets, knows when a frame is complete, and steps the node.

    Nodes in one process may share a `decoder` that remembers its results.
    """

    def __init__(
        self,
        author: Author,
        role: str,
        setup: list[Message],
        build: NodeFactory,
        decoder: Callable[[bytes], Message] = decode,
    ) -> None:
        assert isinstance(setup[0], Welcome)
        self.welcome = setup[0]
        self.counts: Counter[str] = Counter()
        self.is_standard = False
        self.owes_state = False
        """The ground has asked this standard node for `save_after`."""
        self._author, self._role, self._decode = author, role, decoder
        self._inbox: dict[str, deque[tuple[FrameEnd, Packet]]] = {
            peer: deque() for peer in (GROUND, *self.welcome.sensors)
        }
        self._closed = dict.fromkeys(self._inbox, self.welcome.frame - 1)
        self._received = {peer: f"{RECEIVED}{peer}" for peer in self.welcome.sensors}
        self._context = Context(author, self.welcome, setup, self.counts)
        self.node = build(self._context)

    def start(self, warnings: list[str]) -> Packet:
        """Start the node, and return the packet that reports it ready."""
        saved = next((unpack_state(m.state) for m in self._context.setup if isinstance(m, Saved)), None)
        if saved:
            self._author.sent.update(saved["sent"])
            for peer, packet in saved["inbox"]:
                self.accept(peer, packet)
            self.counts.clear()
            self.counts.update(saved["counts"])
        return [*self.node.start(saved["node"] if saved else None), self._author.write(Ready(warnings=warnings))]

    def rehearse_save(self) -> None:
        """Save once and discard it, so that the memory for a resume point is claimed before the first frame."""
        encode(Saved(state=pack_state(self.node.save())))

    def save(self) -> bytes:
        inbox = [(peer, packet) for peer, queue in self._inbox.items() for _, packet in queue]
        return self._saved(inbox, self.counts, None)

    def save_after(self, frame: int) -> bytes:
        """Return the state just after a frame, as if no later packet had come yet. Those are made anew from the log."""
        self.owes_state, counts = False, dict(self.counts)
        for peer, name in self._received.items():
            counts[name] = counts.get(name, 0) - sum(len(packet) - 1 for _, packet in self._inbox[peer])
        return self._saved([], counts, frame)

    def accept(self, peer: str, packet: Packet) -> Message | None:
        """Queue a packet. If it is a control message from the ground that concerns the transport, return it."""
        if peer != GROUND and sum(map(len, packet)) > SENSOR_PACKET_BYTES:
            self.counts["oversized"] += 1
            return None
        try:
            last = self._decode(packet[-1])
        except DecodeError as error:
            self.counts[error.counter] += 1
            return None
        closed = self._closed
        if not isinstance(last, FrameEnd):
            if peer != GROUND:
                self.counts["malformed"] += 1
            elif isinstance(last, Excuse):
                closed[last.sensor] = max(closed[last.sensor], last.frame)
            else:
                return last
            return None
        queue = self._inbox[peer]
        if peer != GROUND:
            if last.frame > closed[GROUND] + _FURTHEST_AHEAD_FRAMES:
                self.counts["malformed"] += 1
                return None
            if len(packet) > 1:
                name = self._received[peer]
                self.counts[name] = self.counts.get(name, 0) + len(packet) - 1
            if len(queue) >= INBOX_PACKETS:
                self.counts["overflow"] += len(queue.popleft()[1]) - 1
        queue.append((last, packet))
        if last.frame > closed[peer]:
            closed[peer] = last.frame
        return None

    def has_room(self) -> bool:
        return len(self._inbox[GROUND]) < INBOX_PACKETS

    def next_frame(self, up_to: int | None = None) -> int | None:
        """Return the oldest frame that the ground has opened, or a later open one if it is not after `up_to`."""
        queue = self._inbox[GROUND]
        if not queue:
            return None
        frame = queue[0][0].frame
        if up_to is not None:
            for end, _ in queue:
                if end.frame > up_to:
                    break
                frame = end.frame
        return frame

    @property
    def open_frames(self) -> int:
        return len(self._inbox[GROUND])

    def upcoming(self) -> Iterator[tuple[FrameEnd, list[Input]]]:
        """Yield what the next steps will be given, as far as every peer has sent one readable packet for each."""
        peers, decoder = list(self._inbox), self._decode
        for entries in zip(*self._inbox.values(), strict=False):
            tick, inputs = entries[0][0], []
            for peer, (end, packet) in zip(peers, entries, strict=True):
                if end.frame != tick.frame:
                    return
                for data in packet[:-1]:
                    try:
                        inputs.append(tuple.__new__(Input, (peer, decoder(data), data)))
                    except DecodeError:
                        return
            yield tick, inputs

    def is_next_frame_empty(self) -> bool:
        """Say whether the ground has opened the next frame with nothing but its `frame_end`."""
        return len(self._inbox[GROUND][0][1]) == 1

    def is_complete(self, frame: int) -> bool:
        return min(self._closed.values()) >= frame

    def is_nearly_complete(self, frame: int) -> bool:
        """Say whether a peer has closed the frame before this one, but not yet this one."""
        return frame - 1 in self._closed.values()

    def step(self, frame: int, woke_ns: int) -> tuple[dict[str, Packet], FrameEnd, Timing]:
        """Run `frame`. Return the packets for other nodes, closed, and the one for the ground, which `close` ends."""
        depth = sum(map(len, self._inbox.values()))
        tick, inputs = self._take(frame)
        packets, step_ns = self.node.step(tick, inputs)
        if self.welcome.cpu_slowdown > 1.0:
            # Sleeping leaves the processor to the other nodes, as a flight computer of its own would.
            time.sleep((self.welcome.cpu_slowdown - 1.0) * (time.monotonic_ns() - woke_ns) / NS_PER_S)
            step_ns = round(step_ns * self.welcome.cpu_slowdown)
        end = FrameEnd(frame=frame, sample_ns=tick.sample_ns, publish_ns=tick.sample_ns)
        if len(packets) > 1:
            closing = self._author.write(end)
            for receiver, packet in packets.items():
                if receiver != GROUND:
                    packet.append(closing)
        return packets, end, Timing(compute_ns=time.monotonic_ns() - woke_ns, step_ns=step_ns, queue_depth=depth)

    def close(self, packet: Packet, end: FrameEnd, timing: Timing) -> Packet:
        """End the ground's packet with the frame's timing and counters."""
        end.timing, end.counts = timing, dict(self.counts) or None
        self.counts.clear()
        return [*packet, self._author.write(end)]

    def repeat(self, consumed: Consumed, end: FrameEnd) -> None:
        """Run a navigator's frame again on the inputs that it recorded. `end` is its recorded answer's last part."""
        self._take(consumed.frame)
        inputs = [Input(GROUND, decode(data), data) for data in consumed.messages]
        self.node.step(FrameEnd(frame=end.frame, sample_ns=consumed.sample_ns, publish_ns=end.publish_ns), inputs)
        self._author.sent[end.TYPE] = end.seq + 1
        unreported = {name: self.counts[name] - (end.counts or {}).get(name, 0) for name in self._received.values()}
        self.counts.clear()
        self.counts.update({name: count for name, count in unreported.items() if count})

    def _saved(self, inbox: list[tuple[str, Packet]], counts: dict[str, int], frame: int | None) -> bytes:
        state = {"node": self.node.save(), "sent": self._author.sent, "counts": counts, "inbox": inbox}
        return self._author.write(Saved(state=pack_state(state), frame=frame))

    def _take(self, frame: int) -> tuple[FrameEnd, list[Input]]:
        inputs, last_shed = [], frame - self.welcome.backlog_frames
        tick = self._inbox[GROUND][0][0]
        for peer, queue in self._inbox.items():
            while queue and queue[0][0].frame <= frame:
                end, packet = queue.popleft()
                if peer == GROUND:
                    tick = end
                    if end.frame < frame:
                        self.counts["skipped"] += 1
                    if end.save:
                        self.owes_state = self.is_standard
                parts = packet[:-1]
                if end.frame <= last_shed and not (peer == GROUND and self._role == "navigator"):
                    parts = [data for data in parts if peer == GROUND and peek_type(data) == Injection.TYPE]
                    self.counts["shed"] += len(packet) - 1 - len(parts)
                for data in parts:
                    try:
                        inputs.append(tuple.__new__(Input, (peer, self._decode(data), data)))
                    except DecodeError as error:
                        self.counts[error.counter] += 1
        return tick, inputs
