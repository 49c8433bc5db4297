"""The quality of a batch solution: its residuals, its orbit, and a covariance that includes process noise.

A batch treats the dynamics as exact and a random walk as piecewise linear, so its formal covariance is optimistic. The
paper multiplies it by ten. Here each step's process noise is mapped through the estimator instead: it is equivalent to
a change in the epoch state that affects only the later measurements.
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
    """Of the unknowns that have names."""
    reduced_chi_square: float
    residuals: dict[str, dict[str, Any]]
    """By channel: the RMS of each component, and the change of its linear trend over the whole span."""
    orbits: dict[int, Array]
    """By frame."""


def review(problem: Problem, solution: Solution, with_noise: bool) -> Review:
    model, scale = problem.model, problem.sigmas
    formal = solution.covariance / np.outer(scale, scale)  # scaled by the priors, for better conditioning
    changing, orbit_states, named = model.layout.changing, 6 * len(model.setup.spacecraft), len(problem.names)
    # `sensitivity` is the estimate's error per change in the epoch state that only the later measurements observe.
    sensitivity, added = np.eye(named, changing) - formal[:named, :changing], np.zeros((named, named))
    if with_noise:  # the walks' process noise is added below, so their increments' prior must not count too
        added -= formal[:named, named:] @ formal[named:, :named]
    orbits, series = {0: solution.estimate[:orbit_states]}, {}  # type: ignore[var-annotated]
    chi_square, scalars, before_ns = 0.0, 0, 0
    for reading, time_ns, states, stm in problem.propagate(solution.estimate[None], steps=True):
        if reading is None:
            if with_noise:
                noise = np.hstack(
                    [model.transition.noise, _acceleration_noise(problem, states[0], (time_ns - before_ns) / NS_PER_S)]
                )
                effect = sensitivity @ (np.linalg.solve(stm[:, :changing], noise) / scale[:changing, None])
                added += effect @ effect.T
            if time_ns % model.setup.step_ns == 0:
                orbits[time_ns // model.setup.step_ns] = states[0, :orbit_states].copy()
            before_ns = time_ns
            continue
        residual, partials, noise = problem.linearise(reading, states[0], stm)
        weighted = np.linalg.solve(noise, np.column_stack([partials * scale, residual]))
        sensitivity -= (formal[:named] @ (partials * scale).T) @ weighted[:, :changing]
        chi_square, scalars = chi_square + float(residual @ weighted[:, -1]), scalars + len(residual)
        series.setdefault(reading.channel, []).append([time_ns / NS_PER_S, *residual])
    channels = {
        f"{model.channels[k].source.name}.{model.channels[k].NAME}": _trend(np.array(rows))
        for k, rows in series.items()
    }
    covariance = (formal[:named, :named] + added) * np.outer(scale[:named], scale[:named])
    return Review(covariance, chi_square / scalars, channels, orbits)


def _acceleration_noise(problem: Problem, state: Array, span_s: float) -> Array:
    """Return the Gauss-Markov accelerations, which a batch leaves out, as white noise of the same spectral density."""
    densities = problem.model.acceleration_densities()
    factor = np.zeros((problem.model.layout.changing, densities.size))
    for craft, density in enumerate(densities):
        axes = orbit_axes(state[6 * craft : 6 * craft + 6])
        factor[6 * craft + 3 : 6 * craft + 6, 3 * craft : 3 * craft + 3] = axes.T * density * np.sqrt(span_s)
    return factor


def _trend(rows: Array) -> dict[str, Any]:
    times_s, residuals = rows[:, 0] - rows[:, 0].mean(), rows[:, 1:]
    rise = times_s @ residuals / (times_s @ times_s or 1.0) * np.ptp(times_s)
    return {"count": len(rows), "rms": np.sqrt((residuals**2).mean(axis=0)).tolist(), "trend": rise.tolist()}
