"""The tables that the ground uplinks ahead of need, a segment of time at once."""

from typing import Annotated

from interfaces.arrays import Array
from interfaces.messages.base import Message, record
from interfaces.messages.uplink import EphemerisSegment

TABLE_VALUES = 64


@record
class TableSegment(Message):
    """Ground to navigator, with each `ephemeris_segment`: one row of a table that a source's model needs."""

    TYPE = "table_segment"

    table: Annotated[int, "The number of the source, counting from 0 through the setup's `sources`."]
    index: Annotated[int, "That of the ephemeris segment whose time it covers."]
    row: Annotated[int, "Counts from 0. For a GNSS receiver, it is the satellite's PRN less 1."]
    values: Annotated[Array, TABLE_VALUES, "What they mean is up to the source's kind."]


Segment = EphemerisSegment | TableSegment
