"""The Sun, the third body and the central body's axes, from a ring of uplinked Chebyshev segments."""

import math
from typing import NamedTuple

from fsw.kernel import kernel
from fsw.lanes import LANES, aligned_zeros, load, splat, store
from fsw.vectors import Matrix, Vector, vector_at
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages import EphemerisSegment
from interfaces.messages.uplink import ROTATION, SERIES, SUN, TERMS, THIRD_BODY


class Tables(NamedTuple):
    segment_s: float
    series: Array
    """`TERMS` rows for each segment, with one series in each lane."""
    values: Array


class Sky(NamedTuple):
    """The surroundings at one time, from the central body's centre, in inertial axes."""

    sun_m: Vector
    third_body_m: Vector
    to_body: Matrix


class MissingEphemerisError(LookupError):
    """The tables do not reach a time that is needed."""


class Ephemeris:
    """The latest segments. Each new one takes the place of the one that is a whole ring older."""

    def __init__(self, segment_ns: int, segments: int) -> None:
        self.tables = Tables(segment_ns / NS_PER_S, aligned_zeros(segments * TERMS, LANES), aligned_zeros(1, LANES))
        self._segment_ns = segment_ns
        self._held: list[int | None] = [None] * segments

    def load(self, segment: EphemerisSegment) -> None:
        slot = segment.index % len(self._held)
        self.tables.series[slot * TERMS : (slot + 1) * TERMS, :SERIES] = segment.coefficients.reshape(TERMS, SERIES)
        self._held[slot] = segment.index

    def covers(self, start_ns: int, end_ns: int) -> bool:
        needed = range(start_ns // self._segment_ns, end_ns // self._segment_ns + 1)
        return all(self._held[index % len(self._held)] == index for index in needed)

    def require(self, start_ns: int, end_ns: int) -> None:
        if not self.covers(start_ns, end_ns):
            span = f"{start_ns / NS_PER_S:g} s to {end_ns / NS_PER_S:g} s"
            raise MissingEphemerisError(f"no ephemeris segment has been uplinked for {span}")


@kernel
def sky_at(tables: Tables, time_s: float) -> Sky:
    """Sum all the series at once, by Clenshaw's recurrence."""
    index = math.floor(time_s / tables.segment_s)
    x = 2.0 * (time_s - index * tables.segment_s) / tables.segment_s - 1.0
    first = index % (len(tables.series) // TERMS) * TERMS
    later = latest = splat(0.0)
    for term in range(TERMS - 1, 0, -1):
        later, latest = 2.0 * x * later - latest + load(tables.series, first + term, 0), later
    store(tables.values, 0, 0, x * later - latest + load(tables.series, first, 0))
    values = tables.values[0]
    to_body = vector_at(values, ROTATION), vector_at(values, ROTATION + 3), vector_at(values, ROTATION + 6)
    return Sky(vector_at(values, SUN), vector_at(values, THIRD_BODY), to_body)
