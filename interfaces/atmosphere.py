"""The Earth's mean atmosphere, which the ground and a navigator both know."""

import numpy as np

from interfaces.messages.uplink import Atmosphere

# CIRA-72 at an exospheric temperature of 1,000 K, as tabulated by Vallado, "Fundamentals of Astrodynamics and
# Applications". Each row is a height in km and the density there in kg/m^3.
_CIRA_72 = np.array(
    [
        *[(0.0, 1.225), (100.0, 5.297e-7), (120.0, 2.438e-8), (150.0, 2.070e-9), (180.0, 5.464e-10)],
        *[(200.0, 2.789e-10), (250.0, 7.248e-11), (300.0, 2.418e-11), (350.0, 9.518e-12), (400.0, 3.725e-12)],
        *[(500.0, 6.967e-13), (600.0, 1.454e-13), (700.0, 3.614e-14), (800.0, 1.170e-14), (1000.0, 3.019e-15)],
    ]
)
EARTH_ATMOSPHERE = Atmosphere(
    radius_m=6_378_137.0,
    flattening=1.0 / 298.257223563,
    spin_radps=7.292115e-5,
    heights_km=_CIRA_72[:, 0].copy(),
    densities_kgpm3=_CIRA_72[:, 1].copy(),
)
