"""The epochs and records of RINEX observations. Every record is checked, and the wanted types of GPS are kept."""

import re
from array import array
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from groundsim.formats.gnss import GPS, Epochs, constellation, satellite_id
from groundsim.formats.rinex_header import EVERY_SYSTEM, FIRST_LABEL, LAST_LABEL, Header, split_label
from groundsim.formats.source import every_line

_FIELD = 16
"""A value of 14 columns with three decimals, the loss-of-lock indicator, and the signal's strength."""
_FIELDS = re.compile(r"(?:(?:[ \d+-]{10}\.\d{3}|(?!.{10}\.\d{3})[ 0.]{14})[ \d]{2})*", re.ASCII)
_FLAG_AND_COUNT = re.compile(r"  ([ 0-6])( *\d* *)", re.ASCII)
_FIELDS_IN_LINE, _SATELLITES_IN_LINE = 5, 12
"""In RINEX 2."""
_LONGEST_LINE = 3 + 999 * _FIELD
_POWER_FAILURE, _REPAIRED_SLIPS = 1, 6


class Column(NamedTuple):
    """The values of one observation type that are there, with the row and the loss-of-lock indicator of each."""

    rows: "array[int]"
    values: "array[float]"
    indicators: "array[int]"


class Records:
    """Its methods raise `ValueError`, whose place is `line`."""

    def __init__(self, text: str, wanted: Collection[str]) -> None:
        self.line = 0
        self.epochs = Epochs()
        self.starts = array("q")
        self.prn = array("B")
        self.power_failures: list[int] = []
        """Indices of epochs."""
        self.events = 0
        self.satellites: Counter[str] = Counter()
        self.columns = {name: Column(array("i"), array("d"), array("B")) for name in wanted}
        self._lines = every_line(text)
        self._indent = 0

    def read(self) -> None:
        self._read_header()
        while (line := self._next_filled()) is not None:
            self._read_epoch(line)
        if not self.epochs.lines:
            raise ValueError("the file ends before its first epoch; it may be cut off")
        self.starts.append(len(self.prn))

    def _next(self) -> str | None:
        if (line := next(self._lines, None)) is None:
            return None
        self.line += 1
        if len(line := line.rstrip()) > _LONGEST_LINE:
            raise ValueError("this line is longer than any that RINEX has")
        line = line.expandtabs()
        if line[: self._indent].strip():
            raise ValueError("this line is indented less than the first; RINEX has fixed columns")
        return line[self._indent :]

    def _next_filled(self) -> str | None:
        while (line := self._next()) == "":
            pass
        return line

    def _needed(self, what: str, may_be_blank: bool = False) -> str:
        if (line := self._next() if may_be_blank else self._next_filled()) is None:
            raise ValueError(f"the file ends before {what}; it may be cut off")
        return line

    def _read_header(self) -> None:
        first = self._needed(FIRST_LABEL)
        content, label = split_label(first)
        if label and not content[:-60].strip():
            self._indent = len(content[:-60])
        self.header = Header.from_first_line(first[self._indent :])
        while self.header.take(self._needed(LAST_LABEL)) != LAST_LABEL:
            pass
        self._lay_out()

    def _lay_out(self) -> None:
        """Find the wanted types in a record of GPS."""
        self.header.check()
        system = EVERY_SYSTEM if self.header.is_version_2 else GPS
        self._places = [
            (k * _FIELD, self.header.scale(system, name), self.columns[name])
            for k, name in enumerate(self.header.types.get(system, []))
            if name in self.columns
        ]

    def _read_epoch(self, line: str) -> None:
        is_version_2 = self.header.is_version_2
        date_end = 26 if is_version_2 else 29
        match = _FLAG_AND_COUNT.fullmatch(line, date_end, date_end + 6)
        if not match or (line[0] == ">") == is_version_2:
            if split_label(line)[1] == FIRST_LABEL:
                raise ValueError("a second header starts here; keep each RINEX in a file of its own")
            raise ValueError(f"expected an epoch, with its flag and count from column {date_end + 3}, not {line!r:.60}")
        flag, count = int(match[1].strip() or 0), int(match[2].strip() or 0)
        if flag > _POWER_FAILURE:
            self.events += 1
        if _POWER_FAILURE < flag < _REPAIRED_SLIPS:
            for _ in range(count):
                self.header.take(self._needed("the event's last record"), is_among_data=True)
            if count:
                self._lay_out()
            return
        if flag == _POWER_FAILURE:
            self.power_failures.append(len(self.starts))
        if flag != _REPAIRED_SLIPS:
            self.epochs.add(line[0 if is_version_2 else 1 : date_end], self.line)
            self.starts.append(len(self.prn))
        self._read_records(line, count, is_kept=flag != _REPAIRED_SLIPS)

    def _read_records(self, epoch: str, count: int, is_kept: bool) -> None:
        seen, rest = set[str](), f"the last record of the epoch on line {self.line}"
        listed = self._read_satellites(epoch, count, rest) if self.header.is_version_2 else []
        for k in range(count):
            satellite, record = (listed[k], self._read_wrapped(rest)) if listed else self._read_named(rest)
            if satellite in seen:
                raise ValueError(f"{satellite} has a second record in this epoch")
            seen.add(satellite)
            if is_kept and satellite[0] == GPS:
                self._keep(int(satellite[1:]), record)
        if is_kept:
            self.satellites.update(seen)

    def _read_satellites(self, line: str, count: int, rest: str) -> list[str]:
        satellites: list[str] = []
        while True:
            listed, room = line[32:68].rstrip(), min(count - len(satellites), _SATELLITES_IN_LINE)
            if len(listed) != 3 * room or (satellites and line[:32].strip()):
                raise ValueError(f"expected {room} of the epoch's {count} satellites, from column 33")
            satellites += [satellite_id(listed[k : k + 3], self.header.system) for k in range(0, len(listed), 3)]
            if len(satellites) == count:
                return satellites
            line = self._needed(rest)

    def _read_wrapped(self, rest: str) -> str:
        """Return a record of RINEX 2, whose lines are blank where it has no values."""
        size, record = len(self.header.types[EVERY_SYSTEM]), ""
        for done in range(0, size, _FIELDS_IN_LINE):
            fields = min(size - done, _FIELDS_IN_LINE)
            record += _checked(self._needed(rest, may_be_blank=True), fields, 0).ljust(fields * _FIELD)
        return record

    def _read_named(self, rest: str) -> tuple[str, str]:
        line = self._needed(rest)
        if line[0] == ">":
            raise ValueError(f"an epoch starts before {rest}")
        satellite = satellite_id(line[:3], self.header.system)
        if satellite[0] not in self.header.types:
            raise ValueError(f"the header lists no observation types for {constellation(satellite)}")
        return satellite, _checked(line[3:], len(self.header.types[satellite[0]]), 3)

    def _keep(self, prn: int, record: str) -> None:
        row = len(self.prn)
        self.prn.append(prn)
        for start, scale, column in self._places:
            text, indicator = record[start : start + 14], record[start + 14 : start + 15].strip()
            is_there = bool(text.strip(" 0.-"))  # a zero stands for a missing value, as a blank does
            if is_there or indicator:
                try:
                    column.values.append(float(text) / scale if is_there else 0.0)
                except ValueError:
                    raise ValueError(f"{text.strip()!r} is not a number") from None
                column.rows.append(row)
                column.indicators.append(int(indicator or 0))


def _checked(text: str, most: int, offset: int) -> str:
    """Return a line's fields, with the last one filled out."""
    text += " " * (-len(text) % _FIELD)
    if len(text) > most * _FIELD:
        raise ValueError(f"the header's observation types leave room for {most} values here, and there is more")
    if (end := match.end() if (match := _FIELDS.match(text)) else 0) < len(text):
        place = f"columns {offset + end + 1} to {offset + end + _FIELD}"
        raise ValueError(f"{text[end : end + _FIELD]!r} in {place} is not a value with three decimals and two flags")
    return text
