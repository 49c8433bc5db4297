"""What the live page shows, kept up from the run's log."""

import time
from collections import deque
from pathlib import Path
from typing import Any, get_args

import numpy as np

from groundsim.display.charts import TimeAxis, clock
from groundsim.display.live.estimate_events import EstimateEvents
from groundsim.display.live.health import Health
from groundsim.display.live.orbits import OrbitView
from groundsim.display.page import number
from groundsim.display.report.accuracy import position_charts
from groundsim.display.report.control import live_figure
from groundsim.formats.log import LogFollower
from groundsim.records.report_data import telemetry
from groundsim.records.summary import ENDINGS
from groundsim.records.tracks import ERROR, NEES, SIGMA, Track, Tracks
from groundsim.scenario.disturbances import NODE_FAULTS, Fault, keys_of
from groundsim.scenario.schema import Scenario
from groundsim.scenario.table import format_duration
from interfaces.clock import NS_PER_S
from interfaces.messages import GROUND, Command, Event, FrameEnd, Hello, Message

_TIME_BINS = 400
_EVENTS_SHOWN = 100
_DEFAULT_FAULT_FRAMES, _DEFAULT_DELAY_FRAMES = 60, 6
_LOOK_S = 0.4
"""One poll reads the log for this long at most, so a page that is opened late catches up in steps."""


class Watch:
    def __init__(self, log: Path, scenario: Scenario) -> None:
        self._scenario, self._follower = scenario, LogFollower(log)
        self._tracks = Tracks(scenario, _TIME_BINS)
        self._health, self._orbits = Health(scenario, self._tracks), OrbitView(scenario)
        self._estimates = EstimateEvents(scenario, self._tracks.fault_times)
        self._events: deque[list[str]] = deque(maxlen=_EVENTS_SHOWN)
        self._walls_ns: deque[int] = deque(maxlen=50)
        self._frame, self._status = 0, "starting"

    def look(self) -> dict[str, Any]:
        deadline_s, is_behind = time.monotonic() + _LOOK_S, False
        for record, message in telemetry(self._follower.news(), self._estimates.add_unreadable):
            self._add(record.route.sender, message, record.wall_ns)
            self._estimates.add(record, message)
            if is_behind := time.monotonic() > deadline_s:
                break
        for event in self._estimates.news():
            self._show(GROUND, event)
        scenario, step_s = self._scenario, self._scenario.step_ns / NS_PER_S
        times = TimeAxis.over(max(self._frame, 1) * step_s)
        span_s = (self._walls_ns[-1] - self._walls_ns[0]) / NS_PER_S if self._walls_ns else 0.0
        return {
            "name": scenario.name,
            "mode": scenario.mode,
            "status": "catching up" if is_behind else self._status,
            "is_over": f"run_{self._status}" in ENDINGS,
            "frame": self._frame,
            "frames": scenario.frames,
            "clock": f"{clock(self._frame * step_s)} of {clock(scenario.end_ns / NS_PER_S)}",
            "speed": (len(self._walls_ns) - 1) * step_s / span_s if span_s > 0 else None,
            "choices": self._choices(),
            "orbits": self._orbits.scene(self._tracks, self._health.links_up()),
            "errors": [chart.figure() for chart in position_charts(self._tracks, times)],
            "scores": [self._score(track) for track in self._tracks.navigators.values()],
            "control": self._control(times) if scenario.thrusters else None,
            "sensors": self._health.source_rows(self._firing()),
            "nodes": self._health.node_rows(),
            "events": list(self._events),
        }

    def _add(self, sender: str, message: Message, wall_ns: int) -> None:
        self._tracks.add(sender, message)
        self._health.add(sender, message)
        self._orbits.add(sender, message)
        if isinstance(message, Event):
            self._show(sender, message)
        if sender != GROUND:
            return
        match message:
            case FrameEnd():
                self._frame, self._status = message.frame, "running"
                self._walls_ns.append(wall_ns)
            case Hello():
                self._status = "starting"
            case Command(action="pause" | "resume" | "speed"):
                self._walls_ns.clear()
                self._status = {"pause": "paused", "resume": "running"}.get(message.action, self._status)
            case Event() if message.kind in ENDINGS:
                self._status = message.kind.removeprefix("run_")

    def _show(self, sender: str, event: Event) -> None:
        subject = "" if event.kind == "command" else event.subject
        words = (text[:200] for text in (sender, event.kind.replace("_", " "), subject, event.detail))
        self._events.appendleft([clock(event.sample_ns / NS_PER_S), *words])

    def _score(self, track: Track) -> str:
        """Return the latest figures of the navigator's worst orbit."""
        origin = f"{self._scenario.data_origin.capitalize()} data"
        if not (rows := [track.latest_rows[craft] for craft in track.spacecraft if craft in track.latest_rows]):
            return origin
        row = max(rows, key=lambda row: np.fmax(row[ERROR], row[SIGMA]))
        if np.isnan(row[ERROR]):
            return f"{origin} with no truth: sigma {number(row[SIGMA])} m"
        return f"{origin}: error {number(row[ERROR])} m, sigma {number(row[SIGMA])} m, NEES {number(row[NEES])}"

    def _firing(self) -> list[str]:
        since_ns = (self._frame - 1) * self._scenario.step_ns
        return [use.thruster for use in self._tracks.control.uses.values() if use.burns and use.sample_ns > since_ns]

    def _control(self, times: TimeAxis) -> dict[str, Any]:
        control, tables = self._tracks.control, self._scenario.thrusters
        uses = control.uses.values()
        used_kg = sum(use.propellant_kg for use in uses)
        tank_kg = sum(table.propellant_kg for table in tables.values())
        burns = sum(use.burns for use in uses)
        return {
            "figure": live_figure(control, times),
            "firing": ", ".join(self._firing()),
            "totals": f"{burns} burn{'s' * (burns != 1)}, {number(used_kg)} of {tank_kg:g} kg used",
        }

    def _choices(self) -> dict[str, Any]:
        scenario, kinds = self._scenario, get_args(Fault.model_fields["kind"].annotation)
        faults = {
            name: [k for k in kinds if k in NODE_FAULTS or (s.takes_fault(k) and (k != "cycle_slip" or s.has_carrier))]
            for name, s in scenario.sensors.items()
        }
        faults |= {name: list(NODE_FAULTS) for name in scenario.navigators}
        return {
            "faults": list(faults.items()),
            "keys": {kind: sorted(keys_of(kind)) for kind in kinds},
            "length": format_duration(_DEFAULT_FAULT_FRAMES * scenario.step_ns),
            "delay": format_duration(_DEFAULT_DELAY_FRAMES * scenario.step_ns),
            "sensors": list(scenario.sensors),
            "thrusters": list(scenario.thrusters),
            "navigators": list(scenario.navigators),
        }
