"""How long the navigators took to recover from each fault."""

from typing import Any

from groundsim.records.estimates import EstimateCheck
from groundsim.records.fault_times import FaultTimes
from groundsim.records.sensor_use import SensorUse
from groundsim.scenario.schema import Scenario
from interfaces.clock import NS_PER_S


class Recovery:
    """A navigator has recovered once it has a solution and, if the fault was a sensor's, uses that sensor again."""

    def __init__(
        self, scenario: Scenario, faults: FaultTimes, sensors: SensorUse, estimates: dict[str, EstimateCheck]
    ) -> None:
        self._scenario, self._faults, self._sensors, self._estimates = scenario, faults, sensors, estimates
        self._recovering: dict[str, list[str]] = {name: [] for name in scenario.navigators}
        """By navigator, the faults that it has not recovered from yet."""
        self._times_s: dict[str, float] = {}

    def add_fault(self, name: str) -> None:
        node = self._faults.spans[name].node
        self._times_s[name] = 0.0
        for navigator in [node] if node in self._recovering else self._scenario.users_of(node):
            if name not in self._recovering[navigator]:
                self._recovering[navigator].append(name)

    def close_frame(self, navigator: str, frame: int) -> None:
        now_s, check = frame * self._scenario.step_ns / NS_PER_S, self._estimates[navigator]
        for name in list(self._recovering[navigator]):
            fault = self._faults.spans[name]
            if fault.end_s is None or now_s < fault.end_s:
                continue
            if fault.node == navigator or self._sensors.is_in_use(fault.node, navigator, round(fault.end_s * NS_PER_S)):
                check.flush()
                if check.solution_frame == frame:
                    self._recovering[navigator].remove(name)
                    self._times_s[name] = max(self._times_s[name], round(now_s - fault.end_s, 9))

    def figures(self) -> list[dict[str, Any]]:
        """`recovery_s` is None for a fault from which some navigator was not seen to recover."""
        unfinished = {name for names in self._recovering.values() for name in names}
        return [
            {"name": name, **vars(fault), "recovery_s": None if name in unfinished else self._times_s[name]}
            for name, fault in self._faults.spans.items()
        ]
