"""What a batch solution is worth: its residuals, its orbit, and a covariance that owns up to the process noise.

A batch takes the dynamics as exact and a walk as a few straight pieces, so its formal covariance is too small. The
paper multiplies it by ten. Here each step's process noise is traced through the estimator instead: it acts as a change
to the start that only the later measurements see.
"""

from typing import Any, NamedTuple

import numpy as np

from groundsim.environment.geometry import orbit_axes
from groundsim.estimation.batch.methods import Solution
from groundsim.estimation.batch.problem import Problem
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S


class Review(NamedTuple):
    covariance: Array
    reduced_chi_square: float
    residuals: dict[str, dict[str, Any]]
    """By channel: the RMS of each scalar, and how much its trend rises over the whole span."""
    orbits: dict[int, Array]
    """By frame."""


def review(problem: Problem, solution: Solution, with_noise: bool) -> Review:
    model, scale = problem.model, problem.sigmas
    formal = solution.covariance / np.outer(scale, scale)  # in units of the priors, for the arithmetic's sake
    # `passed` maps an error at the start to the error of the estimate, if only the measurements to come saw it.
    passed, added = np.eye(len(scale)) - formal, np.zeros_like(formal)
    if with_noise:  # the real walks are traced, so the prior of their straight pieces must not count as well
        added -= formal[:, len(problem.names) :] @ formal[len(problem.names) :]
    changing, orbit_states = model.layout.changing, 6 * len(model.setup.spacecraft)
    orbits, series = {0: solution.estimate[:orbit_states]}, {}  # type: ignore[var-annotated]
    chi_square, scalars, before_ns = 0.0, 0, 0
    for reading, time_ns, states, from_start in problem.flight(solution.estimate[None], steps=True):
        if reading is None:
            if with_noise:
                noise = np.hstack(
                    [model.transition.noise, _kicks(problem, states[0], (time_ns - before_ns) / NS_PER_S)]
                )
                effect = passed[:, :changing] @ (
                    np.linalg.solve(from_start[:, :changing], noise) / scale[:changing, None]
                )
                added += effect @ effect.T
            if time_ns % model.setup.step_ns == 0:
                orbits[time_ns // model.setup.step_ns] = states[0, :orbit_states].copy()
            before_ns = time_ns
            continue
        residual, partials, noise = problem.linearise(reading, states[0], from_start)
        weighted = np.linalg.solve(noise, np.column_stack([partials * scale, residual]))
        passed -= (formal @ (partials * scale).T) @ weighted[:, :-1]
        chi_square, scalars = chi_square + float(residual @ weighted[:, -1]), scalars + len(residual)
        series.setdefault(reading.channel, []).append([time_ns / NS_PER_S, *residual])
    channels = {
        f"{model.channels[k].source.name}.{model.channels[k].NAME}": _trend(np.array(rows))
        for k, rows in series.items()
    }
    return Review((formal + added) * np.outer(scale, scale), chi_square / scalars, channels, orbits)


def _kicks(problem: Problem, state: Array, span_s: float) -> Array:
    """Return the noise of the Markov accelerations, which a batch leaves out, as white noise of the same density."""
    densities = problem.model.acceleration_densities()
    kicks = np.zeros((problem.model.layout.changing, densities.size))
    for craft, density in enumerate(densities):
        axes = orbit_axes(state[6 * craft : 6 * craft + 6])
        kicks[6 * craft + 3 : 6 * craft + 6, 3 * craft : 3 * craft + 3] = axes.T * density * np.sqrt(span_s)
    return kicks


def _trend(rows: Array) -> dict[str, Any]:
    times_s, residuals = rows[:, 0] - rows[:, 0].mean(), rows[:, 1:]
    rise = times_s @ residuals / (times_s @ times_s or 1.0) * np.ptp(times_s)
    return {"count": len(rows), "rms": np.sqrt((residuals**2).mean(axis=0)).tolist(), "trend": rise.tolist()}
