"""The table of a spacecraft's oscillator."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from groundsim.scenario.table import AnyCase, Offset, Table

DAY_S = 86_400.0
OSCILLATORS = {
    "crystal": (1e-9, 1e-8),
    "chip_scale_atomic": (3e-10, 1e-11),
    "oven_crystal": (5e-12, 1e-10),
    "rubidium": (5e-12, 5e-14),
    "ultra_stable": (2e-13, 2e-12),
    "perfect": (0.0, 0.0),
}
"""The Allan deviation at a second and at a day, typical of each class and not of one product."""
Oscillator = Literal["crystal", "chip_scale_atomic", "oven_crystal", "rubidium", "ultra_stable", "perfect"]
Deviation = Annotated[float, Field(ge=0.0, le=1e-5)]


class ClockTable(Table):
    """The oscillator that tags the spacecraft's samples and times its radio signals. Without it, they are perfect."""

    oscillator: Annotated[Oscillator, AnyCase] = "crystal"
    """`crystal`, `chip_scale_atomic`, `oven_crystal`, `rubidium`, `ultra_stable`, or `perfect` for no noise."""
    allan_deviation_1s: Deviation | None = None
    """The Allan deviation at one second. Default: [the oscillator's](clocks-and-signals.md#oscillators)."""
    allan_deviation_1d: Deviation | None = None
    """The same at one day. White and random-walk frequency noise are fitted through the two."""
    offset_ns: Offset = 0
    """How far it is ahead at the epoch."""
    drift_ppm: Annotated[float, Field(ge=-1000.0, le=1000.0)] = 0.0
    """How much it gains at the epoch."""

    @property
    def deviations(self) -> tuple[float, float]:
        (short, long), own_short, own_long = (
            OSCILLATORS[self.oscillator],
            self.allan_deviation_1s,
            self.allan_deviation_1d,
        )
        return short if own_short is None else own_short, long if own_long is None else own_long

    @property
    def noise(self) -> tuple[float, float]:
        """The densities q1 (s) and q2 (1/s) for which the Allan variance over a time t is q1 / t + q2 t / 3."""
        short, long = (deviation**2 for deviation in self.deviations)
        span = DAY_S - 1.0 / DAY_S
        return max(0.0, (short * DAY_S - long) / span), max(0.0, 3.0 * (long - short / DAY_S) / span)

    @model_validator(mode="after")
    def _check(self) -> Self:
        short, long = self.deviations
        least, most = short / math.sqrt(DAY_S), short * math.sqrt(DAY_S)
        if not 0.99 * least <= long <= 1.01 * most:
            bounds = f"from {least:.3g}, for white frequency noise alone, to {most:.3g}, for a random walk alone"
            raise ValueError(f"with {short:g} at one second, 'allan_deviation_1d' must be {bounds}")
        return self
