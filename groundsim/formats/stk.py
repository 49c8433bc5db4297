"""STK ephemeris files (.e) of positions, with or without velocities and accelerations."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from groundsim.formats.ccsds import Block, Entry
from groundsim.formats.dates import labels_of, month_of, parse_label
from groundsim.formats.oem import OemSegment
from groundsim.formats.orbit_segments import SIZE_LIMIT_BYTES, block_of, segment_of
from groundsim.formats.source import numbered_lines, problem, read_source, to_number
from interfaces.clock import NS_PER_S

_WIDTHS = {"EPHEMERISTIMEPOS": 3, "EPHEMERISTIMEPOSVEL": 6, "EPHEMERISTIMEPOSVELACC": 9}
_UNITS_M = {"METERS": 1.0, "KILOMETERS": 1e3, "FEET": 0.3048, "NAUTICALMILES": 1852.0}
_FRAMES = {"ICRF": "ICRF", "J2000": "EME2000"}
_OWN_FRAMES = {
    "EARTH": {"FIXED": "ITRF", "INERTIAL": "ICRF", "TRUEOFDATE": "TOD", "MEANOFDATE": "MOD", "TEMEOFDATE": "TEME"},
    "MOON": {"FIXED": "MOON_ME", "MEANEARTH": "MOON_ME", "PRINCIPALAXES_440": "MOON_PA_DE440"},
}
_KEYS = {
    *("NUMBEROFEPHEMERISPOINTS", "SCENARIOEPOCH", "CENTRALBODY", "COORDINATESYSTEM", "DISTANCEUNIT", "TIMEFORMAT"),
    *("INTERPOLATIONMETHOD", "INTERPOLATIONORDER", "INTERPOLATIONSAMPLESM1", "COORDINATESYSTEMEPOCH"),
    *("NUMBEROFCOVARIANCEPOINTS", "COVARIANCEFORMAT", "COVARIANCECOORDINATESYSTEM", "COVARIANCEINTERPOLATIONMETHOD"),
    *("COVARIANCEINTERPOLATIONSAMPLESM1", "MESSAGELEVEL", "BLOCKINGFACTOR", "COMPUTEVELOCITY"),
}
_EPOCH = re.compile(r"(\d\d?) ([A-Z]{3}) (\d{4}) (\d\d?):(\d\d:\d\d\.?\d*)")
_LONGEST_S = 3e9


def looks_like_stk(start: str) -> bool:
    return bool(re.search(r"(?im)^[^\S\n]{0,200}BEGIN\s+Ephemeris\b", start))


def read_stk(path: Path) -> list[OemSegment]:
    numbered = numbered_lines(read_source(path, SIZE_LIMIT_BYTES))
    lines = ((number, words) for number, line in numbered if (words := line.partition("#")[0].upper().split()))
    head, width, boundaries = _head(path, lines)
    times_s, numbers, rows = _rows(head, lines, width)
    if (unit := head.word("DISTANCEUNIT", "METERS")) not in _UNITS_M:
        raise head.refusal("DISTANCEUNIT", f"it must be one of {', '.join(_UNITS_M)}")
    labels = labels_of(_epoch(head) + np.rint(np.array(times_s) * NS_PER_S).astype(np.int64), "UTC")
    states, keywords = np.array(rows) * _UNITS_M[unit], _keywords(head)
    # A burn is two states at one time. A boundary with one state ends a segment and starts the next.
    starts, ends = [0], []
    for row in range(1, len(times_s)):
        has_boundary = bisect_right(boundaries, times_s[row - 1] + 1e-6) > bisect_right(
            boundaries, times_s[row - 1] - 1e-6
        )
        if times_s[row] == times_s[row - 1] or (has_boundary and row - 1 > starts[-1]):
            ends.append(row)
            starts.append(row if times_s[row] == times_s[row - 1] else row - 1)
    parts = map(slice, starts, [*ends, len(times_s)])
    return [segment_of(block_of(path, numbers[p][0], **keywords), labels[p], numbers[p], states[p]) for p in parts]


def _head(path: Path, lines: Iterator[tuple[int, list[str]]]) -> tuple[Block, int, list[float]]:
    """Return the keywords, the numbers of a state, and the segments' boundaries."""
    head, boundaries, sections, number = Block(path, 1), list[float](), list[str](), 1
    try:
        for number, (key, *words) in lines:
            if key == "BEGIN":
                sections.append("".join(words))
            elif key == "END":
                sections[-1:] = []
            elif sections == ["EPHEMERIS", "SEGMENTBOUNDARYTIMES"]:
                boundaries.append(to_number(key))
            elif sections != ["EPHEMERIS"]:
                continue
            elif key in _WIDTHS:
                head.line = number
                return head, _WIDTHS[key], sorted(boundaries)
            elif key in _KEYS:
                head.meta[key] = Entry(" ".join(words), number)
            else:
                raise ValueError(f"{key!r:.60} cannot be used; write the file as EphemerisTimePosVel, without it")
        raise ValueError("the file ends before its states; it may be cut off")
    except ValueError as error:
        raise problem(path, number, str(error)) from None


def _rows(
    head: Block, lines: Iterator[tuple[int, list[str]]], width: int
) -> tuple[list[float], list[int], list[list[float]]]:
    if head.word("TIMEFORMAT", "EPSEC") != "EPSEC":
        raise head.refusal("TIMEFORMAT", "only seconds from the ScenarioEpoch can be used")
    times_s, numbers, rows, number = list[float](), list[int](), list[list[float]](), head.line
    try:
        for number, words in lines:
            if words[0] == "END" or words[0].startswith(("COVARIANCETIME", "STATEERRORTRANSITION")):
                break
            if len(words) != width + 1:
                raise ValueError(f"a state has a time and {width} numbers, and this one has {len(words) - 1}")
            time_s, *state = map(to_number, words)
            if abs(time_s) > _LONGEST_S or (times_s and time_s < times_s[-1]):
                raise ValueError("the times must rise, and be seconds from the ScenarioEpoch")
            times_s.append(time_s)
            numbers.append(number)
            rows.append(state[:6])
        else:
            raise ValueError("the file ends before END Ephemeris; it may be cut off")
        if not rows:
            raise ValueError("it has no states")
    except ValueError as error:
        raise problem(head.path, number, str(error)) from None
    if head.number("NUMBEROFEPHEMERISPOINTS") not in (0, len(rows)):
        raise head.refusal("NUMBEROFEPHEMERISPOINTS", f"the file has {len(rows)} states; correct it")
    return times_s, numbers, rows


def _epoch(head: Block) -> int:
    try:
        if match := _EPOCH.fullmatch(text := head.word("SCENARIOEPOCH")):
            text = f"{match[3]}-{month_of(match[2]):02}-{match[1]:0>2}T{match[4]:0>2}:{match[5]}"
        return int(block_of(head.path, head.line, TIME_SYSTEM="UTC").instants([parse_label(text)], [head.line])[0])
    except ValueError:
        raise head.refusal("SCENARIOEPOCH", "give a date in UTC, such as 1 Mar 2024 12:00:00.0") from None


def _keywords(head: Block) -> dict[str, str | Entry]:
    """STK's defaults are the Earth, its fixed axes, and Lagrange's polynomial through six states."""

    def entry(key: str, text: str) -> Entry:
        return Entry(text, head.meta[key].line if key in head.meta else head.line)

    centre, system = head.word("CENTRALBODY", "EARTH"), head.word("COORDINATESYSTEM", "FIXED")
    frame = (_FRAMES | _OWN_FRAMES.get(centre, {})).get(system, f"{centre} {system}")
    method = head.word("INTERPOLATIONMETHOD", "LAGRANGE")
    key = "INTERPOLATIONORDER" if "INTERPOLATIONORDER" in head.meta else "INTERPOLATIONSAMPLESM1"
    samples = (head.number(key) if key in head.meta else 5) + 1
    return {
        "OBJECT_NAME": "UNNAMED",
        "CENTER_NAME": entry("CENTRALBODY", centre),
        "REF_FRAME": entry("COORDINATESYSTEM", frame),
        "TIME_SYSTEM": "UTC",
        "INTERPOLATION": entry("INTERPOLATIONMETHOD", method),
        "INTERPOLATION_DEGREE": entry(key, f"{samples * (2 if method == 'HERMITE' else 1) - 1:g}"),
    }
