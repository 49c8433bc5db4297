"""A run's log: MCAP with one msgpack message in each record.

A channel's metadata names the sender, the receiver and the type. `log_time` is the ground's simulated time, and
`publish_time` is the wall clock. Format 2 is written, and formats 1 and 2 are read.
"""

import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

from groundsim.errors import InputError
from groundsim.formats.log_chunks import OPENING
from groundsim.formats.log_records import LOG_FORMAT, Block, Damage, LogBytes, Record, Route
from groundsim.formats.log_scan import Scan, scan_of
from groundsim.formats.log_writer import LogWriter

__all__ = [
    "LOG_FORMAT",
    "Damage",
    "DamageWarning",
    "LogFollower",
    "LogWriter",
    "Record",
    "Route",
    "damage_in",
    "read_log",
]


class DamageWarning(UserWarning):
    """Part of a log is damaged. What is whole was read."""


def read_log(
    path: Path, types: Iterable[str] | None = None, start: int = 0, damage: list[Damage] | None = None
) -> Iterator[Record]:
    """Yield every whole message, in the order recorded. With `types`, yield only those.

    `start` is a position that `LogWriter.mark` returned. Each damaged stretch is added to `damage` as it is passed, or
    without that list gives a `DamageWarning`.
    """
    with _opened(path) as file:
        scan = scan_of(path, file, None if types is None else set(types), start)
        for block in chain(scan.blocks(file), scan.ending(file)):
            if isinstance(block, Block):
                yield from block.records
            elif damage is None:
                _warn(path, block)
            else:
                damage.append(block)


def damage_in(path: Path, was_closed: bool = False) -> list[Damage]:
    """List a log's damaged stretches.

    A killed run leaves a log that ends early. That is damage only if the caller knows that the log `was_closed`.
    """
    with _opened(path) as file:
        scan = scan_of(path, file, None)
        found = [block for block in chain(scan.blocks(file), scan.ending(file)) if isinstance(block, Damage)]
        if was_closed and not scan.is_closed:
            found.append(Damage(scan.position, file.size, scan.last_ns, None, not file.has_data_end(scan.position)))
        return found


class LogFollower:
    """Reads a log that is still being written."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._scan: Scan | None = None
        self._unread: deque[Record] = deque()

    def news(self) -> Iterator[Record]:
        """Yield the whole messages that have not been yielded yet. The caller may stop at any one."""
        yield from self._take_unread()
        with _opened(self._path) as file:
            if file.size <= len(OPENING):
                return
            self._scan = self._scan or scan_of(self._path, file, None)
            for block in self._scan.blocks(file):
                if isinstance(block, Block):
                    self._unread.extend(block.records)
                    yield from self._take_unread()
                else:
                    _warn(self._path, block)

    def _take_unread(self) -> Iterator[Record]:
        while self._unread:
            yield self._unread.popleft()


def _warn(path: Path, damage: Damage) -> None:
    warnings.warn(f"{path}: {damage}", DamageWarning, stacklevel=3)


@contextmanager
def _opened(path: Path) -> Iterator[LogBytes]:
    try:
        with path.open("rb", buffering=0) as file:
            yield LogBytes(file.fileno())
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
