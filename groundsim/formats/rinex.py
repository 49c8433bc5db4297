"""A GNSS receiver's observations in RINEX 2, 3 or 4, plain or Hatanaka-compressed: the code and carrier of GPS."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from groundsim.errors import InputError
from groundsim.formats.compact_rinex import expand, is_compact
from groundsim.formats.dates import Instants
from groundsim.formats.gnss import other_constellations
from groundsim.formats.rinex_header import FIRST_LABEL, Header
from groundsim.formats.rinex_records import Column, Records
from groundsim.formats.source import problem, read_source

SIZE_LIMIT_BYTES = 300 * 2**20
WAVELENGTHS_M = (299_792_458.0 / 1575.42e6, 299_792_458.0 / 1227.60e6)
_CODES = (
    ("P1", "C1W", "C1P", "C1Y", "C1", "CA", "C1C", "CB", "C1X", "C1L", "C1S"),
    ("P2", "C2W", "C2P", "C2Y", "C2D", "C2", "CC", "C2X", "C2L", "C2S", "C2C"),
)
"""For L1 and L2, the best first: precise clocks refer to the P(Y) codes."""
_CARRIERS = (
    ("LA", "L1C", "L1", "L1W", "L1P", "L1Y", "LB", "L1X", "L1L", "L1S"),
    ("L2", "L2W", "L2P", "L2Y", "L2D", "LC", "L2X", "L2L", "L2S", "L2C"),
)
"""On L1 the carrier of the C/A code has the least noise. RINEX 2.20 calls it LA."""
_ENOUGH = 0.9
"""A signal gives way to a later one if it has less than this share of the values of the fullest."""
_LOST_LOCK, _HALF_CYCLE = 1, 2


class Signals(NamedTuple):
    """The file's names of the observation types that were chosen for L1 and L2, or None."""

    code: tuple[str | None, ...]
    carrier: tuple[str | None, ...]


@dataclass(frozen=True)
class Observations:
    """A row is one GPS satellite at one epoch. Its two columns are L1 and L2, with NaN for what is missing."""

    instants: Instants
    """The receiver's time tags, strictly rising."""
    starts: NDArray[np.int64]
    """Epoch k has the rows from `starts[k]` up to `starts[k + 1]`, which may be none."""
    prn: NDArray[np.int64]
    code_m: NDArray[np.float64]
    carrier_m: NDArray[np.float64]
    lost_lock: NDArray[np.bool_]
    """The carrier may have slipped since the epoch before. It can be set where the carrier is missing."""
    signals: Signals
    passed_over: tuple[str, ...]
    """The other constellations that the file has records of."""

    @property
    def unusable(self) -> str | None:
        """Why a run cannot use the file."""
        if not len(self.prn):
            return "it has no observations of GPS" + f", only of {', '.join(self.passed_over)}" * bool(self.passed_over)
        return None if any(self.signals.code) else "it has no code of GPS on L1 or L2"


class Rinex(NamedTuple):
    header: Header
    observations: Observations
    is_compact: bool
    records: dict[str, int]
    """How many each satellite has."""
    events: int
    power_failures: int


def looks_like_rinex(start: str) -> bool:
    return is_compact(start) or FIRST_LABEL in " ".join(start[:1000].upper().split())


def read_rinex(path: Path) -> Observations:
    """Return observations that have a code of GPS, or raise `InputError`."""
    observations = parse_rinex(path).observations
    if observations.unusable:
        raise problem(path, 1, observations.unusable)
    return observations


def parse_rinex(path: Path) -> Rinex:
    """Return any valid file, even one whose observations are `unusable`."""
    text = read_source(path, SIZE_LIMIT_BYTES)
    if not is_compact(text):
        return _parse(path, text, False)
    text = expand(path, text, SIZE_LIMIT_BYTES)
    try:
        return _parse(path, text, True)
    except InputError as error:
        raise InputError(f"{error} (lines are counted after Hatanaka decompression)") from None


def _parse(path: Path, text: str, was_compact: bool) -> Rinex:
    records = Records(text, [name for names in (*_CODES, *_CARRIERS) for name in names])
    try:
        records.read()
    except ValueError as error:
        raise problem(path, records.line, str(error)) from None
    counts, failures = dict(sorted(records.satellites.items())), len(records.power_failures)
    return Rinex(records.header, _observations(path, records), was_compact, counts, records.events, failures)


def _choose(columns: dict[str, Column], names: tuple[str, ...]) -> str | None:
    """One signal serves for the whole file, because each has a bias of its own."""
    counts = [np.count_nonzero(columns[name].values) for name in names]
    return next((name for name, count in zip(names, counts, strict=True) if count > _ENOUGH * max(counts)), None)


def _spread(records: Records, names: tuple[str | None, ...]) -> tuple[NDArray[np.float64], NDArray[np.uint8]]:
    """Return the values and the loss-of-lock indicators of two types, for every row."""
    values, indicators = np.zeros((len(records.prn), 2)), np.zeros((len(records.prn), 2), np.uint8)
    for band, name in enumerate(names):
        if name:
            rows, found, flags = map(np.asarray, records.columns[name])
            values[rows, band], indicators[rows, band] = found, flags
    values[values == 0] = np.nan
    return values, indicators


def _observations(path: Path, records: Records) -> Observations:
    signals = Signals(*(tuple(_choose(records.columns, names) for names in bands) for bands in (_CODES, _CARRIERS)))
    prn, starts = np.array(records.prn, np.int64), np.array(records.starts, np.int64)
    code_m = _spread(records, signals.code)[0]
    cycles, indicators = _spread(records, signals.carrier)
    lost_lock = indicators & _LOST_LOCK > 0
    for epoch in records.power_failures:
        lost_lock[starts[epoch] : starts[epoch + 1]] = True
    if not records.header.is_version_2:
        cycles[indicators & _HALF_CYCLE > 0] = np.nan  # as the standard asks of a program that takes whole cycles

    def is_same(first: int, second: int) -> bool:
        a, b = slice(*starts[first : first + 2]), slice(*starts[second : second + 2])
        return all(np.array_equal(values[a], values[b], equal_nan=True) for values in (prn, code_m, cycles))

    instants = records.epochs.instants(path, records.header.time_system)
    order = records.epochs.order(path, instants, is_same)
    sizes = np.diff(starts)[order]
    sorted_starts = np.append(0, np.cumsum(sizes))
    rows = np.arange(sorted_starts[-1]) + np.repeat(starts[order] - sorted_starts[:-1], sizes)
    return Observations(
        instants=instants[order],
        starts=sorted_starts,
        prn=prn[rows],
        code_m=code_m[rows],
        carrier_m=cycles[rows] * WAVELENGTHS_M,
        lost_lock=lost_lock[rows],
        signals=signals,
        passed_over=other_constellations(records.satellites),
    )
