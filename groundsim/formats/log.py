"""A run's log: MCAP with one msgpack message in each record.

It has no chunks, so every record that reached the disk can be read, whatever happened after it. A channel's metadata
names the sender, the receiver and the type. `log_time` is the ground's simulated time, and `publish_time` is the wall
clock.
"""

import contextlib
import os
import struct
import time
from collections.abc import Iterable, Iterator
from io import BytesIO
from pathlib import Path
from typing import BinaryIO, NamedTuple

from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.records import Channel, Header
from mcap.writer import MCAP0_MAGIC, IndexType, Writer

from groundsim.errors import InputError, RunError
from interfaces.codec import peek_type

LOG_FORMAT = 1
_LIBRARY = "navloop log "
_RECORD, _MESSAGE = struct.Struct("<BQ"), struct.Struct("<HIQQ")
_MESSAGE_RECORD = struct.Struct("<BQHIQQ")
_MESSAGE_OPCODE, _CHANNEL_OPCODE = int(Opcode.MESSAGE), int(Opcode.CHANNEL)
_MOST_TRAILING_ZEROS = 512
_FLUSH_EVERY_NS = 200_000_000


class Route(NamedTuple):
    sender: str
    receiver: str
    type: str


class Record(NamedTuple):
    route: Route
    time_ns: int
    wall_ns: int
    data: bytes


class LogWriter:
    """The library frames the file. Message records are packed here, in a fifth of the time that it takes over one."""

    def __init__(self, path: Path) -> None:
        self.path, self.records = path, 0
        self._file = path.open("wb", buffering=2**16)
        self._writer = Writer(self._file, use_chunking=False, index_types=IndexType.NONE, use_statistics=False)
        self._writer.start(library=f"{_LIBRARY}{LOG_FORMAT}")
        self._channels: dict[tuple[str, str, str], int] = {}
        self._flushed_ns = 0

    def write(self, sender: str, receiver: str, packet: Iterable[bytes], time_ns: int, wall_ns: int = 0) -> None:
        wall_ns = wall_ns or time.time_ns()
        try:
            for data in packet:
                route = sender, receiver, peek_type(data)
                channel = self._channels.get(route) or self._add_channel(Route(*route))
                size = _MESSAGE.size + len(data)
                self._file.write(_MESSAGE_RECORD.pack(_MESSAGE_OPCODE, size, channel, 0, time_ns, wall_ns) + data)
                self.records += 1
            if wall_ns - self._flushed_ns > _FLUSH_EVERY_NS:
                self.flush(wall_ns)
        except OSError as error:
            raise RunError(f"cannot write {self.path}: {error.strerror}") from None

    def copy(self, record: Record) -> None:
        self.write(record.route.sender, record.route.receiver, [record.data], record.time_ns, record.wall_ns)

    def flush(self, wall_ns: int = 0) -> None:
        self._flushed_ns = wall_ns
        self._file.flush()

    def publish(self) -> None:
        """Hand what is buffered to the operating system, for a follower to see."""
        self._flushed_ns = 0
        self.write("", "", [], 0)

    def close(self) -> None:
        try:
            self._writer.finish()  # type: ignore[no-untyped-call]
            self._file.close()
        except OSError as error:
            with contextlib.suppress(OSError):
                self._file.close()
            raise RunError(f"cannot write {self.path}: {error.strerror}") from None

    def _add_channel(self, route: Route) -> int:
        topic = f"/{route.sender}/{route.receiver}/{route.type}"
        self._channels[route] = self._writer.register_channel(topic, "msgpack", 0, route._asdict())
        self._writer.add_metadata("channel", {"topic": topic})  # this also makes the library write the channel now
        return self._channels[route]


def read_log(path: Path, types: Iterable[str] | None = None) -> Iterator[Record]:
    """Yield the messages in the order recorded, up to the last whole one. With `types`, yield only those."""
    return _messages(path, _records(path), {}, None if types is None else set(types))


class LogFollower:
    """Reads a log that is still being written."""

    def __init__(self, path: Path) -> None:
        self._path, self._offset = path, len(MCAP0_MAGIC)
        self._routes: dict[int, Route | None] = {}

    def news(self) -> Iterator[Record]:
        """Yield the whole messages that have not been yielded yet. The caller may stop at any one."""
        return _messages(self._path, self._new_records(), self._routes, None)

    def _new_records(self) -> Iterator[tuple[int, bytes]]:
        with self._path.open("rb", buffering=2**18) as file:
            end = file.seek(0, os.SEEK_END)
            file.seek(self._offset)
            for opcode, body in _whole_records(file, end - self._offset):
                self._offset += _RECORD.size + len(body)
                yield opcode, body


def _messages(
    path: Path, records: Iterable[tuple[int, bytes]], routes: dict[int, Route | None], wanted: set[str] | None
) -> Iterator[Record]:
    for opcode, body in records:
        try:
            if opcode == _MESSAGE_OPCODE:
                channel, _, time_ns, wall_ns = _MESSAGE.unpack_from(body)
                if route := routes[channel]:
                    yield Record(route, time_ns, wall_ns, body[_MESSAGE.size :])
            elif opcode == _CHANNEL_OPCODE:
                declared = Channel.read(ReadDataStream(BytesIO(body)))
                route = Route(**declared.metadata)
                routes[declared.id] = route if wanted is None or route.type in wanted else None
            elif opcode == Opcode.HEADER:
                _check_format(path, body)
        except InputError:
            raise
        except Exception as error:  # the library raises several kinds, and all mean the same here
            raise InputError(f"{path}: a record in the middle of it is damaged ({type(error).__name__})") from None


def _check_format(path: Path, body: bytes) -> None:
    library = Header.read(ReadDataStream(BytesIO(body))).library
    if library != f"{_LIBRARY}{LOG_FORMAT}":
        raise InputError(f"{path}: this release reads '{_LIBRARY}{LOG_FORMAT}', and the file is from {library!r:.60}")


def _written_size(file: BinaryIO) -> int:
    """Return the file's size without the run of zeros that a power cut can leave where data was to go."""
    end = size = file.seek(0, os.SEEK_END)
    while end:
        start = file.seek(max(0, end - 2**16))
        end = start + len(file.read(end - start).rstrip(b"\0"))
        if end > start:
            break
    file.seek(0)
    return end if size - end >= _MOST_TRAILING_ZEROS else size


def _records(path: Path) -> Iterator[tuple[int, bytes]]:
    """The library's reader raises at a cut, and reads field by field; this stops there, and takes whole records."""
    try:
        with path.open("rb", buffering=2**18) as file:
            left = _written_size(file) - len(MCAP0_MAGIC)
            if not MCAP0_MAGIC.startswith(file.read(len(MCAP0_MAGIC))):
                raise InputError(f"{path}: it is not an MCAP file")
            yield from _whole_records(file, left)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None


def _whole_records(file: BinaryIO, left: int) -> Iterator[tuple[int, bytes]]:
    while left >= _RECORD.size:
        opcode, size = _RECORD.unpack(file.read(_RECORD.size))
        left -= _RECORD.size + size
        if left < 0 or opcode == Opcode.DATA_END:
            return
        yield opcode, file.read(size)
