"""The tables of sensors that play measurements from a CCSDS TDM."""

from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, Field

from groundsim.scenario.sensor import PairSensorTable, PlayerTable
from groundsim.scenario.table import AnyCase, FilePath, Identifier, Name, Period, Sigma, Size, Triple
from groundsim.scenario.tracking import CALIBRATION_KEYS, Calibration
from interfaces.clock import NS_PER_S
from interfaces.messages.samples import Tracking

Observable = Literal["range", "carrier", "doppler"]
OBSERVABLES: tuple[Observable, ...] = ("range", "carrier", "doppler")
SIGMA_KEYS = {"range": "range_sigma_m", "carrier": "carrier_sigma_m", "doppler": "doppler_sigma_mps"}
FREQUENCY = "frequency"
LOWEST_HZ, HIGHEST_HZ = 1e6, 1e12


def _on_the_surface(place_m: list[float]) -> list[float]:
    if not 6.3e6**2 < sum(value**2 for value in place_m) < 6.4e6**2:
        raise ValueError("'station_itrf_m' is not on the Earth's surface; give x, y and z in metres")
    return place_m


Place = Annotated[Triple, AfterValidator(_on_the_surface)]


class TdmTable(PlayerTable):
    """Measurements from a TDM, at the file's times. `period` is their usual spacing, and is worked out."""

    RECORDING: ClassVar[str] = "groundsim.scenario.recording:Recording"
    PATH_PATTERNS: ClassVar[tuple[str, ...]] = ("tdm",)

    tdm: FilePath
    """The file, in KVN or XML."""
    participants: Annotated[list[Identifier], Field(min_length=2, max_length=2)] | None = None
    """What the file calls the spacecraft, and then the other end. Default: their names here or in their OEMs."""
    skip: list[str] = Field(default_factory=list)
    """Other types of observation to ignore, such as `ANGLE_1`. One that is not listed is refused."""

    @property
    def tdm_message(self) -> type[Tracking]:
        return Tracking


class RecordedTable(TdmTable):
    """Ranges and range rates."""

    NOISE_KEYS: ClassVar[tuple[str, ...]] = (*SIGMA_KEYS.values(), "range_bias_sigma_m")

    observables: list[Annotated[Observable, AnyCase]] | None = None
    """Which of `range`, `carrier` and `doppler` to play. Default: all that the file has."""
    light_time: bool = True
    """The values include light time. With `false`, they are instantaneous geometric values."""
    two_way: Annotated[Literal["half", "round_trip"], AnyCase] | None = None
    """Whether a two-way value is `half` of the round trip or the whole `round_trip`. The standard leaves that open."""
    two_way_doppler: Annotated[Literal["half", "round_trip"], AnyCase] | None = None
    """The same for Doppler alone, if it differs from the range. Default: `two_way`."""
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

    @property
    def is_complete(self) -> bool:
        return bool(self.period_ns and self.observables)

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
    SETS_SPAN: ClassVar[bool] = False

    kind: Literal["recorded_station"]
    station: Name
    """One of the catalogue in docs/tracking.md or of `[stations]`, or any name with `station_itrf_m`."""
    station_itrf_m: Place | None = None
    """Where the antenna is. The catalogue's DSS antennas are good to about 10 m, and its other sites to 1 km."""
    relativity: bool | None = None
    """The values include relativity, as real ones do. Default: true, unless navloop simulated the file without it."""

    @property
    def distant_kind(self) -> str | None:
        return "distant_station" if self.light_time else None


class RecordedFrequencyTable(TdmTable):
    """[One-way Doppler](files.md#one-way-doppler): the frequency at which a station receives a spacecraft's carrier."""

    NOISE_KEYS: ClassVar[tuple[str, ...]] = (
        *("frequency_hz", "sigma_hz", "offset_sigma_hz", "offset_walk_hz_rts", "wander_sigma_hz", "wander_time"),
        *("time_bias_s", "time_bias_sigma_s", "zenith_delay_m", "zenith_delay_sigma_m"),
    )
    IS_ON_BOARD: ClassVar[bool] = False

    kind: Literal["recorded_frequency"]
    station: Name | None = None
    """One of the catalogue or of `[stations]`, or any name with `station_itrf_m`. Default: the file's receiver."""
    station_itrf_m: Place | None = None
    """Where the antenna is."""
    frequency_hz: Annotated[float, Field(ge=LOWEST_HZ, le=HIGHEST_HZ)] | None = None
    """The nominal carrier. Default: the file's `TRANSMIT_FREQ`, or else the median received, rounded to 0.1 MHz."""
    sigma_hz: Sigma = 0.1
    """White noise on each value. This and the next four are what the navigator assumes; no noise is added."""
    offset_sigma_hz: Annotated[float, Field(ge=0.0, le=1e9)] = 1e5
    """The prior sigma of the transmitter's offset from the nominal carrier. With 0 it is not estimated."""
    offset_walk_hz_rts: Annotated[float, Field(ge=0.0, le=1e6)] = 0.005
    """The offset's random walk, per √s."""
    wander_sigma_hz: Annotated[float, Field(ge=0.0, le=1e9)] = 1.0
    """The sigma of the transmitter's (Gauss-Markov) wander about that offset. With 0 it has none."""
    wander_time_ns: Period = 1800 * NS_PER_S
    """Its correlation time."""
    time_bias_s: Annotated[float, Field(ge=-1.0, le=1.0)] = 0.0
    """The known time-tag bias. Positive means that the tags are later than the truth."""
    time_bias_sigma_s: Annotated[float, Field(ge=0.0, le=1.0)] = 0.0
    """The sigma of its unknown part, which is estimated unless this is 0."""
    zenith_delay_m: Annotated[float, Field(ge=0.0, le=10.0)] | None = None
    """The zenith tropospheric delay. Default: the standard atmosphere's at the station."""
    zenith_delay_sigma_m: Annotated[float, Field(ge=0.0, le=10.0)] = 0.0
    """The sigma of its unknown part, which is estimated unless this is 0."""

    @property
    def is_complete(self) -> bool:
        return None not in (self.period_ns, self.participants, self.station, self.frequency_hz, self.zenith_delay_m)

    @property
    def distant_kind(self) -> str:
        return "distant_frequency"

    def parameters(self) -> dict[str, float]:
        given = {key: getattr(self, key) for key in self.NOISE_KEYS if key != "wander_time"}
        return given | {"wander_time_s": self.wander_time_ns / NS_PER_S}
