"""Editing for a pool of channels, such as a GNSS receiver's: a whole epoch is judged before any of it is fused."""

import math

import numpy as np

from fsw.estimation.adaptive_noise import orbit_variances, turn_rate_radps
from fsw.estimation.backlog import Backlog
from fsw.estimation.diagnosis import learn_noise
from fsw.estimation.editing import EXCLUDED, EXCLUDED_AFTER, FUSED, NO_EPHEMERIS, NO_LOCK, OUTLIER, STUCK
from fsw.estimation.filter import Filter, add_noise, reset_state
from fsw.estimation.point_fix import PointFix, fuse_point_fix
from fsw.estimation.recovery import RECOVERED_AFTER
from fsw.estimation.screening import STATE_IS_RIGHT, Screening, explain
from fsw.estimation.tables import Tables
from fsw.estimation.updates import linearise_at_estimate
from fsw.kernel import inline_kernel, inner_kernel, kernel
from fsw.math import srif
from fsw.math.lanes import aligned_zeros
from fsw.math.snooping import invert
from fsw.measurements.channel import TRANSMITTERS, UNUSABLE
from fsw.routines import Bound, Routine, link
from fsw.state.layout import ABSENT
from fsw.structs import Array2, Integers1, Struct
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.constants import LIGHT_SPEED_MPS

_LOST_M, _ROUGH_M = 1e4, 100.0
"""With a position sigma above the first, a point fix is tried. Above the second, the noise has second-order terms."""
_WIDENING, _MOST_SIGMA_M = 10.0, 1e7
_LARGEST_MANOEUVRE_M = 1e3
"""What a burn moves a spacecraft by between two epochs. More than this is taken for the filter's own error."""
_SLIP_EPOCHS, _MOST_SLIPS = 4, 2
"""A slip is forgiven after so many good epochs. A transmitter with more that are not yet is left out."""
_PATIENCE, _SMOOTH_SHARE = 6, 0.2
"""After so many epochs in which most codes are off by nearly what they were before, the filter gives way."""


class Epoch(Struct):
    """Measurements of one pool and one time, from `first` on in the backlog's order. The pool sets `end`."""

    filter: Filter
    slot: int
    first: int
    end: int


class PoolWork(Struct):
    backlog: Backlog
    leader: int
    """Its first channel."""
    screening: Screening
    fix: PointFix
    drift: int
    channels: Integers1
    """This and the next are of each measurement that is screened."""
    projected: Array2


def link_pools(tables: Tables, backlog: Backlog, epoch: Epoch) -> list[Routine]:
    routines, states = [], len(tables.prior_values)
    for number, (bias, drift) in enumerate(tables.pool_clocks.tolist()):
        members = [index for index, channel in enumerate(tables.channels) if channel.pool == number]
        first, most = tables.channels[members[0]], len(members)
        work = PoolWork(
            backlog=backlog,
            leader=members[0],
            screening=Screening(most, first.gate),
            fix=PointFix(first.own, bias, most, backlog.values.shape[2], states),
            drift=drift,
            channels=np.zeros(most, np.int64),
            projected=aligned_zeros(most, srif.row_width(states)),
        )
        routines.append(link(Bound(screen_epoch, work), epoch))
    return routines


@inline_kernel
def _admit(work: PoolWork, filter_: Filter, index: int, values: Array) -> None:
    """Give a channel its verdict for now, and start the states of a new transmitter afresh."""
    tables, fix, health = filter_.tables, work.fix, filter_.health[index]
    channel = tables.channels[index]
    channel.screened, channel.screened_nis = STUCK if values[0] == health.last_value else FUSED, 0.0
    if health.lock != NO_LOCK and int(values[channel.values - 1] - health.lock) % TRANSMITTERS:
        health.alarms = 0
    if channel.ambiguity != ABSENT or channel.screened == STUCK:
        return
    if values[channel.values - 1] != health.lock:
        health.lock, health.wild = values[channel.values - 1], 0
        for state in channel.transients:
            reset_state(filter_, state, tables.prior_sigmas[state])
            if filter_.status.has_reference:
                filter_.correction[state] = tables.prior_values[state] - filter_.state[state]
            else:
                filter_.state[state] = tables.prior_values[state]
    fix.channels[fix.count] = index
    for at in range(channel.values):
        fix.values[fix.count, at] = values[at]
    fix.count += 1


@inline_kernel
def _gather(work: PoolWork, filter_: Filter, index: int, values: Array) -> None:
    """A carrier with a new lock says nothing yet."""
    channel, screening, rows = filter_.tables.channels[index], work.screening, filter_.tables.measurement.rows
    if channel.screened == STUCK:
        return
    linearise_at_estimate(filter_, index, values)
    if not rows.noise[0, 0] < UNUSABLE:
        channel.screened = NO_EPHEMERIS
    elif values[channel.values - 1] == filter_.health[index].lock:
        row, screening.count = screening.count, screening.count + 1
        work.channels[row], screening.places[row] = index, channel.place
        screening.is_code[row] = channel.ambiguity == ABSENT
        screening.residual[row], screening.noise[row] = rows.residual[0], rows.noise[0, 0]
        screening.partials[0, row] = rows.partials[0, work.fix.bias] / LIGHT_SPEED_MPS
        for axis in range(3):
            screening.partials[1 + axis, row] = rows.partials[0, channel.own + axis]
        for column in range(work.projected.shape[1]):
            work.projected[row, column] = rows.partials[0, column]


@inline_kernel
def _weigh(work: PoolWork, filter_: Filter) -> None:
    screening = work.screening
    srif.project(filter_.sqrt_information, work.projected, screening.count)
    for row in range(screening.count):
        for column in range(row + 1):
            covariance = srif.row_product(work.projected, row, column)
            screening.weight[row, column] = screening.weight[column, row] = covariance
        screening.weight[row, row] += screening.noise[row]
    invert(screening.weight, screening.count)


@inner_kernel
def _widen(work: PoolWork, filter_: Filter, clock_m: float, orbit_m: float) -> None:
    """Allow for errors of these sizes, and for the rates that would have made them since the last update."""
    status, own, period_ns = filter_.status, work.fix.own, filter_.tables.channels[work.leader].period_ns
    span_s = max(period_ns, status.time_ns - status.fused_ns) / NS_PER_S
    clock_s = _WIDENING * max(abs(clock_m), orbit_m) / LIGHT_SPEED_MPS
    add_noise(filter_, work.fix.bias, clock_s)
    add_noise(filter_, work.drift, clock_s / span_s)
    if not orbit_m:
        status.clock_jumps, status.clock_jump_s = status.clock_jumps + 1, clock_m / LIGHT_SPEED_MPS
        return
    sigma_m, rate_radps = min(_WIDENING * orbit_m, _MOST_SIGMA_M), turn_rate_radps(filter_.state, own)
    for axis in range(3):
        add_noise(filter_, own + axis, sigma_m)
        add_noise(filter_, own + 3 + axis, min(sigma_m * max(1.0 / span_s, rate_radps), _MOST_SIGMA_M * rate_radps))
    if orbit_m < _LARGEST_MANOEUVRE_M and span_s * NS_PER_S <= 2 * period_ns and filter_.health[work.leader].calm:
        status.manoeuvres, status.manoeuvre_channel = status.manoeuvres + 1, work.leader
        status.manoeuvre_mps = orbit_m / span_s
    else:
        status.divergences, status.probation = status.divergences + 1, RECOVERED_AFTER
        status.widening = sigma_m / filter_.tables.prior_sigmas[own]


@inline_kernel
def _lose_patience(work: PoolWork, filter_: Filter, is_outnumbered: bool) -> None:
    """Noise from a broken receiver changes from one epoch to the next, and the filter's own error does not."""
    screening, leader, smooth, codes, largest_m = work.screening, filter_.health[work.leader], 0, 0, 0.0
    for row in range(screening.count):
        if screening.is_code[row]:
            health, size_m = filter_.health[work.channels[row]], screening.residual[row]
            smooth += abs(size_m - health.last_size) < _SMOOTH_SHARE * abs(size_m)
            codes, largest_m, health.last_size = codes + 1, max(largest_m, abs(size_m)), size_m
    leader.episode = leader.episode + (2 * smooth > codes > 1) if is_outnumbered else 0
    if leader.episode >= _PATIENCE:
        leader.episode = leader.calm = 0
        _widen(work, filter_, largest_m, largest_m)


@inline_kernel
def _distrust_slipping(work: PoolWork, filter_: Filter) -> None:
    """A carrier that slips again and again has the wrong rate, and so has its code, which is too noisy to show it."""
    screening = work.screening
    for row in range(screening.count):
        if not screening.is_code[row]:
            health = filter_.health[work.channels[row]]
            change = _SLIP_EPOCHS if screening.scores[row] ** 2 > screening.gate else -1
            health.alarms = min(max(0, health.alarms + change), 2 * _MOST_SLIPS * _SLIP_EPOCHS)
            for code in range(row if health.alarms > _MOST_SLIPS * _SLIP_EPOCHS else 0):
                screening.is_kept[code] &= screening.places[code] != screening.places[row]


@inline_kernel
def _give_verdicts(work: PoolWork, filter_: Filter, epoch: Epoch, is_credible: bool) -> None:
    screening, channels = work.screening, filter_.tables.channels
    for row in range(screening.count):
        channel, health = channels[work.channels[row]], filter_.health[work.channels[row]]
        channel.screened_nis = screening.scores[row] ** 2
        if screening.is_code[row]:
            health.wild = max(1, health.wild) if not is_credible else 0 if screening.is_kept[row] else health.wild + 1
            verdict = EXCLUDED if health.wild >= EXCLUDED_AFTER and is_credible else OUTLIER
            for position in range(epoch.first, epoch.end if health.wild else 0):
                other = channels[work.backlog.channel_of[work.backlog.order[position]]]
                if other.place == channel.place and other.screened == FUSED:
                    other.screened = verdict
        elif channel.screened == FUSED and not screening.is_kept[row]:
            channel.screened, health.lock, health.slips = OUTLIER, NO_LOCK, health.slips + 1


@inline_kernel
def _learn(work: PoolWork, filter_: Filter, is_code: bool) -> None:
    """All the codes share one scale of their noise, and so do all the carriers."""
    screening, leader, count, level, scatter = work.screening, ABSENT, 0, 0.0, 0.0
    for row in range(screening.count):
        if screening.is_code[row] == is_code and screening.is_kept[row]:
            index, score = work.channels[row], screening.scores[row]
            leader, count, level = filter_.tables.channels[index].leader, count + 1, level + score**2
            scatter += (score - filter_.history[index, 0]) ** 2 / 2.0
            filter_.history[index, 0] = score
    if count:
        learn_noise(filter_.health[leader], level / count, scatter / count, 1)


@kernel
def screen_epoch(work: PoolWork, epoch: Epoch) -> None:
    """Leave each channel's verdict in its entry of the tables."""
    filter_, backlog, screening = epoch.filter, work.backlog, work.screening
    channels, status, values = filter_.tables.channels, filter_.status, backlog.values[epoch.slot]
    end, work.fix.count, screening.count = epoch.first, 0, 0
    while end < epoch.end and backlog.times_ns[epoch.slot, backlog.order[end]] == status.time_ns:
        index = backlog.channel_of[backlog.order[end]]
        if channels[index].pool != channels[work.leader].pool:
            break
        _admit(work, filter_, index, values[backlog.order[end]])
        end += 1
    epoch.end = end
    position_m2 = orbit_variances(filter_, work.fix.own, ABSENT)[0]
    if position_m2 > _LOST_M**2 and not status.has_reference:
        fuse_point_fix(work.fix, filter_)
    for position in range(epoch.first, end):
        place = backlog.order[position]
        channels[backlog.channel_of[place]].has_second_order = position_m2 > _ROUGH_M**2
        _gather(work, filter_, backlog.channel_of[place], values[place])
    _weigh(work, filter_)
    hypothesis, finding = explain(screening)
    if not math.isfinite(finding.cost):
        return
    if finding.is_credible:
        _distrust_slipping(work, filter_)
    _give_verdicts(work, filter_, epoch, finding.is_credible)
    if status.has_reference:
        return
    if hypothesis != STATE_IS_RIGHT:
        _widen(work, filter_, finding.clock_error, finding.orbit_error_m)
    _lose_patience(work, filter_, not finding.is_credible)
    if hypothesis == STATE_IS_RIGHT and finding.is_credible:
        filter_.health[work.leader].calm += 1
        _learn(work, filter_, True)
        _learn(work, filter_, False)
