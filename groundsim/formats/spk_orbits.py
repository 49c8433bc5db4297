"""The bodies of an SPK kernel as orbits. Where segments overlap, the last in the file holds, as in SPICE."""

from functools import partial
from pathlib import Path

import erfa
import numpy as np

from groundsim.formats.dates import Instants
from groundsim.formats.kernels import SPK_TYPES, Segment, evaluate, read_kernel
from groundsim.formats.orbit_segments import NAIF_CENTRES, Formula, block_of
from groundsim.formats.source import problem
from groundsim.formats.timescales import DAY_S
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S

_FRAMES = {1: "ICRF", 17: "ECLIPJ2000", 10_014: "IAU_MARS", 13_000: "ITRF93", 31_008: "MOON_PA_DE440"}
_FRAMES |= {31_006: "MOON_PA_DE421", 31_007: "MOON_ME", 31_009: "MOON_ME"}
_ZERO_JD = erfa.DJ00 - 0.5
"""Where instants count from."""
_FURTHEST_S = 199 * 365 * DAY_S


def read_spk_orbits(path: Path) -> list[Formula]:
    """A kernel has no lines, so its segments have line 0."""
    found, covered = [], dict[int, list[tuple[int, int]]]()
    for segment in reversed(read_kernel(path, "SPK").segments):
        block = block_of(
            path,
            0,
            OBJECT_NAME=str(segment.body),
            CENTER_NAME=NAIF_CENTRES.get(segment.centre or 0, str(segment.centre)),
            REF_FRAME=frame_name(segment),
            TIME_SYSTEM="TDB",
        )
        span, later = _span(segment), covered.setdefault(segment.body, [])
        for first, last in _uncovered(span, later):
            found.append(Formula(block, first, last, partial(_states, path, segment), segment.stored))
        later[:] = _merged([*later, span])
    return found[::-1]


def frame_name(segment: Segment) -> str:
    return _FRAMES.get(segment.frame, f"number {segment.frame}")


def _span(segment: Segment) -> tuple[int, int]:
    tdb_s = np.clip(segment.span_s, -_FURTHEST_S, _FURTHEST_S)
    leads_s = erfa.dtdb(erfa.DJ00, tdb_s / DAY_S, 0.0, 0.0, 0.0, 0.0)
    first, last = (
        int(time_s // 1 + DAY_S / 2) * NS_PER_S + round((time_s % 1 - lead_s) * NS_PER_S)
        for time_s, lead_s in zip(tdb_s, leads_s, strict=True)
    )
    return first, last


def _uncovered(span: tuple[int, int], others: list[tuple[int, int]]) -> list[tuple[int, int]]:
    ends = [span[0], *(min(max(end, span[0]), span[1]) for other in others for end in other), span[1]]
    return [(first, last) for first, last in zip(ends[::2], ends[1::2], strict=True) if last > first]


def _merged(spans: list[tuple[int, int]]) -> list[tuple[int, int]]:
    merged: list[tuple[int, int]] = []
    for first, last in sorted(spans):
        if merged and first <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(last, merged[-1][1])
        else:
            merged.append((first, last))
    return merged


def _states(path: Path, segment: Segment, instants: Instants) -> Array:
    def value(part: Segment, day: Array, fraction: Array) -> Array:
        position_km, rate = part.series.compute_and_differentiate(day, fraction)
        return np.asarray(1e3 * np.vstack([position_km[:3], rate[:3] / DAY_S]).T)

    if segment.data_type not in SPK_TYPES:
        cause = f"body {segment.body} is of type {segment.data_type}; only the types {[*SPK_TYPES]} can be used"
        raise problem(path, 0, cause)
    days, rest_ns = np.divmod(instants, round(DAY_S) * NS_PER_S)
    day, fraction = _ZERO_JD + days, rest_ns / NS_PER_S / DAY_S
    fraction = fraction + erfa.dtdb(day, fraction, 0.0, 0.0, 0.0, 0.0) / DAY_S
    # The caller keeps to the span, whose ends Julian dates give only to tens of microseconds.
    return evaluate(path, [segment._replace(first_jd=-1e9, last_jd=1e9)], (day, fraction), value)
