"""The events about a navigator's estimates, which are worked out from the log and are not in it."""

from groundsim.formats.log import Record
from groundsim.records.estimates import EstimateCheck
from groundsim.records.fault_times import FaultTimes
from groundsim.scenario.schema import Scenario
from interfaces.codec import DecodeError
from interfaces.messages import GROUND, Estimate, Event, FrameEnd, Hello, Message


class EstimateEvents:
    def __init__(self, scenario: Scenario, faults: FaultTimes) -> None:
        self._step_ns = scenario.step_ns
        self._checks = {name: EstimateCheck(scenario, name, faults, None) for name in scenario.navigators}

    def add(self, record: Record, message: Message) -> None:
        if check := self._checks.get(record.route.sender):
            if isinstance(message, Estimate):
                check.add(message)
            elif isinstance(message, FrameEnd):
                check.close_frame(message.frame, record.time_ns // self._step_ns)
        elif isinstance(message, Hello) and record.route.sender == GROUND:
            for check in self._checks.values():
                check.resume()

    def add_unreadable(self, record: Record, error: DecodeError) -> None:
        if record.route.type == Estimate.TYPE and (check := self._checks.get(record.route.sender)):
            check.add_unreadable(error)

    def news(self) -> list[Event]:
        """Return the events that have not been returned yet."""
        events: list[Event] = []
        for check in self._checks.values():
            check.flush()
            events += check.events
            check.events.clear()
        return events
