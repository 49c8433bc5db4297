"""Precise orbits and clocks in the SP3 format, versions a to d."""

import math
import re
from array import array
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from groundsim.formats.dates import Instants
from groundsim.formats.gnss import GPS, Epochs, check_time_system, other_constellations, satellite_id
from groundsim.formats.source import numbered_lines, problem, read_source, to_number

SIZE_LIMIT_BYTES = 100 * 2**20
MOST_STATES = 4_000_000
"""Epochs times satellites. A file within the size limit has more only if it leaves most of its records out."""
_FIRST_LINE = re.compile(r"#([A-Z ])([PV ])\s*\d{4}\s", re.IGNORECASE)
_INERTIAL_FRAMES = ("J2", "EME", "GCR", "ICR", "ECI", "TEME", "TOD", "MOD", "INER")
_LONGEST_LINE = 200
_NO_CLOCK_US = 999_999.0
_CLOCK_EVENT_COLUMN, _MANOEUVRE_COLUMN = 74, 78
_AFTER_NUMBERS = re.compile(r"[ \d]{0,14}|[ \d]{14}[ E](?:[ P](?: {1,2}|  [ M][ P]?)?)?")
_POSITION, _CLOCK, _VELOCITY, _CLOCK_EVENT, _MANOEUVRE, _WIDTH = slice(0, 3), 3, slice(4, 7), 7, 8, 9


@dataclass(frozen=True)
class Sp3:
    """The arrays are by epoch and satellite, with NaN for what is missing or marked as bad."""

    instants: Instants
    """Strictly rising."""
    satellites: tuple[str, ...]
    """Such as G01, in the header's order."""
    positions_m: NDArray[np.float64]
    clocks_s: NDArray[np.float64]
    velocities_mps: NDArray[np.float64] | None
    manoeuvres: NDArray[np.bool_]
    """The satellite manoeuvred between the epoch before and this one."""
    clock_events: NDArray[np.bool_]
    """Its clock jumped between the epoch before and this one."""
    frame: str
    version: str
    time_system: str
    agency: str
    passed_over: tuple[str, ...] = ()
    """The constellations that `gps` has left out."""
    lines: tuple[int, ...] = ()
    """Of the epochs."""

    def gps(self) -> "Sp3":
        """Return the GPS satellites alone."""
        kept = [k for k, satellite in enumerate(self.satellites) if satellite[0] == GPS]
        return replace(
            self,
            satellites=tuple(self.satellites[k] for k in kept),
            positions_m=self.positions_m[:, kept],
            clocks_s=self.clocks_s[:, kept],
            velocities_mps=None if self.velocities_mps is None else self.velocities_mps[:, kept],
            manoeuvres=self.manoeuvres[:, kept],
            clock_events=self.clock_events[:, kept],
            passed_over=self.passed_over or other_constellations(self.satellites),
        )

    @property
    def unusable(self) -> str | None:
        """Why a run cannot use the file."""
        if self.frame.startswith(_INERTIAL_FRAMES):
            return f"the frame {self.frame!r} is not Earth-fixed; convert the orbits to ITRF"
        return "every position is missing or marked as bad" if np.isnan(self.positions_m).all() else None


def looks_like_sp3(start: str) -> bool:
    return bool(_FIRST_LINE.match(start.lstrip()))


def read_sp3(path: Path) -> Sp3:
    """Return Earth-fixed orbits, or raise `InputError`."""
    orbits = parse_sp3(path)
    if orbits.unusable:
        raise problem(path, 1, orbits.unusable)
    return orbits


def parse_sp3(path: Path) -> Sp3:
    """Return any valid file, even one that is `unusable`."""
    text, reader, number = read_source(path, SIZE_LIMIT_BYTES), _Reader(), 1
    try:
        for number, line in numbered_lines(text):
            reader.take(number, line[:_LONGEST_LINE].expandtabs().upper())
        reader.check_end()
    except ValueError as error:
        raise problem(path, number, str(error)) from None
    return reader.orbits(path)


def _numbers(line: str) -> tuple[list[float], str]:
    """Return a record's three coordinates and its clock, and the line if its flags are in their columns."""
    fields = [line[start : start + 14] for start in (4, 18, 32, 46)]
    if not fields[3].strip():
        fields[3] = f"{_NO_CLOCK_US:14}"
    if all(len(field) == 14 and field[-1] != " " for field in fields) and line[60:61] in ("", " "):
        if not _AFTER_NUMBERS.fullmatch(line, 60):
            raise ValueError(f"{line[60:]!r:.40} is not a record's sigmas and flags, in columns 62 to 80")
        return [to_number(field.strip()) for field in fields], line
    words = line[4:].split()
    if len(words) != 4 or not all(len(word.partition(".")[2]) >= 6 for word in words):
        raise ValueError("a record needs x, y, z and the clock, in 14 columns each; the file may be cut off")
    return [to_number(word) for word in words], ""


class _Reader:
    """Its methods raise `ValueError`, to which `parse_sp3` adds the place."""

    def __init__(self) -> None:
        self.version = self.frame = self.agency = self.time_system = ""
        self.stated_epochs, self.stated_satellites = 0, -1
        self.kinds = 1
        """The records that a satellite has in an epoch: 2 with velocities."""
        self.columns: dict[str, int] = {}
        self.epochs = Epochs()
        self.table = array("d")
        self.seen: set[tuple[str, str]] = set()
        """The records of the latest epoch."""
        self.has_ended = False

    def take(self, number: int, line: str) -> None:
        if not self.version:
            self._take_first(line)
        elif self.has_ended:
            raise ValueError("there is more after EOF; keep each SP3 in a file of its own")
        elif line[0] in "PV" and self.epochs.lines:
            self._take_record(line)
        elif line[0] == "*":
            self._take_epoch(number, line)
        elif line == "EOF":
            self.has_ended = True
        elif line.startswith(("/*", "%/*")) or (self.epochs.lines and line.startswith(("EP", "EV"))):
            return  # comments, and a record's correlations
        elif self.epochs.lines or not line.startswith(("##", "+", "%")):
            expected = "an epoch, a record or EOF" if self.epochs.lines else "a line of the header, or an epoch"
            raise ValueError(f"{line!r:.60} does not belong here; expected {expected}")
        elif line.startswith("%C") and not self.time_system:
            name = "".join(line.split()[3:4])
            # GLO is refused with the unknown ones: some take it for UTC, and others for Moscow's time.
            self.time_system = "GPS" if name == "CCC" or self.version in "ab" else check_time_system(name)
        elif line[0] == "+" and line[1:2] != "+":
            self._take_satellites(line)

    def _take_first(self, line: str) -> None:
        if not (match := _FIRST_LINE.match(line)):
            raise ValueError(f"expected an SP3's first line, such as '#dP2024  3  1 ...', not {line!r:.60}")
        if match[1] not in " ABCD":
            raise ValueError(f"SP3-{match[1].lower()} is not a known version; a to d are read")
        if not line[32:39].strip().isdecimal() or line[39:40].strip():
            raise ValueError("columns 33 to 39 must hold the number of epochs; SP3 has fixed columns")
        self.version, self.stated_epochs = match[1].strip().lower() or "a", int(line[32:39])
        self.kinds = 2 if match[2] == "V" else 1
        self.frame, self.agency = line[46:51].strip(), line[56:60].strip()

    def _take_satellites(self, line: str) -> None:
        if self.stated_satellites < 0:
            if not line[1:9].strip().isdecimal():
                raise ValueError("columns 4 to 6 must hold the number of satellites")
            self.stated_satellites = int(line[1:9])
        for start in range(9, min(len(line), 60), 3):
            if (text := line[start : start + 3]).strip(" 0"):
                if (satellite := satellite_id(text)) in self.columns:
                    raise ValueError(f"{satellite} is listed twice")
                self.columns[satellite] = len(self.columns)

    def _take_epoch(self, number: int, line: str) -> None:
        if len(self.columns) != self.stated_satellites or not self.columns:
            raise ValueError(f"the header lists {len(self.columns)} satellites of {max(self.stated_satellites, 0)}")
        if not self.time_system and self.version not in "ab":
            raise ValueError("the header has no line %c, which names the time system")
        if (len(self.epochs.lines) + 1) * len(self.columns) > MOST_STATES:
            raise ValueError(f"epochs times satellites pass the limit of {MOST_STATES:,}")
        self.epochs.add(line[1:], number)
        self.table.extend(array("d", [math.nan]) * (_WIDTH * len(self.columns)))
        self.seen.clear()

    def _take_record(self, line: str) -> None:
        satellite = satellite_id(line[1:4])
        if satellite not in self.columns:
            raise ValueError(f"the header does not list {satellite}")
        if (line[0], satellite) in self.seen:
            raise ValueError(f"{satellite} has a second record in the epoch of line {self.epochs.lines[-1]}")
        self.seen.add((line[0], satellite))
        (*vector, clock_us), flags = _numbers(line)
        if not any(vector):
            vector, clock_us = [math.nan] * 3, clock_us or _NO_CLOCK_US
        at = len(self.table) - _WIDTH * (len(self.columns) - self.columns[satellite])
        if line[0] == "V":
            self.table[at + _VELOCITY.start : at + _VELOCITY.stop] = array("d", vector)
            return
        self.table[at : at + _CLOCK + 1] = array("d", [*vector, clock_us if abs(clock_us) < _NO_CLOCK_US else math.nan])
        self.table[at + _CLOCK_EVENT] = flags.startswith("E", _CLOCK_EVENT_COLUMN)
        self.table[at + _MANOEUVRE] = flags.startswith("M", _MANOEUVRE_COLUMN)

    def check_end(self) -> None:
        if not self.epochs.lines:
            raise ValueError("the file ends before its first epoch; it may be cut off")
        is_whole = len(self.epochs.lines) == self.stated_epochs and len(self.seen) >= self.kinds * len(self.columns)
        if not (self.has_ended or is_whole):
            place = f"epoch {len(self.epochs.lines)} of {self.stated_epochs}"
            raise ValueError(f"the file ends without EOF, in {place}; it may be cut off")

    def orbits(self, path: Path) -> Sp3:
        time_system = self.time_system or "GPS"
        instants = self.epochs.instants(path, time_system)
        read = np.frombuffer(self.table).reshape(len(instants), len(self.columns), _WIDTH)
        order = self.epochs.order(path, instants, lambda a, b: np.array_equal(read[a], read[b], equal_nan=True))
        table = read[order]
        return Sp3(
            instants=instants[order],
            satellites=tuple(self.columns),
            positions_m=table[..., _POSITION] * 1e3,
            clocks_s=table[..., _CLOCK] * 1e-6,
            velocities_mps=None if np.isnan(table[..., _VELOCITY]).all() else table[..., _VELOCITY] * 0.1,
            manoeuvres=table[..., _MANOEUVRE] == 1,
            clock_events=table[..., _CLOCK_EVENT] == 1,
            frame=self.frame,
            version=self.version,
            time_system=time_system,
            agency=self.agency,
            lines=tuple(self.epochs.lines[row] for row in order),
        )
