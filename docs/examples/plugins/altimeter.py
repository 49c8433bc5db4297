"""A radar altimeter over a sphere."""

from typing import Annotated, ClassVar

from fsw.kernel import kernel
from fsw.measurements.channel import Channel, Measurement, within
from fsw.routines import Bound
from fsw.structs import Struct
from fsw.vectors import norm, put, unit, vector_at
from groundsim.environment.geometry import length
from groundsim.scenario.table import Sigma, Size
from groundsim.sensors.emulator import Emulator, SensorTable
from interfaces.messages.base import record
from interfaces.messages.samples import Sample, Truth
from interfaces.plugins import register_sensor


@record
class Altitude(Sample):
    """The height of the sensor's spacecraft above a sphere."""

    TYPE = "altitude"

    altitude_m: Annotated[float | None, "Straight down."] = None


class AltimeterTable(SensorTable):
    """Heights above a sphere."""

    NOISE_KEYS: ClassVar[tuple[str, ...]] = ("sigma_m",)

    sigma_m: Sigma = 1.0
    """White noise."""
    surface_radius_m: Size = 1_737_400.0
    """The sphere's radius."""
    ceiling_m: Size = 200e3
    """Above this, the echo is too weak."""

    def parameters(self) -> dict[str, float]:
        return {"sigma_m": self.sigma_m, "surface_radius_m": self.surface_radius_m}


class AltimeterEmulator(Emulator[AltimeterTable, Altitude]):
    TABLE = AltimeterTable

    def measure(self, truth: Truth) -> Altitude:
        noise_m = self.table.sigma_m * self.noise.normal()  # drawn first, so that an outage shifts no later sample
        altitude_m = length(truth.orbit[:3]) - self.table.surface_radius_m
        if altitude_m > self.table.ceiling_m:
            return Altitude(status="too_high")
        return Altitude(altitude_m=altitude_m + noise_m)

    def offset(self, sample: Altitude, sigmas: float) -> None:
        sample.altitude_m += sigmas * self.table.sigma_m


class Altimeter(Struct):
    orbit: int
    surface_radius_m: float
    sigma_m: float


@kernel
def linearise_altitude(altimeter: Altimeter, measurement: Measurement) -> None:
    position_m, rows = vector_at(measurement.state, altimeter.orbit), measurement.rows
    rows.residual[0] = measurement.values[0] - (norm(position_m) - altimeter.surface_radius_m)
    put(rows.partials[0], altimeter.orbit, unit(position_m))
    rows.noise[0, 0] = altimeter.sigma_m**2


class Height(Channel):
    NAME, MESSAGE, ROWS, VALUES = "altitude", Altitude, 1, 1

    def read(self, message: Altitude) -> list[float] | None:
        return None if message.altitude_m is None else within([message.altitude_m], 1e12)

    def bind(self) -> Bound:
        return Bound(linearise_altitude, Altimeter(orbit=self.own, **self.source.parameters))


register_sensor("altimeter", emulator=AltimeterEmulator, channels=[Height])
