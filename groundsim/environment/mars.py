"""The published constants of Mars: its axes, the first degrees of its field, and a mean atmosphere."""

import numpy as np

from groundsim.environment.axes import IauRotation
from groundsim.environment.gravity import FieldModel, GravityField
from interfaces.messages.uplink import Atmosphere

# Archinal and others, "Report of the IAU Working Group on Cartographic Coordinates and Rotational Elements: 2015".
MARS_AXES = IauRotation(
    pole_right_ascension_deg=(317.269202, -0.10927547),
    pole_declination_deg=(54.432516, -0.05827105),
    prime_meridian_deg=(176.049863, 350.891982443297),
    right_ascension_terms=(
        (0.000068, 198.991226, 19139.4819985),
        (0.000238, 226.292679, 38280.8511281),
        (0.000052, 249.663391, 57420.7251593),
        (0.000009, 266.183510, 76560.6367950),
        (0.419057, 79.398797, 0.5042615),
    ),
    declination_terms=(
        (0.000051, 122.433576, 19139.9407476),
        (0.000141, 43.058401, 38280.8753272),
        (0.000031, 57.663379, 57420.7517205),
        (0.000005, 79.476401, 76560.6495004),
        (1.591274, 166.325722, 0.5042615),
    ),
    meridian_terms=(
        (0.000145, 129.071773, 19140.0328244),
        (0.000157, 36.352167, 38281.0473591),
        (0.000040, 56.668646, 57420.9295360),
        (0.000001, 67.364003, 76560.2552215),
        (0.000001, 104.792680, 95700.4387578),
        (0.584542, 95.391654, 0.5042615),
    ),
)

# MRO120D, of Konopliv, Park and Folkner, "An improved JPL Mars gravity field and orientation from Mars orbiter and
# lander tracking data" (2016). For each degree from 2, C and S of each order, fully normalised and in millionths.
_GM_M3PS2, _REFERENCE_RADIUS_M = 4.28283758157561e13, 3_396_000.0
_COEFFICIENTS_PPM = (
    ((-875.02209, 0.0), (0.00040, 0.00002), (-84.63303, 48.93942)),
    ((-11.89702, 0.0), (3.80500, 25.17712), (-15.94743, 8.36239), (35.05630, 25.57133)),
    ((5.12910, 0.0), (4.21639, 3.76326), (-0.95307, -8.98080), (6.45685, -0.19377), (0.30825, -12.87306)),
)


def _read_field(degree: int) -> GravityField:
    cosine, sine = np.zeros((2, degree + 1, degree + 1))
    for n, row in zip(range(2, degree + 1), _COEFFICIENTS_PPM, strict=False):
        cosine[n, : n + 1], sine[n, : n + 1] = 1e-6 * np.array(row).T
    return GravityField(_GM_M3PS2, _REFERENCE_RADIUS_M, cosine, sine)


MRO120D = FieldModel("the built-in part of MRO120D", 4, _read_field)

# Round figures of the size that entry probes and aerobraking orbiters have met: a height in km, and kg/m^3.
_DENSITIES = np.array(
    [
        *[(0.0, 1.5e-2), (25.0, 1.5e-3), (50.0, 8e-5), (100.0, 1e-7), (125.0, 3e-9), (150.0, 1.3e-10)],
        *[(200.0, 1.5e-12), (250.0, 9e-14), (300.0, 1.5e-14), (400.0, 1.2e-15), (600.0, 1e-16), (1000.0, 1e-17)],
    ]
)
MARS_ATMOSPHERE = Atmosphere(
    radius_m=3_396_190.0,
    flattening=1.0 - 3_376_200.0 / 3_396_190.0,
    spin_radps=7.088218e-5,
    heights_km=_DENSITIES[:, 0].copy(),
    densities_kgpm3=_DENSITIES[:, 1].copy(),
)
