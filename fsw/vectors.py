"""Three-vectors and 3 x 3 matrices as tuples, which a kernel keeps in registers."""

import math
from typing import TypeAlias

from fsw.kernel import inline_kernel
from interfaces.arrays import Array

Vector: TypeAlias = tuple[float, float, float]
Matrix: TypeAlias = tuple[Vector, Vector, Vector]
"""Three rows."""

ZERO: Vector = (0.0, 0.0, 0.0)


@inline_kernel
def vector_at(values: Array, start: int) -> Vector:
    return values[start], values[start + 1], values[start + 2]


@inline_kernel
def put(values: Array, start: int, a: Vector) -> None:
    values[start], values[start + 1], values[start + 2] = a


@inline_kernel
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inline_kernel
def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline_kernel
def scale(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@inline_kernel
def add_scaled(a: Vector, factor: float, b: Vector) -> Vector:
    """Return a + factor b."""
    return add(a, scale(factor, b))


@inline_kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline_kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline_kernel
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@inline_kernel
def unit(a: Vector) -> Vector:
    return scale(1.0 / norm(a), a)


@inline_kernel
def normals(direction: Vector) -> tuple[Vector, Vector]:
    """Return two unit vectors normal to a unit `direction` and to each other."""
    first = unit(cross(direction, (1.0, 0.0, 0.0) if abs(direction[0]) < 0.6 else (0.0, 1.0, 0.0)))
    return first, cross(direction, first)


@inline_kernel
def orbit_axes(position: Vector, velocity: Vector) -> Matrix:
    """Return the radial, along-track and cross-track directions, as rows."""
    radial, across = unit(position), unit(cross(position, velocity))
    return radial, cross(across, radial), across


@inline_kernel
def apply(m: Matrix, a: Vector) -> Vector:
    return dot(m[0], a), dot(m[1], a), dot(m[2], a)


@inline_kernel
def transpose(m: Matrix) -> Matrix:
    return (m[0][0], m[1][0], m[2][0]), (m[0][1], m[1][1], m[2][1]), (m[0][2], m[1][2], m[2][2])


@inline_kernel
def multiply(m: Matrix, n: Matrix) -> Matrix:
    columns = transpose(n)
    return apply(columns, m[0]), apply(columns, m[1]), apply(columns, m[2])


@inline_kernel
def rotate_tensor(rotation: Matrix, tensor: Matrix) -> Matrix:
    """Return rotation x tensor x rotation transposed."""
    return multiply(multiply(rotation, tensor), transpose(rotation))


@inline_kernel
def diagonal(value: float) -> Matrix:
    return (value, 0.0, 0.0), (0.0, value, 0.0), (0.0, 0.0, value)


@inline_kernel
def add_matrix(m: Matrix, factor: float, n: Matrix) -> Matrix:
    """Return m + factor n."""
    return add_scaled(m[0], factor, n[0]), add_scaled(m[1], factor, n[1]), add_scaled(m[2], factor, n[2])


@inline_kernel
def outer(a: Vector, b: Vector) -> Matrix:
    return scale(a[0], b), scale(a[1], b), scale(a[2], b)


@inline_kernel
def symmetric_outer(a: Vector, b: Vector) -> Matrix:
    """Return a b' + b a'."""
    return add_matrix(outer(a, b), 1.0, outer(b, a))
