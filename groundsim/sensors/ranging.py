"""A crosslink that gives its code range alone, as a small spacecraft's radio does."""

from typing import ClassVar, Literal

from groundsim.environment.geometry import length
from groundsim.sensors.crosslink import LinkEmulator, LinkTable
from interfaces.messages import OK, Crosslink, Truth


class RangeTable(LinkTable):
    """The range between two centres of mass at one instant, with no carrier."""

    NOISE_KEYS: ClassVar[tuple[str, ...]] = ("code_sigma_m", "code_bias_sigma_m")
    HAS_CARRIER: ClassVar[bool] = False

    kind: Literal["range_crosslink"]
    carrier_sigma_m: None = None  # type: ignore[assignment]
    """Leave it out: there is no carrier."""

    @property
    def tdm_message(self) -> type[Crosslink]:
        return Crosslink

    def parameters(self) -> dict[str, float]:
        return {key: getattr(self, key) for key in self.NOISE_KEYS}


class RangeEmulator(LinkEmulator[RangeTable, Crosslink]):
    TABLE = RangeTable

    def measure(self, truth: Truth) -> Crosslink:
        assert truth.target_orbit is not None
        error_m = self.memory["code_bias_m"] + self.table.code_sigma_m * self.noise.normal()
        if (status := self.track(truth, 0.0)) != OK:
            return Crosslink(status=status)
        return Crosslink(code_m=length(truth.target_orbit[:3] - truth.orbit[:3]) + error_m)

    def offset(self, sample: Crosslink, sigmas: float) -> None:
        assert sample.code_m is not None
        sample.code_m += sigmas * self.table.code_sigma_m
