"""Estimated corrections to the field: putting them into it, and the partials of gravity by each.

The partials come from solid harmonics U[n, m] = (n - m)! (radius / r)^(n + 1) P_nm exp(i m longitude), unnormalised.
So scaled, each derivative is a neighbour one degree up: d/dz gives -U[n + 1, m], d/dx + i d/dy gives -U[n + 1, m + 1],
and d/dx - i d/dy gives U[n + 1, m - 1]. They are polynomials in the position, so nothing is singular at the poles.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fsw.dynamics.harmonics import GM, RADIUS, Field, pack_field, places_of
from fsw.kernel import inline_kernel, inner_kernel
from fsw.state.layout import ABSENT
from fsw.structs import Array2, Complex2, Integers2, Struct
from fsw.vectors import Matrix, Vector, apply, dot, rotate_tensor, transpose
from interfaces.arrays import Array

_ZERO_ORDER = 2
"""The column of order 0. Those before it hold the orders -2 and -1."""


class Corrections(Struct):
    """The states that correct the field. With no coefficients and no `mu`, they do nothing."""

    field: Array2
    """The packed field that they correct."""
    mu: int = ABSENT
    """The state that is the gravitational parameter's relative correction, or `ABSENT`."""
    first: int
    """The state of the first coefficient."""
    gm_m3ps2: float
    terms: Integers2
    """For each coefficient: degree, order, 1 if it is a sine, and the row and column of its two places in the field."""
    factors: Array2
    """For each: its normalisation, and for both places the uncorrected entry and its weight."""
    solid: Complex2


def coefficient_terms(degree: int) -> list[tuple[int, int, int]]:
    """Return degree, order and whether it is a sine, in the state's order: C20, C21, S21, C22 and so on."""
    return [(n, m, sine) for n in range(2, degree + 1) for m in range(n + 1) for sine in range(2 if m else 1)]


def new_corrections(field: Field, field_degree: int, degree: int, mu: int, first: int) -> Corrections:
    listed, ones = coefficient_terms(degree), np.ones((field_degree + 1, field_degree + 1))
    weights = pack_field(1.0, 1.0, ones, ones) if listed else field
    terms, factors = np.zeros((len(listed), 7), dtype=np.int64), np.zeros((len(listed), 5))
    for index, (n, m, sine) in enumerate(listed):
        own, other = places_of(field_degree, n, m, bool(sine))
        terms[index] = n, m, sine, *own, *other
        normalisation = math.sqrt((2 if m else 1) * (2 * n + 1) / (math.factorial(n - m) * math.factorial(n + m)))
        factors[index] = normalisation, field[own], weights[own], field[other], weights[other]
    solid = np.zeros((degree + 3, degree + 3 + _ZERO_ORDER), dtype=complex)
    return Corrections(
        field=field, mu=mu, first=first, gm_m3ps2=field[0, GM], terms=terms, factors=factors, solid=solid
    )


@inner_kernel
def correct_field(corrections: Corrections, state: Array) -> None:
    """Make the packed field that of `state`. All copies of the filter share one, so each does this before using it."""
    field, terms, factors = corrections.field, corrections.terms, corrections.factors
    if corrections.mu != ABSENT:
        field[0, GM] = corrections.gm_m3ps2 * (1.0 + state[corrections.mu])
    for index in range(len(terms)):
        change = state[corrections.first + index]
        field[terms[index, 3], terms[index, 4]] = factors[index, 1] + factors[index, 2] * change
        field[terms[index, 5], terms[index, 6]] = factors[index, 3] + factors[index, 4] * change


@inner_kernel
def _fill_solid(solid: NDArray[np.complex128], radius_m: float, position_m: Vector) -> None:
    shrink = radius_m / dot(position_m, position_m)
    level, height, square = shrink * complex(position_m[0], position_m[1]), shrink * position_m[2], shrink * radius_m
    corner = complex(math.sqrt(square), 0.0)
    for m in range(len(solid)):
        value, before = corner, 0.0j
        for n in range(m, len(solid)):
            solid[n, _ZERO_ORDER + m] = value
            value, before = (2 * n + 1) * height * value - (n + m) * (n - m) * square * before, value
        corner *= (2 * m + 1) * level
    for n in range(2, len(solid)):
        solid[n, _ZERO_ORDER - 1] = -solid[n, _ZERO_ORDER + 1].conjugate()
        solid[n, _ZERO_ORDER - 2] = solid[n, _ZERO_ORDER + 2].conjugate()


@inline_kernel
def _part(value: complex, is_sine: int) -> float:
    return value.imag if is_sine else value.real


@inner_kernel
def acceleration_partials(corrections: Corrections, to_body: Matrix, position_m: Vector, out: Array) -> None:
    """Write the inertial acceleration's derivative by each coefficient into the three rows of `out`."""
    field, terms, factors, solid = corrections.field, corrections.terms, corrections.factors, corrections.solid
    first, to_inertial = corrections.first, transpose(to_body)
    _fill_solid(solid, field[0, RADIUS], apply(to_body, position_m))
    for index in range(len(terms)):
        n, at, is_sine = terms[index, 0] + 1, _ZERO_ORDER + terms[index, 1], terms[index, 2]
        size, below, above = (
            factors[index, 0] * field[0, GM] / field[0, RADIUS] ** 2,
            solid[n, at - 1],
            solid[n, at + 1],
        )
        slope = (
            _part(0.5 * (below - above), is_sine),
            _part(0.5j * (below + above), is_sine),
            -_part(solid[n, at], is_sine),
        )
        turned = apply(to_inertial, slope)
        for axis in range(3):
            out[axis, first + index] = size * turned[axis]


@inner_kernel
def gradient_partials(corrections: Corrections, from_body: Matrix, body_m: Vector, out: Array) -> None:
    """Write the derivatives of xx, yy, zz, xy, xz and yz, in other axes, by each coefficient into the rows of `out`."""
    field, terms, solid = corrections.field, corrections.terms, corrections.solid
    _fill_solid(solid, field[0, RADIUS], body_m)
    for index in range(len(terms)):
        n, at, is_sine = terms[index, 0] + 2, _ZERO_ORDER + terms[index, 1], terms[index, 2]
        zz, even = _part(solid[n, at], is_sine), _part(0.25 * (solid[n, at + 2] + solid[n, at - 2]), is_sine)
        xy = _part(0.25j * (solid[n, at - 2] - solid[n, at + 2]), is_sine)
        xz = _part(0.5 * (solid[n, at + 1] - solid[n, at - 1]), is_sine)
        yz = _part(-0.5j * (solid[n, at + 1] + solid[n, at - 1]), is_sine)
        x, y, z = rotate_tensor(from_body, ((even - 0.5 * zz, xy, xz), (xy, -even - 0.5 * zz, yz), (xz, yz, zz)))
        size = corrections.factors[index, 0] * field[0, GM] / field[0, RADIUS] ** 3
        for row, entry in enumerate((x[0], y[1], z[2], x[1], x[2], y[2])):
            out[row, corrections.first + index] = size * entry
