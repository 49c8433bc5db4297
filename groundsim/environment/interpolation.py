"""Lagrange's and Hermite's polynomials through a few states."""

import numpy as np

from interfaces.arrays import Array


def _basis(offsets_s: Array) -> tuple[Array, Array]:
    """Return Lagrange's polynomials at offset 0, and the differences of the offsets with ones on the diagonal."""
    apart = offsets_s[:, None] - offsets_s + np.eye(len(offsets_s))
    factors = -offsets_s / apart
    np.fill_diagonal(factors, 1.0)
    return factors.prod(axis=1), apart


def lagrange(offsets_s: Array, orbits: Array) -> Array:
    """Interpolate position and velocity separately, to offset 0."""
    return np.asarray(orbits[0] + np.einsum("k,ki->i", _basis(offsets_s)[0], orbits - orbits[0]))


def hermite(offsets_s: Array, orbits: Array) -> Array:
    """Interpolate position with velocity as its derivative, to offset 0, which must not be one of the offsets."""
    basis, apart = _basis(offsets_s)
    own_slope = (1.0 / apart).sum(axis=1) - 1.0
    squared_rate = 2.0 * basis**2 * (1.0 / offsets_s - (1.0 / offsets_s).sum())
    moved_m = orbits[:, :3] - orbits[0, :3]
    slope_mps = orbits[:, 3:] - 2.0 * own_slope[:, None] * moved_m
    line_m = moved_m - offsets_s[:, None] * slope_mps
    position_m = orbits[0, :3] + np.einsum("k,ki->i", basis**2, line_m)
    return np.concatenate([position_m, (squared_rate[:, None] * line_m + basis[:, None] ** 2 * slope_mps).sum(axis=0)])
