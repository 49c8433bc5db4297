"""Square-root information as plain rows, which can be propagated backwards in time as well as forwards.

Each row [a | b] is a data equation a . dx = b with unit noise, where dx is the deviation from a reference state. There
may be fewer rows than states, or none, which the filter's square matrix R cannot express.
"""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from fsw.math.srif import Rows
from interfaces.arrays import Array

_BLOCK_ROWS = 512


def triangularise(rows: Array, eliminated: int = 0) -> Array:
    """Return the same information in upper-triangular form, with the first `eliminated` unknowns marginalised out."""
    return _triangle(rows)[eliminated : rows.shape[1] - 1, eliminated:]


def change_variables(rows: Array, partials: Array, noise: Array) -> Array:
    """Convert information on y into information on x, where y = partials . x + noise . w and w is unit white noise.

    That equation covers the first states of y. The others are the same in x and y, as are any states beyond the columns
    of `partials`.
    """
    if not len(rows):
        return rows
    (changing, states), noises = partials.shape, noise.shape[1]
    stack = np.eye(noises + len(rows), noises + rows.shape[1])
    stack[noises:, :noises] = rows[:, :changing] @ noise
    stack[noises:, noises:] = rows
    stack[noises:, noises : noises + changing] = 0.0
    stack[noises:, noises : noises + states] += rows[:, :changing] @ partials
    return triangularise(stack, noises)


def shift_reference(rows: Array, shift: Array) -> Array:
    """Return the rows after the first states of the reference have been increased by `shift`."""
    moved = rows.copy()
    moved[:, -1] -= rows[:, : len(shift)] @ shift
    return moved


def marginalise(rows: Array, state: int, sigma: float) -> Array:
    """Return the information on the other states, after marginalising out one whose independent prior is `sigma`."""
    return triangularise(_with_state_first(rows, state, 1.0 / sigma), 1)


def measurement_rows(rows: Rows, count: int, states: int) -> Array:
    """Return a linearised measurement as whitened rows [Jacobian | residual]."""
    block = np.column_stack([rows.partials[:count, :states], rows.residual[:count]])
    return _whitened(block, rows.noise[:count, :count])


def solve_triangle(triangle: Array) -> tuple[Array, Array]:
    """Solve a full-rank triangle [R | z]. Return the deviation, and the factor F of its covariance F F'."""
    factor = lapack.dtrtri(triangle[:, :-1])[0]
    return factor @ triangle[:, -1], factor


class Gramian:
    """Square-root information on the epoch state, accumulated from later measurements in fixed memory.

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
        triangle = self.sqrt_information
        if triangle[:, column].any():
            triangle[:] = _triangle(_with_state_first(triangle, column, 0.0))[1:, 1:]


def jacobian_at_epoch(partials: Array, stm: Array) -> Array:
    """Convert a Jacobian with respect to the present state into one with respect to the state at the epoch.

    `stm` is the state transition matrix from the epoch. It has rows only for the states that change with time.
    """
    changing = len(stm)
    at_epoch = partials[:, :changing] @ stm
    at_epoch[:, changing:] += partials[:, changing:]
    return at_epoch


def _triangle(rows: Array) -> Array:
    return np.asarray(np.triu(lapack.dgeqrf(rows)[0][: rows.shape[1]]))


def _whitened(rows: Array, noise: Array) -> Array:
    if len(noise) == 1:
        return np.asarray(rows / np.sqrt(noise[0, 0]))
    return np.asarray(solve_triangular(np.linalg.cholesky(noise), rows, lower=True, check_finite=False))


def _with_state_first(rows: Array, state: int, prior: float) -> Array:
    """Return the rows with one state's column moved to the front, below a new row that holds `prior` (1 / sigma)."""
    stack = np.zeros((1 + len(rows), 1 + rows.shape[1]))
    stack[0, 0], stack[1:, 0], stack[1:, 1:] = prior, rows[:, state], rows
    stack[:, 1 + state] = 0.0
    return stack
