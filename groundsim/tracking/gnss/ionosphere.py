"""A smooth ionosphere above a low orbit: strongest at the equator by day, and thinning with height."""

import math

import numpy as np

from groundsim.environment.bodies import EARTH
from interfaces.arrays import Array

_BASE_M, _SCALE_HEIGHT_M, _SHELL_M = 400e3, 500e3, 400e3
"""The height at which the delay is stated, that over which it falls by e, and that of its centre over the receiver."""
_NIGHT_SHARE, _POLAR_SHARE = 0.3, 0.4


def slant_delays(antenna_m: Array, lines: Array, sun_m: Array) -> Array:
    """Return the delay along each unit line, over the stated vertical one. The vectors are geocentric and inertial."""
    radius_m = math.hypot(*antenna_m)
    sine = np.maximum(lines @ antenna_m / radius_m, 0.0)
    shell_m = radius_m + _SHELL_M
    rise_m = np.sqrt(shell_m**2 - radius_m**2 * (1.0 - sine**2))
    pierced = antenna_m + (rise_m - radius_m * sine)[:, None] * lines
    pierced /= np.linalg.norm(pierced, axis=1)[:, None]
    daylight = _NIGHT_SHARE + (1.0 - _NIGHT_SHARE) * (0.5 + 0.5 * pierced @ sun_m / math.hypot(*sun_m)) ** 2
    latitude = 1.0 - (1.0 - _POLAR_SHARE) * pierced[:, 2] ** 2
    thinning = math.exp(-(max(0.0, radius_m - EARTH.radius_m) - _BASE_M) / _SCALE_HEIGHT_M)
    return np.asarray(thinning * daylight * latitude * shell_m / rise_m)
