"""Two-line element sets, with or without a line of their name, and any number to a file."""

import re
from pathlib import Path

from groundsim.errors import InputError
from groundsim.formats.dates import parse_label
from groundsim.formats.mean_elements import KEYWORDS, SIZE_LIMIT_BYTES, MeanElements, sgp4_orbit
from groundsim.formats.orbit_segments import Formula, block_of
from groundsim.formats.source import numbered_lines, problem, read_source, to_number

_NUMBER, _ANGLE = r" +(?P<number>[A-Z\d]\d{0,4})", r" +(\d{1,3}\.\d{4})"
_FIRST = re.compile(
    rf"1{_NUMBER}[UCS]? +(?:\S{{1,8}} +)?(?P<year>\d\d)(?P<day>[ \d]{{2}}\d)\.(?P<part>\d{{8}}) +[-+0]?\.\d{{8}}"
    r" +[-+]?\d{5}[-+ ]\d +(?P<sign>[-+]?)(?P<digits>\d{5})(?P<power>[-+ ]\d) +(?P<theory>\d)?[ \d]{0,30}",
    re.ASCII,
)
_SECOND = re.compile(rf"2{_NUMBER}{_ANGLE * 2} +(\d{{7}}){_ANGLE * 2} +(\d{{1,2}}\.\d{{8}})[ \d]{{0,30}}", re.ASCII)
_WIDTH, _SGP4_TYPES = 69, (None, "0", "2", "3")


def looks_like_tle(start: str) -> bool:
    return bool(re.search(r"(?im)^[^\S\n]{0,200}1\s{1,5}[A-Z\d]\d{0,4}[UCS]\s.{0,30}\d\.\d{8}\s", start))


def read_tle(path: Path) -> list[Formula]:
    found: list[Formula] = []
    name, first, number = "", None, 1
    try:
        for number, text in numbered_lines(read_source(path, SIZE_LIMIT_BYTES)):
            line = text[:200].replace("\t", " ").replace("\N{NO-BREAK SPACE}", " ")
            if first:
                found.append(_orbit(path, name, *first, _matched(_SECOND, line, "second")))
                name, first = "", None
            elif re.match(r"[12] .{40}", line):
                first = number, _matched(_FIRST, line, "first")
            elif line[0] != "#":
                name = line.removeprefix("0 ").strip()
        if first or not found:
            raise ValueError("the file ends before the second line of a TLE; it may be cut off")
    except InputError:
        raise
    except ValueError as error:
        raise problem(path, number, str(error)) from None
    return found


def _matched(pattern: re.Pattern[str], line: str, which: str) -> re.Match[str]:
    """Fields are found by their order, since a web page runs spaces together. A line's last digit checks the rest."""
    if not (match := pattern.fullmatch(line.upper())):
        raise ValueError(f"{line!r:.80} is not the {which} line of a TLE")
    is_unchecked = len(line) == _WIDTH - 1 and line.find(".") == (23 if which == "first" else 11)
    total = sum(int(letter) if letter.isdigit() else letter == "-" for letter in line[:-1]) % 10
    if not is_unchecked and line[-1] != str(total):
        raise ValueError(f"its checksum is {line[-1]}, and its digits give {total}; fetch it again, or correct that")
    return match


def _orbit(path: Path, name: str, line: int, first: re.Match[str], second: re.Match[str]) -> Formula:
    if (number := first["number"].lstrip("0")) != second["number"].lstrip("0"):
        raise ValueError(f"it is of the object {second['number']}, and the line before of {first['number']}")
    year = int(first["year"]) + (2000 if int(first["year"]) < 57 else 1900)
    label = parse_label(f"{year}-{first['day'].replace(' ', '0')}T00:00:00") + int(first["part"]) * 864_000
    inclination, node, eccentricity, argument, anomaly, rate = map(to_number, second.groups()[1:])
    bstar = float(f"{first['sign']}0.{first['digits']}e{first['power'].strip()}")
    theory = "SGP4" if first["theory"] in _SGP4_TYPES else f"TYPE {first['theory']}"
    names = {"OBJECT_NAME": name or number or "0", "OBJECT_ID": number, "MEAN_ELEMENT_THEORY": theory}
    elements = MeanElements(rate, eccentricity / 1e7, inclination, node, argument, anomaly, bstar)
    return sgp4_orbit(block_of(path, line, **names, **KEYWORDS), label, line, elements)
