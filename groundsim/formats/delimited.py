"""Tables of text as programs and spreadsheets save them: with commas, semicolons, tabs or spaces between the cells."""

import csv
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from groundsim.formats.source import every_line, problem

_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")
LONGEST_HEADER = 2**14


def delimited_rows(path: Path, text: str, is_header: Callable[[str], bool]) -> Iterator[tuple[int, list[str]]]:
    """Yield the header and then each row, with its line. Titles above the header and empty rows are passed over."""
    lines = enumerate(every_line(text), 1)
    number, header = next(((n, line) for n, line in lines if is_header(line[:LONGEST_HEADER])), (0, ""))
    if not number:
        raise problem(path, 1, "no line names its columns")
    mark = max(",;\t|", key=header.count)
    names = _cells(path, number, header.lstrip("#% "), mark := mark if mark in header else " ")
    yield number, names
    for number, line in lines:
        if line.lstrip()[:1] in ("#", "%") or not any(cells := _cells(path, number, line, mark)) or cells == names:
            continue
        if any(cells[len(names) :]) or any(names[len(cells) :]):
            cause = f"it has {len(cells)} cells, and the header {len(names)}; the file may be cut off"
            raise problem(path, number, cause)
        if mark != ",":
            cells = [cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell for cell in cells]
        yield number, (cells + [""] * len(names))[: len(names)]


def _cells(path: Path, number: int, line: str, mark: str) -> list[str]:
    if '"' not in line:
        return line.split() if mark == " " else [cell.strip() for cell in line.split(mark)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=mark, skipinitialspace=True))]
    except csv.Error as error:
        raise problem(path, number, f"not valid CSV: {error}") from None
