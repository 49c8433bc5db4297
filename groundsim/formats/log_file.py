"""A log's file as it is written: what it already holds, each new chunk, and the index at its end."""

import contextlib
import errno
import os
import struct
import tempfile
import zlib
from collections import Counter
from itertools import chain
from pathlib import Path

import zstandard
from mcap.opcode import Opcode
from mcap.records import Statistics

from groundsim.formats.log_chunks import CHUNK, CHUNK_INDEX, OPENING, ZSTD, ChunkEntry, ChunkScan, checksum_of
from groundsim.formats.log_records import (
    CHUNK_OPCODE,
    DATA_END,
    FOOTER,
    MAGIC,
    RECORD,
    Block,
    LogBytes,
    Route,
    channel_record,
    packed,
)
from groundsim.formats.log_scan import scan_of

# Most of a log is floating-point numbers, which the slower levels hardly shrink, and the rest repeats in short pieces.
_COMPRESSION = zstandard.ZstdCompressionParameters.from_level(3, min_match=4, write_content_size=1)
_INDEX_IN_MEMORY_BYTES = 2**20
_FIXED_ENDING_BYTES = 128

PackedPacket = tuple[bytes, list[int], int]
"""The message records of one packet, the channel of each, and their simulated time."""


class LogFile:
    """Only one thread at a time may call `store` and `finish`. Each raises OSError, and leaves only whole records."""

    def __init__(self, path: Path, append: bool) -> None:
        self._file = open(os.open(path, os.O_RDWR | os.O_CREAT | (0 if append else os.O_TRUNC), 0o666), "r+b", 0)  # noqa: SIM115
        self._index = tempfile.SpooledTemporaryFile(_INDEX_IN_MEMORY_BYTES, dir=str(path.parent))  # noqa: SIM115
        self._compressor = zstandard.ZstdCompressor(compression_params=_COMPRESSION)
        self.channels: dict[tuple[str, str, str], int] = {}
        self.counts: Counter[int] = Counter()
        self.size = self._checksum = self._chunks = 0
        self.most_bytes: int | None = None
        self.first_number = 1
        """The number of the first new chunk. It is 0 in format 1, which has no chunks."""
        self._declarations: dict[int, bytes] = {}
        self._declared: set[int] = set()
        self._channel_bytes = 0
        self._span_ns: tuple[int, ...] = ()
        try:
            self._take_over(path)
            if self.size == 0:
                self._append(OPENING)
        except BaseException:
            self.close()
            raise

    @property
    def ending_size(self) -> int:
        """At most this many bytes are added by `finish`."""
        return _FIXED_ENDING_BYTES + self._channel_bytes + self._chunks * CHUNK_INDEX.size

    def add_channel(self, route: Route, number: int | None = None) -> int:
        number = max(self._declarations, default=0) + 1 if number is None else number
        self._declarations[number] = channel_record(number, route)
        self._channel_bytes += len(self._declarations[number]) + 10  # and its count in the statistics
        self.channels[route] = number
        return number

    def store(self, packets: list[PackedPacket]) -> None:
        messages, channels, times_ns = zip(*packets, strict=True)
        counts = Counter(chain.from_iterable(channels))
        plain = b"".join(
            [*(self._declarations[number] for number in counts if number not in self._declared), *messages]
        )
        if self.first_number:
            data = self._compressor.compress(plain)
            entry = ChunkEntry(min(times_ns), max(times_ns), self.size, CHUNK.size + len(data), len(plain))
            head = CHUNK_OPCODE, entry.size - RECORD.size, entry.first_ns, entry.last_ns, len(plain), zlib.crc32(plain)
            self._append_within_limit(CHUNK.pack(*head, ZSTD, len(data)) + data)
            self._add_to_index(entry)
        else:
            self._append_within_limit(plain)
            self._declared.update(counts)
        self.counts.update(counts)

    def finish(self) -> None:
        """Write what follows the last message: in format 2, the channels, the statistics and the index of chunks."""
        if not self.first_number:
            self._append(DATA_END + bytes(4) + FOOTER.pack(Opcode.FOOTER, FOOTER.size - RECORD.size, 0, 0, 0) + MAGIC)
            return
        self._append(DATA_END + struct.pack("<I", self._checksum))
        start, self._checksum = self.size, 0
        first_ns, last_ns = self._span_ns or (0, 0)
        statistics = Statistics(
            attachment_count=0,
            channel_count=len(self._declarations),
            channel_message_counts=dict(self.counts),
            chunk_count=self._chunks,
            message_count=self.counts.total(),
            message_end_time=last_ns,
            message_start_time=first_ns,
            metadata_count=0,
            schema_count=0,
        )
        self._append(b"".join(self._declarations.values()) + packed(statistics))
        self._index.seek(0)
        while entries := self._index.read(_INDEX_IN_MEMORY_BYTES):
            self._append(entries)
        footer = FOOTER.pack(Opcode.FOOTER, FOOTER.size - RECORD.size, start, 0, 0)[:-4]
        self._append(footer + struct.pack("<I", zlib.crc32(footer, self._checksum)) + MAGIC)

    def sync(self) -> None:
        os.fsync(self._file)

    def close(self) -> None:
        with contextlib.suppress(OSError):  # what it could not write is no longer needed
            self._index.close()
        self._file.close()

    def _take_over(self, path: Path) -> None:
        """Read what is there, and remove only its index or its torn last record. Damage stays, to be reported."""
        file = LogBytes(self._file.fileno())
        scan = scan_of(path, file, None)
        for block in scan.blocks(file):
            if isinstance(block, Block):
                self.counts.update(block.counts)
                if isinstance(scan, ChunkScan) and scan.entry:
                    self._add_to_index(scan.entry)
        losses = [damage for damage in scan.ending(file) if damage.loses_records]
        for number, route in scan.channels.items():
            self.add_channel(route, number)
        if isinstance(scan, ChunkScan):
            # A number is left out after a loss, so that readers still see the loss when chunks follow it.
            self.first_number = (scan.number or 0) + 1 + len(losses)
            self._checksum = checksum_of(file, 0, scan.position)
        else:
            self.first_number, self._declared = 0, set(scan.channels)
        self.size = scan.position
        if file.size > self.size:
            self._file.truncate(self.size)

    def _add_to_index(self, entry: ChunkEntry) -> None:
        self._index.write(entry.packed())
        self._chunks += 1
        self._span_ns = min((entry.first_ns, *self._span_ns)), max((entry.last_ns, *self._span_ns))

    def _append_within_limit(self, data: bytes) -> None:
        if self.most_bytes and self.size + len(data) + CHUNK_INDEX.size + self.ending_size > self.most_bytes:
            raise OSError(errno.EFBIG, "it would grow past log.max_size_mb")
        self._append(data)

    def _append(self, data: bytes) -> None:
        written = 0
        try:
            while written < len(data):
                written += os.pwrite(self._file.fileno(), memoryview(data)[written:], self.size + written)
        except OSError:
            with contextlib.suppress(OSError):
                self._file.truncate(self.size)
            raise
        self.size += len(data)
        self._checksum = zlib.crc32(data, self._checksum)
