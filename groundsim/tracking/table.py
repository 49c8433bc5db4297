"""A tracking pass's table."""

from typing import Annotated, ClassVar

from pydantic import Field, field_validator

from groundsim.errors import suggest
from groundsim.scenario.table import Duration, Entry, Name, Period, Sigma
from groundsim.tracking.stations import STATIONS
from interfaces.clock import NS_PER_S


class PassTable(Entry):
    """Doppler tracking of one spacecraft. Each point is uplinked when it is made, unless a link delays it."""

    NOISE_KEYS: ClassVar[tuple[str, ...]] = ("sigma_mps",)
    kind: ClassVar[str] = "doppler"

    station: str
    """`DSS-14` (Goldstone), `DSS-43` (Canberra) or `DSS-63` (Madrid)."""
    spacecraft: Name
    """The spacecraft that is tracked."""
    start_ns: Duration
    """The time of the first point."""
    length_ns: Period = 1800 * NS_PER_S
    """No point is made at or after `start + length`."""
    period_ns: Period = 60 * NS_PER_S
    """The time between points."""
    sigma_mps: Sigma = 0.001
    """White noise on the range rate."""
    elevation_mask_deg: Annotated[float, Field(ge=-90.0, lt=90.0)] = 10.0
    """No point is made below this elevation, or while the Moon is in the way."""

    @field_validator("station")
    @classmethod
    def _check_station(cls, name: str) -> str:
        if name.upper() not in STATIONS:
            raise ValueError(f"there is no station named {name!r:.60}; {suggest(name, STATIONS)}")
        return name.upper()

    @property
    def involved(self) -> tuple[str, ...]:
        return (self.spacecraft,)

    def parameters(self) -> dict[str, float]:
        return {"sigma_mps": self.sigma_mps}
