"""Tables of state vectors from JPL Horizons: plain or CSV, with or without labels, or inside the JSON of its API."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from groundsim.formats.ccsds import Block, Entry
from groundsim.formats.dates import julian_label, month_of, parse_label
from groundsim.formats.oem import OemSegment
from groundsim.formats.orbit_segments import NAIF_CENTRES, SIZE_LIMIT_BYTES, block_of, segment_of
from groundsim.formats.source import numbered_lines, problem, read_source, to_number

_AU_M, _DAY_S = 149_597_870_700.0, 86_400.0
_UNITS = {"KM-S": (1e3, 1e3), "KM-D": (1e3, 1e3 / _DAY_S), "AU-D": (_AU_M, _AU_M / _DAY_S)}
_SCALES = {"TDB": "TDB", "CT": "TDB", "TT": "TT", "UT": "UTC", "UTC": "UTC"}
_BODY = re.compile(r"(.{0,100}?) ?\((-?\d{1,10})\)(?: ?\{.*)?")
_RECORD = re.compile(
    r"(\d{7}\.\d*)?[ =,]*(?:A\.D\. (\d{4})-([A-Z]{3})-(\d\d) (\d\d:\d\d)(:\d\d\.?\d*)?(?: [A-Z]{2,3}\b(?! ?=))?)?(.*)"
)
_LABEL = re.compile(r"\b[A-Z_]{1,6} ?=|,")
_STATE = ["X", "Y", "Z", "VX", "VY", "VZ"]
_ROUNDING_NS = 100_000


def looks_like_horizons(start: str) -> bool:
    return "$$SOE" in start.upper() or bool(re.search(r"(?i)target\s+body\s+name\s*:", start))


def read_horizons(path: Path) -> list[OemSegment]:
    lines = ((n, " ".join(line.upper().split())) for n, line in numbered_lines(_result(path)))
    head, columns = _head(path, lines)
    block, (length_m, speed_mps) = _block(head, columns), _units(head)
    names = [name for name in columns[1:] if name not in ("CALENDAR", "DATE") and not name.startswith("(")]
    if "X" not in names or names[(at := names.index("X")) : at + 3] != _STATE[:3]:
        raise problem(path, head.line, "its columns have no X, Y and Z; ask Horizons for vectors, in table 1, 2 or 3")
    units = [length_m] * 3 + [speed_mps] * 3 * (names[at : at + 6] == _STATE)
    labels, starts, records, number = list[int](), list[int](), list[list[float]](), head.line
    try:
        for number, line in lines:
            if line == "$$EOE":
                break
            match = _RECORD.fullmatch(line)
            assert match
            rest = line
            if match[2] or (match[1] and (not records or len(records[-1]) >= len(names))):
                labels.append(_label(match))
                starts.append(number)
                records.append([])
                rest = match[7]
            if not records:
                raise ValueError(f"{line!r:.60} does not begin with a date")
            records[-1] += [0.0 if word == "N.A." else to_number(word) for word in _LABEL.sub(" ", rest).split()]
        else:
            raise ValueError("the file ends before $$EOE; it may be cut off")
        if more := [later for later, line in lines if line == "$$SOE"]:
            number = more[0]
            raise ValueError("a second table begins here; keep each in a file of its own")
    except ValueError as error:
        raise problem(path, number, str(error)) from None
    for start, record in zip(starts, records, strict=True):
        if len(record) != len(names):
            raise problem(path, start, f"this record has {len(record)} numbers, and the header names {len(names)}")
    states = [[value * unit for value, unit in zip(record[at:], units, strict=False)] for record in records]
    return [segment_of(block, labels, starts, states)]


def _result(path: Path) -> str:
    text = read_source(path, SIZE_LIMIT_BYTES)
    if text.lstrip()[:1] != "{":
        return text
    try:
        return str(json.loads(text)["result"])
    except (ValueError, KeyError, RecursionError) as error:
        raise problem(path, getattr(error, "lineno", 1), "it is not the whole JSON of an answer by Horizons") from None


def _head(path: Path, lines: Iterator[tuple[int, str]]) -> tuple[Block, list[str]]:
    """Return the header's entries, and the words of its last part, which names the columns."""
    meta, parts, number = dict[str, Entry](), [list[str](), list[str]()], 1
    for number, line in lines:
        if line == "$$SOE":
            return Block(path, number, meta), parts[-1] or parts[-2]
        key, colon, value = line.partition(":")
        if line.startswith("***"):
            parts = [parts[-1], []]
        elif colon:
            meta[key.strip()] = Entry(value.strip(), number)
        else:
            parts[-1] += line.replace(",", " ").split()
    raise problem(path, number, "the file ends before $$SOE; it may be cut off")


def _block(head: Block, columns: list[str]) -> Block:
    if not head.word("OUTPUT TYPE").startswith("GEOMETRIC CARTESIAN"):
        raise head.refusal("OUTPUT TYPE", "ask Horizons for geometric state vectors, with no correction for light time")
    if head.word("CENTER-SITE NAME", "BODY CENTER") not in ("BODY CENTER", "GEOCENTRIC"):
        raise head.refusal("CENTER-SITE NAME", "ask Horizons for states from a body's centre, as with 500@399")
    if not (centre := _BODY.fullmatch(head.word("CENTER BODY NAME"))):
        raise head.refusal("CENTER BODY NAME", "it must give a body and its number")
    stated = re.match(r"JD([A-Z]+)|CALENDAR DATE \((\w+)", " ".join(columns[:4]))
    if not (scale := stated and _SCALES.get(stated[1] or stated[2])):
        raise problem(head.path, head.line, "its columns name no time scale, such as JDTDB")
    target = _BODY.fullmatch(name := head.word("TARGET BODY NAME", "UNNAMED"))
    return block_of(
        head.path,
        head.line,
        OBJECT_NAME=target[1] if target else name.partition("{")[0].strip(),
        OBJECT_ID=target[2] if target else "",
        CENTER_NAME=Entry(NAIF_CENTRES.get(int(centre[2]), centre[2]), head.meta["CENTER BODY NAME"].line),
        REF_FRAME=_frame(head),
        TIME_SYSTEM=scale,
    )


def _frame(head: Block) -> Entry:
    """Before 2021, the plane had a line of its own."""
    frame, plane = head.word("REFERENCE FRAME"), head.word("COORDINATE SYSTM")
    if plane and not re.fullmatch(r"(EARTH MEAN EQUATOR AND|ECLIPTIC AND MEAN) EQUINOX OF REFERENCE EPOCH", plane):
        raise head.refusal("COORDINATE SYSTM", "ask Horizons for the plane of the ICRF, or for the ecliptic")
    if frame not in ("ICRF", "ICRF/J2000.0", "ECLIPTIC OF J2000.0"):
        raise head.refusal("REFERENCE FRAME", "ask Horizons for the ICRF, or for the ecliptic of J2000")
    return Entry("ECLIPJ2000" if "ECLIPTIC" in frame + plane else "ICRF", head.meta["REFERENCE FRAME"].line)


def _units(head: Block) -> tuple[float, float]:
    if (units := head.word("OUTPUT UNITS")) not in _UNITS:
        raise head.refusal("OUTPUT UNITS", f"it must be one of {', '.join(_UNITS)}")
    return _UNITS[units]


def _label(match: re.Match[str]) -> int:
    """Both dates are rounded, the Julian one to 86 microseconds, so the calendar's whole seconds are the exact ones."""
    julian = match[1] and julian_label(match[1])
    if not match[2]:
        return int(julian)
    label = parse_label(f"{match[2]}-{month_of(match[3]):02}-{match[4]}T{match[5]}{match[6] or ':00'}")
    return int(julian) if match[1] and abs(int(julian) - label) > _ROUNDING_NS and ":60" not in match[0] else label
