"""Writes a log. The caller only packs its messages; a thread compresses them and waits for the disk."""

import threading
import time
from collections.abc import Iterable
from pathlib import Path

from groundsim.errors import RunError
from groundsim.formats.log_file import LogFile, PackedPacket
from groundsim.formats.log_records import MESSAGE, MESSAGE_OPCODE, RECORD, Record, Route
from interfaces.codec import peek_type

LONGEST_WAIT_S = 0.25
"""No record waits longer than this before its chunk is begun."""
CHUNK_BYTES = 2**20
"""A chunk is also begun when this much is waiting."""
_MOST_WAITING_BYTES = 16 * CHUNK_BYTES
_TYPE_BYTES, _MOST_KNOWN_STARTS = 24, 10_000
_HEAD_BYTES = MESSAGE.size - RECORD.size


class LogWriter:
    """With `append`, it goes on after all that is whole in the file, in the file's own format.

    If the disk fails, the next call raises `RunError`. The file then ends with its last whole chunk and takes no more,
    so it has no gap. Only `mark` and `sync` raise the error a second time.
    """

    def __init__(self, path: Path, append: bool = False) -> None:
        self.path = path
        try:
            self._file = LogFile(path, append)
        except OSError as error:
            raise self._run_error(error) from None
        self._number = self._file.first_number
        self._channels: dict[tuple[str, str, bytes], int] = {}
        """By sender, receiver and the first bytes of a message, where those give its type."""
        self._clock_offset_ns = time.time_ns() - time.monotonic_ns()
        self._waiting: list[PackedPacket] = []
        self._packed_bytes = self._taken_bytes = self._stored_bytes = 0
        self._failure: Exception | None = None
        self._has_raised = self._is_closed = False
        self._is_storing = True
        self._lock, self._sync_lock = threading.RLock(), threading.Lock()
        self._progress, self._is_due = threading.Condition(self._lock), threading.Event()
        self._thread = threading.Thread(target=self._store_until_closed, name="log", daemon=True)
        self._thread.start()

    @property
    def size(self) -> int:
        """The bytes on disk so far."""
        return self._file.size

    @property
    def closed_size(self) -> int:
        """The file's size if it were closed now, and if what is waiting did not shrink at all."""
        return self._packed_bytes - self._stored_bytes + self._file.size + self._file.ending_size

    def limit_size(self, most_bytes: int) -> None:
        """Treat a chunk that would take the closed file past this size as a full disk."""
        self._file.most_bytes = most_bytes

    def write(self, sender: str, receiver: str, packet: Iterable[bytes], time_ns: int, wall_ns: int = 0) -> int:
        """Record one packet, and return its wall time. It is read back whole or not at all."""
        wall_ns = wall_ns or (time.monotonic_ns() + self._clock_offset_ns) & -256  # the last byte is noise
        if self._failure:
            self._raise_once()
            return wall_ns
        parts: list[bytes] = []
        channels, known, pack = [], self._channels.get, MESSAGE.pack
        with self._lock:
            for data in packet:
                channel = known((sender, receiver, data[:_TYPE_BYTES])) or self._channel_of(sender, receiver, data)
                parts += pack(MESSAGE_OPCODE, _HEAD_BYTES + len(data), channel, self._number, time_ns, wall_ns), data
                channels.append(channel)
            if not parts:
                return wall_ns
            records = b"".join(parts)
            self._packed_bytes += len(records)
            self._waiting.append((records, channels, time_ns))
        waiting_bytes = self._packed_bytes - self._taken_bytes
        if waiting_bytes > _MOST_WAITING_BYTES:
            self.publish()
        elif waiting_bytes > CHUNK_BYTES and not self._is_due.is_set():
            self._is_due.set()
        return wall_ns

    def copy(self, record: Record) -> None:
        self.write(record.route.sender, record.route.receiver, [record.data], record.time_ns, record.wall_ns)

    def tick(self) -> None:
        """Raise the disk's error, if there has been one. The thread hands over what has waited without being asked."""
        if self._failure:
            self._raise_once()

    def publish(self) -> None:
        """Hand all that has been written to the operating system, and wait until it has it."""
        self._wait_until_stored()
        self.tick()

    flush = publish

    def mark(self) -> int:
        """Publish, and return the position from which `read_log` yields what is written next."""
        self.publish()
        if self._failure:
            raise self._run_error(self._failure)
        return self._file.size

    def sync(self) -> None:
        """Wait until the disk has all that has been written. Any thread may call this, and no other misses an error."""
        self._wait_until_stored()
        with self._sync_lock:
            try:
                if self._failure:
                    raise self._run_error(self._failure)
                if not self._is_closed:
                    self._file.sync()
            except OSError as error:
                raise self._run_error(error) from None

    def close(self) -> None:
        with self._sync_lock:
            self._is_closed = True
        self._is_due.set()
        self._thread.join()
        self.tick()

    def _channel_of(self, sender: str, receiver: str, data: bytes) -> int:
        route, start = Route(sender, receiver, peek_type(data)), data[:_TYPE_BYTES]
        channel = self._file.channels.get(route) or self._file.add_channel(route)
        if peek_type(start) == route.type != "unknown" and len(self._channels) < _MOST_KNOWN_STARTS:
            self._channels[sender, receiver, start] = channel
        return channel

    def _wait_until_stored(self) -> None:
        with self._lock:
            wanted = self._packed_bytes
            if self._stored_bytes < wanted:
                self._is_due.set()
                self._progress.wait_for(lambda: self._stored_bytes >= wanted or self._failure or not self._is_storing)

    def _store_until_closed(self) -> None:
        try:
            is_last, due_s = False, time.monotonic() + LONGEST_WAIT_S
            while not is_last:
                self._is_due.wait(max(0.0, due_s - time.monotonic()))
                self._is_due.clear()
                is_last, due_s = self._is_closed, time.monotonic() + LONGEST_WAIT_S
                self._store_waiting()
            self._file.finish()
        except Exception as error:
            self._failure = error
        finally:
            with self._lock:
                self._is_storing = False
                self._progress.notify_all()
            with self._sync_lock:
                self._is_closed = True
                self._file.close()

    def _store_waiting(self) -> None:
        with self._lock:
            packets, self._waiting, self._taken_bytes = self._waiting, [], self._packed_bytes
            if packets and self._number:
                self._number += 1
        if packets:
            self._file.store(packets)
        with self._lock:
            self._stored_bytes = self._taken_bytes
            self._progress.notify_all()

    def _raise_once(self) -> None:
        if self._failure and not self._has_raised:
            self._has_raised = True
            raise self._run_error(self._failure)

    def _run_error(self, error: Exception) -> RunError:
        return RunError(f"cannot write {self.path}: {error.strerror if isinstance(error, OSError) else repr(error)}")
