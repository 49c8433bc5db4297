"""One iteration of iterated, unscented or hybrid least squares, accumulated in square-root form.

The unscented methods' covariance of all the measurements together is never formed. It is R + A A' + B B', where A is
the sigma points' slope and B their curvature, so each column of B is taken as one more unknown with a unit prior.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

from groundsim.estimation.batch.problem import Problem
from groundsim.estimation.information import Gramian
from interfaces.arrays import Array

Mask = NDArray[np.bool_]
POSITION_TOLERANCE_M = 5e4
"""The hybrid's arc ends where the orbits' uncertainty passes this, since it carries its sigma points linearly."""
_BETA = 2.0  # with alpha = 1 and kappa = 0, as in the paper


class Solution(NamedTuple):
    estimate: Array
    covariance: Array
    step_sigmas: float
    """The length of the step to it, in its own sigmas."""
    readings: int


def iterate(problem: Problem, method: str, estimate: Array, spread: Array, held: Mask) -> Solution:
    """Linearise about `estimate`, over the covariance `spread`, and solve with the problem's prior.

    The unknowns marked `held` stay at their priors, and their effect is taken as white noise.
    """
    free, moving = np.flatnonzero(~held), problem.moving
    curved = 0 if method == "ils" else len(moving) + 1
    offsets, to_unknowns = _sigma_offsets(spread, moving) if curved else (np.zeros((1, len(estimate))), np.zeros(0))
    gramian, count, model = Gramian(curved + len(free) + 1), 0, problem.model
    positions = [6 * craft + axis for craft in range(len(model.setup.spacecraft)) for axis in range(3)]
    for reading, _, states, from_start in problem.flight(estimate + offsets[: None if method == "uls" else 1]):
        assert reading
        if method == "hls":
            moved = offsets[:, : model.states].copy()
            moved[:, : len(from_start)] = moved @ from_start.T
            if count and np.sqrt((moved[:, positions] ** 2).sum() / (2 * len(moving))) > POSITION_TOLERANCE_M:
                break
            states = states[0] + moved
        residual, partials, noise = problem.linearise(reading, states[0], from_start)
        curvature = np.zeros((len(residual), 0))
        if curved:
            others = np.array([problem.residual(reading, state) for state in states[1:]])
            residual, slope, curvature = _unscented(residual, others)
            partials[:, moving] = slope @ to_unknowns
        noise += (partials[:, held] * problem.sigmas[held] ** 2) @ partials[:, held].T
        gramian.add(np.column_stack([curvature, partials[:, free] * problem.sigmas[free], residual]), noise)
        count += 1
    pull = np.append(np.zeros(curved), ((problem.prior - estimate) / problem.sigmas)[free])
    gramian.add(np.column_stack([np.eye(len(pull)), pull]))
    root, right = gramian.sqrt_information[curved:-1, curved:-1], gramian.sqrt_information[curved:-1, -1]
    inverse = solve_triangular(root, np.eye(len(free))) * problem.sigmas[free, None]
    improved, covariance = estimate.copy(), np.diag(problem.sigmas**2)
    improved[free] += inverse @ right
    covariance[np.ix_(free, free)] = inverse @ inverse.T
    return Solution(improved, covariance, float(np.linalg.norm(right)), count)


def _sigma_offsets(spread: Array, moving: NDArray[np.intp]) -> tuple[Array, Array]:
    """Return the centre and each pair of sigma points as offsets, and what turns slopes along them into partials."""
    factor = np.linalg.cholesky(spread[np.ix_(moving, moving)])
    offsets = np.zeros((1 + 2 * len(moving), len(spread)))
    offsets[1:, moving] = np.sqrt(len(moving)) * np.vstack([factor.T, -factor.T])
    return offsets, solve_triangular(factor, np.eye(len(moving)), lower=True)


def _unscented(centre: Array, others: Array) -> tuple[Array, Array, Array]:
    """From the residuals at the sigma points, return their mean, and the columns of A and of B."""
    above, below = np.split(others, 2)
    middles, root = (above + below) / 2.0, np.sqrt(len(above))
    mean = middles.mean(axis=0)
    return (
        mean,
        (below - above).T / (2.0 * root),
        np.vstack([(middles - mean) / root, np.sqrt(_BETA) * (centre - mean)]).T,
    )
