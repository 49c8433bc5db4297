"""Square-root information as plain rows, which can be carried backwards in time as well as forwards.

Each row [a | b] says that a . (error of a reference state) = b, with unit noise. There may be fewer rows than states,
or none, which a filter's root could not express.
"""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from fsw.math.srif import Rows
from interfaces.arrays import Array

_BLOCK_ROWS = 512


def triangularised(rows: Array, eliminated: int = 0) -> Array:
    """Return the same information as a triangle, with the first `eliminated` unknowns integrated out."""
    return _triangle(rows)[eliminated : rows.shape[1] - 1, eliminated:]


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
    return triangularised(stack, noises)


def shifted(rows: Array, shift: Array) -> Array:
    """Return the rows for a reference whose first states are larger by `shift`."""
    moved = rows.copy()
    moved[:, -1] -= rows[:, : len(shift)] @ shift
    return moved


def without(rows: Array, state: int, sigma: float) -> Array:
    """Return what the rows say of the others if one state is an independent draw with this sigma."""
    return triangularised(_with_state_first(rows, state, 1.0 / sigma), 1)


def measured(rows: Rows, count: int, states: int) -> Array:
    """Return a linearised measurement as rows."""
    block = np.column_stack([rows.partials[:count, :states], rows.residual[:count]])
    return _whitened(block, rows.noise[:count, :count])


def solved(triangle: Array) -> tuple[Array, Array]:
    """Return the error that a full triangle points to, and the factor F of its covariance F F'."""
    factor = lapack.dtrtri(triangle[:, :-1])[0]
    return factor @ triangle[:, -1], factor


class Gramian:
    """Information on the state at the start, gathered from measurements at any later time, in fixed memory.

    This is section IV.B of Psiaki, "Absolute Orbit and Gravity Determination using Relative Position Measurements
    Between Two Satellites". Its columns are the states, and then any right-hand sides.
    """

    def __init__(self, columns: int) -> None:
        self._stack, self._filled = np.zeros((columns + _BLOCK_ROWS, columns)), columns

    @property
    def sqrt_information(self) -> Array:
        columns = self._stack.shape[1]
        self._stack[:columns], self._filled = _triangle(self._stack[: self._filled]), columns
        return self._stack[:columns]

    def add(self, rows: Array, noise: Array | None = None) -> None:
        """Add measurements whose errors have the covariance `noise`, by default the identity."""
        rows = rows if noise is None else _whitened(rows, noise)
        for start in range(0, len(rows), _BLOCK_ROWS):
            block = rows[start : start + _BLOCK_ROWS]
            if self._filled + len(block) > len(self._stack):
                self._filled = len(self.sqrt_information)
            self._stack[self._filled : self._filled + len(block)] = block
            self._filled += len(block)

    def reset_state(self, column: int) -> None:
        """Let a state's column stand for a new unknown from here on. The old one is eliminated."""
        root = self.sqrt_information
        if root[:, column].any():
            root[:] = _triangle(_with_state_first(root, column, 0.0))[1:, 1:]


def since_start(partials: Array, from_start: Array) -> Array:
    """Turn partials by the present state into partials by the first. `from_start` has the changing states' rows."""
    changing = len(from_start)
    turned = partials[:, :changing] @ from_start
    turned[:, changing:] += partials[:, changing:]
    return turned


def _triangle(rows: Array) -> Array:
    return np.asarray(np.triu(lapack.dgeqrf(rows)[0][: rows.shape[1]]))


def _whitened(rows: Array, noise: Array) -> Array:
    if len(noise) == 1:
        return np.asarray(rows / np.sqrt(noise[0, 0]))
    return np.asarray(solve_triangular(np.linalg.cholesky(noise), rows, lower=True, check_finite=False))


def _with_state_first(rows: Array, state: int, prior: float) -> Array:
    """Return the rows with one state's column moved to the front, under a row with 1 / sigma of its prior."""
    stack = np.zeros((1 + len(rows), 1 + rows.shape[1]))
    stack[0, 0], stack[1:, 0], stack[1:, 1:] = prior, rows[:, state], rows
    stack[:, 1 + state] = 0.0
    return stack
