"""The filter's time update and measurement update, with the editing of each measurement."""

import math

from fsw.dynamics.propagation import propagate, step_end
from fsw.estimation.diagnosis import FILTER_ERROR, MANOEUVRE, NOTHING, diagnose
from fsw.estimation.editing import (
    FUSED,
    INVALID,
    ISOLATED,
    NO_EPHEMERIS,
    OUTLIER,
    STUCK,
    STUCK_REPEATS,
    readmit,
)
from fsw.estimation.filter import PROPAGATED, UPDATED, UPDATING, Filter, notify, reset_state
from fsw.estimation.recovery import fade, has_diverged, is_outvoted, level_off, recover
from fsw.estimation.tables import linearise
from fsw.kernel import inline_kernel
from fsw.math import srif
from fsw.state.layout import ABSENT
from fsw.structs import NONE
from fsw.vectors import norm, vector_at
from interfaces.arrays import Array

_ACQUIRING_GATE, _SUDDEN_GROWTH, _LEAP_M = 1e4, 1.25, 1e5
_SLIPS_APART = 8
"""A carrier that jumps again before so many good samples has not slipped: its rate is wrong."""


@inline_kernel
def advance(filter_: Filter, to_ns: int) -> None:
    """Propagate to `to_ns`, in steps that end on frame boundaries and at manoeuvres."""
    tables, status = filter_.tables, filter_.status
    dynamics, transition = tables.dynamics, tables.dynamics.step.transition
    while status.time_ns < to_ns:
        end_ns = step_end(dynamics, status.time_ns, to_ns)
        propagate(dynamics, filter_.state, status.time_ns, end_ns)
        srif.time_update(filter_.sqrt_information, transition)
        if status.has_reference:
            srif.multiply_rows(transition.partials, tables.changing_states, filter_.correction, tables.product)
            for index in range(tables.changing_states):
                filter_.correction[index] = tables.product[index]
        status.time_ns = end_ns
        notify(filter_, PROPAGATED, 0, 0.0)


@inline_kernel
def _edit(filter_: Filter, index: int, nis: float, gap_ns: int) -> int:
    """Act on what a measurement shows of its sensor and of the state. Return `FUSED` if only the gate is left."""
    channel, health = filter_.tables.channels[index], filter_.health[index]
    scale = health.noise_scale
    cause = diagnose(health, filter_.history[index], channel, filter_.tables.measurement.rows, nis, gap_ns)
    if health.noise_scale > _SUDDEN_GROWTH * scale:
        fade(filter_, index, health.noise_scale / scale)
    is_slip = health.isolated_for > 0 and channel.ambiguity != ABSENT
    if cause == NOTHING and health.isolated_for:
        is_repeated = is_slip and health.slipped_at > health.calm - _SLIPS_APART
        cause = MANOEUVRE if is_repeated else FILTER_ERROR if not is_slip and has_diverged(filter_) else NOTHING
    if cause != NOTHING and not (filter_.status.has_reference or is_outvoted(filter_, index)):
        recover(filter_, index, cause == MANOEUVRE)
        return OUTLIER
    if is_slip:  # it has jumped and stayed there
        readmit(health)
        health.slips, health.slipped_at = health.slips + 1, health.calm
        return OUTLIER
    return ISOLATED if health.isolated_for else FUSED


@inline_kernel
def linearise_at_estimate(filter_: Filter, index: int, values: Array) -> None:
    """Leave a measurement in the tables' `Rows`, with the noise that has been learnt."""
    tables, status = filter_.tables, filter_.status
    channel, rows = tables.channels[index], tables.measurement.rows
    is_linear, scale = status.has_reference or not channel.has_second_order, filter_.health[channel.leader].noise_scale
    linearise(
        tables, index, status.time_ns, values, filter_.state, tables.no_rows if is_linear else filter_.sqrt_information
    )
    for row in range(channel.rows if scale > 1.0 else 0):
        for column in range(channel.rows):
            rows.noise[row, column] *= scale
    if status.has_reference:
        srif.multiply_rows(rows.partials, channel.rows, filter_.correction, tables.product)
        for row in range(channel.rows):
            rows.residual[row] -= tables.product[row]


@inline_kernel
def fuse(filter_: Filter, count: int, own: int) -> None:
    """Fuse what is in the tables' `Rows`. `own` is where the orbit of its sensor starts."""
    tables, status, rows = filter_.tables, filter_.status, filter_.tables.measurement.rows
    corrected = filter_.correction if status.has_reference else filter_.state
    notify(filter_, UPDATING, count, 0.0)
    srif.measurement_update(filter_.sqrt_information, corrected, rows, count)
    notify(filter_, UPDATED, 0, 0.0)
    leap_m = norm(vector_at(rows.projected[0], own))
    if leap_m > _LEAP_M and not status.has_reference and level_off(filter_, own, leap_m):
        return
    for state in range(tables.orbit_states):
        tables.moved[state] += rows.projected[0, state]


@inline_kernel
def process_measurement(filter_: Filter, index: int, values: Array) -> tuple[int, float]:
    """Fuse or reject a measurement of the present time. Return the verdict and the normalised innovation squared.

    Unless that is NaN, the residual and its sigma are left in the tables' `Rows`.
    """
    tables, status, health = filter_.tables, filter_.status, filter_.health[index]
    channel, rows, sqrt_information = tables.channels[index], tables.measurement.rows, filter_.sqrt_information
    health.repeats = health.repeats + 1 if values[0] == health.last_value else 0
    gap_ns = 0 if health.sampled_ns == NONE else status.time_ns - health.sampled_ns
    health.last_value, health.sampled_ns = values[0], status.time_ns
    if health.repeats >= STUCK_REPEATS:
        return STUCK, math.nan
    is_pooled = channel.pool != ABSENT
    if is_pooled and (channel.screened == STUCK or channel.screened == NO_EPHEMERIS):
        return channel.screened, math.nan

    linearise_at_estimate(filter_, index, values)
    corrected = filter_.correction if status.has_reference else filter_.state
    if channel.ambiguity != ABSENT and values[channel.values - 1] != health.lock:
        reset_state(filter_, channel.ambiguity, tables.prior_sigmas[channel.ambiguity])
        corrected[channel.ambiguity] += rows.residual[0]
        rows.residual[0] = 0.0
        health.lock, health.locks = values[channel.values - 1], health.locks + 1
    nis = srif.compute_nis(sqrt_information, rows, channel.rows)
    if not math.isfinite(nis):
        return INVALID, math.nan

    verdict = channel.screened if is_pooled else FUSED if status.is_acquiring else _edit(filter_, index, nis, gap_ns)
    if verdict != FUSED:
        return verdict, max(nis, channel.screened_nis)
    if nis > channel.gate * (_ACQUIRING_GATE if status.is_acquiring else 1.0):
        return OUTLIER, nis

    fuse(filter_, channel.rows, channel.own)
    status.fused_ns, status.probation = status.time_ns, max(0, status.probation - 1)
    return FUSED, nis
