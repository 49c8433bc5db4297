"""The Sun, the third body and the central body's axes, from a ring of uplinked Chebyshev segments."""

import math
from typing import NamedTuple

import numpy as np

from fsw.kernel import inline_kernel, inner_kernel, kernel
from fsw.math.lanes import LANES, MOST_LANES, aligned_zeros, load, splat, store
from fsw.structs import NONE, Array2, Integers1, Struct
from fsw.vectors import Matrix, Vector, scale, subtract, vector_at
from interfaces.clock import NS_PER_S
from interfaces.messages import EphemerisSegment
from interfaces.messages.uplink import ROTATION, SERIES, SUN, TERMS, THIRD_BODY


class Bodies(NamedTuple):
    """The surroundings at one time, from the central body's centre, in inertial axes."""

    sun_m: Vector
    third_body_m: Vector
    to_body: Matrix
    """Turns inertial components into those of the central body's own axes."""
    time_s: float


class MissingEphemerisError(LookupError):
    """The tables do not reach a time that is needed."""


class Ephemeris(Struct):
    """The latest segments. Each new one takes the place of the one that is a whole ring older."""

    segment_ns: int
    segment_s: float
    series: Array2
    """`TERMS` rows for each segment, with one series in each lane."""
    held: Integers1
    """The index of the segment in each place of the ring."""
    values: Array2
    missing_from_ns: int
    missing_to_ns: int

    def __init__(self, segment_ns: int, segments: int) -> None:
        series, values = aligned_zeros(segments * TERMS, MOST_LANES), aligned_zeros(1, MOST_LANES)
        held = np.full(segments, NONE)
        super().__init__(
            segment_ns=segment_ns, segment_s=segment_ns / NS_PER_S, series=series, held=held, values=values
        )

    def load(self, segment: EphemerisSegment) -> None:
        slot = segment.index % len(self.held)
        self.series[slot * TERMS : (slot + 1) * TERMS, :SERIES] = segment.coefficients.reshape(TERMS, SERIES)
        self.held[slot] = segment.index

    def covers(self, start_ns: int, end_ns: int) -> bool:
        return covers(self, start_ns, end_ns)

    def explain_gap(self) -> MissingEphemerisError:
        """Return the error of `require_span` with its span, which a kernel cannot put into words."""
        span = f"{self.missing_from_ns / NS_PER_S:g} s to {self.missing_to_ns / NS_PER_S:g} s"
        return MissingEphemerisError(f"no ephemeris segment has been uplinked for {span}")


@kernel
def covers(ephemeris: Ephemeris, start_ns: int, end_ns: int) -> bool:
    held, index = ephemeris.held, start_ns // ephemeris.segment_ns
    while held[index % len(held)] == index:
        index += 1
        if index > end_ns // ephemeris.segment_ns:
            return True
    return start_ns // ephemeris.segment_ns > end_ns // ephemeris.segment_ns


@inline_kernel
def require_span(ephemeris: Ephemeris, start_ns: int, end_ns: int) -> None:
    if not covers(ephemeris, start_ns, end_ns):
        ephemeris.missing_from_ns, ephemeris.missing_to_ns = start_ns, end_ns
        raise MissingEphemerisError


@kernel
def bodies_at(ephemeris: Ephemeris, time_s: float) -> Bodies:
    """Sum all the series at once, by Clenshaw's recurrence."""
    index = math.floor(time_s / ephemeris.segment_s)
    x = 2.0 * (time_s - index * ephemeris.segment_s) / ephemeris.segment_s - 1.0
    first = index % (len(ephemeris.series) // TERMS) * TERMS
    for at in range(0, SERIES, LANES):
        later = latest = splat(0.0)
        for term in range(TERMS - 1, 0, -1):
            later, latest = 2.0 * x * later - latest + load(ephemeris.series, first + term, at), later
        store(ephemeris.values, 0, at, x * later - latest + load(ephemeris.series, first, at))
    values = ephemeris.values[0]
    to_body = vector_at(values, ROTATION), vector_at(values, ROTATION + 3), vector_at(values, ROTATION + 6)
    return Bodies(vector_at(values, SUN), vector_at(values, THIRD_BODY), to_body, time_s)


@inner_kernel
def third_body_velocity(ephemeris: Ephemeris, bodies: Bodies) -> Vector:
    """Return it to a few mm/s, by a difference that stays inside the segment."""
    step_s = 1.0 if bodies.time_s % ephemeris.segment_s < 0.5 * ephemeris.segment_s else -1.0
    return scale(1.0 / step_s, subtract(bodies_at(ephemeris, bodies.time_s + step_s).third_body_m, bodies.third_body_m))
