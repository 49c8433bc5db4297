"""A position from one epoch's codes alone, for a filter that knows too little to linearise about its own."""

import math

import numpy as np

from fsw.estimation.adaptive_noise import orbit_variances
from fsw.estimation.filter import Filter
from fsw.estimation.tables import linearise
from fsw.estimation.updates import fuse
from fsw.kernel import inner_kernel
from fsw.math import srif
from fsw.math.snooping import invert
from fsw.measurements.channel import UNUSABLE
from fsw.state.layout import ABSENT
from fsw.structs import Array1, Array2, Integers1, Struct
from interfaces.constants import LIGHT_SPEED_MPS

_MOST_ITERATIONS, _SETTLED_M = 12, 1.0
_WIDENING = 30.0
"""The fix is fused with this many times its sigma, since its codes are then fused again, one by one."""


class PointFix(Struct):
    own: int
    bias: int
    count: int
    channels: Integers1
    values: Array2
    """This and the last hold the codes."""
    trial: Array1
    normal: Array2
    """The normal equations for the position and the clock, with their right-hand side in the last column."""
    row: Array1

    def __init__(self, own: int, bias: int, most: int, values: int, states: int) -> None:
        super().__init__(
            own=own,
            bias=bias,
            channels=np.zeros(most, np.int64),
            values=np.zeros((most, values)),
            trial=np.zeros(states),
            normal=np.zeros((5, 5)),
            row=np.zeros(5),
        )


@inner_kernel
def _iterate(fix: PointFix, filter_: Filter) -> tuple[int, float]:
    """Take one Gauss-Newton step. Return the codes that it used, and its length."""
    tables, normal, row, used = filter_.tables, fix.normal, fix.row, 0
    rows = tables.measurement.rows
    srif.clear(normal)
    for code in range(fix.count):
        linearise(tables, fix.channels[code], filter_.status.time_ns, fix.values[code], fix.trial, tables.no_rows)
        used += rows.noise[0, 0] < UNUSABLE
        for axis in range(3):
            row[axis] = rows.partials[0, fix.own + axis]
        row[3], row[4] = rows.partials[0, fix.bias] / LIGHT_SPEED_MPS, rows.residual[0]
        for first in range(5):
            for second in range(5):
                normal[first, second] += row[first] * row[second] / rows.noise[0, 0]
    invert(normal, 4)
    squares_m2 = 0.0
    for first in range(4):
        change = 0.0
        for second in range(4):
            change += normal[first, second] * normal[second, 4]
        fix.trial[fix.own + first if first < 3 else fix.bias] += change if first < 3 else change / LIGHT_SPEED_MPS
        squares_m2 += change**2
    return used, math.sqrt(squares_m2)


@inner_kernel
def fuse_point_fix(fix: PointFix, filter_: Filter) -> None:
    """Move the filter near the fix, if there is one and it is better than what the filter knows."""
    for index in range(len(fix.trial)):
        fix.trial[index] = filter_.state[index]
    used, step_m = 0, math.inf
    for _ in range(_MOST_ITERATIONS):
        used, step_m = _iterate(fix, filter_)
        if used < 4 or not step_m > _SETTLED_M:
            break
    if used < 4 or not step_m <= _SETTLED_M:
        return
    position_m2, velocity_m2ps2 = orbit_variances(filter_, fix.own, ABSENT)
    misfit = max(1.0, fix.normal[4, 4] / max(1, used - 4))
    variance_m2 = _WIDENING**2 * misfit * (fix.normal[0, 0] + fix.normal[1, 1] + fix.normal[2, 2])
    variance_m2 += velocity_m2ps2 * fix.trial[fix.bias] ** 2  # the fix is of the true time, and the state of the tag
    if not 0.0 < variance_m2 < position_m2:
        return
    rows = filter_.tables.measurement.rows
    srif.clear(rows.partials)
    srif.clear(rows.noise)
    for axis in range(3):
        rows.partials[axis, fix.own + axis], rows.noise[axis, axis] = 1.0, variance_m2
        rows.residual[axis] = fix.trial[fix.own + axis] - filter_.state[fix.own + axis]
    fuse(filter_, 3, fix.own)
