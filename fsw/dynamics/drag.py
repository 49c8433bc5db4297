"""Drag in a mean atmosphere that turns with the Earth. It has no day and night, and no solar cycle."""

import math

from fsw.kernel import kernel
from fsw.vectors import Vector, add_scaled, cross, dot, norm, scale

_RADIUS_M, _FLATTENING, _SPIN_RADPS = 6_378_137.0, 1.0 / 298.257223563, 7.292115e-5
# CIRA-72 at an exospheric temperature of 1,000 K, as tabulated by Vallado, "Fundamentals of Astrodynamics and
# Applications". The logarithm of the density is interpolated linearly, and extended so at both ends.
_HEIGHTS_KM = (0.0, 100.0, 120.0, 150.0, 180.0, 200.0, 250.0, 300.0, 350.0, 400.0, 500.0, 600.0, 700.0, 800.0, 1000.0)
_DENSITIES_KGPM3 = (
    *(1.225, 5.297e-7, 2.438e-8, 2.070e-9, 5.464e-10, 2.789e-10, 7.248e-11, 2.418e-11),
    *(9.518e-12, 3.725e-12, 6.967e-13, 1.454e-13, 3.614e-14, 1.170e-14, 3.019e-15),
)


@kernel
def drag_push(position_m: Vector, velocity_mps: Vector, pole: Vector) -> tuple[Vector, float]:
    """Return the acceleration for a coefficient (drag coefficient times area over mass) of 1 m^2/kg.

    With it comes the rate at which its logarithm changes with height, per metre.
    """
    r = norm(position_m)
    height_km = max(0.0, r - _RADIUS_M * (1.0 - _FLATTENING * (dot(position_m, pole) / r) ** 2)) / 1e3
    layer = 0
    for above in range(1, len(_HEIGHTS_KM) - 1):
        layer += height_km >= _HEIGHTS_KM[above]
    fall = math.log(_DENSITIES_KGPM3[layer + 1] / _DENSITIES_KGPM3[layer]) / (
        _HEIGHTS_KM[layer + 1] - _HEIGHTS_KM[layer]
    )
    density = _DENSITIES_KGPM3[layer] * math.exp(fall * (height_km - _HEIGHTS_KM[layer]))
    wind = add_scaled(velocity_mps, -_SPIN_RADPS, cross(pole, position_m))
    return scale(-0.5 * density * norm(wind), wind), fall / 1e3
