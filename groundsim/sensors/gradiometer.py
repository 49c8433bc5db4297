"""A gravity gradiometer on a spacecraft that points at the body: x along the track, y across it and z upwards."""

from typing import Any, ClassVar, Literal

import numpy as np

from groundsim.environment.geometry import orbit_axes, quaternion_of, turned
from groundsim.scenario.table import Sigma, Size
from groundsim.sensors.emulator import Emulator, SensorTable
from interfaces.constants import ARCSEC_RAD, EOTVOS_PS2
from interfaces.messages import Gradient, Truth

_COMPONENTS = np.array([0, 4, 8, 1, 2, 5])
"""Where xx, yy, zz, xy, xz and yz are in a flattened tensor."""


class GradiometerTable(SensorTable):
    """The six components of the gravity gradient, with the attitude from a star tracker. 1 E is 1e-9 s⁻²."""

    NOISE_KEYS: ClassVar[tuple[str, ...]] = ("sigma_e", "bias_sigma_e", "attitude_sigma_arcsec")
    NEEDS_GRADIENT: ClassVar[bool] = True

    kind: Literal["gradiometer"]
    sigma_e: Sigma = 0.02
    """White noise on each component."""
    bias_sigma_e: Size = 10.0
    """Each component's bias is drawn once with this sigma."""
    attitude_sigma_arcsec: Size = 5.0
    """The star tracker's white noise about each axis."""

    def parameters(self) -> dict[str, float]:
        return {
            "sigma_ps2": self.sigma_e * EOTVOS_PS2,
            "bias_sigma_ps2": self.bias_sigma_e * EOTVOS_PS2,
            "attitude_sigma_rad": self.attitude_sigma_arcsec * ARCSEC_RAD,
        }


class GradiometerEmulator(Emulator[GradiometerTable, Gradient]):
    TABLE = GradiometerTable

    def calibrate(self, hardware: np.random.Generator) -> dict[str, Any]:
        return {"bias_ps2": hardware.normal(size=6) * (self.table.bias_sigma_e * EOTVOS_PS2)}

    def measure(self, truth: Truth) -> Gradient:
        assert truth.gradient_ps2 is not None
        axes, noise = orbit_axes(truth.orbit)[[1, 2, 0]], self.noise.normal(size=9)
        tensor_ps2 = (axes @ truth.gradient_ps2.reshape(3, 3) @ axes.T).take(_COMPONENTS)
        error_rad = noise[6:] * (self.table.attitude_sigma_arcsec * ARCSEC_RAD)
        return Gradient(
            gradient_ps2=tensor_ps2 + self.memory["bias_ps2"] + noise[:6] * (self.table.sigma_e * EOTVOS_PS2),
            attitude=turned(quaternion_of(axes.T), error_rad.tolist()),
        )

    def offset(self, sample: Gradient, sigmas: float) -> None:
        assert sample.gradient_ps2 is not None
        sample.gradient_ps2 = sample.gradient_ps2 + sigmas * self.table.sigma_e * EOTVOS_PS2
