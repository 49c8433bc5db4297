"""CCSDS Orbit Mean-Elements Messages (502.0-B) in KVN and XML, and in the JSON and CSV of the public catalogues."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from groundsim.formats.ccsds import Block, Entry
from groundsim.formats.delimited import delimited_rows
from groundsim.formats.flat_ccsds import flat_messages, require
from groundsim.formats.mean_elements import KEYWORDS, SIZE_LIMIT_BYTES, MeanElements, sgp4_orbit
from groundsim.formats.orbit_segments import Formula, block_of
from groundsim.formats.source import problem, read_source

_ANGLES = ("INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY")
_ELEMENTS = ("MEAN_MOTION", "ECCENTRICITY", *_ANGLES, "BSTAR")
_UNITS = {"MEAN_MOTION": "rev/day", "BSTAR": "1/ER", **dict.fromkeys(_ANGLES, "deg")}
_KEPT = ("OBJECT_NAME", "OBJECT_ID", "NORAD_CAT_ID", "MEAN_ELEMENT_THEORY", "REF_FRAME_EPOCH", *KEYWORDS)
_BETWEEN_RECORDS = re.compile(r"[\s,]*")


def read_omm(path: Path) -> list[Formula]:
    text = read_source(path, SIZE_LIMIT_BYTES)
    if text.lstrip()[:1] in ("[", "{"):
        messages = list(_json_messages(path, text))
    elif text.lstrip()[:1] == "<" or re.search(r"(?i)CCSDS_OMM_VERS\s*=", text):
        messages = flat_messages(path, text, "OMM", _UNITS)
    elif re.search(r'(?i)"MEAN_MOTION"\s*:', text):
        raise problem(path, 1, "not valid JSON: it must begin with [ or {; remove what stands before that")
    else:
        messages = list(_csv_messages(path, text))
    if not messages:
        raise problem(path, 1, "it holds no elements")
    return [_orbit(message) for message in messages]


def _orbit(message: Block) -> Formula:
    """The catalogues' JSON and CSV leave out the keywords that are always the same."""
    theory = "SGP4-XP" if message.word("EPHEMERIS_TYPE") == "4" else "SGP4"
    usual = KEYWORDS | {"MEAN_ELEMENT_THEORY": theory, "OBJECT_NAME": message.word("NORAD_CAT_ID", "UNKNOWN")}
    block = block_of(message.path, message.line, **usual | {k: message.meta[k] for k in _KEPT if message.word(k)})
    if "SGP4" not in block.word("MEAN_ELEMENT_THEORY") and not message.word("BSTAR"):
        raise block.refusal("MEAN_ELEMENT_THEORY", "only the elements of SGP4 can be used")
    require(message, "EPOCH", *_ELEMENTS)
    for key in ("CENTER_NAME", "REF_FRAME"):
        if block.word(key) != KEYWORDS[key]:
            raise block.refusal(key, f"SGP4's elements need {KEYWORDS[key]}")
    epoch = message.meta["EPOCH"]
    return sgp4_orbit(block, block.label(*epoch), epoch.line, MeanElements(*map(message.number, _ELEMENTS)))


def _json_messages(path: Path, text: str) -> Iterator[Block]:
    """The records are decoded one by one, so that each has its line."""
    decoder, body = json.JSONDecoder(parse_float=str, parse_int=str), text.rstrip()
    is_list = body.lstrip()[0] == "["
    if is_list and body[-1] != "]":
        raise problem(path, body.count("\n") + 1, "the list has no end; the file may be cut off")
    at, end, line, counted = body.index("[") + 1 if is_list else 0, len(body) - is_list, 1, 0
    while (gap := _BETWEEN_RECORDS.match(body, at)) and (at := gap.end()) < end:
        line, counted = line + body.count("\n", counted, at), at
        try:
            record, at = decoder.raw_decode(body, at)
        except json.JSONDecodeError as error:
            raise problem(path, error.lineno, f"not valid JSON: {error.msg}") from None
        except RecursionError:
            record = None
        if not isinstance(record, dict):
            raise problem(path, line, "expected an object with the keywords of an OMM")
        yield Block(path, line, {k.upper(): Entry(v.strip(), line) for k, v in record.items() if isinstance(v, str)})


def _csv_messages(path: Path, text: str) -> Iterator[Block]:
    rows = delimited_rows(path, text, lambda line: "MEAN_MOTION" in line.upper())
    _, names = next(rows)
    for line, cells in rows:
        yield Block(path, line, {name.upper(): Entry(cell, line) for name, cell in zip(names, cells, strict=True)})
