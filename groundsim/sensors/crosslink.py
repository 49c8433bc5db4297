"""Dual one-way ranging: a carrier range with an unknown bias for each lock, and a code range with a fixed one."""

from typing import Any, ClassVar, Literal

import numpy as np

from groundsim.environment.geometry import is_blocked, length
from groundsim.scenario.table import Sigma, Size
from groundsim.sensors.emulator import Emulator, PairSensorTable
from interfaces.messages import Crosslink, Truth

_AMBIGUITY_SIGMA_M = 1000.0


class CrosslinkTable(PairSensorTable):
    """Ranges between two spacecraft. The central body can block them, and the carrier then locks anew."""

    NOISE_KEYS: ClassVar[tuple[str, ...]] = ("carrier_sigma_m", "code_sigma_m", "code_bias_sigma_m")
    HAS_CARRIER: ClassVar[bool] = True

    kind: Literal["crosslink"]
    carrier_sigma_m: Sigma = 0.005
    """White noise on the carrier range."""
    code_sigma_m: Sigma = 1.2
    """White noise on the code range."""
    code_bias_sigma_m: Size = 1.5
    """The code's calibration bias is drawn once with this sigma."""

    @property
    def tdm_message(self) -> type[Crosslink]:
        return Crosslink

    def parameters(self) -> dict[str, float]:
        return {key: getattr(self, key) for key in self.NOISE_KEYS}


class CrosslinkEmulator(Emulator[CrosslinkTable, Crosslink]):
    TABLE = CrosslinkTable

    def calibrate(self, hardware: np.random.Generator) -> dict[str, Any]:
        return {"code_bias_m": self.table.code_bias_sigma_m * hardware.normal(), "lock": None, "ambiguity_m": 0.0}

    def measure(self, truth: Truth) -> Crosslink:
        assert truth.target_orbit is not None
        table, memory = self.table, self.memory
        carrier, code, ambiguity = self.noise.normal(size=3).tolist()
        if is_blocked(truth.orbit[:3], truth.target_orbit[:3], self.body.radius_m):
            memory["lock"] = None
            return Crosslink(status="blocked")
        if memory["lock"] is None:  # the time of acquisition names the lock, so a restart cannot repeat a name
            memory["lock"], memory["ambiguity_m"] = truth.sample_ns, _AMBIGUITY_SIGMA_M * ambiguity
        range_m = length(truth.target_orbit[:3] - truth.orbit[:3])
        return Crosslink(
            carrier_m=range_m + memory["ambiguity_m"] + table.carrier_sigma_m * carrier,
            code_m=range_m + memory["code_bias_m"] + table.code_sigma_m * code,
            lock=memory["lock"],
        )

    def offset(self, sample: Crosslink, sigmas: float) -> None:
        assert sample.code_m is not None
        sample.code_m += sigmas * self.table.code_sigma_m

    def slip(self, slip_m: float) -> None:
        self.memory["ambiguity_m"] += slip_m
