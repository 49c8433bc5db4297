"""Reads log format 2: compressed chunks, each of which can be checked and read without any other.

A chunk declares the channels that it uses. Its messages carry its number as their `sequence`, so a chunk that is
missing altogether is noticed too.
"""

import re
import struct
import zlib
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import zstandard
from mcap.opcode import Opcode

from groundsim.formats.log_records import (
    CHANNEL_OPCODE,
    CHUNK_OPCODE,
    DATA_END,
    FOOTER,
    MAGIC,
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

OPENING = opening(2)
ZSTD = b"\4\0\0\0zstd"
CHUNK = struct.Struct("<BQQQQI8sQ")
"""A chunk up to its data: opcode, length, first and last time, plain size, checksum, compression, compressed size."""
CHUNK_INDEX = struct.Struct("<BQQQQQIQ8sQQ")
_CHUNK_START = re.compile(b"\x06.{36}" + ZSTD, re.DOTALL)
_DATA_END = re.compile(re.escape(DATA_END))
_FOOTER_START = re.compile(re.escape(RECORD.pack(Opcode.FOOTER, FOOTER.size - RECORD.size)))
_ENDING_BYTES = FOOTER.size + len(MAGIC)
_STEP_BYTES = 2**20


class ChunkEntry(NamedTuple):
    """What the index says of one chunk."""

    first_ns: int
    last_ns: int
    start: int
    size: int
    plain_size: int

    def packed(self) -> bytes:
        head = Opcode.CHUNK_INDEX, CHUNK_INDEX.size - RECORD.size, self.first_ns, self.last_ns, self.start, self.size
        return CHUNK_INDEX.pack(*head, 0, 0, ZSTD, self.size - CHUNK.size, self.plain_size)


class _Chunk(NamedTuple):
    number: int
    entry: ChunkEntry
    block: Block
    has_right_times: bool


class ChunkScan:
    """Walks through a log's chunks. It keeps its place, so that it can go on when the file has grown."""

    def __init__(self, wanted: set[str] | None, start: int = 0) -> None:
        self.position = start if start > len(OPENING) else 0
        """The end of the last whole chunk, or of the damage that follows it."""
        self.number: int | None = None if self.position else 0
        self.entry: ChunkEntry | None = None
        self.channels: dict[int, Route] = {}
        self.is_closed = False
        self._wanted, self._decompressor = wanted, zstandard.ZstdDecompressor()
        self._declared: dict[bytes, tuple[int, Route]] = {}
        self._checksum: int | None = None if self.position else 0
        """Of all the bytes so far. It is None if some were not read, or are known to be damaged."""

    @property
    def last_ns(self) -> int | None:
        return self.entry.last_ns if self.entry else None

    def blocks(self, file: LogBytes) -> Iterator[Block | Damage]:
        """Yield each whole chunk, and the damage before it."""
        if self.position == 0 and file.read(0, len(OPENING)) == OPENING:
            self.position, self._checksum = len(OPENING), zlib.crc32(OPENING)
        while chunk := self._next_chunk(file):
            entry = chunk.entry
            follows = self.number is not None and chunk.number == self.number + 1
            is_adjacent = entry.start == self.position > 0
            if not is_adjacent or not (follows or self.number is None):
                self._checksum = None
                yield Damage(self.position, entry.start, self.last_ns, entry.first_ns, not follows)
            if not chunk.has_right_times:
                self._checksum = None
                yield Damage(entry.start, entry.start + CHUNK.size, self.last_ns, entry.first_ns, False)
            self.position, self.number, self.entry = chunk.block.end, chunk.number, entry
            yield chunk.block

    def ending(self, file: LogBytes) -> Iterator[Damage]:
        """Yield the damage after the last whole chunk. A chunk or an index that was not written to its end is none."""
        start, has_magic = self.position, file.ends_with_magic()
        data_end = file.find(_DATA_END, start)
        if data_end is None and not has_magic and self._is_cut(file):
            return
        if data_end != start:
            self.position, self._checksum = file.size if data_end is None else data_end, None
        index_is_whole = has_magic and data_end is not None and _index_is_whole(file, data_end)
        lists_this_chunk = has_magic and self._is_last_in_index(file)
        self.is_closed = has_magic
        if data_end != start or (index_is_whole and not lists_this_chunk):
            self._checksum = None
            yield Damage(start, self.position, self.last_ns, None, not lists_this_chunk)
        if data_end is None:
            return
        if not index_is_whole:
            footer = file.find(_FOOTER_START, data_end)
            if has_magic or (footer is not None and footer + _ENDING_BYTES <= file.written_size()):
                self.is_closed = True
                yield Damage(data_end, file.size, self.last_ns, None, False)
        elif self._checksum is not None and file.read(data_end + len(DATA_END), 4) != struct.pack("<I", self._checksum):
            yield Damage(0, data_end + len(DATA_END) + 4, None, None, False)

    def _is_cut(self, file: LogBytes) -> bool:
        left = file.written_size() - self.position
        if self.position == 0:
            return OPENING.startswith(file.read(0, left))
        head = file.read(self.position, CHUNK.size)
        if left < CHUNK.size:
            return left <= 0 or head[0] == CHUNK_OPCODE or DATA_END.startswith(head[:left])
        return (_chunk_size(head) or 0) > left

    def _is_last_in_index(self, file: LogBytes) -> bool:
        last = file.read(max(0, file.size - _ENDING_BYTES - CHUNK_INDEX.size), CHUNK_INDEX.size)
        if len(last) < CHUNK_INDEX.size or CHUNK_INDEX.unpack(last)[8] != ZSTD:
            return self.number == 0 and self.position == len(OPENING)
        if self.entry is None:
            return self.number is None
        return last == self.entry._replace(start=CHUNK_INDEX.unpack(last)[4]).packed()

    def _next_chunk(self, file: LogBytes) -> _Chunk | None:
        start: int | None = self.position
        while start is not None:
            if chunk := self._read_chunk(file, start):
                return chunk
            start = file.find(_CHUNK_START, start + 1)
        return None

    def _read_chunk(self, file: LogBytes, start: int) -> _Chunk | None:
        head = file.read(start, CHUNK.size)
        size = _chunk_size(head)
        if size is None or start + size > file.size:
            return None
        _, _, first_ns, last_ns, plain_size, checksum, _, _ = CHUNK.unpack(head)
        data = file.read(start + CHUNK.size, size - CHUNK.size)
        try:
            if zstandard.frame_content_size(data) != plain_size:
                return None
            plain = self._decompressor.decompress(data)
            if zlib.crc32(plain) != checksum:
                return None
            number, times_ns, records, channels = self._unpack(plain)
        except (zstandard.ZstdError, struct.error, LookupError, MemoryError):
            return None
        if not times_ns or number <= (self.number or 0):
            return None
        if self._checksum is not None:
            self._checksum = zlib.crc32(data, zlib.crc32(head, self._checksum))
        entry = ChunkEntry(min(times_ns), max(times_ns), start, size, plain_size)
        block = Block(start, start + size, records, Counter(channels))
        return _Chunk(number, entry, block, (entry.first_ns, entry.last_ns) == (first_ns, last_ns))

    def _unpack(self, plain: bytes) -> tuple[int, set[int], list[Record], list[int]]:
        """Return a chunk's number, the times in it, and the wanted records with their channels."""
        routes: dict[int, Route | None] = {}
        at = number = 0
        while plain[at] == CHANNEL_OPCODE:
            declaration = plain[at : at + RECORD.size + RECORD.unpack_from(plain, at)[1]]
            declared = self._declared.get(declaration) or read_channel(declaration)
            if declared is None:
                raise LookupError
            channel, route = self._declared[declaration] = declared
            self.channels[channel] = route
            routes[channel] = route if self._wanted is None or route.type in self._wanted else None
            at += len(declaration)
        times_ns: set[int] = set()
        records: list[Record] = []
        channels: list[int] = []
        # This loop is most of the time that reading takes, hence the local names and the plain tuple's constructor.
        unpack, new, end, head_size, prefix_size = (
            MESSAGE.unpack_from,
            tuple.__new__,
            len(plain),
            MESSAGE.size,
            RECORD.size,
        )
        while at < end:
            opcode, length, channel, number, time_ns, wall_ns = unpack(plain, at)
            if opcode != MESSAGE_OPCODE:
                raise LookupError
            first, at = at + head_size, at + prefix_size + length
            times_ns.add(time_ns)
            if wanted := routes[channel]:
                records.append(new(Record, (wanted, time_ns, wall_ns, plain[first:at])))
                channels.append(channel)
        return number, times_ns, records, channels


def _chunk_size(head: bytes) -> int | None:
    """Return the size of the chunk that starts with `head`, if it is one and its two lengths agree."""
    if len(head) < CHUNK.size:
        return None
    opcode, length, _, _, _, _, compression, data_size = CHUNK.unpack(head)
    is_sound = opcode == CHUNK_OPCODE and compression == ZSTD and RECORD.size + length == CHUNK.size + data_size
    return int(CHUNK.size + data_size) if is_sound else None


def _index_is_whole(file: LogBytes, data_end: int) -> bool:
    end = file.size - len(MAGIC) - 4
    return file.read(end, 4) == struct.pack("<I", checksum_of(file, data_end + len(DATA_END) + 4, end))


def checksum_of(file: LogBytes, start: int, end: int) -> int:
    checksum = 0
    for first in range(start, end, _STEP_BYTES):
        checksum = zlib.crc32(file.read(first, min(_STEP_BYTES, end - first)), checksum)
    return checksum
