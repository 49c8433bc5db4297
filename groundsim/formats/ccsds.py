"""The syntax of CCSDS ephemeris and tracking messages, in KVN and XML.

Both forms come out as one structure of text, in which every value keeps its line. A later refusal, such as of a frame
or a unit, can then point into the file, which the CCSDS libraries cannot do.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from groundsim.errors import InputError, suggest
from groundsim.formats.dates import SCALES, DateError, Instants, instants_of, parse_label
from groundsim.formats.source import numbered_lines, problem, read_source, to_number

SIZE_LIMIT_BYTES = 100 * 2**20
AXES = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
COVARIANCE_KEYS = tuple(f"C{row}_{column}" for k, row in enumerate(AXES) for column in AXES[: k + 1])
_STATE_KEYS = ("EPOCH", *AXES, "X_DDOT", "Y_DDOT", "Z_DDOT")
_HEADER_KEYS = ("CREATION_DATE", "ORIGINATOR", "MESSAGE_ID", "CLASSIFICATION")
_COUNTED_SCALES = ("MET", "MRT", "SCLK")
"""Their times need not be dates."""
_UNITS = {
    **{key: "km" + ("/s**2" if "DDOT" in key else "/s" * ("DOT" in key)) for key in _STATE_KEYS[1:]},
    **{key: "km**2" + ("", "/s", "/s**2")[key.count("DOT")] for key in COVARIANCE_KEYS},
    **dict.fromkeys(("DOPPLER_INSTANTANEOUS", "DOPPLER_INTEGRATED", "CORRECTION_DOPPLER"), "km/s"),
    "INTEGRATION_INTERVAL": "s",
}
_IN_RANGE_UNITS = ("RANGE", "RANGE_MODULUS", "CORRECTION_RANGE")
_VERSION = re.compile(r"CCSDS_(OEM|TDM)_VERS\s*=\s*(\S+)", re.IGNORECASE)
_DEEPEST_XML = 16


class Entry(NamedTuple):
    text: str
    line: int


class Row(NamedTuple):
    """An OEM's epoch and numbers, or a TDM's keyword, epoch and number."""

    line: int
    words: list[str]


@dataclass
class Block:
    """One segment."""

    path: Path
    line: int
    meta: dict[str, Entry] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    covariances: list[Row] = field(default_factory=list)
    """Each has an epoch, a frame or "", and the lower triangle."""
    range_units: dict[str, int] = field(default_factory=dict)
    """Units that stand beside a range, with the first line of each."""

    @property
    def has_dates(self) -> bool:
        return self.word("TIME_SYSTEM") not in _COUNTED_SCALES

    def word(self, key: str, default: str = "") -> str:
        return self.meta[key].text.upper() if key in self.meta else default

    def refusal(self, key: str, cause: str) -> InputError:
        if key not in self.meta:
            return problem(self.path, self.line, f"this segment has no {key}; {cause}")
        return problem(self.path, self.meta[key].line, f"{key} = {self.meta[key].text!r:.60}: {cause}")

    def number(self, key: str) -> float:
        try:
            return to_number(self.word(key, "0"))
        except ValueError:
            raise self.refusal(key, "it must be a number") from None

    def check_keys(self, known: Collection[str], needed: Collection[str]) -> None:
        for key in self.meta:
            if key not in known:
                raise self.refusal(key, f"the standard has no such keyword; {suggest_keyword(key, known)}")
        for key in needed:
            if not self.word(key):
                raise self.refusal(key, "give it a value")
        for key in self.meta:
            if key.endswith("_TIME"):
                self.label(*self.meta[key])

    def label(self, text: str, line: int) -> int:
        """Return a date's label. Times that are not dates get their line instead, which keeps their order."""
        try:
            return parse_label(text)
        except ValueError as error:
            if not self.has_dates:
                return line
            raise problem(self.path, line, str(error)) from None

    def instants(self, labels: list[int], lines: list[int]) -> Instants:
        if (scale := self.word("TIME_SYSTEM")) not in SCALES:
            raise self.refusal("TIME_SYSTEM", f"this time scale cannot be used; convert to one of {', '.join(SCALES)}")
        try:
            return instants_of(labels, scale)
        except DateError as error:
            raise problem(self.path, lines[error.index], str(error)) from None

    def instant(self, key: str) -> int:
        return int(self.instants([self.label(*self.meta[key])], [self.meta[key].line])[0])


@dataclass
class Document:
    path: Path
    kind: str = ""
    """`OEM` or `TDM`."""
    version: str = ""
    encoding: str = "KVN"
    header: dict[str, Entry] = field(default_factory=dict)
    blocks: list[Block] = field(default_factory=list)
    open_line: int = 0
    """The last line, if no line end follows it."""


def suggest_keyword(wrong: str, known: Collection[str]) -> str:
    words = sorted(re.findall(r"[A-Z0-9]+", wrong[:80].upper()))
    for key in known:
        if sorted(key.split("_")) == words:
            return f"did you mean {key!r}?"
    advice = suggest(wrong[:80], [key.lower() for key in known])
    return f"did you mean {advice.split()[-1].upper()}" if advice.startswith("did") else "remove it"


def looks_like_ccsds(start: str) -> bool:
    return start.lstrip().startswith("<") or bool(re.search(r"(?im)^[^\S\n]{0,200}CCSDS_\w{3}_VERS", start))


def read_document(path: Path, kind: str | None = None) -> Document:
    text = read_source(path, SIZE_LIMIT_BYTES)
    document = Document(path)
    (_Xml if text.lstrip()[:1] == "<" else _Kvn)(document).read(text)
    if not document.kind:
        raise problem(path, 1, f"it holds no CCSDS {kind or 'OEM or TDM'}")
    if kind not in (None, document.kind):
        raise problem(path, 1, f"it is a CCSDS {document.kind}, where a CCSDS {kind} is needed")
    if not re.fullmatch(r"[123](\.\d+)?" if document.kind == "OEM" else r"[12](\.\d+)?", document.version):
        raise problem(path, 1, f"CCSDS_{document.kind}_VERS = {document.version!r:.20} is not a known version")
    for key, entry in document.header.items():
        if key not in _HEADER_KEYS:
            raise problem(path, entry.line, f"{key!r:.60} does not belong in the header; is META_START missing?")
    if not document.blocks:
        raise problem(path, text.count("\n") + 1, "the file ends before its first segment; it may be cut off")
    return document


class _Reader:
    """Its methods raise `ValueError`, to which `read` adds the place."""

    def __init__(self, document: Document) -> None:
        self.document = document

    @property
    def block(self) -> Block:
        if not self.document.blocks:
            raise ValueError("data must be inside a segment")
        return self.document.blocks[-1]

    def keep(self, entries: dict[str, Entry], key: str, text: str, line: int) -> None:
        earlier = entries.setdefault(key, Entry(text, line))
        if earlier.text.upper() != text.upper():
            raise ValueError(f"{key:.60} has another value on line {earlier.line}; keep one")

    def check_unit(self, key: str, unit: str, line: int) -> None:
        if key in _IN_RANGE_UNITS:
            self.block.range_units.setdefault(unit.strip().upper(), line)
        elif unit.strip().lower() != _UNITS.get(key, unit.strip().lower()):
            raise ValueError(f"{key} has the units {unit!r:.20}; the standard allows only {_UNITS[key]}")


class _Kvn(_Reader):
    def read(self, text: str) -> None:
        document, number = self.document, 1
        self._part = "start"
        try:
            for number, line in numbered_lines(text):
                if self._part == "states" and line[0].isdigit():
                    document.blocks[-1].rows.append(Row(number, line.split()))
                elif line[:7].upper() != "COMMENT":
                    self._take(number, line)
            if self._part in ("META", "DATA", "COVARIANCE"):
                raise ValueError(f"the file ends before {self._part}_STOP; it may be cut off")
            if self._part == "described":
                raise ValueError("the file ends before DATA_START; it may be cut off")
        except ValueError as error:
            raise problem(document.path, number, str(error)) from None
        document.open_line = number if text[text.rfind("\n") + 1 :].strip() else 0

    def _take(self, number: int, line: str) -> None:
        document, part = self.document, self._part
        if part == "start":
            if not (match := _VERSION.fullmatch(line)):
                raise ValueError(f"expected CCSDS_OEM_VERS or CCSDS_TDM_VERS, not {line!r:.60}")
            document.kind, document.version, self._part = match[1].upper(), match[2], "header"
            return
        key, equals, text = line.partition("=")
        key, text = key.rstrip().upper(), text.lstrip()
        if not equals:
            self._take_bare(number, line)
            return
        if text.endswith("]") and "[" in text and (key in _UNITS or key in _IN_RANGE_UNITS or "_DELAY_" in key):
            text, _, unit = text[:-1].rpartition("[")
            text = text.rstrip()
            self.check_unit(key, unit, number)
        if part == "DATA":
            document.blocks[-1].rows.append(Row(number, [key, *text.split()]))
        elif part in ("header", "META"):
            self.keep(self.block.meta if part == "META" else document.header, key, text, number)
        elif part == "COVARIANCE" and key == "EPOCH":
            self.block.covariances.append(Row(number, [text, ""]))
        elif part == "COVARIANCE" and key == "COV_REF_FRAME" and self.block.covariances:
            self.block.covariances[-1].words[1] = text
        else:
            raise ValueError(f"{key!r:.60} does not belong here; {self._expected()}")

    def _take_bare(self, number: int, line: str) -> None:
        if following := self._markers().get(line.upper()):
            self._part = following
            if following == "META":
                self.document.blocks.append(Block(self.document.path, number))
        elif self._part == "COVARIANCE" and self.block.covariances and not line[0].isalpha():
            self.block.covariances[-1].words.extend(line.split())
        else:
            raise ValueError(f"{line!r:.60} does not belong here; {self._expected()}")

    def _markers(self) -> dict[str, str]:
        """Return the markers that may come next, with the part that each begins."""
        return {
            "META": {"META_STOP": "states" if self.document.kind == "OEM" else "described"},
            "states": {"META_START": "META", "COVARIANCE_START": "COVARIANCE"},
            "described": {"DATA_START": "DATA"},
            "DATA": {"DATA_STOP": "between"},
            "COVARIANCE": {"COVARIANCE_STOP": "between"},
        }.get(self._part, {"META_START": "META"})

    def _expected(self) -> str:
        content = {"states": ["a state"], "COVARIANCE": ["EPOCH and its matrix"], "described": [], "between": []}
        return "expected " + " or ".join([*content.get(self._part, ["KEYWORD = value"]), *self._markers()])


class _Xml(_Reader):
    _RECORDS = ("STATEVECTOR", "COVARIANCEMATRIX", "OBSERVATION")
    _CONTAINERS = ("NDM", "OEM", "TDM", "HEADER", "BODY", "SEGMENT", "METADATA", "DATA", *_RECORDS)

    def read(self, text: str) -> None:
        self.document.encoding = "XML"
        self._open: list[tuple[str, int]] = []
        self._text: list[str] = []
        self._record: dict[str, Entry] = {}
        body = text.lstrip()
        self._skipped = text.count("\n", 0, len(text) - len(body))
        self._parser = parser = expat.ParserCreate("utf-8")  # the text is decoded already, whatever it declares
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text.append
        try:
            parser.Parse(body.encode(), True)
        except expat.ExpatError as error:
            cause = f"not well-formed XML: {expat.ErrorString(error.code)}"
            raise problem(self.document.path, self._skipped + error.lineno, cause) from None
        except ValueError as error:
            raise problem(self.document.path, self._line, str(error)) from None

    def _refuse_doctype(self, *_: object) -> None:
        self._line = self._skipped + self._parser.CurrentLineNumber
        raise ValueError("a DOCTYPE can declare entities, which are never expanded; remove it")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        document, name = self.document, tag.rpartition(":")[2].upper()
        self._line = line = self._skipped + self._parser.CurrentLineNumber
        attributes = {key.lower(): value for key, value in attributes.items()}
        if len(self._open) > _DEEPEST_XML or (self._open and self._open[-1][0] not in self._CONTAINERS):
            raise ValueError(f"the element {tag!r:.60} does not belong here")
        if name in ("OEM", "TDM") and document.kind in ("", name):
            document.kind, document.version = name, attributes.get("version", "").strip()
            document.header.clear()
        elif not self._open and name != "NDM":
            raise ValueError(f"expected the element oem or tdm, not {tag!r:.60}")
        elif name == "SEGMENT":
            document.blocks.append(Block(document.path, line))
        elif name in self._RECORDS:
            self._record = {}
        if "units" in attributes:
            self.check_unit(name, attributes["units"], line)
        self._open.append((name, line))
        self._text.clear()

    def _end(self, tag: str) -> None:
        name, line = self._open.pop()
        self._line, parent = line, self._open[-1][0] if self._open else ""
        if name in self._RECORDS:
            self._end_record(name, line)
        elif name in self._CONTAINERS or name == "COMMENT":
            return
        elif parent in self._RECORDS:
            self.keep(self._record, name, "".join(self._text).strip(), line)
        elif parent in ("HEADER", "NDM", "METADATA"):
            entries = self.block.meta if parent == "METADATA" else self.document.header
            self.keep(entries, name, "".join(self._text).strip(), line)
        else:
            raise ValueError(f"the element {tag!r:.60} does not belong here")

    def _end_record(self, name: str, line: int) -> None:
        record = {key: entry.text for key, entry in self._record.items()}
        if (name == "OBSERVATION") != (self.document.kind == "TDM"):
            raise ValueError(f"a CCSDS {self.document.kind} has no {name.lower()}")
        if name == "OBSERVATION":
            keys = ["EPOCH", next((key for key in record if key != "EPOCH"), "value")]
        elif name == "STATEVECTOR":
            keys = list(_STATE_KEYS if record.keys() & _STATE_KEYS[7:] else _STATE_KEYS[:7])
        else:
            keys = ["EPOCH", "COV_REF_FRAME", *COVARIANCE_KEYS]
            record.setdefault("COV_REF_FRAME", "")
        for key in (*keys, *record):
            if (key in keys) != (key in record):
                raise ValueError(f"this {name.lower()} {'lacks' if key in keys else 'cannot also have'} {key:.60}")
        words = keys[1:] * (name == "OBSERVATION") + [record[key] for key in keys]
        (self.block.covariances if name == "COVARIANCEMATRIX" else self.block.rows).append(Row(line, words))
