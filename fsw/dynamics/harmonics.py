"""Spherical-harmonic coefficients, packed in the order in which the gravity kernel reads them."""

from typing import TypeAlias

import numpy as np

from fsw.kernel_cache import WIDTHS
from fsw.math.lanes import aligned_zeros
from interfaces.arrays import Array
from interfaces.messages import GravityTable
from interfaces.messages.uplink import ThirdBodyField

ORDERS = WIDTHS.orders
"""The orders that are summed side by side."""
FACTOR, COSINE, SINE, COSINE_BY_U, SINE_BY_U = range(0, 5 * ORDERS, ORDERS)
"""Where each group of lanes starts in a row."""
GM, RADIUS, CENTRAL, DEGREE = range(4)
"""The first row."""
LOOK_AHEAD = 3
"""The kernel reads a factor this many rows before its step, so as many rows of zeros follow the last."""

Field: TypeAlias = Array
"""A potential gm/r (central + sum over n > 0 of (radius/r)^n P_nm (C_nm cos + S_nm sin)).

After its first row, it has one for each step of the recursion: `ORDERS` orders, each one degree higher than in the row
before. It is a bare array because numba takes a third as long to unpack a named tuple as to sum degree 100.
"""


def pack_field(gm_m3ps2: float, radius_m: float, cosine: Array, sine: Array) -> Field:
    """Pack fully normalised coefficients, given as square arrays indexed by degree and order.

    Pines' functions obey A[n] = a[n] u A[n-1] - (a[n] / a[n-1]) A[n-2]. Dividing them by the running product of
    a[n] / 2 leaves P[n] = 2 u P[n-1] - (4 / a[n-1]^2) P[n-2] with P[m] = 1. That has one factor to read and not two,
    and the product goes into the coefficients. The derivative by u of order m is a multiple of order m + 1, so it needs
    no recursion of its own: each order also carries the coefficients of the order below.
    """
    degree = len(cosine) - 1
    first_orders = range(0, degree + 1, ORDERS)
    steps = aligned_zeros(1 + sum(degree + 1 - first for first in first_orders) + LOOK_AHEAD, 5 * ORDERS)
    steps[0, :4] = gm_m3ps2, radius_m, cosine[0, 0], degree
    all_orders = np.arange(1, degree + ORDERS)
    diagonal = np.concatenate([[1.0], np.sqrt(2.0 * np.cumprod(1.0 + 0.5 / all_orders))])
    row = 1
    for first in first_orders:
        block = steps[row : row + degree + 1 - first]
        row += len(block)
        m = first + np.arange(ORDERS)
        n = m + np.arange(len(block))[:, None]
        a = np.sqrt((4.0 * n[1:] ** 2 - 1.0) / (n[1:] ** 2 - m**2))
        block[2:, FACTOR : FACTOR + ORDERS] = 4.0 / a[:-1] ** 2
        weight = diagonal[m] * np.vstack([np.ones(ORDERS), np.cumprod(a / 2.0, axis=0)]) * ((n > 0) & (n <= degree))
        at = np.minimum(n, degree), np.minimum(m, degree)
        block[:, COSINE : COSINE + ORDERS] = weight * cosine[at]
        block[:, SINE : SINE + ORDERS] = weight * sine[at] * (m > 0)
        below = at[0], np.clip(m - 1, 0, degree)
        weight *= np.sqrt((n - m + 1) * (n + m) * np.minimum(m, 2) / 2.0)
        block[:, COSINE_BY_U : COSINE_BY_U + ORDERS] = weight * cosine[below]
        block[:, SINE_BY_U : SINE_BY_U + ORDERS] = weight * sine[below] * (m > 1)
    return steps


def places_of(degree: int, n: int, m: int, is_sine: bool) -> tuple[tuple[int, int], tuple[int, int]]:
    """Return the row and column of a coefficient in a packed field, and of its copy with the next order, if any."""

    def place(order: int, group: int) -> tuple[int, int]:
        rows_before = sum(degree + 1 - first for first in range(0, order - order % ORDERS, ORDERS))
        return 1 + rows_before + n - order, group + order % ORDERS

    own = place(m, SINE if is_sine else COSINE)
    return own, place(m + 1, SINE_BY_U if is_sine else COSINE_BY_U) if m < n else own


def unpack_table(table: GravityTable | ThirdBodyField) -> tuple[Array, Array]:
    """Return an uplinked table's cosines and sines as square arrays."""
    cosine, sine = np.zeros((2, table.degree + 1, table.degree + 1))
    triangle = np.tril_indices(table.degree + 1)
    cosine[triangle], sine[triangle] = table.cosine, table.sine
    return cosine, sine


def pack_slopes(gm_m3ps2: float, radius_m: float, cosine: Array, sine: Array) -> tuple[Field, Field]:
    """Pack the potential's derivatives by x and by y. Each is itself a field, one degree higher."""
    size = len(cosine)
    n, m = np.indices((size, size))
    coefficient = np.where(m <= n, cosine - 1j * sine * (m > 0), 0.0) * np.sqrt((2 * n + 1) / (2 * n + 3)) / 2.0
    raised, lowered = np.zeros((2, size + 1, size + 1), dtype=complex)
    raised[1:, 1:] = coefficient * np.sqrt((n + m + 1) * (n + m + 2) * np.where(m == 0, 2, 1))
    lowered[1:, :-2] = (coefficient * np.sqrt((n - m + 1) * (n - m + 2) * np.where(m == 1, 2, 1)))[:, 1:]
    by_x, by_y = lowered - raised, 1j * (lowered + raised)
    return (
        pack_field(gm_m3ps2 / radius_m, radius_m, by_x.real, -by_x.imag),
        pack_field(gm_m3ps2 / radius_m, radius_m, by_y.real, -by_y.imag),
    )
