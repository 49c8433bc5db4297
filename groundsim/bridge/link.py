"""Messages over a port, with a count of all that goes wrong on the way."""

from collections import Counter, deque
from collections.abc import Iterable
from typing import Any, NamedTuple

from groundsim.bridge.ports import Port
from interfaces.packets.dictionary import dictionary, layout_of
from interfaces.packets.framing import COUNTS, DamagedPacketError, SpacePacket, decode_packet, encode_packet

_REMEMBERED = 64
"""A packet that equals one of this many before it, of its type, is a repeat."""


class Received(NamedTuple):
    message: Any
    tag: int
    packet: bytes


class PacketLink:
    """A packet is counted as lost if it leaves a gap in the sequence counts that no damaged packet explains."""

    def __init__(self, port: Port, counts: Counter[str]) -> None:
        self.port, self.counts, self.tag = port, counts, 0
        self._layouts, self._sent = dictionary(), Counter[int]()
        self._expected: dict[int, int] = {}
        self._recent = {apid: deque[bytes](maxlen=_REMEMBERED) for apid in self._layouts}
        self._damaged = 0

    def next_tag(self) -> None:
        """The packets from here on belong to a new request."""
        self.tag = (self.tag + 1) % 256

    def send(self, messages: Iterable[tuple[Any, int]]) -> None:
        """Each message comes with its source's number, which only a sample uses."""
        packets = []
        for message, source in messages:
            layout = layout_of(type(message))
            body = layout.pack(message, source)
            packets.append(encode_packet(SpacePacket(layout.apid, self._sent[layout.apid], self.tag, body, True)))
            self._sent[layout.apid] += 1
        self.port.write(packets, self.counts)

    def receive(self, timeout_s: float) -> list[Received]:
        received = []
        for data in self.port.read(timeout_s, self.counts):
            try:
                packet = decode_packet(data)
            except DamagedPacketError as error:
                self.counts[str(error)] += 1
                self._damaged = min(self._damaged + 1, _REMEMBERED)
                continue
            layout = self._layouts.get(packet.apid)
            if not layout or layout.size != len(packet.body) or packet.to_device:
                self.counts["packets_unknown"] += 1
            elif data in self._recent[packet.apid]:
                self.counts["packets_repeated"] += 1
            else:
                self._recent[packet.apid].append(data)
                self._follow_count(packet)
                received.append(Received(layout.unpack(packet.body), packet.tag, data))
        return received

    def _follow_count(self, packet: SpacePacket) -> None:
        gap = (packet.sequence_count - self._expected.get(packet.apid, packet.sequence_count)) % COUNTS
        if gap >= COUNTS // 2:
            self.counts["packets_out_of_order"] += 1
            if gap >= COUNTS - _REMEMBERED and packet.sequence_count:  # it is late, and the device has not restarted
                return
        elif gap:
            explained = min(gap, self._damaged)
            self._damaged -= explained
            if gap > explained:
                self.counts["packets_lost"] += gap - explained
        self._expected[packet.apid] = packet.sequence_count + 1
