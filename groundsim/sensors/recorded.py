"""Players: processes that stand where an emulator would, and send measurements that were recorded in a file.

The ground reads the file and cues each measurement at its time, so a player on another machine needs no copy of it.
"""

from typing import ClassVar, Generic, TypeVar, cast

from groundsim.scenario.recorded import (
    FREQUENCY,
    SIGMA_KEYS,
    RecordedCrosslinkTable,
    RecordedFrequencyTable,
    RecordedStationTable,
    TdmTable,
)
from groundsim.sensors.emulator import Emulator, Reading, SensorTable
from interfaces.codec import decode
from interfaces.messages import Truth
from interfaces.messages.samples import Tracking

_SIGMA_KEYS = SIGMA_KEYS | {FREQUENCY: "sigma_hz"}
_Table = TypeVar("_Table", bound=SensorTable)


class Player(Emulator[_Table, Reading], Generic[_Table, Reading]):
    def measure(self, truth: Truth) -> Reading:
        assert truth.recorded is not None
        return cast(Reading, decode(truth.recorded))


class CrosslinkPlayer(Player[TdmTable, Tracking]):
    TABLE: ClassVar[type[SensorTable]] = RecordedCrosslinkTable

    def offset(self, sample: Tracking, sigmas: float) -> None:
        assert sample.value is not None
        sample.value += sigmas * getattr(self.table, _SIGMA_KEYS[sample.observable])


class StationPlayer(CrosslinkPlayer):
    TABLE = RecordedStationTable


class FrequencyPlayer(CrosslinkPlayer):
    TABLE = RecordedFrequencyTable
