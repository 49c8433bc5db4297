"""Chebyshev series over segments of two hours: of the Sun and the third body, of a body's axes, and of a station."""

import numpy as np
from numpy.polynomial import chebyshev

from interfaces.arrays import Array
from interfaces.clock import NS_PER_S

SEGMENT_NS = 7200 * NS_PER_S
SEGMENT_S = SEGMENT_NS / NS_PER_S


def node_times_s(segment: float, nodes: int) -> Array:
    """Return the times in a segment at which `fit_series` needs its values."""
    return np.asarray((segment + (chebyshev.chebpts1(nodes) + 1.0) / 2.0) * SEGMENT_S)


def fit_series(values: Array, terms: int) -> Array:
    """Return a row of coefficients for each term, from a row of values for each node."""
    # Discrete orthogonality gives the coefficients. einsum keeps BLAS, and so its thread count, out of the digest.
    polynomials = chebyshev.chebvander(chebyshev.chebpts1(len(values)), terms - 1)
    series: Array = np.einsum("nt,ns->ts", polynomials, values) * (2.0 / len(values))
    series[0] /= 2.0
    return series
