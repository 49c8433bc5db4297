"""Rounds the covariances and sigmas that a step publishes. The filter and the states keep every digit.

The last digits of a sigma say nothing and cannot be compressed. They would be a fifth of a run's log.
"""

from fsw.kernel import inline_kernel, inner_kernel
from interfaces.arrays import Array

SIGMA_BITS = 29
"""Over eight digits. The last three bytes of each number are then zero."""
_MOST_CHANGE = 1e-3
"""Rounding a covariance changes the variance in no direction by more than this share."""
_LARGEST = 1e290


@inline_kernel
def rounded(value: float, bits: int) -> float:
    """Round to this many significant bits, by Veltkamp's splitting. A value that would overflow stays as it is."""
    scaled = value * ((1 << (53 - bits)) + 1.0)
    return scaled - (scaled - value) if abs(value) < _LARGEST else value


@inner_kernel
def round_covariance(covariance: Array, factor: Array) -> None:
    """Keep as few bytes as leave the variance in every direction nearly as it is. `factor` is work space."""
    for bits in range(SIGMA_BITS, 53, 8):
        is_small = True
        for sign in (1.0, -1.0):  # by its factors L D L', is `_MOST_CHANGE` P ± (rounded P - P) positive definite?
            for row in range(6):
                for column in range(row + 1):
                    value = covariance[row, column]
                    rest = _MOST_CHANGE * value + sign * (rounded(value, bits) - value)
                    for k in range(column):
                        rest -= factor[row, k] * factor[k, column]
                    is_small &= row != column or rest > 0.0
                    factor[column, row] = rest  # D L' is above the diagonal, and the inverse of D on it
                    factor[row, column] = 1.0 / rest if row == column else rest * factor[column, column]
        if is_small:
            for row in range(6):
                for column in range(6):
                    covariance[row, column] = rounded(covariance[row, column], bits)
            return
