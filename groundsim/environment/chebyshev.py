"""Chebyshev series: over two hours for the nearby bodies and a station, and over days for what changes slowly."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages.uplink import TERMS, Series

SEGMENT_NS = 7200 * NS_PER_S
SEGMENT_S = SEGMENT_NS / NS_PER_S
_LONGEST_SEGMENT_S = 128 * SEGMENT_S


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


def derivative_series(values: Array, terms: int, orders: int) -> list[Array]:
    """Return the series of values at a segment's nodes and of their time derivatives, `orders` in all."""
    series = fit_series(values - values[0], terms)
    series[0] += values[0]
    return [np.pad(chebyshev.chebder(series, order, 2.0 / SEGMENT_S), ((0, order), (0, 0))) for order in range(orders)]


def fit_span(values_at: Callable[[Array], Array], span_s: float, tolerance: float) -> Series:
    """Fit a function of time from 0 to at least `span_s`, in the longest segments that keep a relative `tolerance`.

    Their length is chosen on the first, so a longer run has the same series.
    """
    nodes, segment_s = (chebyshev.chebpts1(TERMS) + 1.0) / 2.0, _LONGEST_SEGMENT_S
    while segment_s > SEGMENT_S:
        between = chebyshev.chebpts1(TERMS + 1)
        fitted = chebyshev.chebval(between, fit_series(values_at(nodes * segment_s), TERMS)).T
        if np.abs(fitted - values_at((between + 1.0) / 2.0 * segment_s)).max() <= tolerance * np.abs(fitted).max():
            break
        segment_s /= 2.0
    count = math.floor(span_s / segment_s) + 1
    values = values_at(((np.arange(count)[:, None] + nodes) * segment_s).ravel()).reshape(count, TERMS, -1)
    return Series(segment_s=segment_s, coefficients=np.ravel([fit_series(rows, TERMS) for rows in values]))
