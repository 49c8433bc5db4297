"""States in a CSV whose columns name their units, as `x_km` or `VX (m/s)`, and their time scale, as `date_utc`."""

import re
from pathlib import Path

from groundsim.errors import InputError
from groundsim.formats.ccsds import Entry
from groundsim.formats.dates import SCALES, julian_label, parse_label
from groundsim.formats.delimited import LONGEST_HEADER, delimited_rows
from groundsim.formats.oem import OemSegment
from groundsim.formats.orbit_segments import SIZE_LIMIT_BYTES, block_of, segment_of
from groundsim.formats.source import numbered_lines, problem, read_source, to_number

_POSITION = re.compile(r"(?:R|POS|POSITION)?([XYZ])(KM|M)?")
_VELOCITY = re.compile(r"(?:(?:V|VEL|VELOCITY)([XYZ])|([XYZ])DOT)(?:(KM|M)(?:PS|S|SEC|PERS))?")
_TIME = re.compile(rf"(DATE|EPOCH|TIME|DATETIME|TIMESTAMP|JD|MJD|)({'|'.join(SCALES)}|)")
_KEYWORDS = {"CENTER_NAME": "CENT(ER|RE)(NAME)?", "REF_FRAME": "(REF)?FRAME", "TIME_SYSTEM": "TIME(SYSTEM|SCALE)"}
_KEYWORDS["OBJECT_NAME"] = "OBJECT(NAME)?|SPACECRAFT"
_STATEMENT = re.compile(r"[#%\s\"]{0,20}([A-Za-z_\s]{5,20})[=:]([^,;\"]{1,100})[,;\"\s]*")
_EXAMPLES = {"CENTER_NAME": "EARTH", "REF_FRAME": "EME2000", "TIME_SYSTEM": "UTC"}
_ZEROS = {"JD": "0", "MJD": "2400000.5"}
_AXES = ("X", "Y", "Z", "VX", "VY", "VZ")


def looks_like_state_table(start: str) -> bool:
    return any(_is_header(line[:LONGEST_HEADER]) for line in start.split("\n"))


def read_state_table(path: Path) -> list[OemSegment]:
    """The centre, the frame and the object are in columns, or in lines such as `# frame = ICRF` above the header."""
    text = read_source(path, SIZE_LIMIT_BYTES)
    rows = delimited_rows(path, text, _is_header)
    line, names = next(rows)
    stated = {"OBJECT_NAME": Entry("UNNAMED", line)} | _statements(text, header := line)
    groups: dict[tuple[str, ...], tuple[list[int], list[int], list[list[float]]]] = {}
    try:
        axes, (time, zero, scale) = _state_columns(names), _time_column(names)
        described = {key: k for k, name in enumerate(names) if (key := _keyword(name))}
        if scale and stated.setdefault("TIME_SYSTEM", Entry(scale, line)).text.upper() != scale:
            raise ValueError(f"its times are in {scale}, and line {stated['TIME_SYSTEM'].line} names another scale")
        for key, example in _EXAMPLES.items():
            if key not in stated and key not in described:
                raise ValueError(f"nothing gives its {key}; add a line above the header, such as # {key} = {example}")
        for line, cells in rows:
            labels, lines, states = groups.setdefault(tuple(cells[k] for k in described.values()), ([], [], []))
            date = cells[time].removesuffix("+00:00")
            labels.append(parse_label(date) if zero is None else julian_label(date, zero))
            lines.append(line)
            states.append([to_number(cells[k]) * unit for k, unit in axes])
    except InputError:
        raise
    except ValueError as error:
        raise problem(path, line, str(error)) from None
    if not groups:
        raise problem(path, header, "no state follows the header")
    return [
        segment_of(block_of(path, group[1][0], **stated | dict(zip(described, values, strict=True))), *group)
        for values, group in groups.items()
    ]


def _squeezed(name: str) -> str:
    return re.sub(r"[^A-Z0-9]", "", name.upper())


def _is_header(line: str) -> bool:
    names = re.split(r"[,;\t|]", line) if re.search(r"[,;\t|]", line) else line.split()
    return len({match[1] for name in names if (match := _POSITION.fullmatch(_squeezed(name)))}) == 3


def _keyword(name: str) -> str | None:
    return next((key for key, pattern in _KEYWORDS.items() if re.fullmatch(pattern, _squeezed(name))), None)


def _statements(text: str, header: int) -> dict[str, Entry]:
    stated = {}
    for number, line in numbered_lines(text):
        if number >= header:
            break
        if (match := _STATEMENT.fullmatch(line[:300])) and (key := _keyword(match[1])):
            stated[key] = Entry(match[2].strip(), number)
    return stated


def _state_columns(names: list[str]) -> list[tuple[int, float]]:
    """Return the column of each axis, and its unit in SI."""
    found: dict[str, tuple[int, float]] = {}
    for column, name in enumerate(names):
        if match := _POSITION.fullmatch(_squeezed(name)):
            axis, unit = match.groups()
        elif match := _VELOCITY.fullmatch(_squeezed(name)):
            axis, unit = "V" + (match[1] or match[2]), match[3]
        elif re.match(r"V(EL|ELOCITY)?[XYZ]|[XYZ]DOT", _squeezed(name)):
            axis, unit = "V", None
        else:
            continue
        if not unit:
            raise ValueError(f"the column {name!r:.40} needs a unit: m or km, or m/s or km/s, as in x_km and vx_km_s")
        if found.setdefault(axis, (column, 1e3 if unit == "KM" else 1.0))[0] != column:
            raise ValueError(f"two columns give {axis.lower()}; keep one")
    if missing := [axis for axis in _AXES[: 6 if found.keys() & _AXES[3:] else 3] if axis not in found]:
        raise ValueError(f"no column gives {missing[0].lower()}")
    return [found[axis] for axis in _AXES if axis in found]


def _time_column(names: list[str]) -> tuple[int, str | None, str]:
    """Return the column, the zero of its Julian dates if it has such, and its scale if it names one."""
    matches = [(k, match) for k, name in enumerate(names) if (match := _TIME.fullmatch(_squeezed(name))) and match[0]]
    if not matches:
        raise ValueError("no column gives the dates; name it as date_utc, epoch_tdb, jd_tt or mjd_tai")
    column, match = min(matches, key=lambda entry: (not entry[1][2], entry[1][1] in _ZEROS))
    return column, _ZEROS.get(match[1]), match[2]
