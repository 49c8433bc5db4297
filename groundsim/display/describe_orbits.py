"""What a file of orbits holds, and what a run along it would refuse."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from groundsim.environment.bodies import BODIES, EARTH
from groundsim.environment.ephemerides import Ephemerides
from groundsim.environment.pieces import Piece, check_segment, with_states
from groundsim.environment.trajectory import Trajectory
from groundsim.errors import InputError
from groundsim.formats.ccsds import Block
from groundsim.formats.dates import label_text, labels_of, utc_of
from groundsim.formats.orbit_segments import Formula, Segment
from groundsim.formats.timescales import parse_epoch
from groundsim.truth.discontinuities import discontinuities_of
from interfaces.clock import NS_PER_S

_MOST_FLOWN, _MOST_LISTED = 100, 1000
_FLOWN_NS = 3600 * NS_PER_S
"""Of an orbit that is not a table, only this much is tried."""


def block_facts(block: Block, labels: list[int]) -> dict[str, Any]:
    facts = {key.lower(): entry.text for key, entry in block.meta.items()}
    facts |= {key: facts[key].upper() for key in ("center_name", "ref_frame", "time_system") if key in facts}
    if labels and block.has_dates:
        facts |= {"first": label_text(min(labels)), "last": label_text(max(labels))}
    return facts


def cause_of(error: InputError, block: Block) -> str:
    return str(error).removeprefix(f"{block.path}, ").removeprefix(f"{block.path}: ")


def describe_orbits(segments: Sequence[Segment]) -> dict[str, Any]:
    """A catalogue has thousands of segments, so only the first are listed, and only some of those are flown."""
    states = sum(s.stored if isinstance(s, Formula) else len(s.labels) for s in segments)
    covariances = sum(len(s.covariances) for s in segments if not isinstance(s, Formula))
    listed = [
        _segment(s, k < _MOST_FLOWN) for k, s in enumerate(segments) if k < _MOST_LISTED or not isinstance(s, Formula)
    ]
    facts = {"states": states, "covariances": covariances, "segments": listed}
    return facts | ({"segments_not_listed": len(segments) - len(listed)} if len(segments) > len(listed) else {})


def _segment(segment: Segment, is_flown: bool) -> dict[str, Any]:
    block = segment.block
    if isinstance(segment, Formula):
        ends = np.array([segment.first, segment.first if segment.is_endless else segment.last])
        facts = block_facts(block, labels_of(ends, block.word("TIME_SYSTEM"))) | {"states": segment.stored}
    else:
        facts = block_facts(block, segment.labels) | {"states": len(segment.labels)}
        facts["covariances"] = len(segment.covariances)
    try:
        piece = check_segment(segment)
        return facts | (_flown(piece) if is_flown or not piece.formula else {})
    except InputError as error:
        return facts | {"unusable": cause_of(error, block)}


def _flown(piece: Piece) -> dict[str, int]:
    """Take the segment as a truth, and count its burns and jumps. About a barycentre, any body serves."""
    last = min(piece.last, piece.first + _FLOWN_NS) if piece.formula else piece.last
    ephemerides = Ephemerides(piece.centre if piece.centre in BODIES else EARTH.name, parse_epoch(utc_of(piece.first)))
    ephemerides.require((last - piece.first) / NS_PER_S)
    trajectory = Trajectory(ephemerides, [with_states(piece, piece.first, last)], last - piece.first)
    return {key: len(found) for key, found in discontinuities_of(trajectory).items() if found}
