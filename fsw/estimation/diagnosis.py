"""Tells from the shape of a channel's residuals why they are too large.

- Residuals that differ from each sample to the next as much as from zero are noise.
- One that jumps and then stays as it is comes from the sensor.
- One that ramps up from nothing, or changes smoothly as the spacecraft moves on, comes from a manoeuvre.
- A lean to one side that creeps in is the filter's own error, or a manoeuvre too small to be told from that.
"""

import math

from fsw.estimation.editing import MEANS, ChannelHealth, update_score
from fsw.estimation.tables import ChannelEntry
from fsw.kernel import inline_kernel, inner_kernel
from fsw.math.srif import Rows
from interfaces.arrays import Array

NOTHING, MANOEUVRE, FILTER_ERROR = range(3)
"""What is wrong with the state. A sensor's fault shows in its health alone."""

_CALM_SCORE, _WILD_NIS = 1.5, 4.0
_ROUGH_SHARE = 0.35
"""Half the squared difference of successive residuals, over their square, is 1 for noise and 1/8 just after a step."""
_RAMP_SHARE, _SMOOTH_SHARE = 0.2, 0.1
"""The state is blamed only well below that, because a broken sensor's noise now and then looks smooth by chance."""
MOST_NOISE_SCALE = 16.0
"""A sensor with much over four times its assumed sigma has failed."""
_LEAST_NOISE_SCALE, _NOISE_SAMPLES, _NOISE_SIGMAS = 1.15, 64, 6.0
_LESSER_BIAS = 1.05
"""The lesser of two estimates of one variance is too small by about this."""
_LEAN_CLIP, _LEAN_WEIGHT, _LEAN_CHI_SQUARE = 2.5, 1.0 / 64.0, 30.0
"""A lasting lean of half a sigma passes the test on the running means; white residuals do so once in ten million."""
_GRADUAL_SAMPLES, _TRUSTED_SAMPLES, _FORGIVEN_SAMPLES, _GAP_PERIODS = 12, 8, 256, 8


@inline_kernel
def _length(values: Array, count: int) -> float:
    squares = 0.0
    for row in range(count):
        squares += values[row] ** 2
    return math.sqrt(squares)


@inline_kernel
def _scale_noise(health: ChannelHealth, factor: float) -> None:
    scale = min(health.noise_scale * factor, MOST_NOISE_SCALE)
    scale = scale if scale > _LEAST_NOISE_SCALE else 1.0
    change, health.noise_scale = scale / health.noise_scale, scale
    health.mean_nis, health.mean_scatter = health.mean_nis / change, health.mean_scatter / change


@inline_kernel
def learn_noise(health: ChannelHealth, level: float, scatter: float, count: int) -> None:
    """A bias raises only the NIS, and too much process noise only the scatter. Noise raises both."""
    health.noise_samples = min(health.noise_samples + 1, _NOISE_SAMPLES)
    weight = 1.0 / min(health.noise_samples + 8, _NOISE_SAMPLES)
    health.mean_nis += weight * (level - health.mean_nis)
    health.mean_scatter += weight * (scatter - health.mean_scatter)
    excess = min(health.mean_nis, health.mean_scatter)
    if excess > 1.0 + max(0.3, _NOISE_SIGMAS * math.sqrt(weight / count)):
        _scale_noise(health, excess)
    elif health.noise_scale > 1.0:
        _scale_noise(health, 1.0 + (_LESSER_BIAS * excess - 1.0) / 32.0)


@inline_kernel
def _is_leaning(health: ChannelHealth, history: Array, whitened: Array, channel: ChannelEntry) -> bool:
    squares, weight = 0.0, _LEAN_WEIGHT
    for row in range(channel.rows):
        history[MEANS + row] += weight * (min(max(whitened[row], -_LEAN_CLIP), _LEAN_CLIP) - history[MEANS + row])
        squares += history[MEANS + row] ** 2
    return squares > (_LEAN_CHI_SQUARE + 2.0 * channel.rows) * weight / (2.0 - weight) * max(1.0, health.mean_scatter)


@inner_kernel
def diagnose(health: ChannelHealth, history: Array, channel: ChannelEntry, rows: Rows, nis: float, gap_ns: int) -> int:
    """Update a channel's health with the measurement of the last `compute_nis`, `gap_ns` after the one before."""
    count, whitened, scatter = channel.rows, rows.reflector, 0.0
    for row in range(count):
        scatter += (whitened[row] - history[row]) ** 2 / (2 * count)
        history[row] = whitened[row]
    level, size, sigma = nis / count, _length(rows.residual, count), _length(rows.sigma, count)
    is_outlier, was_outlier, last_size = nis > channel.gate, health.was_outlier, health.last_size
    health.was_outlier, health.last_size = is_outlier, size
    is_after_gap = gap_ns > _GAP_PERIODS * channel.period_ns
    health.samples += 1
    update_score(health, level)
    _follow_episode(health, level, scatter, is_after_gap)
    if not health.isolated_for:
        if is_outlier:
            return NOTHING
        if not was_outlier:
            learn_noise(health, level, scatter, count)
        return FILTER_ERROR if _is_leaning(health, history, whitened, channel) else NOTHING

    roughness = health.episode_scatter / health.episode_nis
    if roughness > _ROUGH_SHARE:
        if health.episode_nis * health.noise_scale < 1.25 * MOST_NOISE_SCALE and health.noise_scale < MOST_NOISE_SCALE:
            _scale_noise(health, health.episode_nis)
            health.score = health.mean_nis = health.mean_scatter = 1.0
            health.isolated_for = health.episode = health.noise_samples = 0
        health.fault_size = size
        return NOTHING
    if health.isolated_for == 1:
        health.fault_size = size
        if health.wild >= 3 and roughness < _RAMP_SHARE and size > 2.0 * health.first_size + 2.0 * sigma:
            return MANOEUVRE
        return FILTER_ERROR if health.episode > _GRADUAL_SAMPLES else NOTHING
    if not is_after_gap and abs(size - last_size) > 0.25 * last_size + 4.0 * sigma:
        health.fault_size = size
    if roughness < _SMOOTH_SHARE and abs(size - health.fault_size) > 0.25 * health.fault_size + 6.0 * sigma:
        return MANOEUVRE
    return NOTHING


@inline_kernel
def _follow_episode(health: ChannelHealth, level: float, scatter: float, is_after_gap: bool) -> None:
    """An episode lasts while the score is raised."""
    health.wild = health.wild + 1 if level > _WILD_NIS else 0
    if health.wild == 1:
        health.first_size, health.first_ns = health.last_size, health.sampled_ns
    health.since_gap = 0 if is_after_gap else health.since_gap + 1
    if health.score > _CALM_SCORE:
        health.episode += 1
        weight = 1.0 / min(health.episode, 16)
        health.episode_nis += weight * (level - health.episode_nis)
        health.episode_scatter += weight * (scatter - health.episode_scatter)
        return
    health.episode, health.calm = 0, health.calm + 1
    if health.since_gap >= _TRUSTED_SAMPLES:
        health.calm_ns = health.sampled_ns
    if health.calm >= _FORGIVEN_SAMPLES:
        health.alarms = 0
