"""A body's path as a fixed ellipse, from elements on the ecliptic and equinox of J2000."""

import math
from typing import NamedTuple

import erfa
import numpy as np

from groundsim.environment.axes import TO_ECLIPTIC
from groundsim.formats.timescales import DAY_S
from interfaces.arrays import Array


class Conic(NamedTuple):
    centre: str
    """`sun`, or a registered body."""
    gm_m3ps2: float
    """That of the centre and the body together."""
    epoch_jd: float
    semi_major_axis_m: float
    eccentricity: float
    angles_deg: tuple[float, float, float, float]
    """The inclination, the node, the argument of periapsis and the mean anomaly."""

    def state_km(self, dates: tuple[Array, Array]) -> Array:
        """Return for each date in TDB the position (km) and the velocity (km/day) from the centre, in ICRF."""
        tilt, node, argument, first = np.radians(self.angles_deg)
        rate, eccentricity = DAY_S * math.sqrt(self.gm_m3ps2 / self.semi_major_axis_m**3), self.eccentricity
        mean = ((first + rate * (dates[0] - self.epoch_jd)) % math.tau + rate * dates[1]) % math.tau
        anomaly = np.full(len(mean), math.pi)
        for _ in range(50):  # Newton's method on Kepler's equation converges from pi at any eccentricity
            anomaly -= (anomaly - eccentricity * np.sin(anomaly) - mean) / (1.0 - eccentricity * np.cos(anomaly))
        x, y, _ = 1e-3 * self.semi_major_axis_m * erfa.rz(argument, erfa.rx(tilt, erfa.rz(node, TO_ECLIPTIC)))
        cosine, sine, y = np.cos(anomaly)[:, None], np.sin(anomaly)[:, None], y * math.sqrt(1.0 - eccentricity**2)
        velocity = rate / (1.0 - eccentricity * cosine) * (cosine * y - sine * x)
        return np.hstack([(cosine - eccentricity) * x + sine * y, velocity])
