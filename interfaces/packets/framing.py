"""A body as a CCSDS space packet with a checksum, and packets on a serial line, framed by SLIP (RFC 1055)."""

import struct
import zlib
from typing import NamedTuple

PACKET_VERSION = 1
COUNTS = 2**14
"""A sequence count goes round after this many packets."""
_HEADERS, _CHECKSUM = struct.Struct(">HHHBB"), struct.Struct(">I")
OVERHEAD_BYTES = _HEADERS.size + _CHECKSUM.size
_PRIMARY_BYTES, _TO_DEVICE, _HAS_SECONDARY, _UNSEGMENTED, _APID_BITS = 6, 0x1000, 0x0800, 0xC000, 0x07FF
_END, _ESCAPE, _ESCAPED_END, _ESCAPED_ESCAPE = b"\xc0", b"\xdb", b"\xdb\xdc", b"\xdb\xdd"
_LONGEST_FRAME_BYTES = 2 * (_PRIMARY_BYTES + 2**16)


class DamagedPacketError(ValueError):
    """Its text is the counter for dropping the packet."""


class SpacePacket(NamedTuple):
    apid: int
    sequence_count: int
    tag: int
    """A device gives its packets the tag of the last one that it has received."""
    body: bytes
    to_device: bool = False


def encode_packet(packet: SpacePacket) -> bytes:
    identifier = _TO_DEVICE * packet.to_device | _HAS_SECONDARY | packet.apid
    length = len(packet.body) + OVERHEAD_BYTES - _PRIMARY_BYTES - 1
    sequence = _UNSEGMENTED | packet.sequence_count % COUNTS
    data = _HEADERS.pack(identifier, sequence, length, PACKET_VERSION, packet.tag) + packet.body
    return data + _CHECKSUM.pack(zlib.crc32(data))


def decode_packet(data: bytes) -> SpacePacket:
    if len(data) < OVERHEAD_BYTES:
        raise DamagedPacketError("packets_cut")
    identifier, sequence, length, version, tag = _HEADERS.unpack_from(data)
    missing_bytes = _PRIMARY_BYTES + length + 1 - len(data)
    if missing_bytes or _CHECKSUM.pack(zlib.crc32(data[: -_CHECKSUM.size])) != data[-_CHECKSUM.size :]:
        raise DamagedPacketError("packets_cut" if missing_bytes > 0 else "packets_corrupt")
    if version != PACKET_VERSION or identifier & ~(_TO_DEVICE | _APID_BITS) != _HAS_SECONDARY:
        raise DamagedPacketError("packets_unknown")
    body = data[_HEADERS.size : -_CHECKSUM.size]
    return SpacePacket(identifier & _APID_BITS, sequence % COUNTS, tag, body, bool(identifier & _TO_DEVICE))


def slip(packet: bytes) -> bytes:
    """The first mark ends any noise on the line, and any packet that was cut."""
    return _END + packet.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(_END, _ESCAPED_END) + _END


class SlipReader:
    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[bytes]:
        """Return the frames that `data` completes. Endless noise comes out in pieces, so memory is bounded."""
        *frames, self._rest = (self._rest + data).split(_END)
        if len(self._rest) > _LONGEST_FRAME_BYTES:
            frames, self._rest = [*frames, self._rest], b""
        return [frame.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESCAPE, _ESCAPE) for frame in frames if frame]
