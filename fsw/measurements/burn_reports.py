"""A thruster's reports. They measure nothing: the step takes them into the dynamics."""

from collections.abc import Sequence

from fsw.measurements.channel import Channel, within
from interfaces.messages.burns import BURN_VALUES, REPORTED_BURNS, ThrusterReport

_LARGEST = 1e9


class BurnReports(Channel):
    NAME, MESSAGE, ROWS, VALUES = "burns", ThrusterReport, 1, REPORTED_BURNS * BURN_VALUES
    CONTINUOUS, REPORTS_BURNS = False, True

    def read(self, message: ThrusterReport) -> Sequence[float] | None:
        return None if message.burns is None else within(message.burns.tolist(), _LARGEST)
