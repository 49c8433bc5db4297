"""A source's own table, in a ring of uplinked segments that keeps step with the ephemeris."""

import math

import numpy as np

from fsw.dynamics.ephemeris import Ephemeris
from fsw.kernel import inline_kernel
from fsw.state.layout import ABSENT
from fsw.structs import NONE, Array3, Integers2, Struct
from interfaces.messages.tables import TABLE_VALUES, TableSegment


class UplinkedTable(Struct):
    source: int
    """The number of its source."""
    segment_s: float
    held: Integers2
    """By slot of the ring and row: the index of the segment that is there."""
    values: Array3

    def __init__(self, ephemeris: Ephemeris, rows: int) -> None:
        shape = len(ephemeris.held), rows
        super().__init__(
            segment_s=ephemeris.segment_s, held=np.full(shape, NONE), values=np.zeros((*shape, TABLE_VALUES))
        )

    def load(self, segment: TableSegment) -> None:
        place = segment.index % len(self.held), segment.row
        self.values[place], self.held[place] = segment.values, segment.index


@inline_kernel
def slot_of(table: UplinkedTable, time_s: float, row: int) -> int:
    """Return where in the ring a row is for a time, or `ABSENT` if that has not been uplinked."""
    index = math.floor(max(0.0, time_s) / table.segment_s)
    slot = index % len(table.held)
    return slot if 0 <= row < table.held.shape[1] and table.held[slot, row] == index else ABSENT
