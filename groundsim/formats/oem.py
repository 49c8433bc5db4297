"""CCSDS Orbit Ephemeris Messages (502.0-B), read into SI units in the file's own frames and time scales."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from groundsim.formats.ccsds import Block, Document, Row, read_document
from groundsim.formats.source import problem, to_number
from interfaces.arrays import Array

_NEEDED = ("OBJECT_NAME", "CENTER_NAME", "REF_FRAME", "TIME_SYSTEM")
_KEYS = (
    *_NEEDED,
    *("OBJECT_ID", "REF_FRAME_EPOCH", "INTERPOLATION", "INTERPOLATION_DEGREE"),
    *("START_TIME", "USEABLE_START_TIME", "USEABLE_STOP_TIME", "STOP_TIME"),
)
_FEWEST_COMPARED, _MOST_COMPARED = 8, 100


class Covariance(NamedTuple):
    label: int
    frame: str
    matrix: Array


class OemSegment(NamedTuple):
    """States in the order of the file."""

    block: Block
    labels: list[int]
    lines: list[int]
    states: Array
    covariances: list[Covariance]


def read_oem(path: Path) -> list[OemSegment]:
    return oem_segments(read_document(path, "OEM"))


def oem_segments(document: Document) -> list[OemSegment]:
    _check_last_number(document)
    segments = [_segment(block) for block in document.blocks]
    block, labels, lines, *_ = segments[-1]
    if document.open_line == lines[-1] and "STOP_TIME" in block.meta:
        stop = block.meta.get("USEABLE_STOP_TIME", block.meta["STOP_TIME"])
        if max(labels) < block.label(*stop) - 10**9:
            raise problem(block.path, lines[-1], f"the file is cut off: it ends in this line, before {stop.text}")
    return segments


def _check_last_number(document: Document) -> None:
    """An OEM has no end marker, so a truncated last number shows only as fewer decimals than in the lines before."""
    rows = document.blocks[-1].rows[-_MOST_COMPARED:]
    if len(rows) >= _FEWEST_COMPARED and rows[-1].line == document.open_line:
        *usual, last = (len(row.words[-1].partition(".")[2]) for row in rows)
        if last < min(usual) == max(usual):
            cause = "the file seems cut off in its last number; if that is whole, end the line"
            raise problem(document.path, rows[-1].line, cause)


def _segment(block: Block) -> OemSegment:
    block.check_keys(_KEYS, _NEEDED)
    if not block.rows:
        raise problem(block.path, block.line, "this segment has no states; the file may be cut off")
    labels, states = [], np.empty((len(block.rows), 6))
    for index, row in enumerate(block.rows):
        labels.append(block.label(row.words[0], row.line))
        if len(row.words) not in (7, 10):
            cause = f"a state has an epoch and 6 or 9 numbers, and this one has {len(row.words) - 1}"
            raise problem(block.path, row.line, cause)
        states[index] = _numbers(block, row, 1)[:6]
    lines = [row.line for row in block.rows]
    block.rows = []
    return OemSegment(block, labels, lines, states * 1e3, [_covariance(block, row) for row in block.covariances])


def _covariance(block: Block, row: Row) -> Covariance:
    if len(row.words) != 23:
        raise problem(block.path, row.line, f"a covariance has 21 numbers, and this one has {len(row.words) - 2}")
    lower = np.zeros((6, 6))
    lower[np.tri(6, dtype=bool)] = _numbers(block, row, 2)
    frame = row.words[1].upper() or block.word("REF_FRAME")
    return Covariance(block.label(row.words[0], row.line), frame, (lower + lower.T - np.diag(lower.diagonal())) * 1e6)


def _numbers(block: Block, row: Row, first: int) -> list[float]:
    try:
        return [to_number(word) for word in row.words[first:]]
    except ValueError as error:
        raise problem(block.path, row.line, str(error)) from None
