"""The present state of each sensor and node, in words."""

from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TypeAlias

from groundsim.display.page import number
from groundsim.records.tracks import Tracks
from groundsim.scenario.schema import Scenario
from groundsim.scenario.table import format_duration
from interfaces.messages import (
    GROUND,
    OK,
    TOO_LATE,
    Command,
    Event,
    FrameEnd,
    Goodbye,
    Hello,
    Message,
    Ready,
    Residuals,
    Sample,
    Timing,
)

Row: TypeAlias = tuple[bool | None, list[str]]
"""Whether it is healthy, or None if that does not apply, and the table's cells."""

_SILENT_PERIODS = 3
_RECENT_FRAMES = 50
_NEUTRAL_STATES = ("awaited", "starting", "acquiring", "stopped")


@dataclass
class _Node:
    phase: str = "awaited"
    frame: int = -1
    overruns: int = 0
    recent: deque[Timing] = field(default_factory=lambda: deque(maxlen=_RECENT_FRAMES))


@dataclass
class _Source:
    status: str = ""
    sampled_ns: int = 0
    isolations: dict[str, dict[str, str]] = field(default_factory=dict)
    """By navigator and then by channel, why it is isolated."""
    delays: dict[str, str] = field(default_factory=dict)
    too_late_for: set[str] = field(default_factory=set)
    """The navigators that could not use its latest sample."""


class Health:
    def __init__(self, scenario: Scenario, tracks: Tracks) -> None:
        self._scenario, self._tracks = scenario, tracks
        self._nodes = {name: _Node() for name in (GROUND, *scenario.nodes)}
        stations = [name for name, table in scenario.recorded.items() if not table.IS_ON_BOARD]
        self._scheduled = {*scenario.passes, *stations}
        self._sources = {
            name: _Source(delays={n: format_duration(link.delay_ns) for n, link in scenario.links_from(name).items()})
            for name in scenario.sources
        }

    def add(self, sender: str, message: Message) -> None:
        node = self._nodes.get(sender) or _Node()
        match message:
            case FrameEnd():
                node.frame = message.frame
                if message.timing:
                    node.recent.append(message.timing)
                    node.overruns += (message.timing.slack_ns or 0) < 0
            case Sample() if source := self._sources.get(sender):
                source.status = message.status[:40]
                source.sampled_ns = self._now_ns(sender) + self._scenario.step_ns
            case Residuals() if sender in self._scenario.navigators:
                for entry in message.innovations:
                    if source := self._sources.get(entry.source):
                        (source.too_late_for.add if entry.verdict == TOO_LATE else source.too_late_for.discard)(sender)
            case Hello():
                node.phase = "up" if sender == GROUND else "starting"
            case Ready():
                node.phase = "up"
            case Goodbye():
                node.phase = "stopped"
            case Event():
                self._add_event(sender, message)
            case Command(action="delay", settings=keys) if sender == GROUND:
                users = [keys["navigator"]] if "navigator" in keys else self._scenario.users_of(keys["source"])
                self._sources[keys["source"]].delays |= dict.fromkeys(users, keys["delay"])

    def links_up(self) -> list[str]:
        return [name for name in self._sources if self._why_out(name) is None]

    def source_rows(self, firing: Collection[str]) -> list[Row]:
        rows: list[Row] = []
        for name, source in self._sources.items():
            why = self._why_out(name)
            isolations: dict[str, list[str]] = {}
            for navigator, channels in sorted(source.isolations.items()):
                for words in channels.values():
                    isolations.setdefault(words, []).append(navigator)
            notes = [f"fault: {kind.replace('_', ' ')}" for kind in self._faults_of(name)]
            notes += [
                *([why] if why else []),
                *(f"{words} at {', '.join(names)}" for words, names in isolations.items()),
            ]
            if delays := sorted(set(source.delays.values()) - {"0s"}):
                notes.append(f"delayed by {' or '.join(delays)}")
            cut = [] if why else self._cut_off(name)
            notes += [
                f"{words} {', '.join(names)}"
                for words, names in (("link outage to", cut), ("too late for", sorted(source.too_late_for)))
                if names
            ]
            is_idle = why is not None and (name in self._scheduled or not source.status)
            state = "idle" if is_idle else "out" if why else "isolated" if isolations else "measuring"
            if state == "measuring" and (cut or source.too_late_for):
                state = "unheard" if cut else "late"
            is_ready = state == "measuring" and name in self._scenario.thrusters
            shown = "firing" if name in firing else "ready" if is_ready else state
            rows.append((None if is_idle else state == "measuring", [name, shown, "; ".join(notes)]))
        return rows

    def node_rows(self) -> list[Row]:
        rows: list[Row] = []
        for name, node in self._nodes.items():
            state, track = node.phase, self._tracks.navigators.get(name)
            if state == "up" and "stall" in self._faults_of(name):
                state = "stalled"
            elif state == "up" and track and track.latest:
                state = track.latest.mode[:20]
            step_ms = max((timing.compute_ns / 1e6 for timing in node.recent), default=None)
            slack_ms = min((t.slack_ns / 1e6 for t in node.recent if t.slack_ns is not None), default=None)
            is_healthy = None if state in _NEUTRAL_STATES else state in ("up", "nominal")
            overruns = node.overruns if self._scenario.mode == "realtime" else None
            rows.append((is_healthy, [name, state, *map(number, (step_ms, slack_ms, overruns))]))
        return rows

    def _faults_of(self, node: str) -> list[str]:
        return [fault.kind for fault in self._tracks.faults.values() if fault.node == node and fault.end_s is None]

    def _cut_off(self, source: str) -> list[str]:
        """Return the navigators to which a source's link has an outage at present."""
        now_ns, links = self._now_ns(source), self._scenario.links_from(source).items()
        return [user for user, link in links if any(start <= now_ns < end for start, end in link.outages)]

    def _now_ns(self, source: str) -> int:
        """A sensor may be some frames behind the ground, so its silence is timed by its own frame count."""
        return self._nodes[source if source in self._nodes else GROUND].frame * self._scenario.step_ns

    def _why_out(self, name: str) -> str | None:
        source, scenario, node = self._sources[name], self._scenario, self._nodes.get(name)
        if node and node.phase == "down":
            return "its node is down"
        if "stall" in self._faults_of(name):
            return "its node is stalled"
        timeout_ns = _SILENT_PERIODS * max(scenario.period_of(name), scenario.step_ns)
        if not source.status or self._now_ns(name) - source.sampled_ns > timeout_ns:
            return "no pass now" if name in self._scheduled else "silent" if source.status else "no sample yet"
        if source.status == OK and len(self._cut_off(name)) == len(scenario.users_of(name)) > 0:
            return "link outage"
        return None if source.status == OK else source.status.replace("_", " ")

    def _add_event(self, sender: str, event: Event) -> None:
        kind, subject, source = event.kind, event.subject, self._sources.get(event.subject)
        if sender == GROUND:
            if kind == "node_lost":
                self._nodes[subject].phase = "down"
                for entry in self._sources.values():
                    entry.isolations.pop(subject, None)
        elif source and kind == "sensor_isolated":
            source.isolations.setdefault(sender, {})[event.detail.partition(" ")[0]] = event.detail[:60]
        elif source and kind == "sensor_readmitted":
            source.isolations.get(sender, {}).pop(event.detail, None)
