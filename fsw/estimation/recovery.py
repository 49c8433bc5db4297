"""What the filter does when its state is wrong: it widens its covariance, and readmits every channel."""

import math

from fsw.estimation.adaptive_noise import orbit_variances, turn_rate_radps
from fsw.estimation.editing import MEANS, STUCK_REPEATS, readmit
from fsw.estimation.filter import Filter, add_noise, reset_state
from fsw.kernel import inline_kernel, inner_kernel
from fsw.state.layout import ABSENT
from fsw.structs import NONE
from fsw.vectors import cross, norm, put, scale, unit, vector_at
from interfaces.clock import NS_PER_S

RECOVERED_AFTER = 64
"""Measurements that must be fused after a divergence before it is over."""
_ACTIVE_PERIODS = 8
_LONE_PATIENCE = 60
"""The samples for which the only sensor may disagree with the filter before the filter is taken to have diverged."""
_UNSEEN_FACTOR, _WIDENING = 30.0, 10.0
"""The new sigmas are at least these times the error that was seen, and the sigmas that there were."""
_LEAST_SIGMA_M, _MOST_SIGMA_M = 100.0, 1e5
_MISJUDGED_SAMPLES = 16
_LOST_SHARE = 0.5
_MOST_ALARMS = 3
"""A channel that has blamed the state so often in a row, while another sensor is content, is itself at fault."""


@inner_kernel
def has_diverged(filter_: Filter) -> bool:
    """When most sensors disagree with the filter, the fault is more likely the filter's than theirs."""
    channels, active, suspect, is_hopeless = filter_.tables.channels, 0, 0, False
    last_active = last_suspect = ABSENT
    for index in range(len(channels)):
        channel, health = channels[index], filter_.health[index]
        if _is_active(filter_, index):
            active, last_active = active + (channel.source != last_active), channel.source
            if health.isolated_for:
                suspect, last_suspect = suspect + (channel.source != last_suspect), channel.source
                is_hopeless |= health.isolated_for > _LONE_PATIENCE
    if active == 1:
        return is_hopeless and filter_.tables.continuous_sources <= 1
    return suspect >= 2 and 2 * suspect >= active


@inline_kernel
def _is_active(filter_: Filter, index: int) -> bool:
    oldest_ns = filter_.status.time_ns - _ACTIVE_PERIODS * filter_.tables.channels[index].period_ns
    return filter_.health[index].sampled_ns >= oldest_ns and filter_.health[index].repeats < STUCK_REPEATS


@inner_kernel
def is_outvoted(filter_: Filter, index: int) -> bool:
    """A pool that is content has checked its own orbit, so a sensor of that orbit alone is outvoted at once."""
    channels, own = filter_.tables.channels, filter_.tables.channels[index]
    for other in range(len(channels)):
        channel, health = channels[other], filter_.health[other]
        is_pool = channel.pool != ABSENT
        is_content = _is_active(filter_, other) and not (health.wild if is_pool else health.isolated_for)
        has_checked = is_pool and channel.own == own.own and own.target == ABSENT
        if (
            is_content
            and channel.source != own.source
            and (has_checked or filter_.health[index].alarms >= _MOST_ALARMS)
        ):
            return True
    return False


@inner_kernel
def _seen_error(filter_: Filter, index: int) -> tuple[float, float]:
    """Return the least errors of position and of velocity that would give the residual, and its growth."""
    channel, health, partials = (
        filter_.tables.channels[index],
        filter_.health[index],
        filter_.tables.measurement.rows.partials,
    )
    by_position = by_velocity = 1e-300
    for row in range(channel.rows):
        for axis in range(3):
            by_position += partials[row, channel.own + axis] ** 2
            by_velocity += partials[row, channel.own + 3 + axis] ** 2
    rate_radps, span_s = turn_rate_radps(filter_.state, channel.own), (health.sampled_ns - health.first_ns) / NS_PER_S
    slope = math.sqrt((by_position + by_velocity * rate_radps**2) / min(channel.rows, 3))
    error_m = health.last_size / slope
    growth_mps = abs(health.last_size - health.first_size) / slope / span_s if health.wild > 1 and span_s > 0.0 else 0.0
    return error_m, max(error_m * rate_radps, growth_mps if by_position > by_velocity * rate_radps**2 else 0.0)


@inner_kernel
def recover(filter_: Filter, index: int, is_manoeuvre: bool) -> None:
    """The measurement in the tables' `Rows`, of this channel, has shown that the state is wrong.

    Only a part of an error shows in one residual, so the covariance is widened by much more, and more each time.
    """
    tables, status, health = filter_.tables, filter_.status, filter_.health[index]
    channel, (error_m, error_mps) = tables.channels[index], _seen_error(filter_, index)
    is_again = health.alarms > 0 or status.probation > 0
    health.alarms, health.calm, health.slipped_at = health.alarms + 1, 0, NONE
    is_manoeuvre &= health.calm_ns != NONE and not is_again
    for orbit in range(0, tables.orbit_states, 6):
        rate_radps, sigma_mps = turn_rate_radps(filter_.state, orbit), _UNSEEN_FACTOR * error_mps
        if is_manoeuvre:
            if orbit != channel.own and orbit != channel.target:
                continue
            sigma_m = sigma_mps * (status.time_ns - health.calm_ns) / NS_PER_S
        else:
            sigma_m = (_WIDENING**2 if is_again else _WIDENING) * math.sqrt(orbit_variances(filter_, orbit, ABSENT)[0])
            sigma_m = max(sigma_m, _UNSEEN_FACTOR * error_m, min(tables.prior_sigmas[orbit], _LEAST_SIGMA_M))
            sigma_mps = max(sigma_mps, sigma_m * rate_radps)
        sigma_m, sigma_mps = min(sigma_m, _MOST_SIGMA_M), min(sigma_mps, _MOST_SIGMA_M * rate_radps)
        for axis in range(3):
            add_noise(filter_, orbit + axis, sigma_m)
            add_noise(filter_, orbit + 3 + axis, sigma_mps)
        status.widening = sigma_m / tables.prior_sigmas[orbit]
    if is_manoeuvre:
        status.manoeuvres, status.manoeuvre_channel, status.manoeuvre_mps = status.manoeuvres + 1, index, error_mps
    else:
        status.divergences, status.probation = status.divergences + 1, RECOVERED_AFTER
    for state in range(tables.orbit_states, len(filter_.state) if is_again else 0):
        if not tables.is_driven[state]:  # the parameters have absorbed part of the error
            reset_state(filter_, state, tables.prior_sigmas[state])
            filter_.state[state] = tables.prior_values[state]
    status.was_poor = status.is_nonlinear = True
    for other in range(len(filter_.health)):
        readmit(filter_.health[other])
        for column in range(MEANS, filter_.history.shape[1]):
            filter_.history[other, column] = 0.0


@inner_kernel
def fade(filter_: Filter, index: int, growth: float) -> None:
    """A channel's noise variance has turned out this many times larger, so its last samples were given too much weight.

    They cannot be taken out again, so the whole covariance is widened by their share of all its samples.
    """
    matrix, share = filter_.sqrt_information, min(1.0, _MISJUDGED_SAMPLES / filter_.health[index].samples)
    factor = 1.0 / math.sqrt(1.0 + (growth - 1.0) * share)
    for row in range(len(matrix)):
        for column in range(row, len(matrix)):
            matrix[row, column] *= factor


@inner_kernel
def level_off(filter_: Filter, own: int, leap_m: float) -> bool:
    """With no first estimate, the first fix leaves a velocity that is a mere guess, and may point into the ground.

    If that is so, start the velocity afresh as that of a circular orbit.
    """
    tables, position_m, velocity_mps = filter_.tables, vector_at(filter_.state, own), vector_at(filter_.state, own + 3)
    first_m, first_mps = norm(vector_at(tables.prior_values, own)), norm(vector_at(tables.prior_values, own + 3))
    is_guess = leap_m > _LOST_SHARE * norm(position_m) or orbit_variances(filter_, own, ABSENT)[1] > first_mps**2
    if not (is_guess and tables.prior_sigmas[own + 3] > first_mps):
        return False
    for state in range(own + 3, own + 6):
        reset_state(filter_, state, tables.prior_sigmas[state])
    ahead = unit(cross(cross(position_m, velocity_mps), position_m))
    put(filter_.state, own + 3, scale(first_mps * math.sqrt(first_m / norm(position_m)), ahead))
    return True
