"""One self-contained HTML file from findings, charts and tables. All text is escaped here."""

import contextlib
import html
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any, TypeAlias

from groundsim.display.charts import Chart
from groundsim.display.scripts import asset, plotly_script
from groundsim.errors import InputError
from groundsim.records.verdict import Finding
from interfaces.checkpoint import write_atomically

REPORT_FORMAT = 1
_HEAD = '<!doctype html><html lang="en"><head><meta charset="utf-8"><meta name="generator" content="navloop report '
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
_MARKS = {True: ("good", "✓"), False: ("bad", "✕"), None: ("unknown", "○")}


@dataclass
class Grid:
    """A table. Numbers are set to the right, and None is a dash."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str | float | None]]


Block: TypeAlias = Chart | Grid | Finding


@dataclass
class Section:
    title: str
    note: str = ""
    blocks: list[Block] = field(default_factory=list)
    columns: int = 2
    outcome: Finding | None = None
    """The overall result of its findings, which is shown above them."""


def number(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if isinstance(value, int) or 99.95 <= abs(value) < 1e9 else f"{value:#.3g}"


def check_destination(path: Path) -> Path:
    """Return `path` if it is free, or holds a report that may be replaced."""
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise InputError(f"--out {path}: name a file that ends in .html")
    if not path.parent.is_dir():
        raise InputError(f"--out {path}: there is no folder {path.parent}")
    with contextlib.suppress(OSError), path.open("rb") as file:
        if not _HEAD.encode().startswith(file.read(len(_HEAD))):
            raise InputError(f"{path}: it exists and is not a navloop report; name another file with --out")
    return path


def write_page(path: Path, title: str, facts: Sequence[str], sides: Sequence[Sequence[Section]]) -> Path:
    """Write the sections of one run, or those of two side by side. `facts` has a line for each."""
    writer = _Writer()
    filled = {section.title for side in sides for section in side if section.blocks}
    titles = list(dict.fromkeys(section.title for side in sides for section in side if section.title in filled))
    body = [
        writer.section(k, [next((s for s in side if s.title == heading), Section(heading)) for side in sides])
        for k, heading in enumerate(titles)
    ]
    figures = json.dumps([chart.figure() for chart in writer.charts], separators=(",", ":")).replace("<", "\\u003c")
    parts = [
        f'{_HEAD}{REPORT_FORMAT}">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">',
        f'{_tag("title", title)}<style>{asset("page.css")}</style></head><body class="report">',
        f'<div class="top"><header>{_tag("h1", title)}<nav>',
        *(f'<a href="#part-{k}">{html.escape(heading)}</a>' for k, heading in enumerate(titles)),
        f'</nav></header><div class="facts columns-{len(sides)}">{_tags("p", facts)}</div></div><main>',
        *body,
        f'</main><script type="application/json" id="figures">{figures}</script>',
        *(f"<script>{script}</script>" for script in (plotly_script(), asset("charts.js"), asset("report.js"))),
        "</body></html>",
    ]
    try:
        write_atomically(path, "\n".join(parts).encode(errors="replace"))
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
    return path


def _tag(name: str, text: str, style: str = "") -> str:
    opening = f'{name} class="{style}"' if style else name
    return f"<{opening}>{html.escape(text)}</{name}>"


def _tags(name: str, texts: Iterable[str]) -> str:
    return "".join(_tag(name, text) for text in texts)


class _Writer:
    def __init__(self) -> None:
        self.charts: list[Chart] = []

    def section(self, index: int, sides: list[Section]) -> str:
        first = sides[0]
        if len(sides) == 1:
            blocks, columns = [self._block(block, _width(block, first)) for block in first.blocks], first.columns
        else:
            blocks, columns = [self._block(block, "") for pair in _paired(*sides) for block in pair], 2
        notes = _tags("p", dict.fromkeys(side.note for side in sides if side.note))
        grid = f'<div class="columns-{columns}">{"".join(blocks)}</div>'
        if any(side.outcome for side in sides):
            outcomes = "".join(_finding(side.outcome, "outcome") for side in sides if side.outcome)
            notes += f'<div class="outcomes columns-{len(sides)}">{outcomes}</div>'
        return f'<section id="part-{index}">{_tag("h2", first.title)}{notes}{grid}</section>'

    def _block(self, block: Block | None, width: str) -> str:
        if block is None:
            return "<div></div>"
        if isinstance(block, Finding):
            return _finding(block, f"finding {width}")
        if isinstance(block, Grid):
            return f'<div class="card {width}">{_tag("h3", block.title)}{_table(block)}</div>'
        self.charts.append(block)
        plot = f'<div class="plot" style="height:{block.height / 14:.3g}rem"></div>'
        return f'<div class="card {width}">{_tag("h3", block.title)}{plot}</div>'


def _finding(finding: Finding, styles: str) -> str:
    style, mark = _MARKS[finding.holds]
    words = _tag("h3", f"{mark} {finding.headline}") + _tag("p", finding.reason)
    return f'<div class="card {styles} {style}">{words}</div>'


def _width(block: Block, section: Section) -> str:
    """Tables, wide charts and a finding on its own take a whole row."""
    if isinstance(block, Finding):
        return "wide" if sum(isinstance(other, Finding) for other in section.blocks) == 1 else ""
    return "wide" if isinstance(block, Grid) or block.is_wide else ""


def _table(grid: Grid) -> str:
    if not grid.rows:
        return _tag("p", "None.")
    styles = [
        "" if any(isinstance(cell, str) for cell in cells) else "number" for cells in zip(*grid.rows, strict=True)
    ]

    def row(tag: str, cells: Sequence[Any]) -> str:
        texts = (cell if isinstance(cell, str) else number(cell) for cell in cells)
        return f"<tr>{''.join(_tag(tag, text, style) for text, style in zip(texts, styles, strict=True))}</tr>"

    body = "".join(row("td", cells) for cells in grid.rows)
    return f'<div class="scroll"><table><thead>{row("th", grid.headings)}</thead><tbody>{body}</tbody></table></div>'


def _paired(left: Section, right: Section) -> list[tuple[Block | None, Block | None]]:
    """Put blocks of one title beside each other, on one scale. The rest pair up in their order."""
    twins = {block.title: block for block in right.blocks if not isinstance(block, Finding)}
    matched = [None if isinstance(block, Finding) else twins.pop(block.title, None) for block in left.blocks]
    spare = iter([block for block in right.blocks if not any(block is match for match in matched)])
    pairs = [(block, match or next(spare, None)) for block, match in zip(left.blocks, matched, strict=True)]
    for one, other in zip(left.blocks, matched, strict=True):
        if isinstance(one, Chart) and isinstance(other, Chart) and _have_like_scales(one, other):
            one.layout["meta"] = {"shares_scale_with_next": True}
    return [*pairs, *zip_longest([], spare)]


def _have_like_scales(one: Chart, other: Chart) -> bool:
    return "title" in one.y and all(one.y.get(key) == other.y.get(key) for key in ("title", "type"))
