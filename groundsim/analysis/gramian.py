"""Square-root information on the state at the start, gathered from measurements at any later time.

This is section IV.B of Psiaki, "Absolute Orbit and Gravity Determination using Relative Position Measurements Between
Two Satellites". No matrix grows with the number of measurements.
"""

import numpy as np
from scipy.linalg import qr, solve_triangular

from interfaces.arrays import Array

_BLOCK_ROWS = 512


class Gramian:
    """Its columns are the states, and then any right-hand sides."""

    def __init__(self, columns: int) -> None:
        self._stack, self._filled = np.zeros((columns + _BLOCK_ROWS, columns)), columns

    @property
    def root(self) -> Array:
        columns = self._stack.shape[1]
        self._stack[:columns] = qr(self._stack[: self._filled], mode="r", check_finite=False)[0][:columns]
        self._filled = columns
        return self._stack[:columns]

    def add(self, rows: Array, noise: Array | None = None) -> None:
        """Add measurements whose errors have the covariance `noise`, by default the identity."""
        if noise is not None:
            is_scalar = len(noise) == 1
            rows = (
                rows / np.sqrt(noise)
                if is_scalar
                else solve_triangular(np.linalg.cholesky(noise), rows, lower=True, check_finite=False)
            )
        for start in range(0, len(rows), _BLOCK_ROWS):
            block = rows[start : start + _BLOCK_ROWS]
            if self._filled + len(block) > len(self._stack):
                self._filled = len(self.root)
            self._stack[self._filled : self._filled + len(block)] = block
            self._filled += len(block)

    def forget(self, column: int) -> None:
        """Let a state's column stand for a new unknown from here on. The old one is eliminated."""
        root = self.root
        if root[:, column].any():
            rest = qr(np.column_stack([root[:, column], root]), mode="r", check_finite=False)[0][1:, 1:]
            root[:-1], root[-1], root[:, column] = rest, 0.0, 0.0


def since_start(partials: Array, from_start: Array) -> Array:
    """Turn partials by the present state into partials by the first. `from_start` has the changing states' rows."""
    changing = len(from_start)
    turned = partials[:, :changing] @ from_start
    turned[:, changing:] += partials[:, changing:]
    return turned
