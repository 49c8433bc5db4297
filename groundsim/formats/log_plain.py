"""Reads log format 1: one record after another, with no compression and no checksum.

Damage is seen where it breaks a record's frame or its msgpack. A changed digit inside a message cannot be seen.
"""

import re
from collections import Counter
from collections.abc import Iterator

import msgpack
from mcap.opcode import Opcode

from groundsim.formats.log_records import (
    CHANNEL_OPCODE,
    DATA_END,
    MESSAGE,
    MESSAGE_OPCODE,
    RECORD,
    Block,
    Damage,
    LogBytes,
    Record,
    Route,
    opening,
    read_channel,
)
from interfaces.codec import peek_type

OPENING = opening(1)
_METADATA_START = b"\7\0\0\0channel"
_RECORD_START = re.compile(
    rb"\x05.{4}\0{4}..\0{4}.{16}[\x80-\x8f]\xa4type|\x04..\0{6}..\0\0..\0\0/|" + re.escape(DATA_END), re.DOTALL
)
_OPCODES = (MESSAGE_OPCODE, CHANNEL_OPCODE, int(Opcode.METADATA), int(Opcode.DATA_END))
_BLOCK_BYTES = 2**18


class PlainScan:
    """Walks through a log's records. It keeps its place, so that it can go on when the file has grown."""

    def __init__(self, wanted: set[str] | None, start: int = 0) -> None:
        self.position = 0
        """The end of the last whole record, or of the damage that follows it."""
        self.last_ns: int | None = None
        self.channels: dict[int, Route] = {}
        self.is_closed = False
        self._wanted, self._start = wanted, start

    def blocks(self, file: LogBytes) -> Iterator[Block | Damage]:
        """Yield the whole records, some at a time, and the damage before them."""
        if self.position == 0 and file.read(0, len(OPENING)) == OPENING:
            self.position = len(OPENING)
        start: int | None = self.position
        size = file.written_size()
        while start is not None and not file.has_data_end(start):
            before_ns = self.last_ns
            block, first_ns = self._read_block(file, start, size)
            if block.end == start:
                start = file.find(_RECORD_START, start + 1)
                continue
            if start > max(self.position, self._start):
                yield Damage(self.position, start, before_ns, before_ns if first_ns is None else first_ns)
            start = self.position = block.end
            yield block

    def ending(self, file: LogBytes) -> Iterator[Damage]:
        """Yield the damage after the last whole record. A record that was not written to its end is none."""
        start, left = self.position, file.written_size() - self.position
        head, self.is_closed = file.read(start, RECORD.size), file.ends_with_magic()
        if head == DATA_END or left < (RECORD.size if start else len(OPENING)):
            return
        opcode, length = RECORD.unpack(head)
        if not self.is_closed and opcode in _OPCODES and left < RECORD.size + length < 2**32:
            return
        data_end = file.find(re.compile(re.escape(DATA_END)), start)
        self.position = file.size if data_end is None else data_end
        yield Damage(start, self.position, self.last_ns, None)

    def _read_block(self, file: LogBytes, start: int, size: int) -> tuple[Block, int | None]:
        """Return the whole records from `start` on, as far as one read goes, and the time of the first message."""
        data, at, first_ns = file.read(start, max(0, min(_BLOCK_BYTES, size - start))), 0, None
        records: list[Record] = []
        counts: Counter[int] = Counter()
        while at + RECORD.size <= len(data):
            opcode, length = RECORD.unpack_from(data, at)
            end = at + RECORD.size + length
            if end > len(data):
                if at or opcode != MESSAGE_OPCODE or start + end > size:
                    break
                data = file.read(start, end)
            if opcode == MESSAGE_OPCODE and end - at >= MESSAGE.size:
                _, _, channel, sequence, time_ns, wall_ns = MESSAGE.unpack_from(data, at)
                route, message = self.channels.get(channel), data[at + MESSAGE.size : end]
                if route is None or sequence or peek_type(message) != route.type:
                    break
                is_wanted = (self._wanted is None or route.type in self._wanted) and start + at >= self._start
                if is_wanted and route.type != "unknown" and not _is_msgpack(message):
                    break
                if is_wanted:
                    records.append(Record(route, time_ns, wall_ns, message))
                    counts[channel] += 1
                first_ns, self.last_ns = time_ns if first_ns is None else first_ns, time_ns
            elif opcode == CHANNEL_OPCODE and (declared := read_channel(data[at:end])):
                if self.channels.setdefault(*declared) != declared[1]:
                    break
            elif opcode != Opcode.METADATA or not _is_channel_note(data[at + RECORD.size : end]):
                break
            at = end
        return Block(start, start + at, records, counts), first_ns


def _is_channel_note(body: bytes) -> bool:
    """Say whether this is the metadata record that may follow a channel's."""
    name_end = len(_METADATA_START)
    map_size = int.from_bytes(body[name_end : name_end + 4], "little")
    return body.startswith(_METADATA_START) and len(body) == name_end + 4 + map_size


def _is_msgpack(message: bytes) -> bool:
    try:
        msgpack.unpackb(message)
    except (ValueError, TypeError, msgpack.UnpackException):
        return False
    return True
