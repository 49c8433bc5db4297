"""What the ground needs of a file whose measurements a player sends."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any

from groundsim.environment.ephemerides import Ephemerides
from groundsim.errors import InputError
from groundsim.formats.dates import Instants, utc_of
from interfaces.messages import Sample


class Playback(ABC):
    """Its constructor takes the scenario and the sensor's name, and raises `InputError`."""

    path: Path
    instants: Instants
    """Those of its samples, in order."""
    needs: Mapping[str, tuple[int, int]] = MappingProxyType({})
    """The spans of other files, outside which its samples are of no use."""
    defaults: Mapping[str, Any] = MappingProxyType({})
    """The table's other keys that the file decides."""

    @property
    def is_relativistic(self) -> bool:
        """Whether it holds a station's signals as nature makes them."""
        return False

    @abstractmethod
    def period_ns(self, origin: int) -> int:
        """Return the period, for a table that states none."""

    @abstractmethod
    def check(self, origin: int) -> None:
        """Raise `InputError` if a navigator could not use the measurements."""

    @abstractmethod
    def message(self, row: int, ephemerides: Ephemerides, time_ns: int) -> Sample:
        """Return one sample, without its header."""

    def between(self, after: int, up_to: int) -> range:
        return range(*self.instants.searchsorted([after, up_to], "right").tolist())

    def require_some(self, origin: int, end_ns: int) -> None:
        if not self.between(origin - 1, origin + end_ns):
            first, last = (utc_of(self.instants[row]) for row in (0, -1))
            spans = f"{first} to {last} UTC, and the run starts at {utc_of(origin)}"
            raise InputError(f"no measurement of {self.path} falls in the run; they are of {spans}")
