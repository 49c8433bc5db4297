"""Sensor emulators, one file to a sensor. Their processes need no numba."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from groundsim.sensors.camera import CameraEmulator, CameraTable
from groundsim.sensors.crosslink import CrosslinkEmulator, CrosslinkTable
from groundsim.sensors.emulator import Emulator
from groundsim.sensors.gradiometer import GradiometerEmulator, GradiometerTable
from groundsim.sensors.recorded import CrosslinkPlayer, RecordedCrosslinkTable, RecordedStationTable, StationPlayer


def _lower_kind(table: Any) -> Any:
    is_text = isinstance(table, dict) and isinstance(table.get("kind"), str)
    return table | {"kind": table["kind"].lower()} if is_text else table


AnySensor = Annotated[
    CrosslinkTable | CameraTable | GradiometerTable | RecordedCrosslinkTable | RecordedStationTable,
    Field(discriminator="kind"),
    BeforeValidator(_lower_kind),
]
EMULATORS: dict[str, type[Emulator[Any, Any]]] = {
    "crosslink": CrosslinkEmulator,
    "camera": CameraEmulator,
    "gradiometer": GradiometerEmulator,
    "recorded_crosslink": CrosslinkPlayer,
    "recorded_station": StationPlayer,
}
