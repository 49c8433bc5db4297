"""Small vector helpers for the ground. Plain floats are several times as quick as numpy at this size."""

import math
from collections.abc import Sequence

import numpy as np

from interfaces.arrays import Array


def length(vector: Array) -> float:
    return math.hypot(*vector.tolist())


def cross(a: Array, b: Array) -> Array:
    (ax, ay, az), (bx, by, bz) = a.tolist(), b.tolist()
    return np.array([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx])


def angle_between(a: Array, b: Array) -> float:
    return math.atan2(length(cross(a, b)), a @ b)


def is_blocked(one_m: Array, other_m: Array, radius_m: float) -> bool:
    """Say whether a sphere at the origin lies across the line between two points."""
    line = other_m - one_m
    nearest = min(1.0, max(0.0, -float(one_m @ line) / float(line @ line)))
    return length(one_m + nearest * line) < radius_m


def normals(direction: Array) -> Array:
    """Return two unit vectors, as rows, that are normal to a unit `direction` and to each other."""
    x, y, z = direction.tolist()
    first = np.array([0.0, z, -y] if abs(x) < 0.6 else [-z, 0.0, x])
    first /= length(first)
    return np.array([first, cross(direction, first)])


def orbit_axes(orbit: Array) -> Array:
    """Return the radial, along-track and cross-track directions, as rows."""
    radial, across = orbit[:3] / length(orbit[:3]), cross(orbit[:3], orbit[3:])
    across /= length(across)
    return np.array([radial, cross(across, radial), across])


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
    best = rows[max(range(4), key=lambda index: rows[index][index])]
    size = math.hypot(*best)
    return [entry / size for entry in best]


def turned(quaternion: Sequence[float], small_rad: Sequence[float]) -> Array:
    """Return an attitude after a small rotation about its own axes."""
    (w, x, y, z), (a, b, c) = quaternion, (0.5 * angle for angle in small_rad)
    product: Array = np.array(
        [w - x * a - y * b - z * c, x + w * a + y * c - z * b, y + w * b + z * a - x * c, z + w * c + x * b - y * a]
    )
    return product / length(product)
