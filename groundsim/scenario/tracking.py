"""The tables of ground tracking: a station, a series of passes, and the passes to choose from."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from groundsim.scenario.table import AnyCase, Duration, Entry, Name, Period, Sigma, Size, Table
from interfaces.clock import NS_PER_S
from interfaces.messages.samples import LONGEST_COUNT_S, Doppler, Sample, Tracking

StationName = Annotated[Name, AfterValidator(str.upper)]
Observables = Annotated[list[Annotated[Literal["range", "doppler"], AnyCase]], Field(min_length=1, max_length=2)]
_LONGEST_COUNT_NS = round(LONGEST_COUNT_S) * NS_PER_S
_SHORTEST_COUNT_NS = NS_PER_S // 10


class StationTable(Entry):
    """A station of your own, on the WGS 84 ellipsoid. It takes the place of one of the same name in the catalogue."""

    latitude_deg: Annotated[float, Field(ge=-90.0, le=90.0)]
    """Geodetic, positive to the north."""
    longitude_deg: Annotated[float, Field(ge=-360.0, le=360.0)]
    """Positive to the east."""
    height_m: Annotated[float, Field(ge=-1000.0, le=10_000.0)] = 0.0
    """Above the ellipsoid."""


class Calibration(Table):
    """The biases of a station's signals. A navigator applies each value, and estimates each that has a sigma."""

    range_bias_m: Annotated[float, Field(ge=-1e6, le=1e6)] = 0.0
    """The known bias of the range. The navigator applies this and the next three values."""
    range_bias_sigma_m: Size = 0.0
    """The sigma of its unknown part. For each such sigma, truth draws an error and the navigator estimates it."""
    rate_bias_mps: Annotated[float, Field(ge=-1e3, le=1e3)] = 0.0
    """The known bias of the Doppler."""
    rate_bias_sigma_mps: Annotated[float, Field(ge=0.0, le=1e3)] = 0.0
    """The sigma of its unknown part."""
    time_bias_s: Annotated[float, Field(ge=-1.0, le=1.0)] = 0.0
    """The known time-tag bias. Positive means that the tags are later than the truth."""
    time_bias_sigma_s: Annotated[float, Field(ge=0.0, le=1.0)] = 0.0
    """The sigma of its unknown part."""
    zenith_delay_m: Annotated[float, Field(ge=0.0, le=10.0)] | None = None
    """The zenith tropospheric delay. Default: the standard atmosphere's for a pass, and none for a TDM."""
    zenith_delay_sigma_m: Annotated[float, Field(ge=0.0, le=10.0)] = 0.0
    """The sigma of its unknown part."""


CALIBRATION_KEYS = tuple(Calibration.model_fields)


class Service(Calibration):
    """What a station measures in a pass, and how well."""

    observables: Observables | None = None
    """Two-way `range`, `doppler` or both. Without it, a pass has the range rate at an instant, and no biases."""
    length_ns: Period = 1800 * NS_PER_S
    """The length of a pass. No point is made at or after its end."""
    period_ns: Period = 60 * NS_PER_S
    """The time between points."""
    count_ns: Period | None = None
    """The length of a two-way Doppler count, from 100ms to 10m. Points are tagged at its middle. Default: `period`."""
    sigma_mps: Sigma = 0.001
    """White noise on the range rate."""
    range_sigma_m: Sigma = 1.0
    """White noise on the range."""
    elevation_mask_deg: Annotated[float, Field(ge=-90.0, lt=90.0)] = 10.0
    """No point is made below this elevation, or while a body is in the way."""
    relativity: bool | None = None
    """Signals are [relativistic](clocks-and-signals.md#relativity-in-ground-ranges). Default: at a distant body."""

    @model_validator(mode="after")
    def _check_service(self) -> Self:
        if not self.observables:
            for key in (*CALIBRATION_KEYS, "count_ns", "relativity"):
                if getattr(self, key):
                    raise ValueError(f"{key.removesuffix('_ns')!r} is for two-way tracking; give 'observables'")
        elif len(set(self.observables)) < len(self.observables):
            raise ValueError("'observables' lists one twice")
        elif self.counted_ns and not _SHORTEST_COUNT_NS <= self.counted_ns <= _LONGEST_COUNT_NS:
            raise ValueError("'count', which is by default the period, must be from 100ms to 10m")
        elif self.counted_ns > min(self.period_ns, self.length_ns):
            raise ValueError("'count' must not be longer than 'period' or 'length'")
        return self

    @property
    def counted_ns(self) -> int:
        """The length of a count, or 0 if there is none."""
        return (self.count_ns or self.period_ns) if "doppler" in (self.observables or ()) else 0

    @property
    def points(self) -> int:
        """The number of measurement times in a pass."""
        return (self.length_ns - max(1, self.counted_ns)) // self.period_ns + 1


class PassTable(Service, Entry):
    """One station's passes over one spacecraft. Each point is uplinked when it is made, unless a link delays it."""

    NOISE_KEYS: ClassVar[tuple[str, ...]] = ("sigma_mps", "range_sigma_m", *CALIBRATION_KEYS, "relativity")

    station: StationName
    """One of `[stations]`, or of the catalogue in docs/tracking.md, such as `DSS-14`."""
    spacecraft: Name
    """The spacecraft that is tracked."""
    start_ns: Duration | None = None
    """The start of the first pass."""
    every_ns: Period | None = None
    """The time from the start of one pass to that of the next. Default: there is only one."""
    starts_ns: list[Duration] | None = None
    """In place of `start` and `every`: the start of each pass, in order."""

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if (self.start_ns is None) == (self.starts_ns is None) or (self.every_ns and self.start_ns is None):
            raise ValueError("give either 'start', with 'every' if it repeats, or 'starts'")
        spacings = [later - earlier for earlier, later in pairwise(self.starts_ns or ())]
        if min([*spacings, self.every_ns or self.length_ns]) < self.length_ns:
            raise ValueError("a pass must not start before the one before it has had its 'length'")
        return self

    @property
    def kind(self) -> str:
        return "station" if self.observables else "doppler"

    @property
    def distant_kind(self) -> str | None:
        return "distant_station" if self.observables else None

    @property
    def tdm_message(self) -> type[Sample]:
        return Tracking if self.observables else Doppler

    @property
    def involved(self) -> tuple[str, ...]:
        return (self.spacecraft,)

    def parameters(self) -> dict[str, float]:
        if not self.observables:
            return {"sigma_mps": self.sigma_mps}
        sigmas = {"range": ("range_sigma_m", self.range_sigma_m), "doppler": ("doppler_sigma_mps", self.sigma_mps)}
        return dict(sigmas[observable] for observable in self.observables)

    def times_between(self, after_ns: int, up_to_ns: int) -> Iterator[int]:
        """Yield the tags of the points in a span."""
        for number in range(max(0, self._begun(after_ns) - 1), self._begun(up_to_ns)):
            first_ns = self._start_of(number) + self.counted_ns // 2
            last = min(self.points - 1, (up_to_ns - first_ns) // self.period_ns)
            for point in range(max(0, (after_ns - first_ns) // self.period_ns + 1), last + 1):
                yield first_ns + point * self.period_ns

    def number_of(self, time_ns: int) -> int:
        """Return how many points come before the one with this tag."""
        number = max(0, self._begun(time_ns) - 1)
        return number * self.points + (time_ns - self._start_of(number)) // self.period_ns

    def start_before(self, time_ns: int) -> int:
        """Return the start of the latest pass that has begun, or else of the first."""
        return self._start_of(max(0, self._begun(time_ns) - 1))

    def _begun(self, time_ns: int) -> int:
        if self.start_ns is None:
            return bisect_right(self.starts_ns or (), time_ns)
        return 0 if time_ns < self.start_ns else (time_ns - self.start_ns) // self.every_ns + 1 if self.every_ns else 1

    def _start_of(self, number: int) -> int:
        return self.starts_ns[number] if self.starts_ns else (self.start_ns or 0) + number * (self.every_ns or 0)


class PlanningTable(Service):
    """The passes that `navloop plan` chooses from. A run does not read this."""

    observables: Observables = Field(default_factory=lambda: ["range", "doppler"])  # type: ignore[arg-type]
    """Two-way `range`, `doppler` or both."""
    stations: Annotated[list[StationName], Field(min_length=1)] | None = None
    """The candidate stations. Default: the catalogue's and the scenario's own."""
    spacecraft: Name | None = None
    """The spacecraft to track. Default: the navigator's first."""
    start_ns: Duration = 0
    """The start of the window, at a frame. The prior is what the navigator knows then."""
    window_ns: Period = 43_200 * NS_PER_S
    """Its length. It ends with the run at the latest."""
    every_ns: Period = 900 * NS_PER_S
    """The time between candidate starts, a whole number of periods."""
    goal_ns: Duration | None = None
    """The time at which the orbit's uncertainty is to be reduced, at a frame. Default: the start of the window."""
    least_visible: Annotated[float, Field(gt=0.0, le=1.0)] = 1.0
    """A pass is a candidate if the spacecraft is visible for at least this fraction of its points."""

    @model_validator(mode="after")
    def _check_starts(self) -> Self:
        if self.every_ns % self.period_ns:
            raise ValueError("'every' must be a whole number of 'period'")
        return self
