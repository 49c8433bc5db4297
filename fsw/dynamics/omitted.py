"""The size of the gravity that the onboard field leaves out, from the power of the omitted degrees and the altitude.

Averaged over a sphere, degree n adds (gm / r^2)^2 (n + 1)^2 (radius / r)^2n times its power to the variance of the
radial acceleration, and nearly half of that to each horizontal one. A further radial derivative brings (n + 2) / r.
"""

import math
from typing import NamedTuple

from fsw.kernel import inner_kernel
from fsw.math.lanes import indices
from fsw.structs import Array1, Struct
from fsw.vectors import Vector, cross, dot, norm


class Omitted(Struct):
    gm_m3ps2: float
    radius_m: float
    first_degree: int
    power: Array1


class Roughness(NamedTuple):
    acceleration_m2ps4: float
    """The variance of the radial acceleration."""
    gradient_ps4: float
    """The variance of its radial derivative."""
    length_m: float
    """The distance over which they change: the orbit's radius over the typical degree."""
    time_s: float
    """The time that the spacecraft takes to cover it."""


@inner_kernel
def roughness(omitted: Omitted, position_m: Vector, velocity_mps: Vector) -> Roughness:
    r = norm(position_m)
    ratio = min(1.0, (omitted.radius_m / r) ** 2)
    fading = (omitted.gm_m3ps2 / (r * r)) ** 2 * ratio**omitted.first_degree
    acceleration = gradient = weighted = 0.0
    power, degree = omitted.power, omitted.first_degree - 1.0
    for index in indices(len(power)):
        degree += 1.0
        term = fading * power[index] * (degree + 1.0) ** 2
        acceleration += term
        gradient += term * ((degree + 2.0) / r) ** 2
        weighted += term * degree
        fading *= ratio
    length_m = r * acceleration / weighted if weighted > 0.0 else r
    momentum = cross(position_m, velocity_mps)
    return Roughness(acceleration, gradient, length_m, length_m * r / math.sqrt(dot(momentum, momentum)))
