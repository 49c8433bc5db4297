"""Motion on an ellipse, a parabola or a hyperbola."""

import math
from typing import NamedTuple

import numpy as np

from interfaces.arrays import Array

_ITERATIONS = 50


class Conic(NamedTuple):
    """A parabola's mean anomaly is Barker's: D + D³/3, where D is the tangent of half the true anomaly."""

    gm_m3ps2: float
    periapsis_m: float
    """From the centre."""
    eccentricity: float
    axis_m: float
    """The semi-major axis: negative for a hyperbola, and infinite for a parabola."""

    @property
    def rate_ps(self) -> float:
        """The mean motion."""
        cube_m3 = 2.0 * self.periapsis_m**3 if self.eccentricity == 1.0 else abs(self.axis_m) ** 3
        return math.sqrt(self.gm_m3ps2 / cube_m3)

    def mean_anomaly(self, true_anomaly: float) -> float:
        e, half = self.eccentricity, math.tan(true_anomaly / 2.0)
        if e == 1.0:
            return half + half**3 / 3.0
        tangent = math.sqrt(abs(1.0 - e) / (1.0 + e)) * half
        if e < 1.0:
            return (anomaly := 2.0 * math.atan(tangent)) - e * math.sin(anomaly)
        return e * math.sinh(anomaly := 2.0 * math.atanh(tangent)) - anomaly

    def state_at(self, mean: float) -> Array:
        """Return the position and the velocity as rows, with x towards the periapsis and z along the momentum."""
        e, axis_m, rate = self.eccentricity, self.axis_m, self.rate_ps
        if e == 1.0:
            half = 2.0 * math.sinh(math.asinh(1.5 * mean) / 3.0)
            speed = 2.0 * rate / (1.0 + half**2)
            return np.multiply(self.periapsis_m, [[1.0 - half**2, 2.0 * half, 0.0], [-half * speed, speed, 0.0]])
        if e < 1.0:
            mean, anomaly = mean % math.tau, math.pi
            for _ in range(_ITERATIONS):  # Newton's method on Kepler's equation converges from pi at any eccentricity
                anomaly -= (anomaly - e * math.sin(anomaly) - mean) / (1.0 - e * math.cos(anomaly))
            cosine, sine, squash = math.cos(anomaly), math.sin(anomaly), math.sqrt(1.0 - e**2)
        else:
            anomaly = math.asinh(mean / (e - 1.0))  # beyond the root, from where it converges without overshooting
            for _ in range(2 * _ITERATIONS):
                anomaly -= (e * math.sinh(anomaly) - anomaly - mean) / (e * math.cosh(anomaly) - 1.0)
            cosine, sine, squash = math.cosh(anomaly), math.sinh(anomaly), math.sqrt(e**2 - 1.0)
        sign = math.copysign(1.0, axis_m)
        position_m = axis_m * np.array([cosine - e, sign * squash * sine, 0.0])
        velocity_mps = axis_m * rate / (1.0 - e * cosine) * np.array([-sine, squash * cosine, 0.0])
        return np.array([position_m, velocity_mps])
