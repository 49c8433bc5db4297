"""One iteration of iterated, unscented or hybrid least squares, accumulated in square-root information form.

The unscented methods never form the joint covariance of all the measurements. It is R + A A' + B B', where A and B hold
the first and second differences over the sigma points. Each column of B is treated as one more unknown with a unit
prior.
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
"""The hybrid method propagates its sigma points linearly, so its arc ends where the position sigma exceeds this."""
_BETA = 2.0  # with alpha = 1 and kappa = 0, as in the paper


class Solution(NamedTuple):
    estimate: Array
    covariance: Array
    step_sigmas: float
    """The Mahalanobis length of the correction that gave this estimate."""
    readings: int


def iterate(problem: Problem, method: str, estimate: Array, spread: Array, held: Mask) -> Solution:
    """Linearise about `estimate`, with sigma points from the covariance `spread`, and solve with the problem's prior.

    The unknowns marked `held` stay at their prior values, and their effect is treated as white measurement noise.
    """
    free, moving = np.flatnonzero(~held), problem.moving
    curved = 0 if method == "ils" else len(moving) + 1
    offsets, to_unknowns = _sigma_offsets(spread, moving) if curved else (np.zeros((1, len(estimate))), np.zeros(0))
    gramian, count, model = Gramian(curved + len(free) + 1), 0, problem.model
    positions = [6 * craft + axis for craft in range(len(model.setup.spacecraft)) for axis in range(3)]
    for reading, _, states, stm in problem.propagate(estimate + offsets[: None if method == "uls" else 1]):
        assert reading
        if method == "hls":
            moved = offsets[:, : model.states].copy()
            moved[:, : len(stm)] = moved @ stm.T
            if count and np.sqrt((moved[:, positions] ** 2).sum() / (2 * len(moving))) > POSITION_TOLERANCE_M:
                break
            states = states[0] + moved
        residual, partials, noise = problem.linearise(reading, states[0], stm)
        curvature = np.zeros((len(residual), 0))
        if curved:
            others = model.residuals(reading.channel, reading.time_ns, reading.values, states[1:])
            residual, slope, curvature = _unscented(residual, others)
            partials[:, moving] = slope @ to_unknowns
        noise += (partials[:, held] * problem.sigmas[held] ** 2) @ partials[:, held].T
        gramian.add(np.column_stack([curvature, partials[:, free] * problem.sigmas[free], residual]), noise)
        count += 1
    prior_residual = np.append(np.zeros(curved), ((problem.prior - estimate) / problem.sigmas)[free])
    gramian.add(np.column_stack([np.eye(len(prior_residual)), prior_residual]))
    sqrt_information = gramian.sqrt_information[curved:-1, curved:-1]
    right = gramian.sqrt_information[curved:-1, -1]
    inverse = solve_triangular(sqrt_information, np.eye(len(free))) * problem.sigmas[free, None]
    improved, covariance = estimate.copy(), np.diag(problem.sigmas**2)
    improved[free] += inverse @ right
    covariance[np.ix_(free, free)] = inverse @ inverse.T
    return Solution(improved, covariance, float(np.linalg.norm(right)), count)


def _sigma_offsets(spread: Array, moving: NDArray[np.intp]) -> tuple[Array, Array]:
    """Return the sigma points as offsets from the centre, and the matrix that converts slopes into a Jacobian."""
    factor = np.linalg.cholesky(spread[np.ix_(moving, moving)])
    offsets = np.zeros((1 + 2 * len(moving), len(spread)))
    offsets[1:, moving] = np.sqrt(len(moving)) * np.vstack([factor.T, -factor.T])
    return offsets, solve_triangular(factor, np.eye(len(moving)), lower=True)


def _unscented(centre: Array, others: Array) -> tuple[Array, Array, Array]:
    """From the residuals at the sigma points, return their mean, and the columns of A and of B."""
    above, below = np.split(others, 2)
    middles, scale = (above + below) / 2.0, np.sqrt(len(above))
    mean = middles.mean(axis=0)
    return (
        mean,
        (below - above).T / (2.0 * scale),
        np.vstack([(middles - mean) / scale, np.sqrt(_BETA) * (centre - mean)]).T,
    )
