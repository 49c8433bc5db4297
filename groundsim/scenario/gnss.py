"""The tables of GPS receivers: emulated ones, and those that play a RINEX file."""

import math
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from groundsim.scenario.sensor import PlayerTable, SensorTable
from groundsim.scenario.table import AnyCase, Duration, FilePath, Name, Period, Share, Sigma, Size, Table
from interfaces.messages.gnss import PLACES, SATELLITES

_SERVICE = "groundsim.tracking.gnss.service"
_FIX_DILUTION, _HEIGHT_SHARE = 2.0, 1.0
"""A fix's error over a range's, and what one metre of vertical delay adds to its height."""
_TYPICAL_GAIN, _JUMP_SHARE = 0.45, 0.1
"""That of the antenna; and the share of the lasting error that is like noise, as satellites rise and set."""
Error = Annotated[float, Field(ge=0.0, le=1e4)]
Cone = Annotated[float, Field(gt=0.0, le=180.0)]


class GnssTable(SensorTable):
    """What all GPS receivers share."""

    NOISE_KEYS: ClassVar[tuple[str, ...]] = (
        *("code_sigma_m", "ionosphere_m", "orbit_error_m", "clock_error_m", "satellite_antenna_sigma_m"),
        *("antenna_m", "antenna_sigma_m"),
    )
    SERVICE: ClassVar[str | None] = f"{_SERVICE}:GnssService"
    PATH_PATTERNS: ClassVar[tuple[str, ...]] = ("sp3",)
    FIXES_POSITION: ClassVar[bool] = True

    sp3: FilePath | None = None
    """SP3 files of GPS orbits and clocks; the name may hold `*` and `?`. Default: a nominal constellation."""
    frequencies: Literal[1, 2] = 2
    """With 2, L1 and L2 are combined to be free of the ionosphere. With 1, only L1 is used."""
    channels: Annotated[int, Field(ge=1, le=PLACES)] = 12
    """How many satellites it tracks at once."""
    boresight: Annotated[Literal["zenith", "earth"], AnyCase] = "zenith"
    """Where the antenna points: `zenith`, away from the central body; or `earth`, from above the constellation."""
    antenna_m: Annotated[list[Annotated[float, Field(ge=-1e3, le=1e3)]], Field(min_length=3, max_length=3)] = Field(
        default_factory=lambda: [0.0] * 3
    )
    """Its phase centre, from the centre of mass, in the spacecraft's axes."""
    antenna_sigma_m: Error = 0.0
    """How well that is known, on each axis. Unless it is 0, the navigator estimates it."""
    code_sigma_m: Sigma = 0.06
    """White noise on the code of each frequency, on the boresight. It is 6.7 times as large at 90° from that."""
    ionosphere_m: Error = 2.0
    """The vertical delay on L1 above 400 km, at the equator by day."""
    orbit_error_m: Error = 0.5
    """The error of the satellites' orbits that the navigator is given, on each axis."""
    clock_error_m: Error = 0.5
    """The same for their clocks."""
    satellite_antenna_sigma_m: Error = 0.0
    """How far a satellite's antenna is from its given orbit, towards the Earth. Unless it is 0, each is estimated."""

    def _antenna_parameters(self) -> dict[str, float]:
        arms = {f"antenna_{axis}_m": arm_m for axis, arm_m in zip("xyz", self.antenna_m, strict=True)}
        return arms | {"antenna_sigma_m": self.antenna_sigma_m}


class ObservationsTable(GnssTable):
    NOISE_KEYS: ClassVar[tuple[str, ...]] = (*GnssTable.NOISE_KEYS, "carrier_sigma_m", "multipath_m", "use_carrier")

    use_carrier: bool = True
    """With `false`, it has only the code."""
    carrier_sigma_m: Sigma = 0.001
    """White noise on the carrier phase, as on the code."""
    multipath_m: Error = 0.1
    """The error of the code on each frequency that lasts for about ten minutes."""

    def parameters(self) -> dict[str, float]:
        keys = ["frequencies", "channels", "code_sigma_m", "ionosphere_m", "orbit_error_m", "clock_error_m"]
        keys += ["multipath_m", "satellite_antenna_sigma_m", *(["carrier_sigma_m"] if self.use_carrier else [])]
        given = {key: getattr(self, key) for key in keys} | {"faces_earth": self.boresight == "earth"}
        return given | self._antenna_parameters()


class SatelliteFault(Table):
    """A satellite whose signals are wrong, with nothing in its uplinked orbit or clock to say so."""

    prn: Annotated[int, Field(ge=1, le=SATELLITES)]
    """Its number."""
    error_m: Annotated[float, Field(ge=-1e7, le=1e7)] = 0.0
    """What is added to its code and carrier."""
    rate_mps: Annotated[float, Field(ge=-1e3, le=1e3)] = 0.0
    """How that grows from the start."""
    start_ns: Duration = 0
    """When it starts."""
    length_ns: Period | None = None
    """How long it lasts. Default: to the end."""


class EmulatedTable(GnssTable):
    satellites: Annotated[int, Field(ge=1, le=SATELLITES)] = 30
    """How many the nominal constellation has."""
    cone_deg: Cone = 85.0
    """It tracks a satellite up to this far from its boresight."""
    beam_deg: Cone = 23.5
    """A satellite's signal reaches this far from its nadir. The default is the main lobe."""
    satellite_faults: dict[Name, SatelliteFault] = Field(default_factory=dict, max_length=256)


class ReceiverTable(ObservationsTable, EmulatedTable):
    """A [GPS receiver](gnss.md) that reports code and carrier phase."""

    kind: Literal["gnss"]
    slips_per_hour: Annotated[Size, Field(le=3600.0)] = 0.0
    """How often each carrier slips, by a few cycles on each frequency."""
    slips_flagged: Share = 0.5
    """The share of those that it reports as a new lock."""

    @property
    def has_carrier(self) -> bool:
        return self.use_carrier


class FixTable(EmulatedTable):
    """A [GPS receiver](gnss.md#position-fixes) that reports only its own solution."""

    SERVICE: ClassVar[str | None] = f"{_SERVICE}:FixService"
    IS_ON_BOARD: ClassVar[bool] = False

    kind: Literal["gnss_fix"]
    frequencies: Literal[1, 2] = 1
    """With 1, the ionosphere raises its fixes."""
    code_sigma_m: Sigma = 0.5
    """White noise on the code of each frequency, on the boresight."""

    def parameters(self) -> dict[str, float]:
        delay_m, gain = (0.0, 3.0) if self.frequencies == 2 else (self.ionosphere_m, 1.0)
        lasting_m = math.hypot(self.orbit_error_m, self.clock_error_m, 0.5 * self.satellite_antenna_sigma_m)
        bias_m = _FIX_DILUTION * math.hypot(lasting_m, delay_m)
        sigmas = {
            "sigma_m": math.hypot(_FIX_DILUTION * gain * self.code_sigma_m / _TYPICAL_GAIN, _JUMP_SHARE * bias_m),
            "bias_sigma_m": bias_m,
            "height_bias_sigma_m": _HEIGHT_SHARE * delay_m,
        }
        return sigmas | self._antenna_parameters()


class RecordedGnssTable(ObservationsTable, PlayerTable):
    """[A real receiver's observations](gnss.md#recorded-observations). The errors are what the navigator assumes."""

    SERVICE: ClassVar[str | None] = f"{_SERVICE}:RecordedService"
    RECORDING: ClassVar[str] = "groundsim.scenario.gnss_recording:GnssRecording"
    PATH_PATTERNS: ClassVar[tuple[str, ...]] = ("rinex", "sp3")

    kind: Literal["recorded_gnss"]
    rinex: FilePath
    """RINEX observation files. `*` and `?` may stand in the file's name. A `period` thins the epochs out."""
    sp3: FilePath
    """SP3 files of the GPS orbits and clocks, in the same way."""
    orbit_error_m: Error = 0.03
    """The error of those orbits, on each axis. The default suits final products."""
    clock_error_m: Error = 0.03
    """That of the clocks at the files' epochs. What they do in between is worked out from the files."""
    satellite_antenna_sigma_m: Error = 2.0
    """Precise orbits are of the centre of mass, and a satellite's antenna is up to 2.6 m below that."""

    @model_validator(mode="after")
    def _check_clock(self) -> Self:
        if self.has_own_clock:
            raise ValueError("the file has the receiver's own time tags; remove 'clock_offset' and 'clock_drift_ppm'")
        return self
