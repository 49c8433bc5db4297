"""The tables of sensors that play measurements from a CCSDS TDM."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from groundsim.environment.stations import STATIONS
from groundsim.errors import suggest
from groundsim.scenario.sensor import PairSensorTable, SensorTable
from groundsim.scenario.table import AnyCase, FilePath, Name, Sigma, Size, Triple
from groundsim.scenario.tracking import CALIBRATION_KEYS, Calibration
from interfaces.messages.samples import Tracking

Observable = Literal["range", "carrier", "doppler"]
OBSERVABLES: tuple[Observable, ...] = ("range", "carrier", "doppler")
SIGMA_KEYS = {"range": "range_sigma_m", "carrier": "carrier_sigma_m", "doppler": "doppler_sigma_mps"}


class RecordedTable(SensorTable):
    """Ranges and range rates from a TDM, at the file's times. `period` is their usual spacing, and is worked out."""

    NOISE_KEYS: ClassVar[tuple[str, ...]] = (*SIGMA_KEYS.values(), "range_bias_sigma_m")

    tdm: FilePath
    """The file, in KVN or XML."""
    participants: Annotated[list[str], Field(min_length=2, max_length=2)] | None = None
    """What the file calls the spacecraft, and then the other end. Default: their names here or in their OEMs."""
    observables: list[Annotated[Observable, AnyCase]] | None = None
    """Which of `range`, `carrier` and `doppler` to play. Default: all that the file has."""
    skip: list[str] = Field(default_factory=list)
    """Other types of observation to ignore, such as `ANGLE_1`. One that is not listed is refused."""
    light_time: bool = True
    """The values include light time. With `false`, they are instantaneous geometric values."""
    two_way: Annotated[Literal["half", "round_trip"], AnyCase] | None = None
    """Whether a two-way value is `half` of the round trip or the whole `round_trip`. The standard leaves that open."""
    ambiguous: bool = False
    """Take the ranges as a `carrier`, with an unknown bias in each segment."""
    range_sigma_m: Sigma = 1.0
    """White noise on the range. This and the next three are what the navigator assumes; no noise is added."""
    range_bias_sigma_m: Size = 1.0
    """The prior sigma of the range's constant bias."""
    carrier_sigma_m: Sigma = 0.005
    """White noise on the carrier."""
    doppler_sigma_mps: Sigma = 0.001
    """White noise on the range rate."""

    @model_validator(mode="after")
    def _check_phase(self) -> Self:
        if self.phase_ns:
            raise ValueError("recorded samples come at the file's times; remove 'phase'")
        return self

    @property
    def tdm_message(self) -> type[Tracking]:
        return Tracking

    def parameters(self) -> dict[str, float]:
        keys = [SIGMA_KEYS[observable] for observable in self.observables or ()]
        return {key: getattr(self, key) for key in (*keys, "range_bias_sigma_m")}


class RecordedCrosslinkTable(RecordedTable, PairSensorTable):
    """Between two spacecraft."""

    kind: Literal["recorded_crosslink"]


class RecordedStationTable(RecordedTable, Calibration):
    """Between a ground station and a spacecraft."""

    NOISE_KEYS: ClassVar[tuple[str, ...]] = (*SIGMA_KEYS.values(), *CALIBRATION_KEYS, "relativity")
    IS_ON_BOARD: ClassVar[bool] = False

    kind: Literal["recorded_station"]
    station: Name
    """One of the catalogue in docs/tracking.md, or any name with `station_itrf_m`."""
    station_itrf_m: Triple | None = None
    """Where the antenna is. The catalogue's DSS antennas are good to about 10 m, and its other sites to 1 km."""
    relativity: bool | None = None
    """The values include relativity, as real ones do. Default: true, unless navloop simulated the file without it."""

    @model_validator(mode="after")
    def _check_station(self) -> Self:
        if self.station_itrf_m is None:
            if self.station.upper() not in STATIONS:
                raise ValueError(f"give 'station_itrf_m' for {self.station!r}, or {suggest(self.station, STATIONS)}")
        elif not 6.3e6**2 < sum(value**2 for value in self.station_itrf_m) < 6.4e6**2:
            raise ValueError("'station_itrf_m' is not on the Earth's surface; give x, y and z in metres")
        return self
