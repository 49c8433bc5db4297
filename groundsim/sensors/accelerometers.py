"""A gradiometer at the level of its six accelerometers, and the retrieval of the tensor from them.

This follows sections 2 and 3.3 of Sun, Chen, Macabiau and Han, "Low-Earth Orbit Determination from Gravity Gradient
Measurements". The defaults give GOCE's noise, with the rates' share: about 10 mE/√Hz on the diagonal, 350 on xy and
500 on yz.
"""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from groundsim.environment.geometry import cross, length
from groundsim.scenario.table import Period, Size, Table
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.constants import EOTVOS_PS2

Six = Annotated[list[Annotated[float, Field(ge=-1e8, le=1e8)]], Field(min_length=6, max_length=6)]
COMPONENTS = np.array([0, 4, 8, 1, 2, 5])
"""Where xx, yy, zz, xy, xz and yz are in a flattened tensor."""
_AS_TENSOR = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])
_IS_WEAK = np.array([[0, 1, 0], [0, 0, 1], [0, 1, 0]] * 2, dtype=bool)
"""For each accelerometer, on +x, +y, +z, -x, -y and -z, its less sensitive axis."""


class InstrumentTable(Table):
    """With this table, the tensor is retrieved from six accelerometers, with errors richer than a navigator's model."""

    baseline_m: Annotated[float, Field(ge=0.01, le=100.0)] = 0.5
    """The distance between the two of each pair."""
    sensitive_mps2_rthz: Size = 3.2e-12
    """The one-sided noise density of a sensitive axis, within the band."""
    weak_mps2_rthz: Size = 2.5e-10
    """The same for each accelerometer's less sensitive axis."""
    bandwidth_hz: Annotated[float, Field(gt=0.0, le=1e6)] = 1.0
    """A sample has the white noise of this bandwidth, however rarely one is taken."""
    corner_hz: Size = 0.005
    """Below this, a sensitive axis's noise density rises as 1/f."""
    weak_corner_hz: Size = 0.0003
    """The same for a less sensitive axis. It is lower: on GOCE, white noise hid the slow noise of xy and yz."""
    scale_sigma: Annotated[float, Field(ge=0.0, le=0.1)] = 0.001
    """Each axis's scale error after calibration is drawn once with this sigma."""
    alignment_sigma_rad: Annotated[float, Field(ge=0.0, le=0.1)] = 0.001
    """The same for each axis's misalignment towards each other axis."""
    rate_sigma_radps: Annotated[float, Field(ge=0.0, le=0.01)] = 2e-9
    """White noise on the angular rates with which the centrifugal term is removed."""
    drift_e_per_h: Six = Field(default_factory=lambda: [0.0] * 6)
    """The drift of each component's bias."""
    periodic_e: Size = 0.1
    """The RMS of each component's error near the orbit's frequency and its harmonics."""
    harmonics: Annotated[int, Field(ge=1, le=50)] = 12
    """How many share it. The k-th has an amplitude that goes as 1/k², so most of it is near the first."""
    once_per_orbit_e: Size | None = None
    """The RMS of the first alone, which an orbit's error can mimic. The others then share the rest of `periodic_e`."""
    coherence_ns: Period = 3 * 86_400 * NS_PER_S
    """The time in which each one's amplitude and phase change altogether."""

    @model_validator(mode="after")
    def _check_first_harmonic(self) -> Self:
        if self.once_per_orbit_e is not None and (self.once_per_orbit_e > self.periodic_e > 0.0 or self.harmonics == 1):
            raise ValueError("'once_per_orbit_e' must be at most 'periodic_e', with more 'harmonics' than 1")
        return self

    def harmonics_e(self) -> Array:
        """Return the RMS of each harmonic."""
        shares = np.arange(1.0, self.harmonics + 1.0) ** -4
        if self.once_per_orbit_e is not None and self.periodic_e:
            shares[0] = (self.once_per_orbit_e / self.periodic_e) ** 2
            shares[1:] *= (1.0 - shares[0]) / shares[1:].sum()
            return np.asarray(self.periodic_e * np.sqrt(shares))
        return np.asarray(self.periodic_e * np.sqrt(shares / shares.sum()))


def _skew(vector: Array) -> Array:
    x, y, z = vector.tolist()
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


class Accelerometers:
    """Its `memory` is part of the emulator's."""

    def __init__(self, table: InstrumentTable, gm_m3ps2: float) -> None:
        self._table, self._gm_m3ps2 = table, gm_m3ps2
        self._places_m = 0.5 * table.baseline_m * np.vstack([np.eye(3), -np.eye(3)])
        self._densities = np.where(_IS_WEAK, table.weak_mps2_rthz, table.sensitive_mps2_rthz)
        self._corners_hz = np.where(_IS_WEAK, table.weak_corner_hz, table.corner_hz)
        self._orders = np.arange(1.0, table.harmonics + 1.0)
        self._amplitudes_ps2 = table.harmonics_e() * EOTVOS_PS2

    def calibrate(self, hardware: np.random.Generator) -> dict[str, Any]:
        table = self._table
        sigmas = np.where(np.eye(3, dtype=bool), table.scale_sigma, table.alignment_sigma_rad)
        return {
            "gains": np.eye(3) + sigmas * hardware.normal(size=(6, 3, 3)),
            "waves": hardware.normal(size=(2, 6, table.harmonics)),
            "wander_mps2": np.zeros((6, 3)),
            "phase_rad": 0.0,
            "time_s": None,
        }

    def read(
        self, memory: dict[str, Any], noise: np.random.Generator, time_s: float, orbit: Array, tensor_ps2: Array
    ) -> Array:
        """Return the six components retrieved when the true tensor, in the instrument's axes, is `tensor_ps2`."""
        r = length(orbit[:3])
        rate_radps = np.array([0.0, length(cross(orbit[:3], orbit[3:])) / r**2, 0.0])
        turning, speeding = _skew(rate_radps), _skew(-2.0 * float(orbit[:3] @ orbit[3:]) / r**2 * rate_radps)
        error_ps2 = self._slow_errors(memory, noise, time_s, orbit)[_AS_TENSOR]
        felt_mps2 = self._places_m @ (turning @ turning + speeding - tensor_ps2).T
        white_mps2 = self._densities * math.sqrt(self._table.bandwidth_hz) * noise.normal(size=(6, 3))
        offsets_mps2 = memory["wander_mps2"] - self._places_m @ error_ps2
        outputs_mps2 = np.einsum("aij,aj->ai", memory["gains"], felt_mps2) + offsets_mps2 + white_mps2

        # Differences along the baselines remove what all six feel, and symmetry removes the angular acceleration.
        slopes_ps2 = (outputs_mps2[:3] - outputs_mps2[3:]) / self._table.baseline_m
        believed = _skew(rate_radps + self._table.rate_sigma_radps * noise.normal(size=3))
        return np.asarray((believed @ believed - 0.5 * (slopes_ps2 + slopes_ps2.T)).take(COMPONENTS))

    def _slow_errors(self, memory: dict[str, Any], noise: np.random.Generator, time_s: float, orbit: Array) -> Array:
        """Move the 1/f noise and the periodic errors on, and return each component's bias, drift and periodic error."""
        table, span_s = self._table, 0.0 if memory["time_s"] is None else time_s - memory["time_s"]
        walk = self._densities * math.pi * self._corners_hz * math.sqrt(2.0 * span_s)
        kept = math.exp(-span_s * NS_PER_S / table.coherence_ns)
        inverse_axis = 2.0 / length(orbit[:3]) - float(orbit[3:] @ orbit[3:]) / self._gm_m3ps2
        memory["time_s"] = time_s
        memory["wander_mps2"] = memory["wander_mps2"] + walk * noise.normal(size=(6, 3))
        memory["waves"] = kept * memory["waves"] + math.sqrt(1.0 - kept**2) * noise.normal(size=memory["waves"].shape)
        memory["phase_rad"] += span_s * math.sqrt(self._gm_m3ps2 * inverse_axis**3)
        phases = self._orders * memory["phase_rad"]
        periodic_ps2 = (
            memory["waves"][0] * np.cos(phases) + memory["waves"][1] * np.sin(phases)
        ) @ self._amplitudes_ps2
        return np.asarray(
            memory["bias_ps2"] + np.array(table.drift_e_per_h) * (EOTVOS_PS2 * time_s / 3600.0) + periodic_ps2
        )
