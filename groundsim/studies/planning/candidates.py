"""The candidate passes, and the scenario in which some of them are scheduled."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from groundsim.environment.stations import GEOCENTRE
from groundsim.errors import InputError
from groundsim.scenario.loading import resolve_scenario
from groundsim.scenario.schema import Scenario
from groundsim.scenario.table import format_duration
from groundsim.scenario.tracking import PlanningTable, Service

MOST_PASSES = 5000
_PREFIX = "planned-"


class Pass(NamedTuple):
    station: str
    start_ns: int


class CandidatePasses:
    """Building one raises `InputError` if the window does not fit the scenario."""

    def __init__(self, scenario: Scenario, navigator: str | None) -> None:
        self.scenario, self.navigator = scenario, scenario.navigator_named(navigator)
        self.table = table = scenario.planning or PlanningTable()
        self.spacecraft = table.spacecraft or scenario.spacecraft_of(self.navigator)[0]
        sites = [name for name, site in scenario.sites.items() if site != GEOCENTRE]
        self.stations = list(dict.fromkeys(table.stations or sites))
        self.end_ns = min(table.start_ns + table.window_ns, scenario.end_ns)
        self.goal_ns = table.start_ns if table.goal_ns is None else table.goal_ns
        self.starts_ns = range(table.start_ns, self.end_ns - table.length_ns + 1, table.every_ns)
        self._check()

    def _check(self) -> None:
        scenario, table = self.scenario, self.table
        if not scenario.truth.known:
            raise InputError("truth.known: with no truth a pass cannot be simulated, so none can be planned")
        if self.spacecraft not in scenario.spacecraft_of(self.navigator):
            raise InputError(f"planning.spacecraft: {self.navigator!r} does not estimate {self.spacecraft!r}")
        if not self.starts_ns:
            span = f"{format_duration(table.length_ns)} fits between its start and {format_duration(self.end_ns)}"
            raise InputError(f"planning: no pass of {span}; lengthen 'window' or the run, or shorten 'length'")
        if (count := len(self.starts_ns) * len(self.stations)) > MOST_PASSES:
            raise InputError(f"planning: it offers {count} passes, and the limit is {MOST_PASSES}; lengthen 'every'")
        if not table.start_ns <= self.goal_ns <= scenario.end_ns:
            raise InputError("planning.goal: it must be between the start of the window and the end of the run")
        for key, time_ns in (("start", table.start_ns), ("goal", self.goal_ns)):
            if time_ns % scenario.step_ns:
                raise InputError(
                    f"planning.{key}: it must be a whole number of steps of {format_duration(scenario.step_ns)}"
                )

    def source_of(self, station: str) -> str:
        return f"{_PREFIX}{station.lower()}"[:64].strip()

    def tables(self, passes: Iterable[Pass], stations: Iterable[str] = ()) -> dict[str, dict[str, Any]]:
        """Return the `[passes]` tables that schedule these. Each of `stations` gets one, even if it has no pass."""
        starts: dict[str, list[str]] = {station: [] for station in stations}
        for chosen in sorted(passes):
            starts.setdefault(chosen.station, []).append(format_duration(chosen.start_ns))
        keys = {field.alias or name for name, field in Service.model_fields.items()}
        service = {key: value for key, value in self.table.to_data().items() if key in keys}
        return {
            self.source_of(station): {"station": station, "spacecraft": self.spacecraft, "starts": times} | service
            for station, times in starts.items()
        }

    def scenario_with(self, passes: Iterable[Pass], stations: Iterable[str] = ()) -> Scenario:
        """Return the scenario with these passes in place of any that an earlier plan scheduled at the same stations."""
        tree, sources = self.scenario.to_data(), map(self.source_of, self.stations)
        earlier = {name: tree["passes"][name] for name in sources if name in tree["passes"]}
        tables = self.tables(passes, [*stations, *(table["station"] for table in earlier.values())])
        tree["passes"] |= tables
        if (listed := tree["navigators"][self.navigator].get("sources")) is not None:
            listed += [name for name in tables if name not in listed]
        return resolve_scenario(tree, (), Path(), self.scenario.name)
