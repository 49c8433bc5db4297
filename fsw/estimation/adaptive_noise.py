"""Process noise that follows the size of the errors: for what linearising leaves out, and for burns that go unseen.

An extended filter takes its Jacobians at the estimate. When that moves by d, all the earlier ones turn out to have been
wrong by a share d / L, where L is the orbit's radius or the distance to another spacecraft. What was measured precisely
is then wrong by that share of the error s which remains. Left out, this makes the filter believe that it has seen what
it cannot see. So once s has been large, noise of d s / L is added as the estimate moves, and likewise as s grows.
It vanishes as the errors shrink.

Only a carrier notices a burn that is a hundredth of the velocity's error. Yet such a burn spoils the orbit's period,
which the filter knows far better than that. A spacecraft with no carrier is therefore allowed one in each orbit.
"""

import math

from fsw.estimation.filter import Filter, add_noise
from fsw.kernel import inline_kernel, inner_kernel
from fsw.math import srif
from fsw.math.lanes import indices
from fsw.state.layout import ABSENT
from fsw.vectors import Vector, dot, subtract, vector_at
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S

_REFRESH_FRAMES = 16
"""While the noise is negligible, the errors are looked at this seldom."""
_NEGLIGIBLE = 1e-4
"""Of a state's variance, given all the others."""
_POOR_OF_RADIUS, _POOR_OF_LINE, _POOR_GROWTH = 3e-4, 3e-3, 1.5
"""While the errors are below these shares and have not outgrown the first, the channels' second-order terms do."""
_LONE_GROWTH = 1.1
"""One sensor leaves directions that it hardly sees, where a little false information outweighs the true."""
_ORBIT_CURVATURE, _LINE_CURVATURE, _VELOCITY_SHARE = 16.0, 0.3, 0.2
"""Factors on the variance. Gravity, and the line to a station, turn several times as fast as the radius does."""
_MOST_SHARE = 0.02
"""With errors as large as L, the noise would feed its own growth."""
_UNSEEN_SHARE, _LARGEST_UNSEEN_MPS = 0.01, 0.01


@inline_kernel
def _along(values: Array, own: int, other: int, offset: int) -> Vector:
    vector = vector_at(values, own + offset)
    return vector if other == ABSENT else subtract(vector, vector_at(values, other + offset))


@inner_kernel
def orbit_variances(filter_: Filter, own: int, other: int) -> tuple[float, float]:
    """Return the total variances of a position and a velocity: from the body's centre, or from another spacecraft."""
    rows, position_m2, velocity_m2ps2 = filter_.tables.spare_rows, 0.0, 0.0
    srif.clear(rows)
    for row in range(6):
        rows[row, own + row] = 1.0
        if other != ABSENT:
            rows[row, other + row] = -1.0
    srif.project(filter_.sqrt_information, rows, 6)
    for axis in range(3):
        position_m2 += srif.row_product(rows, axis, axis)
        velocity_m2ps2 += srif.row_product(rows, 3 + axis, 3 + axis)
    return position_m2, velocity_m2ps2


@inline_kernel
def turn_rate_radps(state: Array, orbit: int) -> float:
    position_m, velocity_mps = vector_at(state, orbit), vector_at(state, orbit + 3)
    return math.sqrt(dot(velocity_mps, velocity_mps) / dot(position_m, position_m))


@inline_kernel
def _linearisation_noise(filter_: Filter, number: int, is_due: bool) -> tuple[float, float]:
    """Return the variances to add on each axis, for one baseline."""
    tables, known = filter_.tables, filter_.variances[number]
    own, other = tables.baselines[number, 0], tables.baselines[number, 1]
    grown_m2 = grown_m2ps2 = 0.0
    if is_due:
        position_m2, velocity_m2ps2 = orbit_variances(filter_, own, other)
        if known[0]:
            grown_m2, grown_m2ps2 = max(0.0, position_m2 - known[0]), max(0.0, velocity_m2ps2 - known[1])
        known[0], known[1] = position_m2, velocity_m2ps2
    step_m, step_mps = _along(tables.moved, own, other, 0), _along(tables.moved, own, other, 3)
    moved_m2, moved_m2ps2, line_m = dot(step_m, step_m), dot(step_mps, step_mps), _along(filter_.state, own, other, 0)
    left_m2, left_m2ps2 = known[0] + moved_m2 / 4.0, known[1] + moved_m2ps2 / 4.0
    moved_m2, moved_m2ps2 = moved_m2 + grown_m2, moved_m2ps2 + grown_m2ps2
    poor_m2 = (_POOR_OF_RADIUS if other == ABSENT else _POOR_OF_LINE) ** 2 * dot(line_m, line_m)
    if other == ABSENT:
        growth = _LONE_GROWTH if tables.continuous_sources <= 1 else _POOR_GROWTH
        poor_m2 = min(poor_m2, 3.0 * (growth * tables.prior_sigmas[own]) ** 2)
    filter_.status.was_poor |= max(known[0], moved_m2) > poor_m2
    share = (_ORBIT_CURVATURE if other == ABSENT else _LINE_CURVATURE) / dot(line_m, line_m)
    share = min(share, _MOST_SHARE / left_m2)
    return share * moved_m2 * left_m2, _VELOCITY_SHARE * share * (moved_m2ps2 * left_m2 + moved_m2 * left_m2ps2)


@inline_kernel
def _burn_allowance(filter_: Filter, craft: int, span_s: float) -> float:
    rate_radps = turn_rate_radps(filter_.state, 6 * craft)
    each_orbit_m2ps2 = min(_UNSEEN_SHARE**2 * filter_.variances[craft, 0] * rate_radps**2, _LARGEST_UNSEEN_MPS**2)
    return float(each_orbit_m2ps2 * rate_radps * span_s / math.tau)


@inner_kernel
def add_adaptive_noise(filter_: Filter, frame: int) -> None:
    """Call this at a frame's end. `tables.moved` holds what its measurements have added to the orbits."""
    tables, status = filter_.tables, filter_.status
    noise, is_turn = tables.product, frame % _REFRESH_FRAMES == 0
    for index in range(tables.orbit_states):
        noise[index] = 0.0
    for number in range(len(tables.baselines)):
        position_m2, velocity_m2ps2 = _linearisation_noise(filter_, number, is_turn or status.is_nonlinear)
        for index in range(tables.baselines[number, 0], tables.baselines[number, 0] + 3):
            noise[index] += position_m2
            noise[index + 3] += velocity_m2ps2
    status.is_nonlinear = False
    for index in indices(tables.orbit_states if status.was_poor else 0):
        information = 0.0
        for row in indices(index + 1):
            information += filter_.sqrt_information[row, index] ** 2
        if _NEGLIGIBLE < noise[index] * information < math.inf:
            add_noise(filter_, index, math.sqrt(noise[index]))
            status.is_nonlinear = True
    for number in range(len(tables.unwatched) if is_turn else 0):
        craft = tables.unwatched[number]
        variance_m2ps2 = _burn_allowance(filter_, craft, _REFRESH_FRAMES * tables.dynamics.frame_ns / NS_PER_S)
        for axis in range(3):
            add_noise(filter_, 6 * craft + 3 + axis, math.sqrt(variance_m2ps2))
