"""What every reader of orbits returns: segments that are described by an OEM's keywords, whatever the file's format."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from groundsim.formats.ccsds import Block, Entry
from groundsim.formats.dates import Instants
from groundsim.formats.oem import OemSegment
from groundsim.formats.source import problem
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S

SIZE_LIMIT_BYTES = 100 * 2**20
NAIF_CENTRES = {
    0: "SOLAR SYSTEM BARYCENTER",
    3: "EARTH BARYCENTER",
    4: "MARS BARYCENTER",
    10: "SUN",
    301: "MOON",
    399: "EARTH",
    499: "MARS",
}
"""CCSDS's names for NAIF's numbers."""
_DIFFERENTIATED_POINTS = 10


class Formula(NamedTuple):
    """An orbit that a file gives at any time, and not as a table."""

    block: Block
    first: int
    last: int
    states_at: Callable[[Instants], Array]
    stored: int = 1
    """How many states, records or sets of elements the file has for it."""
    is_endless: bool = False
    """It is a theory with no span of its own. `first` is then the epoch of its elements."""


Segment: TypeAlias = OemSegment | Formula


def block_of(path: Path, line: int, **keywords: str | Entry) -> Block:
    """A keyword that is given as plain text gets the segment's line."""
    return Block(path, line, {k: v if isinstance(v, Entry) else Entry(v, line) for k, v in keywords.items()})


def segment_of(block: Block, labels: list[int], lines: list[int], rows: list[list[float]] | Array) -> OemSegment:
    """Return states in SI units. Rows of three are positions, and get the slope of a polynomial as their velocity."""
    if not labels:
        raise problem(block.path, block.line, "it has no states; the file may be cut off")
    states = np.array(rows)
    if states.shape[1] == 3:
        states = np.hstack([states, _slopes(block, block.instants(labels, lines), lines, states)])
    return OemSegment(block, labels, lines, states, [])


def _slopes(block: Block, instants: Instants, lines: list[int], positions_m: Array) -> Array:
    times_ns, rows, places = np.unique(instants, return_index=True, return_inverse=True)
    if (count := len(rows)) < _DIFFERENTIATED_POINTS:
        cause = f"it has no velocities, and {_DIFFERENTIATED_POINTS} positions are needed to work them out"
        raise problem(block.path, lines[-1], cause)
    own, points = np.arange(count), np.arange(_DIFFERENTIATED_POINTS)
    near = np.clip(own - len(points) // 2, 0, count - len(points))[:, None] + points
    others = near[near != own[:, None]].reshape(count, -1)
    offsets_s, known_m = (times_ns[others] - times_ns[:, None]) / NS_PER_S, positions_m[rows]
    slopes = np.zeros((count, 3))
    for k, offset_s in enumerate(offsets_s.T):  # the derivative of Lagrange's polynomial at its own node
        rest_s = np.delete(offsets_s, k, axis=1)
        weights = (rest_s / (rest_s - offset_s[:, None])).prod(axis=1) / offset_s
        slopes += weights[:, None] * (known_m[others[:, k]] - known_m)
    return np.asarray(slopes[places])
