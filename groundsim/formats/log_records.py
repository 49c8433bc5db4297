"""What a log holds, and the MCAP records that both of its formats are made of."""

import os
import re
import struct
from collections import Counter
from io import BytesIO
from typing import Any, NamedTuple

from mcap.data_stream import ReadDataStream, RecordBuilder
from mcap.opcode import Opcode
from mcap.records import Channel, Header
from mcap.writer import MCAP0_MAGIC

from interfaces.clock import NS_PER_S

LOG_FORMAT = 2
LIBRARY = "navloop log "
MAGIC: bytes = MCAP0_MAGIC
MESSAGE_OPCODE, CHANNEL_OPCODE, CHUNK_OPCODE = int(Opcode.MESSAGE), int(Opcode.CHANNEL), int(Opcode.CHUNK)
RECORD = struct.Struct("<BQ")
"""The start of every record: its opcode, and the length of the rest."""
MESSAGE = struct.Struct("<BQHIQQ")
"""A message up to its data: opcode, length, channel, sequence, log time and publish time."""
FOOTER = struct.Struct("<BQQQI")
"""Opcode, length, start of the summary, start of the summary's offsets, and the summary's checksum."""
DATA_END = RECORD.pack(Opcode.DATA_END, 4)
"""The record that follows the last message, up to its checksum."""
_WINDOW_BYTES = 2**18
_FEWEST_UNWRITTEN_ZEROS = 64


class Route(NamedTuple):
    sender: str
    receiver: str
    type: str


class Record(NamedTuple):
    route: Route
    time_ns: int
    wall_ns: int
    data: bytes


class Damage(NamedTuple):
    """A damaged stretch of a log: its bytes, and the simulated times of the whole records on its two sides.

    A time is None where no record is on that side. `loses_records` is false if every record can still be read.
    """

    start: int
    end: int
    before_ns: int | None
    after_ns: int | None
    loses_records: bool = True

    def __str__(self) -> str:
        place = f"in bytes {self.start} to {self.end}" if self.end > self.start else f"at byte {self.start}"
        if not self.loses_records:
            return f"it is damaged {place}, but no record is lost"
        first = "the start" if self.before_ns is None else f"{self.before_ns / NS_PER_S:.10g} s"
        last = "the end" if self.after_ns is None else f"{self.after_ns / NS_PER_S:.10g} s"
        return f"it is damaged {place}, and records from {first} to {last} are lost"


class Block(NamedTuple):
    """Whole records that lie together in a file."""

    start: int
    end: int
    records: list[Record]
    """Those of the types that were asked for."""
    counts: Counter[int]
    """How many of them each channel has."""


class LogBytes:
    """An open log, as long as it was when this was made."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self.size = descriptor, os.fstat(descriptor).st_size

    def read(self, start: int, count: int) -> bytes:
        return os.pread(self._descriptor, min(count, self.size - start), start) if start < self.size else b""

    def find(self, pattern: re.Pattern[bytes], start: int) -> int | None:
        """Return the first place from `start` at which a pattern of under 100 bytes matches."""
        for first in range(start, self.size, _WINDOW_BYTES):
            if match := pattern.search(self.read(first, _WINDOW_BYTES + 100)):
                return first + match.start()
        return None

    def written_size(self) -> int:
        """Return the size without the run of zeros that a power cut can leave where data was to go."""
        end = self.size
        while end:
            start = max(0, end - _WINDOW_BYTES)
            end = start + len(self.read(start, end - start).rstrip(b"\0"))
            if end > start:
                break
        return end if self.size - end >= _FEWEST_UNWRITTEN_ZEROS else self.size

    def has_data_end(self, position: int) -> bool:
        return self.read(position, len(DATA_END)) == DATA_END

    def ends_with_magic(self) -> bool:
        return self.size >= 2 * len(MAGIC) and self.read(self.size - len(MAGIC), len(MAGIC)) == MAGIC


def packed(record: Any) -> bytes:
    """Return the bytes of one of the MCAP library's records."""
    builder: Any = RecordBuilder()
    record.write(builder)
    return bytes(builder.end())


def opening(version: int) -> bytes:
    """Return the bytes with which a log of this format starts."""
    return MAGIC + packed(Header(profile="", library=f"{LIBRARY}{version}"))


def channel_record(number: int, route: Route) -> bytes:
    topic = f"/{route.sender}/{route.receiver}/{route.type}"
    return packed(Channel(id=number, topic=topic, message_encoding="msgpack", metadata=route._asdict(), schema_id=0))


def read_channel(record: bytes) -> tuple[int, Route] | None:
    """Return a channel's number and route, or None if the record is not exactly as it is written here."""
    try:
        channel = Channel.read(ReadDataStream(BytesIO(record[RECORD.size :])))
        route = Route(**channel.metadata)
    except Exception:  # the library raises several kinds, and all mean the same here
        return None
    return (channel.id, route) if channel_record(channel.id, route) == record else None
