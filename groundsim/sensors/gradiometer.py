"""A gravity gradiometer on a spacecraft that points at the body: x along the track, y across it and z upwards."""

from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from groundsim.environment.geometry import orbit_axes, quaternion_of, turned
from groundsim.scenario.table import Sigma, Size
from groundsim.sensors.accelerometers import COMPONENTS, Accelerometers, InstrumentTable, Six
from groundsim.sensors.emulator import Emulator, SensorTable
from interfaces.clock import NS_PER_S
from interfaces.constants import ARCSEC_RAD, EOTVOS_PS2, GRADIENT_COMPONENTS
from interfaces.messages import Gradient, Truth

_SIX = Field(min_length=6, max_length=6)


class GradiometerTable(SensorTable):
    """The gravity gradient's xx, yy, zz, xy, xz and yz, with the attitude from a star tracker. 1 E is 1e-9 s⁻².

    These keys are the navigator's model of the errors, and some take one value or six. With no `instrument` table,
    the emulator has that white noise, bias and attitude noise, and no other error.
    """

    NOISE_KEYS: ClassVar[tuple[str, ...]] = (
        *("sigma_e", "bias_sigma_e", "attitude_sigma_arcsec", "bias_walk_e_rts", "drift_sigma_e_per_h"),
        *("periodic_sigma_e", "once_per_orbit_sigma_e", "periodic_walk_rts", "harmonics"),
    )
    NEEDS_GRADIENT: ClassVar[bool] = True

    kind: Literal["gradiometer"]
    sigma_e: Sigma | Annotated[list[Sigma], _SIX] = 0.02
    """White noise on each component."""
    bias_e: Six = Field(default_factory=lambda: [0.0] * 6)
    """The biases. An `instrument` has just these; otherwise a draw with `bias_sigma_e` is added."""
    bias_error_e: Annotated[float, Field(ge=-1e8, le=1e8)] = 0.0
    """The navigators' first estimate of each is this much larger."""
    bias_sigma_e: Size = 10.0
    """The sigma of that estimate."""
    attitude_sigma_arcsec: Size = 5.0
    """The star tracker's white noise about each axis."""
    bias_walk_e_rts: Size | Annotated[list[Size], _SIX] = 0.0
    """The random walk of each bias, per root second."""
    drift_sigma_e_per_h: Size | Annotated[list[Size], _SIX] = 0.0
    """The prior of each bias's drift. With 0 they are not estimated."""
    harmonics: Annotated[int, Field(ge=0, le=12)] = 0
    """Estimate an error at this many multiples of the orbit's frequency, with 12 states for each."""
    periodic_sigma_e: Sigma = 0.1
    """The prior of the first one's amplitudes. The k-th has this over k."""
    once_per_orbit_sigma_e: Sigma | None = None
    """Replaces the prior of the first one alone."""
    periodic_walk_rts: Annotated[float, Field(ge=0.0, le=1.0)] = 0.003
    """The amplitudes' random walk, as a share of their prior per root second."""
    instrument: InstrumentTable | None = None

    def parameters(self) -> dict[str, float]:
        each = {
            "sigma_{}ps2": self.sigma_e,
            "bias_{}ps2": [bias + self.bias_error_e for bias in self.bias_e] if any(self.bias_e) else self.bias_error_e,
            "bias_sigma_{}ps2": self.bias_sigma_e,
            "bias_walk_{}ps2_rts": self.bias_walk_e_rts,
            "drift_sigma_{}ps3": (np.array(self.drift_sigma_e_per_h) / 3600.0).tolist(),
            "periodic_sigma_{}ps2": self.periodic_sigma_e,
        }
        if self.once_per_orbit_sigma_e:
            each["once_per_orbit_sigma_{}ps2"] = self.once_per_orbit_sigma_e
        parameters = {"attitude_sigma_rad": self.attitude_sigma_arcsec * ARCSEC_RAD}
        for name, values in each.items():
            named = (
                zip((f"{c}_" for c in GRADIENT_COMPONENTS), values, strict=True)
                if isinstance(values, list)
                else [("", values)]
            )
            parameters |= {name.format(component): value * EOTVOS_PS2 for component, value in named}
        return parameters | {"harmonics": float(self.harmonics), "periodic_walk_rts": self.periodic_walk_rts}


_AXES = np.array([1, 2, 0])
"""The instrument's axes are along the track, across it and radial."""


class GradiometerEmulator(Emulator[GradiometerTable, Gradient]):
    TABLE = GradiometerTable

    def calibrate(self, hardware: np.random.Generator) -> dict[str, Any]:
        table, bias_ps2 = self.table, np.array(self.table.bias_e) * EOTVOS_PS2
        self._sigmas_ps2 = np.broadcast_to(table.sigma_e, 6) * EOTVOS_PS2
        self._instrument = Accelerometers(table.instrument, self.body.gm_m3ps2) if table.instrument else None
        if self._instrument:
            return {"bias_ps2": bias_ps2} | self._instrument.calibrate(hardware)
        return {"bias_ps2": bias_ps2 + hardware.normal(size=6) * (table.bias_sigma_e * EOTVOS_PS2)}

    def measure(self, truth: Truth) -> Gradient:
        assert truth.gradient_ps2 is not None
        axes, noise = orbit_axes(truth.orbit).take(_AXES, 0), self.noise.normal(size=9)
        tensor_ps2 = axes.dot(truth.gradient_ps2.reshape(3, 3)).dot(axes.T)
        if self._instrument:
            values_ps2 = self._instrument.read(
                self.memory, self.noise, truth.sample_ns / NS_PER_S, truth.orbit, tensor_ps2
            )
        else:
            values_ps2 = tensor_ps2.take(COMPONENTS) + self.memory["bias_ps2"] + noise[:6] * self._sigmas_ps2
        error_rad = noise[6:] * (self.table.attitude_sigma_arcsec * ARCSEC_RAD)
        return Gradient(gradient_ps2=values_ps2, attitude=turned(quaternion_of(axes.T), error_rad.tolist()))

    def offset(self, sample: Gradient, sigmas: float) -> None:
        assert sample.gradient_ps2 is not None
        sample.gradient_ps2 = sample.gradient_ps2 + sigmas * self._sigmas_ps2
