"""Baarda's data snooping on residuals that are correlated.

`weight` is the inverse of their covariance. Giving up on one residual, or on a direction in which all may be off
together, is the same step: that direction is swept out of the weight.
"""

from fsw.kernel import inline_kernel, inner_kernel
from fsw.structs import Array1, Array2, Struct
from interfaces.arrays import Array

_LEAST_SHARE = 1e-12
"""Of a residual's variance, given the others. Less than this is lost to rounding."""


class Snoop(Struct):
    count: int
    weight: Array2
    residual: Array1
    weighted: Array1
    """Work space."""


@inner_kernel
def invert(matrix: Array, count: int) -> None:
    """Replace a covariance by its inverse, by Gauss-Jordan elimination."""
    for row in range(count):
        matrix[row, row] *= 1.0 + _LEAST_SHARE
    for pivot in range(count):
        inverse, matrix[pivot, pivot] = 1.0 / matrix[pivot, pivot], 1.0
        for column in range(count):
            matrix[pivot, column] *= inverse
        for row in range(count):
            factor = matrix[row, pivot]
            if row != pivot:
                matrix[row, pivot] = 0.0
                for column in range(count):
                    matrix[row, column] -= factor * matrix[pivot, column]


@inline_kernel
def _times_weight(snoop: Snoop, vector: Array) -> None:
    for row in range(snoop.count):
        total = 0.0
        for column in range(snoop.count):
            total += snoop.weight[row, column] * vector[column]
        snoop.weighted[row] = total


@inner_kernel
def chi_square(snoop: Snoop) -> float:
    """Return that of the residuals, and leave the weight times them in `weighted`."""
    _times_weight(snoop, snoop.residual)
    total = 0.0
    for row in range(snoop.count):
        total += snoop.weighted[row] * snoop.residual[row]
    return total


@inner_kernel
def sweep(snoop: Snoop, direction: Array) -> float:
    """Let the residuals be off by any multiple of `direction`, and return the multiple that fits best."""
    _times_weight(snoop, direction)
    weighted, information, overlap = snoop.weighted, 0.0, 0.0
    for row in range(snoop.count):
        information += weighted[row] * direction[row]
        overlap += weighted[row] * snoop.residual[row]
    if not information > 0.0:
        return 0.0
    for row in range(snoop.count):
        snoop.residual[row] -= direction[row] * overlap / information
        for column in range(snoop.count):
            snoop.weight[row, column] -= weighted[row] * weighted[column] / information
    return overlap / information
