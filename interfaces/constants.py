"""Physical constants that the flight side and the ground share."""

import math

LIGHT_SPEED_MPS = 299_792_458.0
SUN_GM_M3PS2, EARTH_GM_M3PS2 = 1.32712440041279e20, 3.98600435507e14  # those of DE440
ASTRONOMICAL_UNIT_M = 149_597_870_700.0
SUN_RADIUS_M = 695_700_000.0  # IAU 2015 Resolution B3, as is the irradiance
SOLAR_IRRADIANCE_WPM2 = 1361.0
TCB_LESS_TCG_RATE = 1.48082686741e-8
"""L_C, by which the ephemeris's lengths are scaled against geocentric ones."""
ARCSEC_RAD = math.pi / 648_000.0
EOTVOS_PS2 = 1e-9
GRADIENT_COMPONENTS = ("xx", "yy", "zz", "xy", "xz", "yz")
