"""What RINEX and SP3 share: the satellites' ids, the constellations' names, and dates in their time systems."""

import re
from collections.abc import Callable, Iterable
from functools import lru_cache
from pathlib import Path

import numpy as np

from groundsim.formats.dates import DateError, Instants, dates_of, instants_of, parse_label
from groundsim.formats.source import problem
from interfaces.clock import NS_PER_S

GPS = "G"
CONSTELLATIONS = {
    GPS: "GPS",
    "R": "GLONASS",
    "E": "Galileo",
    "C": "BeiDou",
    "J": "QZSS",
    "I": "NavIC",
    "S": "SBAS",
    "L": "low orbiters",
}
TIME_SYSTEMS = {
    **dict.fromkeys(("GPS", "GAL", "QZS", "IRN"), ("GPS", 0)),
    **dict.fromkeys(("BDT", "BDS"), ("GPS", 14)),
    "TAI": ("TAI", 0),
    "UTC": ("UTC", 0),
}
"""The scale that each follows, to tens of nanoseconds, and the seconds by which it is behind that."""

_SATELLITE = re.compile(r"([A-Z ])([ \d]\d)", re.ASCII)
_DATE = re.compile(r"\s*(\d{4}|\d\d?)" + r"\s+(\d\d?)" * 4 + r"\s+(\d\d?(?:\.\d*)?|\.\d+)\s*", re.ASCII)


@lru_cache(maxsize=4096)
def satellite_id(text: str, default: str = GPS) -> str:
    """Return an id such as G01. Old files leave out the letter or the zero."""
    match = _SATELLITE.fullmatch(text.upper())
    if not match or not int(match[2]):
        raise ValueError(f"{text!r} is not a satellite such as G01")
    return f"{match[1].strip() or default}{int(match[2]):02}"


def constellation(satellite: str) -> str:
    return CONSTELLATIONS.get(satellite[0], f"system {satellite[0]}")


def other_constellations(satellites: Iterable[str]) -> tuple[str, ...]:
    """Return the names of those that are not GPS."""
    return tuple(sorted({constellation(satellite) for satellite in satellites if satellite[0] != GPS}))


def check_time_system(name: str) -> str:
    if name not in TIME_SYSTEMS:
        raise ValueError(f"the time system {name!r:.20} cannot be used; convert to one of {', '.join(TIME_SYSTEMS)}")
    return name


def date_in(instant: int, time_system: str) -> str:
    scale, behind_s = TIME_SYSTEMS[time_system]
    return dates_of(np.array([instant - behind_s * NS_PER_S]), scale)[0]


class Epochs:
    """A file's epochs as they come. The seconds are kept apart from the minute, since some writers round up to 60."""

    def __init__(self) -> None:
        self.lines: list[int] = []
        self._minutes: list[int] = []
        self._rest_ns: list[int] = []

    def add(self, text: str, line: int) -> None:
        """Read a year, month, day, hour, minute and second, or raise `ValueError`."""
        try:
            if not (match := _DATE.fullmatch(text)) or float(match[6]) >= 61:
                raise ValueError
            year, month, day, hour, minute = map(int, match.groups()[:5])
            if len(match[1]) <= 2:
                year += 1900 if year >= 80 else 2000
            self._minutes.append(parse_label(f"{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:00"))
        except ValueError:
            raise ValueError(f"{text.strip()!r:.60} is not a date such as 2024 3 1 12 0 0.5") from None
        self._rest_ns.append(round(float(match[6]) * NS_PER_S))
        self.lines.append(line)

    def instants(self, path: Path, time_system: str) -> Instants:
        scale, behind_s = TIME_SYSTEMS[time_system]
        try:
            return instants_of(self._minutes, scale) + np.array(self._rest_ns, np.int64) + behind_s * NS_PER_S
        except DateError as error:
            raise problem(path, self.lines[error.index], str(error)) from None

    def order(self, path: Path, instants: Instants, is_same: Callable[[int, int], bool]) -> Instants:
        """Return the epochs' indices in order of time, without repeats. A repeat that differs is refused."""
        order = np.argsort(instants, kind="stable")
        repeats = np.flatnonzero(np.diff(instants[order]) == 0)
        for first, second in zip(order[repeats].tolist(), order[repeats + 1].tolist(), strict=True):
            if not is_same(first, second):
                cause = f"this epoch has other values on line {self.lines[first]}; keep one"
                raise problem(path, self.lines[second], cause)
        return np.delete(order, repeats + 1)
