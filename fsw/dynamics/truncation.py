"""A field cut at several degrees, so that a distant spacecraft does not pay for terms that have faded."""

from collections.abc import Sequence

import numpy as np

from fsw.dynamics import gravity
from fsw.dynamics.harmonics import Field, pack_field
from fsw.kernel import inline_kernel
from fsw.structs import Array2, Struct
from fsw.vectors import Matrix, Vector, norm
from interfaces.arrays import Array

NEGLIGIBLE_MPS2 = 1e-14
"""What a cut may leave out. Even if it were constant, it would move an orbit by 7 mm in two weeks."""
_FIRST_DEGREE = 4


class Truncation(Struct):
    field: Array2
    beyond_m: float
    """It stands for the whole field beyond this radius."""


def truncations(gm_m3ps2: float, radius_m: float, cosine: Array, sine: Array) -> list[Truncation]:
    """Return the field cut at degrees that double, the lowest first."""
    degrees, cuts = np.arange(len(cosine)), []
    # No acceleration of degree n exceeds this times gm / r^2 (radius / r)^n, by the addition theorem.
    bounds = (2 * degrees + 1) * np.sqrt((degrees + 1) * (cosine**2 + sine**2).sum(axis=1))
    radii_m = radius_m * np.geomspace(1.0, 1e4, 400)
    terms_mps2 = gm_m3ps2 / radii_m[:, None] ** 2 * bounds * (radius_m / radii_m[:, None]) ** degrees
    degree = _FIRST_DEGREE
    while 3 * degree <= 2 * degrees[-1]:
        for beyond_m in radii_m[terms_mps2[:, degree + 1 :].sum(axis=1) < NEGLIGIBLE_MPS2][:1]:
            kept = slice(degree + 1), slice(degree + 1)
            cuts.append(Truncation(field=pack_field(gm_m3ps2, radius_m, cosine[kept], sine[kept]), beyond_m=beyond_m))
        degree *= 2
    return cuts


@inline_kernel
def _first_enough(cuts: Sequence[Truncation], position_m: Vector) -> int:
    for index in range(len(cuts)):
        if norm(position_m) > cuts[index].beyond_m:
            return index
    return -1


@inline_kernel
def cut_acceleration(cuts: Sequence[Truncation], whole: Field, position_m: Vector) -> Vector:
    index = _first_enough(cuts, position_m)
    return gravity.acceleration(whole if index < 0 else cuts[index].field, position_m)


@inline_kernel
def cut_acceleration_and_gradient(
    cuts: Sequence[Truncation], whole: Field, position_m: Vector
) -> tuple[Vector, Matrix]:
    index = _first_enough(cuts, position_m)
    return gravity.acceleration_and_gradient(whole if index < 0 else cuts[index].field, position_m)
