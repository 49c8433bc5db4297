"""Square-root information as plain rows, which can be carried backwards in time as well as forwards.

Each row [a | b] says that a . (error of a reference state) = b, with unit noise. There may be fewer rows than states,
or none, which a filter's root could not express.
"""

import numpy as np
from scipy.linalg import lapack

from fsw.estimation.srif import Rows
from interfaces.arrays import Array


def folded(rows: Array, eliminated: int = 0) -> Array:
    """Return the same information as a triangle, with the first `eliminated` unknowns integrated out."""
    triangle = lapack.dgeqrf(rows)[0][eliminated : rows.shape[1] - 1, eliminated:]
    return np.asarray(np.triu(triangle))


def substituted(rows: Array, partials: Array, noise: Array) -> Array:
    """Return the rows on x, given those on y. The first states of y are partials . x + noise . w; the rest are x's.

    w is unit white noise. Rows may have more states than `partials` has columns, and those too are the same in both.
    """
    if not len(rows):
        return rows
    (changing, states), noises = partials.shape, noise.shape[1]
    stack = np.eye(noises + len(rows), noises + rows.shape[1])
    stack[noises:, :noises] = rows[:, :changing] @ noise
    stack[noises:, noises:] = rows
    stack[noises:, noises : noises + changing] = 0.0
    stack[noises:, noises : noises + states] += rows[:, :changing] @ partials
    return folded(stack, noises)


def shifted(rows: Array, shift: Array) -> Array:
    """Return the rows for a reference whose first states are larger by `shift`."""
    moved = rows.copy()
    moved[:, -1] -= rows[:, : len(shift)] @ shift
    return moved


def without(rows: Array, state: int, sigma: float) -> Array:
    """Return what the rows say of the others if one state is an independent draw with this sigma."""
    stack = np.zeros((1 + len(rows), 1 + rows.shape[1]))
    stack[0, 0], stack[1:, 0], stack[1:, 1:] = 1.0 / sigma, rows[:, state], rows
    stack[:, 1 + state] = 0.0
    return folded(stack, 1)


def measured(rows: Rows, count: int, states: int) -> Array:
    """Return a linearised measurement as rows."""
    block = np.column_stack([rows.partials[:count, :states], rows.residual[:count]])
    if count == 1:
        return np.asarray(block / np.sqrt(rows.noise[0, 0]))
    return np.asarray(np.linalg.solve(np.linalg.cholesky(rows.noise[:count, :count]), block))


def solved(triangle: Array) -> tuple[Array, Array]:
    """Return the error that a full triangle points to, and the factor F of its covariance F F'."""
    factor = lapack.dtrtri(triangle[:, :-1])[0]
    return factor @ triangle[:, -1], factor
