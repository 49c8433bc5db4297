"""An OEM's segments as a run needs them: one object, known frames, and states in order of time without repeats."""

from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from groundsim.environment.bodies import BODIES
from groundsim.environment.frames import BODY_FIXED, FRAMES, frame_named
from groundsim.formats.ccsds import Block
from groundsim.formats.dates import Instants, label_text
from groundsim.formats.oem import OemSegment, read_oem
from groundsim.formats.source import problem, stamp
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S

_DEFAULT_DEGREE, _HIGHEST_DEGREE = 7, 31


class Piece(NamedTuple):
    block: Block
    centre: str
    frame: str
    instants: Instants
    lines: Instants
    states: Array
    """In the file's frame."""
    first: int
    """The start of the span that may be used."""
    last: int
    is_hermite: bool
    points: int
    """How many states an interpolation takes."""

    @property
    def names(self) -> set[str]:
        return {self.block.word("OBJECT_NAME"), self.block.word("OBJECT_ID")} - {""}


def read_pieces(path: Path, name: str | None = None) -> list[Piece]:
    """Return the segments of the named object, or of the only one, in order of their starts."""
    return _read_pieces(path, name, stamp(path))


@lru_cache(maxsize=8)
def _read_pieces(path: Path, name: str | None, _: object) -> list[Piece]:
    segments = read_oem(path)
    names = {segment.block.word("OBJECT_NAME"): segment.block.meta["OBJECT_NAME"].line for segment in segments}
    if name is not None:
        segments = [s for s in segments if name.upper() in (s.block.word("OBJECT_NAME"), s.block.word("OBJECT_ID"))]
    if not segments or (name is None and len(names) > 1):
        cause = f"it holds {', '.join(map(repr, names)):.200}; name one of them with 'oem_object' or --object"
        raise problem(path, max(names.values()), cause)
    return sorted(map(check_segment, segments), key=lambda piece: piece.first)


def check_segment(segment: OemSegment) -> Piece:
    """Raises `InputError` at whatever a run could not honour."""
    block = segment.block
    centre, frame = _place(block)
    instants = block.instants(segment.labels, segment.lines)
    order = np.argsort(instants, kind="stable")
    instants, lines, states = instants[order], np.array(segment.lines)[order], segment.states[order]
    repeats = np.flatnonzero(np.diff(instants) == 0) + 1
    for row in repeats[(states[repeats] != states[repeats - 1]).any(axis=1)][:1]:
        cause = f"line {lines[row - 1]} has another state for this epoch; keep one, or start a new segment"
        raise problem(block.path, lines[row], cause)
    instants, lines, states = (np.delete(column, repeats, axis=0) for column in (instants, lines, states))

    starts, stops = (
        [block.instant(key) for key in (f"{end}_TIME", f"USEABLE_{end}_TIME") if key in block.meta]
        for end in ("START", "STOP")
    )
    spacing_ns = int(np.diff(instants[-2:]).max(initial=0))
    is_short = stops and min(stops) - instants[-1] > max(NS_PER_S, spacing_ns)
    if is_short and not segment.covariances:
        ending = f"the states end at {label_text(max(segment.labels))}, on line {lines[-1]}"
        raise block.refusal("STOP_TIME", f"{ending}; the file is cut off, or this time needs correcting")
    first, last = max([int(instants[0]), *starts]), min([int(instants[-1]), *stops])
    if first > last:
        raise block.refusal("START_TIME", "no state lies between the segment's start and stop times")
    return Piece(block, centre, frame, instants, lines, states, first, last, *_interpolation(block))


def _place(block: Block) -> tuple[str, str]:
    centre, frame = block.word("CENTER_NAME").lower(), frame_named(block.word("REF_FRAME"))
    if centre not in BODIES:
        known = " and ".join(sorted(map(str.upper, BODIES)))
        raise block.refusal("CENTER_NAME", f"only {known} can be used, or a body that the scenario defines")
    if frame is None:
        raise block.refusal("REF_FRAME", f"this frame cannot be used; convert to one of {', '.join(FRAMES)}")
    if BODY_FIXED.get(frame, centre) != centre:
        raise block.refusal("REF_FRAME", f"these axes turn with another body than the centre, {centre.upper()}")
    is_own_epoch = frame not in BODY_FIXED and block.word("REF_FRAME_EPOCH").startswith(("2000-01-01", "2000-001"))
    if "REF_FRAME_EPOCH" in block.meta and not is_own_epoch:
        raise block.refusal("REF_FRAME_EPOCH", f"axes that are frozen at a date cannot be used; convert to {frame}")
    return centre, frame


def _interpolation(block: Block) -> tuple[bool, int]:
    method = block.word("INTERPOLATION", "LAGRANGE")
    if method not in ("LAGRANGE", "HERMITE", "LINEAR"):
        raise block.refusal("INTERPOLATION", "only LAGRANGE, HERMITE and LINEAR can be used")
    degree = block.number("INTERPOLATION_DEGREE") if "INTERPOLATION_DEGREE" in block.meta else _DEFAULT_DEGREE
    if degree not in range(1, _HIGHEST_DEGREE + 1):
        raise block.refusal("INTERPOLATION_DEGREE", f"it must be a whole number from 1 to {_HIGHEST_DEGREE}")
    if method == "HERMITE":
        return True, max(2, int(degree) // 2 + 1)
    return False, 2 if method == "LINEAR" else int(degree) + 1
