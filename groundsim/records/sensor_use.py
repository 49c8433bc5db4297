"""Whether each source was still speaking at the end of a run, and whether its navigators were still using it."""

import math
from collections import Counter, deque
from dataclasses import dataclass, field
from typing import Any

from groundsim.scenario.disturbances import Link
from groundsim.scenario.schema import Scenario
from groundsim.scenario.table import parse_duration
from interfaces.clock import NS_PER_S
from interfaces.messages import FUSED, OK, Command, Event, Innovation, Sample

FAILED_STATES = ("silent", "failed", "isolated", "rejected", "unheard", "never_used")
"""The other states are `in_use`, `no_data`, and `unreported`: it sent data, and nobody says what became of it."""
_FAILURE_STATUSES = ("fail", "fault", "error")
"""A status that holds one of these words is a sensor's report of its own failure. Any other means out of view."""
_ISOLATED_VERDICTS = ("isolated", "stuck")
_SILENT_PERIODS = 6
_MOST_REJECTIONS = 10
"""A channel is lost after so many, unless two measurements in a row are fused: a carrier always fuses its first."""
_FEWEST_TO_JUDGE = 3
_LOST_SAMPLES, _MOST_LOST_SAMPLES, _CHANCE_OF_LOSS = 10, 1000, 1e-4
_TRANSIT_PERIODS = 4
"""What a link may add to its delay by reordering, and one more for the frame in which a sample is delivered."""
_MOST_NAMES = 16
"""A node may invent statuses and channels, so each source has room for this many of each."""


@dataclass(slots=True)
class _Channel:
    verdict: str = ""
    """That of its latest measurement."""
    fused: int = 0
    rejections: int = 0
    rejected_since_ns: int = 0


@dataclass(slots=True)
class _Source:
    statuses: Counter[str] = field(default_factory=Counter)
    status: str = ""
    status_since_ns: int = 0
    has_spoken: bool = False
    """In the frame that it has not closed yet."""
    heard_ns: int | None = None
    closed_ns: int = 0
    cued_ns: int | None = None
    """When the ground last asked it for a sample."""


class _Path:
    """One source, as one navigator receives it."""

    def __init__(self, scenario: Scenario, source: str, navigator: str, end_ns: int) -> None:
        link, table = scenario.links_from(source).get(navigator, Link()), scenario.navigators[navigator]
        clocks = [table, scenario.steady_clock_of(source)] if source in scenario.sensors else [table]
        margin_ns = _TRANSIT_PERIODS * max(scenario.period_of(source), scenario.step_ns) + link.jitter_ns
        margin_ns += table.lag_frames * scenario.step_ns + sum(abs(c.clock_ns(end_ns) - end_ns) for c in clocks)
        self.last_due_ns, self.delay_ns = end_ns - margin_ns, link.delay_ns
        """A sample whose time and delay add up to more than this may still be on its way at the end."""
        by_chance = math.log(_CHANCE_OF_LOSS) / math.log(link.loss) if 0.0 < link.loss < 1.0 else 0.0
        self.due_ns: deque[int] = deque(maxlen=min(_MOST_LOST_SAMPLES, max(_LOST_SAMPLES, math.ceil(by_chance))))
        """The times of the latest samples that should have arrived."""
        self.channels: dict[str, _Channel] = {}
        self.received_ns: int | None = None
        self.fused_ns: int | None = None
        self.reported: dict[str, tuple[str, int]] = {}
        """By channel, or by "" for the whole source: the state that the navigator's events give, and its start."""

    def add(self, entry: Innovation) -> None:
        if (channel := self.channels.get(entry.channel)) is None:
            if len(self.channels) == _MOST_NAMES:
                return
            channel = self.channels[entry.channel] = _Channel()
        if self.received_ns is None or entry.sample_ns > self.received_ns:
            self.received_ns = entry.sample_ns
        if entry.verdict == FUSED:
            channel.fused += 1
            self.fused_ns = entry.sample_ns if self.fused_ns is None else max(self.fused_ns, entry.sample_ns)
            if channel.verdict == FUSED:
                channel.rejections = 0
        else:
            if not channel.rejections:
                channel.rejected_since_ns = entry.sample_ns
            channel.rejections += 1
        channel.verdict = entry.verdict

    def trouble(self, is_listening: bool) -> tuple[str, int, str] | None:
        """Return the state, its start and its cause, if the navigator is not using the source at the end."""
        for name, channel in self.channels.items():
            cause = f"{name:.40}: {channel.verdict:.40}"
            if channel.verdict in _ISOLATED_VERDICTS:
                return "isolated", channel.rejected_since_ns, cause
            if not channel.fused and channel.rejections >= _FEWEST_TO_JUDGE:
                return "never_used", channel.rejected_since_ns, cause
            if channel.rejections >= _MOST_REJECTIONS:
                return "rejected", channel.rejected_since_ns, cause
        if not is_listening:
            return None
        if self.received_ns is None:
            return ("never_used", 0, "nothing arrived") if len(self.due_ns) >= _FEWEST_TO_JUDGE else None
        if len(self.due_ns) == self.due_ns.maxlen and self.due_ns[0] > self.received_ns:
            return "unheard", self.received_ns, "its samples no longer arrive"
        return None


class SensorUse:
    """Works from the sensors' own samples and the navigators' residuals, or their events if they send none."""

    def __init__(self, scenario: Scenario, last_frame: int) -> None:
        self._scenario, self._end_ns = scenario, max(0, last_frame) * scenario.step_ns
        self._sources = {name: _Source() for name in scenario.sources}
        self._paths = {
            name: {user: _Path(scenario, name, user, self._end_ns) for user in scenario.users_of(name)}
            for name in scenario.sources
        }
        self._distant = {name for name, table in scenario.passes.items() if scenario.is_distant(table)}
        self._with_residuals = {name for name, table in scenario.navigators.items() if not table.external}

    def add_cue(self, sensor: str, time_ns: int) -> None:
        if source := self._sources.get(sensor):
            source.cued_ns = time_ns

    def add_sample(self, name: str, sample: Sample) -> None:
        source, status = self._sources[name], sample.status
        if status in source.statuses or len(source.statuses) < _MOST_NAMES:
            source.statuses[status] += 1
        if status != source.status:
            source.status, source.status_since_ns = status, sample.sample_ns
        source.has_spoken = True
        if status == OK:
            # A distant pass's point leaves the station one light time after the time that it tells of.
            known_ns = sample.publish_ns if name in self._distant else sample.sample_ns
            for path in self._paths[name].values():
                if known_ns + path.delay_ns <= path.last_due_ns:
                    path.due_ns.append(sample.sample_ns)

    def close_frame(self, sensor: str, frame: int) -> None:
        source = self._sources[sensor]
        source.closed_ns = frame * self._scenario.step_ns
        if source.has_spoken:
            source.heard_ns, source.has_spoken = source.closed_ns, False

    def add_innovations(self, navigator: str, innovations: list[Innovation]) -> None:
        for entry in innovations:
            if path := self._path(entry.source, navigator):
                self._with_residuals.add(navigator)
                path.add(entry)

    def add_event(self, navigator: str, event: Event) -> None:
        if not (path := self._path(event.subject, navigator)):
            return
        channel = event.detail.partition(" ")[0] if event.kind in ("sensor_isolated", "sensor_readmitted") else None
        if event.kind == "sensor_isolated" and len(path.reported) < _MOST_NAMES:
            path.reported[channel or "all"] = "isolated", event.sample_ns
        elif event.kind == "sensor_readmitted" and path.reported.pop(channel or "all", None) is None:
            path.reported = {key: entry for key, entry in path.reported.items() if not key}  # it names no channel
        elif event.kind == "sensor_silent":
            path.reported[""] = "unheard", event.sample_ns
        elif event.kind == "sensor_heard":
            path.reported.pop("", None)

    def add_command(self, command: Command) -> None:
        if command.action == "delay":
            for navigator, path in self._paths[command.settings["source"]].items():
                if command.settings.get("navigator") in (None, navigator):  # what is on its way keeps its old delay
                    path.delay_ns = max(path.delay_ns, parse_duration(command.settings["delay"]))

    def is_in_use(self, source: str, navigator: str, since_ns: int) -> bool:
        """Say whether a navigator has fused a sample taken since a time, and rejects none of the source's channels."""
        path, sensor = self._paths[source][navigator], self._scenario.steady_clock_of(source)
        if source in self._scenario.thrusters:
            return (self._sources[source].heard_ns or 0) >= since_ns
        is_recent = path.fused_ns is not None and sensor.true_ns(path.fused_ns) >= since_ns
        return is_recent and all(channel.verdict == FUSED for channel in path.channels.values())

    def statuses(self) -> dict[str, dict[str, int]]:
        return {name: dict(source.statuses) for name, source in self._sources.items()}

    def figures(self, is_complete: bool, listening: set[str]) -> list[dict[str, Any]]:
        """Return each path's state at the end. `listening` holds the navigators that answered the last frame."""
        entries = []
        for name, paths in self._paths.items():
            own_trouble = self._trouble_of(name, is_complete)
            for navigator in list[str | None](paths) or [None]:
                state, since_ns, cause = own_trouble or self._state_of(name, navigator, navigator in listening)
                since_s = min(max(since_ns, 0), self._end_ns) / NS_PER_S if state in FAILED_STATES else None
                entries.append(
                    {"source": name, "navigator": navigator, "state": state, "since_s": since_s, "cause": cause}
                )
        return entries

    def _path(self, source: str, navigator: str) -> _Path | None:
        return paths.get(navigator) if (paths := self._paths.get(source)) else None

    def _trouble_of(self, name: str, is_complete: bool) -> tuple[str, int, str] | None:
        source, scenario = self._sources[name], self._scenario
        if any(word in source.status.lower() for word in _FAILURE_STATUSES):
            return "failed", source.status_since_ns, f"status {source.status:.40}"
        if source.cued_ns is None:  # a pass, or a sensor that had no sample to take
            return None
        end_ns = self._end_ns if is_complete else source.closed_ns  # the ground may have been some frames ahead
        if name in scenario.recorded:  # its file may have gaps, and may end before the run
            end_ns = min(end_ns, source.cued_ns)
        if source.heard_ns is None:
            return ("silent", 0, "") if is_complete and not source.has_spoken else None
        patience_ns = _SILENT_PERIODS * max(scenario.period_of(name), scenario.step_ns)
        return ("silent", source.heard_ns, "") if end_ns - source.heard_ns > patience_ns else None

    def _state_of(self, name: str, navigator: str | None, is_listening: bool) -> tuple[str, int, str]:
        path, has_data = self._path(name, navigator or ""), self._sources[name].statuses[OK] > 0
        if name in self._scenario.thrusters:  # its reports leave no residual
            return "in_use" if has_data else "no_data", 0, ""
        if path and navigator in self._with_residuals:
            is_used = path.fused_ns is not None
            return path.trouble(is_listening) or ("in_use" if is_used else "no_data", 0, "")
        for state, since_ns in path.reported.values() if path else ():
            return state, since_ns, "by its own events"
        return "unreported" if has_data else "no_data", 0, ""
