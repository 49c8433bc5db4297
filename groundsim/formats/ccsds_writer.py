"""OEM and TDM text, in KVN or XML. Numbers have the 16 digits that the standard allows."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple
from urllib.parse import quote
from xml.sax.saxutils import escape

import numpy as np

from groundsim.formats.ccsds import AXES, COVARIANCE_KEYS
from interfaces.arrays import Array

ORIGINATOR, RELATIVISTIC_ID = "NAVLOOP", "RELATIVISTIC"
"""A TDM from this originator is Newtonian unless that is its MESSAGE_ID. The standard has no keyword for it."""

LAGRANGE_DEGREE = 7


class Heading(NamedTuple):
    created: str
    comments: Sequence[str]
    is_xml: bool = False
    is_relativistic: bool = False


class States(NamedTuple):
    """An OEM's segment, in SI units. `meta` runs from OBJECT_NAME to TIME_SYSTEM."""

    meta: dict[str, str]
    dates: Sequence[str]
    states: Array
    covariances: Array | None = None


class Observations(NamedTuple):
    """A TDM's segment of one type, in SI units."""

    meta: dict[str, str]
    keyword: str
    dates: Sequence[str]
    values: Sequence[float]
    unit: float = 1e3
    """The file's unit, in SI."""


def plain(name: str) -> str:
    """Return a name in the printable ASCII that the standard allows, without the brackets that mean a unit."""
    return quote(name, safe=" !\"#$%&'()*+,-./:;<>?@\\^_`{|}~")


def oem_lines(heading: Heading, segments: Iterable[States]) -> Iterator[str]:
    def parts() -> Iterator[tuple[dict[str, str], Iterator[str]]]:
        for segment in segments:
            span = {"START_TIME": segment.dates[0], "STOP_TIME": segment.dates[-1]}
            rule = {"INTERPOLATION": "LAGRANGE", "INTERPOLATION_DEGREE": str(_degree(len(segment.dates)))}
            yield segment.meta | span | rule, _oem_data(segment, heading.is_xml)

    return _message("OEM", heading, parts())


def _degree(states: int) -> int:
    """Some readers take two states where a file names no degree, and refuse a degree that its states cannot give."""
    return max(1, min(LAGRANGE_DEGREE, states - 1))


def tdm_lines(heading: Heading, segments: Iterable[Observations]) -> Iterator[str]:
    return _message("TDM", heading, ((segment.meta, _tdm_data(segment, heading.is_xml)) for segment in segments))


def _elements(pairs: Iterable[tuple[str, str]]) -> str:
    return "".join(f"<{key}>{escape(text)}</{key}>" for key, text in pairs)


def _message(kind: str, heading: Heading, parts: Iterable[tuple[dict[str, str], Iterator[str]]]) -> Iterator[str]:
    comments = [("COMMENT", plain(comment)) for comment in heading.comments]
    header = [("CREATION_DATE", heading.created), ("ORIGINATOR", ORIGINATOR)]
    header += [("MESSAGE_ID", RELATIVISTIC_ID)] * heading.is_relativistic
    if heading.is_xml:
        yield '<?xml version="1.0" encoding="UTF-8"?>'
        yield f'<{kind.lower()} id="CCSDS_{kind}_VERS" version="2.0">'
        yield f"<header>{_elements(comments + header)}</header>\n<body>"
    else:
        yield f"CCSDS_{kind}_VERS = 2.0"
        yield from (f"COMMENT {comment}" for _, comment in comments)
        yield from (f"{key} = {text}" for key, text in header)
    for meta, data in parts:
        pairs = [(key, plain(text)) for key, text in meta.items()]
        if heading.is_xml:
            yield f"<segment>\n<metadata>{_elements(pairs)}</metadata>\n<data>"
            yield from data
            yield "</data>\n</segment>"
        else:
            # No blank line follows: the standard allows one before DATA_START, but not every reader does.
            yield "\n".join(["", "META_START", *(f"{key} = {text}" for key, text in pairs), "META_STOP"])
            yield from data
    if heading.is_xml:
        yield f"</body>\n</{kind.lower()}>"


def _oem_data(segment: States, is_xml: bool) -> Iterator[str]:
    for date, state in zip(segment.dates, segment.states / 1e3, strict=True):
        words = [date, *(f"{value:.15e}" for value in state.tolist())]
        yield (
            f"<stateVector>{_elements(zip(('EPOCH', *AXES), words, strict=True))}</stateVector>"
            if is_xml
            else " ".join(words)
        )
    if segment.covariances is None:
        return
    if not is_xml:
        yield "\nCOVARIANCE_START"
    for date, lower in zip(segment.dates, segment.covariances[:, np.tri(6, dtype=bool)] / 1e6, strict=True):
        words = [f"{value:.15e}" for value in lower.tolist()]
        if is_xml:
            pairs = zip(("EPOCH", *COVARIANCE_KEYS), (date, *words), strict=True)
            yield f"<covarianceMatrix>{_elements(pairs)}</covarianceMatrix>"
        else:
            yield f"EPOCH = {date}"
            yield from (" ".join(words[row * (row + 1) // 2 :][: row + 1]) for row in range(6))
    if not is_xml:
        yield "COVARIANCE_STOP"


def _tdm_data(segment: Observations, is_xml: bool) -> Iterator[str]:
    if not is_xml:
        yield "DATA_START"
    for date, value in zip(segment.dates, segment.values, strict=True):
        text = f"{value / segment.unit:.15e}"
        if is_xml:
            yield f"<observation>{_elements([('EPOCH', date), (segment.keyword, text)])}</observation>"
        else:
            yield f"{segment.keyword} = {date} {text}"
    if not is_xml:
        yield "DATA_STOP"
