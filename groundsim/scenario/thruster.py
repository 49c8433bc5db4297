"""A thruster's table. It is a node as a sensor is, and so is listed among them."""

import math
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from groundsim.scenario.sensor import SensorTable
from groundsim.scenario.table import Name, Period, Share

STANDARD_GRAVITY_MPS2 = 9.80665
_LATENCY_FRAMES = 16
Speed = Annotated[float, Field(ge=0.0, le=1e4)]
Mass = Annotated[float, Field(ge=1e-6, le=1e9)]


class ThrusterTable(SensorTable):
    """A [thruster](control.md#the-thruster) that points wherever it is told to. It reports its burns in every frame."""

    NOISE_KEYS: ClassVar[tuple[str, ...]] = (
        *("sigma_mps", "size_sigma", "pointing_sigma_deg", "accelerometer_sigma_mps", "accelerometer_size_sigma"),
    )
    IS_ON_BOARD: ClassVar[bool] = False

    kind: Literal["thruster"]
    mass_kg: Mass = 100.0
    """The spacecraft's mass at the epoch, with the propellant."""
    propellant_kg: Mass = 10.0
    """What is in the tank at the epoch."""
    specific_impulse_s: Annotated[float, Field(ge=1.0, le=1e6)] = 220.0
    """The exhaust's speed over 9.80665 m/s². With the thrust, it gives the mass flow."""
    thrust_n: Annotated[float, Field(ge=1e-9, le=1e8)] | None = None
    """With it, a burn lasts as long as the rocket equation says. Default: each burn is an impulse."""
    min_impulse_n_s: Annotated[float, Field(ge=0.0, le=1e9)] = 0.0
    """The smallest impulse that it can give. A command for less is refused."""
    sigma_mps: Speed = 0.0
    """The sigma of a fixed error of each burn, on each axis."""
    size_sigma: Annotated[Share, Field(le=0.3)] = 0.01
    """The sigma of the thrust's error in each burn, as a share of it."""
    pointing_sigma_deg: Annotated[float, Field(ge=0.0, le=30.0)] = 0.5
    """The sigma of the pointing error, about each axis."""
    accelerometer_sigma_mps: Annotated[Speed, Field(gt=0.0)] | None = None
    """With it, an accelerometer reports each burn when it is over, with this error on each axis."""
    accelerometer_size_sigma: Annotated[Share, Field(le=0.3)] = 0.001
    """Its further error on each axis, as a share of the burn."""
    latency_ns: Period | None = None
    """The least time from a command to its burn: 2 frames or more. Default: 16. The ground runs half of it ahead."""
    commanders: list[Name] | None = None
    """The navigators that it obeys, and `ground` for an operator. Default: `ground`, and those with a law for it."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.propellant_kg >= self.mass_kg:
            raise ValueError("'mass_kg' includes the propellant, so it must be above 'propellant_kg'")
        if self.period_ns or self.phase_ns or self.has_own_clock:
            raise ValueError("it acts in every frame, on true time; remove 'period', 'phase' and the clock's keys")
        return self

    @property
    def exhaust_mps(self) -> float:
        return STANDARD_GRAVITY_MPS2 * self.specific_impulse_s

    def latency_at(self, step_ns: int) -> int:
        return self.latency_ns or _LATENCY_FRAMES * step_ns

    def lead_frames(self, step_ns: int) -> int:
        """Return the frames that a command has for its way to the thruster, and a thrust for its way to the truth."""
        return self.latency_at(step_ns) // (2 * step_ns)

    def takes_fault(self, kind: str) -> bool:
        return kind in ("no_fire", "weak", "stuck_on", "off", "stuck", "corrupt")

    def parameters(self) -> dict[str, float]:
        return {
            "sigma_mps": self.sigma_mps,
            "size_sigma": self.size_sigma,
            "pointing_sigma_rad": math.radians(self.pointing_sigma_deg),
            "accelerometer_sigma_mps": self.accelerometer_sigma_mps or 0.0,
            "accelerometer_size_sigma": self.accelerometer_size_sigma,
        }
