"""SPICE kernels: planetary ephemerides (SPK) and binary orientations (PCK). They are mapped, not read whole."""

import struct
from collections.abc import Callable, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import erfa
import numpy as np
from jplephem.daf import DAF
from jplephem.pck import PCK
from jplephem.spk import SPK

from groundsim.errors import InputError
from groundsim.formats.difference_lines import DifferenceLines
from groundsim.formats.source import open_data
from groundsim.formats.stored_states import STORED_TYPES, StoredStates
from interfaces.arrays import Array

SIZE_LIMIT_BYTES = 8 * 2**30
SPK_TYPES = tuple(sorted((1, 2, 3, 21, *STORED_TYPES)))
_MOST_SEGMENTS = 100_000
_FURTHEST_KM = 1e12
_SUMMARY_SHAPES = [struct.pack(f"{order}2i", 2, integers) for order in "<>" for integers in (5, 6)]
"""How many reals and integers describe a segment of a PCK and of an SPK, in either byte order."""
_SIGNS_OF_DAMAGE = ValueError, ArithmeticError, IndexError, TypeError, OSError, struct.error
"""jplephem trusts a kernel's counts and addresses, and raises these when they are wrong."""


class Segment(NamedTuple):
    body: int
    centre: int | None
    frame: int
    data_type: int
    first_jd: float
    last_jd: float
    series: Any

    @property
    def span_s(self) -> tuple[float, float]:
        """An SPK segment's ends, in seconds of TDB from J2000."""
        segment = getattr(self.series, "segment", self.series)
        return segment.start_second, segment.end_second

    @property
    def stored(self) -> int:
        """How many states or records an SPK segment holds, which all the types in use give as their last word."""
        segment = getattr(self.series, "segment", self.series)
        try:
            count = float(segment.daf.read_array(segment.end_i, segment.end_i)[0])
        except _SIGNS_OF_DAMAGE:
            return 0
        return int(count) if 0 < count <= segment.end_i - segment.start_i else 0


class Kernel(NamedTuple):
    path: Path
    kind: str
    """`SPK` or `PCK`."""
    segments: list[Segment]


def looks_like_kernel(start: bytes) -> bool:
    return start.startswith((b"DAF/", b"NAIF/DAF"))


def read_kernel(path: Path, kind: str | None = None) -> Kernel:
    file = open_data(path)
    try:
        if (size := path.stat().st_size) > SIZE_LIMIT_BYTES:
            raise InputError(f"{path}: it is larger than the limit of {SIZE_LIMIT_BYTES >> 30} GB for a kernel")
        kernel = _parse(path, file, size)
        if kind not in (None, kernel.kind):
            raise InputError(f"{path}: it is a kernel of the kind {kernel.kind}, where {kind} is needed")
    except InputError:
        file.close()
        raise
    return kernel


def _parse(path: Path, file: Any, size: int) -> Kernel:
    start = file.read(16)
    if not looks_like_kernel(start) or start[8:] not in _SUMMARY_SHAPES:
        raise InputError(f"{path}: it is not a binary SPK or PCK kernel; a text or packed kernel cannot be used")
    try:
        daf = DAF(file)
        daf.free = min(daf.free, size // 8 + 1)  # SPICE leaves a last record of names short, and jplephem maps it all
        if len(list(islice(daf.summary_records(), _MOST_SEGMENTS // 25 + 1))) > _MOST_SEGMENTS // 25:
            raise InputError(f"{path}: it has more than the limit of {_MOST_SEGMENTS:,} segments")
        if daf.ni == 6:
            parts = SPK(daf).segments
            segments = [
                Segment(s.target, s.center, s.frame, s.data_type, s.start_jd, s.end_jd, _series(s)) for s in parts
            ]
        else:
            parts = PCK(daf).segments
            segments = [Segment(s.body, None, s.frame, s.data_type, s.initial_jd, s.final_jd, s) for s in parts]
    except InputError:
        raise
    except _SIGNS_OF_DAMAGE:
        raise _damaged(path) from None
    is_dated = all(abs(s.first_jd) < 1e9 and abs(s.last_jd) < 1e9 for s in segments)
    if not (parts and is_dated) or 8 * max(part.end_i for part in parts) > size:
        raise _damaged(path)
    return Kernel(path, "SPK" if daf.ni == 6 else "PCK", segments)


def _series(segment: Any) -> Any:
    if segment.data_type in STORED_TYPES:
        return StoredStates(segment)
    return DifferenceLines(segment) if segment.data_type in (1, 21) else segment


def _damaged(path: Path) -> InputError:
    return InputError(f"{path}: the kernel is cut off or damaged; fetch it again")


def day_text(julian_date: float) -> str:
    return "{}-{:02}-{:02}".format(*erfa.jd2cal(julian_date, 0.0)[:3]) if julian_date > 0 else f"JD {julian_date:.1f}"


def evaluate(
    path: Path, segments: Sequence[Segment], dates: tuple[Array, Array], value: Callable[[Segment, Array, Array], Array]
) -> Array:
    """Return a row of `value` for each date in TDB, from the last segment that covers it, as SPICE does."""
    (day, fraction), rows = dates, None
    left = np.ones(len(day), bool)
    for segment in reversed(segments):
        inside = left & (day - segment.first_jd + fraction >= 0.0) & (day - segment.last_jd + fraction <= 0.0)
        if inside.any():
            try:
                with np.errstate(all="ignore"):
                    found = value(segment, day[inside], fraction[inside])
            except _SIGNS_OF_DAMAGE:
                raise _damaged(path) from None
            if not (np.abs(found) < _FURTHEST_KM).all():
                raise _damaged(path)
            rows = np.empty((len(day), *found.shape[1:])) if rows is None else rows
            rows[inside], left = found, left & ~inside
            if not left.any():
                return rows
    first, last = min(s.first_jd for s in segments), max(s.last_jd for s in segments)
    raise InputError(
        f"{path}: it does not cover {day_text((day + fraction)[left][0])}; it runs from {day_text(first)} to "
        f"{day_text(last)}, and must reach some hours beyond the run"
    )
