"""The syntax of the CCSDS messages that are one list of keywords, OPM and OMM, in KVN and XML."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from xml.parsers import expat

from groundsim.formats.ccsds import Block, Entry
from groundsim.formats.source import numbered_lines, problem

_WITH_UNIT = re.compile(r"(.*)\[([^\[\]]{0,30})\]")
_REPEATED = ("MAN_", "USER_DEFINED", "COMMENT")
"""Keywords that may come more than once. The first is kept."""


def flat_messages(path: Path, text: str, kind: str, units: Mapping[str, str]) -> list[Block]:
    """Return each message's keywords. Those in `units` may state only that unit."""
    blocks: list[Block] = []
    version = f"CCSDS_{kind}_VERS"
    for line, key, value, unit in _xml(path, text, kind) if text.lstrip()[:1] == "<" else _kvn(path, text):
        if key == version:
            blocks.append(Block(path, line))
        elif not blocks:
            raise problem(path, line, f"expected {version}, not {key!r:.60}")
        if unit and unit.strip().lower() != units.get(key, unit.strip()).lower():
            raise problem(path, line, f"{key} has the units {unit!r:.30}; the standard allows only {units[key]}")
        earlier = blocks[-1].meta.setdefault(key, Entry(value, line))
        if earlier.text.upper() != value.upper() and not key.startswith(_REPEATED):
            raise problem(path, line, f"{key:.60} has another value on line {earlier.line}; keep one")
    if not blocks:
        raise problem(path, 1, f"it holds no CCSDS {kind}")
    return blocks


def require(block: Block, *keys: str) -> None:
    for key in keys:
        if not block.word(key):
            raise block.refusal(key, "give it a value; the file may be cut off")


def _kvn(path: Path, text: str) -> Iterator[tuple[int, str, str, str]]:
    for number, line in numbered_lines(text):
        key, equals, value = line.partition("=")
        if line[:7].upper() == "COMMENT" or line.upper() in ("META_START", "META_STOP"):
            continue
        if not equals:
            raise problem(path, number, f"{line!r:.60} does not belong here; expected KEYWORD = value")
        key = key.rstrip().upper()
        split = None if key.startswith("OBJECT_") else _WITH_UNIT.fullmatch(value)
        yield number, key, (split[1] if split else value).strip(), split[2] if split else ""


def _xml(path: Path, text: str, kind: str) -> list[tuple[int, str, str, str]]:
    body = text.lstrip()
    skipped, parser = text.count("\n", 0, len(text) - len(body)), expat.ParserCreate("utf-8")
    found: list[tuple[int, str, str, str]] = []
    leaf: list[tuple[int, str, str]] = []
    pieces: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        line, name = skipped + parser.CurrentLineNumber, tag.rpartition(":")[2].upper()
        given = {key.lower(): value for key, value in attributes.items()}
        if name == kind:
            found.append((line, f"CCSDS_{kind}_VERS", given.get("version", ""), ""))
        leaf[:] = [(line, name, given.get("units", ""))]
        pieces.clear()

    def end(_: str) -> None:
        found.extend((line, name, "".join(pieces).strip(), unit) for line, name, unit in leaf if found)
        leaf.clear()

    def refuse_doctype(*_: object) -> None:
        cause = "a DOCTYPE can declare entities, which are never expanded; remove it"
        raise problem(path, skipped + parser.CurrentLineNumber, cause)

    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, pieces.append
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse(body.encode(), True)
    except expat.ExpatError as error:
        raise problem(path, skipped + error.lineno, f"not well-formed XML: {expat.ErrorString(error.code)}") from None
    return found
