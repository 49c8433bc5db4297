"""The filter's time update and measurement update, with the editing of each measurement."""

import math

from fsw.dynamics.propagation import propagate, step_end
from fsw.estimation.editing import (
    FUSED,
    INVALID,
    ISOLATED,
    OUTLIER,
    STUCK,
    STUCK_REPEATS,
    readmit,
    update_score,
)
from fsw.estimation.filter import PROPAGATED, RESET, UPDATED, UPDATING, Filter
from fsw.estimation.tables import linearise
from fsw.kernel import inline_kernel, kernel
from fsw.math import srif
from fsw.routines import run
from fsw.state.layout import ABSENT
from interfaces.arrays import Array

_RECOVERED_AFTER = 64
"""Measurements that must be fused after a divergence before it is over."""
_ACTIVE_PERIODS = 8
_LONE_PATIENCE = 60
"""The samples for which the only sensor may disagree with the filter before the filter is taken to have diverged."""
_MOST_WIDENING = 1000.0
_ACQUIRING_GATE = 1e4


@inline_kernel
def _notify(filter_: Filter, kind: int, number: int, sigma: float) -> None:
    if filter_.observer.function:
        change = filter_.change
        change.kind, change.number, change.sigma = kind, number, sigma
        run(filter_.observer)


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
        _notify(filter_, PROPAGATED, 0, 0.0)


@kernel
def _reset_state(filter_: Filter, state: int, sigma: float) -> None:
    srif.reset_state(filter_.sqrt_information, state, sigma)
    _notify(filter_, RESET, state, sigma)


@kernel
def _has_diverged(filter_: Filter) -> bool:
    """When most sensors disagree with the filter, the fault is more likely the filter's than theirs."""
    channels, active, suspect, is_hopeless = filter_.tables.channels, 0, 0, False
    last_active = last_suspect = ABSENT
    for index in range(len(channels)):
        channel, health = channels[index], filter_.health[index]
        oldest_ns = filter_.status.time_ns - _ACTIVE_PERIODS * channel.period_ns
        if health.sampled_ns >= oldest_ns and health.repeats < STUCK_REPEATS:
            active, last_active = active + (channel.source != last_active), channel.source
            if health.isolated_for:
                suspect, last_suspect = suspect + (channel.source != last_suspect), channel.source
                is_hopeless |= health.isolated_for > _LONE_PATIENCE
    if active == 1:
        return is_hopeless and filter_.tables.continuous_sources <= 1
    return suspect >= 2 and 2 * suspect >= active


@kernel
def _reset_covariance(filter_: Filter) -> None:
    """Give the orbits new priors, wider each time that it did not help, and readmit every channel."""
    tables, status = filter_.tables, filter_.status
    status.widening = min(_MOST_WIDENING, 10.0 * (status.widening if status.probation else 1.0))
    status.divergences, status.probation = status.divergences + 1, _RECOVERED_AFTER
    for index in range(len(filter_.state)):
        if index < tables.orbit_states:
            _reset_state(filter_, index, status.widening * tables.prior_sigmas[index])
        elif not tables.is_driven[index]:  # the parameters have absorbed part of the error
            _reset_state(filter_, index, tables.prior_sigmas[index])
            filter_.state[index] = tables.prior_values[index]
    for index in range(len(filter_.health)):
        readmit(filter_.health[index])


@inline_kernel
def process_measurement(filter_: Filter, index: int, values: Array) -> tuple[int, float]:
    """Fuse or reject a measurement of the present time. Return the verdict and the normalised innovation squared.

    Unless that is NaN, the residual and its sigma are left in the tables' `Rows`.
    """
    tables, status, health = filter_.tables, filter_.status, filter_.health[index]
    channel, rows, sqrt_information = tables.channels[index], tables.measurement.rows, filter_.sqrt_information
    health.repeats = health.repeats + 1 if values[0] == health.last_value else 0
    health.last_value, health.sampled_ns = values[0], status.time_ns
    if health.repeats >= STUCK_REPEATS:
        return STUCK, math.nan

    linearise(
        tables,
        index,
        status.time_ns,
        values,
        filter_.state,
        tables.no_rows if status.has_reference else sqrt_information,
    )
    corrected = filter_.correction if status.has_reference else filter_.state
    if status.has_reference:
        srif.multiply_rows(rows.partials, channel.rows, corrected, tables.product)
        for row in range(channel.rows):
            rows.residual[row] -= tables.product[row]
    if channel.ambiguity != ABSENT and values[channel.values - 1] != health.lock:
        _reset_state(filter_, channel.ambiguity, tables.prior_sigmas[channel.ambiguity])
        corrected[channel.ambiguity] += rows.residual[0]
        rows.residual[0] = 0.0
        health.lock, health.locks = values[channel.values - 1], health.locks + 1
    nis = srif.compute_nis(sqrt_information, rows, channel.rows)
    if not math.isfinite(nis):
        return INVALID, math.nan

    if not status.is_acquiring:
        update_score(health, nis / channel.rows)
    if health.isolated_for and channel.ambiguity != ABSENT:  # it has jumped and stayed there, which is a cycle slip
        readmit(health)
        health.slips += 1
        return OUTLIER, nis
    if health.isolated_for:
        if not status.has_reference and _has_diverged(filter_):
            _reset_covariance(filter_)
        return ISOLATED, nis
    if nis > channel.gate * (_ACQUIRING_GATE if status.is_acquiring else 1.0):
        return OUTLIER, nis

    _notify(filter_, UPDATING, channel.rows, 0.0)
    srif.measurement_update(sqrt_information, corrected, rows, channel.rows)
    _notify(filter_, UPDATED, 0, 0.0)
    status.fused_ns, status.probation = status.time_ns, max(0, status.probation - 1)
    return FUSED, nis
