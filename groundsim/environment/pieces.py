"""A file's orbits as a run needs them: one object, known frames, and states in order of time without repeats."""

from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from groundsim.environment.bodies import BODIES
from groundsim.environment.ephemerides import OTHER_CENTRES
from groundsim.environment.frames import BODY_FIXED, FRAMES, MOVING, frame_named
from groundsim.environment.sampling import POINTS, sampled
from groundsim.formats.ccsds import Block
from groundsim.formats.dates import Instants, label_text
from groundsim.formats.orbit_files import read_orbits
from groundsim.formats.orbit_segments import Formula, Segment
from groundsim.formats.source import problem, stamp
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S

_DEFAULT_DEGREE, _HIGHEST_DEGREE = 7, 31
_MARGIN_NS = 300 * NS_PER_S
_NAME_KEYS = ("OBJECT_NAME", "OBJECT_ID", "NORAD_CAT_ID")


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
    formula: Formula | None = None
    """What its states are taken from, if the file has no table of them."""

    @property
    def is_endless(self) -> bool:
        return bool(self.formula and self.formula.is_endless)

    @property
    def names(self) -> set[str]:
        return {self.block.word("OBJECT_NAME"), self.block.word("OBJECT_ID")} - {""}


def read_pieces(path: Path, name: str | None = None, span: tuple[int, int] | None = None) -> list[Piece]:
    """Return the segments of the named object, or of the only one, in order of their starts.

    An orbit that is not a table gets states for the instants of `span`, or else for all that it covers. Of several
    sets of mean elements, the latest that is not after the span's start is taken.
    """
    pieces = read_outlines(path, name)
    if pieces[-1].is_endless:
        latest = max((p for p in pieces if not span or p.first <= span[0]), key=lambda p: p.first, default=pieces[0])
        pieces = [latest._replace(first=span[0] - _MARGIN_NS, last=span[1] + _MARGIN_NS) if span else latest]
    return [with_states(piece, *(span or (piece.first, piece.last))) for piece in pieces]


def with_states(piece: Piece, first: int, last: int) -> Piece:
    first, last = max(piece.first, first - _MARGIN_NS), min(piece.last, last + _MARGIN_NS)
    if not piece.formula or first > last:
        return piece
    instants, states = sampled(piece.formula, first, last)
    return piece._replace(instants=instants, lines=np.full(len(instants), piece.block.line), states=states)


def read_outlines(path: Path, name: str | None = None) -> list[Piece]:
    """Return the same, but with no states where the file has no table."""
    return _read_outlines(path, name, stamp(path))


@lru_cache(maxsize=8)
def _read_outlines(path: Path, name: str | None, _: object) -> list[Piece]:
    segments = list(read_orbits(path))
    lines = {segment.block.word("OBJECT_NAME"): segment.block.meta["OBJECT_NAME"].line for segment in segments}
    if name is not None:
        wanted = {name.upper(), name.lstrip("0")} - {""}
        segments = [segment for segment in segments if wanted & set(map(segment.block.word, _NAME_KEYS))]
    if not segments or (name is None and len(lines) > 1):
        cause = f"it holds {', '.join(map(repr, lines)):.200}; name one of them with 'oem_object' or --object"
        raise problem(path, max(lines.values()), cause)
    numbers = {s.block.word("NORAD_CAT_ID") or s.block.word("OBJECT_ID") for s in segments if isinstance(s, Formula)}
    if len(numbers) > 1:  # the catalogues give all debris of one launch the same name
        cause = f"several objects have this name; give one of {', '.join(sorted(numbers)):.200} as 'oem_object'"
        raise problem(path, segments[-1].block.line, cause)
    return sorted(map(check_segment, segments), key=lambda piece: piece.first)


def check_segment(segment: Segment) -> Piece:
    """Raises `InputError` at whatever a run could not honour."""
    block = segment.block
    centre, frame = _place(block)
    if block.word("MEAN_ELEMENT_THEORY", "SGP4") not in ("SGP4", "SGP/SGP4", "SDP4", "SGP4/SDP4", "TLE"):
        raise block.refusal("MEAN_ELEMENT_THEORY", "only the elements of SGP4 can be used")
    if "MAN_EPOCH_IGNITION" in block.meta:
        raise block.refusal("MAN_EPOCH_IGNITION", "an OPM's burns are not flown; move them to [manoeuvres]")
    if isinstance(segment, Formula):
        ends, lines = np.array([segment.first, segment.last]), np.full(2, block.line)
        return Piece(
            block, centre, frame, ends, lines, np.zeros((0, 6)), segment.first, segment.last, False, POINTS, segment
        )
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
    centre = next((name for name, body in BODIES.items() if body.naif_id and str(body.naif_id) == centre), centre)
    if centre not in BODIES and centre not in OTHER_CENTRES:
        known = " and ".join(sorted(name.upper() for name, body in BODIES.items() if not body.is_from_scenario))
        others = f"a body that the scenario defines, or {', '.join(map(str.upper, OTHER_CENTRES))}"
        raise block.refusal("CENTER_NAME", f"only {known} can be used, or {others}")
    if frame is None:
        raise block.refusal("REF_FRAME", f"this frame cannot be used; convert to one of {', '.join(FRAMES)}")
    if BODY_FIXED.get(frame, centre) != centre:
        raise block.refusal("REF_FRAME", f"these axes turn with another body than the centre, {centre.upper()}")
    is_own_epoch = frame not in BODY_FIXED | MOVING and block.word("REF_FRAME_EPOCH").startswith(
        ("2000-01-01", "2000-001")
    )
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
