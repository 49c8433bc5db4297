"""Small vector helpers for the ground. Plain floats are several times as quick as numpy at this size."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from interfaces.arrays import Array


def length(vector: Array) -> float:
    return math.hypot(*vector.tolist())


def cross(a: Array, b: Array) -> Array:
    (ax, ay, az), (bx, by, bz) = a.tolist(), b.tolist()
    return np.array([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx])


def angle_between(a: Iterable[float], b: Iterable[float]) -> float:
    (ax, ay, az), (bx, by, bz) = a, b
    return math.atan2(math.hypot(ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx), ax * bx + ay * by + az * bz)


def is_blocked(one_m: Array, other_m: Array, radius_m: float) -> bool:
    """Say whether a sphere at the origin lies across the line between two points."""
    (x, y, z), (a, b, c) = one_m.tolist(), other_m.tolist()
    a, b, c = a - x, b - y, c - z
    nearest = min(1.0, max(0.0, -(x * a + y * b + z * c) / (a * a + b * b + c * c)))
    return math.hypot(x + nearest * a, y + nearest * b, z + nearest * c) < radius_m


def is_hidden(one_m: Array, other_m: Array, radius_m: float, third_body_m: Array, third_radius_m: float) -> bool:
    """Say whether the central body or the third body lies across the line between two points."""
    return is_blocked(one_m, other_m, radius_m) or is_blocked(
        one_m - third_body_m, other_m - third_body_m, third_radius_m
    )


def normals(direction: Array) -> Array:
    """Return two unit vectors, as rows, that are normal to a unit `direction` and to each other."""
    x, y, z = direction.tolist()
    a, b, c = _unit(0.0, z, -y) if abs(x) < 0.6 else _unit(-z, 0.0, x)
    return np.array([(a, b, c), (y * c - z * b, z * a - x * c, x * b - y * a)])


def orbit_axes(orbit: Array) -> Array:
    """Return the radial, along-track and cross-track directions, as rows."""
    x, y, z, vx, vy, vz = orbit.tolist()
    (a, b, c), (x, y, z) = _unit(y * vz - z * vy, z * vx - x * vz, x * vy - y * vx), _unit(x, y, z)
    return np.array([(x, y, z), (b * z - c * y, c * x - a * z, a * y - b * x), (a, b, c)])


def _unit(x: float, y: float, z: float) -> tuple[float, float, float]:
    size = math.hypot(x, y, z) or math.nan
    return x / size, y / size, z / size


def quaternion_of(matrix: Array) -> list[float]:
    """Return the Hamilton quaternion w, x, y, z of a rotation matrix."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = matrix.tolist()
    # Each row is the quaternion times one of its own entries; the row with the largest is free of cancellation.
    rows = (
        (1.0 + xx + yy + zz, zy - yz, xz - zx, yx - xy),
        (zy - yz, 1.0 + xx - yy - zz, xy + yx, xz + zx),
        (xz - zx, xy + yx, 1.0 - xx + yy - zz, yz + zy),
        (yx - xy, xz + zx, yz + zy, 1.0 - xx - yy + zz),
    )
    diagonal = [rows[0][0], rows[1][1], rows[2][2], rows[3][3]]
    best = rows[diagonal.index(max(diagonal))]
    size = math.hypot(*best)
    return [entry / size for entry in best]


def turned(quaternion: Sequence[float], small_rad: Sequence[float]) -> Array:
    """Return an attitude after a small rotation about its own axes."""
    (w, x, y, z), a, b, c = quaternion, 0.5 * small_rad[0], 0.5 * small_rad[1], 0.5 * small_rad[2]
    product = w - x * a - y * b - z * c, x + w * a + y * c - z * b, y + w * b + z * a - x * c, z + w * c + x * b - y * a
    size = math.hypot(*product)
    return np.array([entry / size for entry in product])
