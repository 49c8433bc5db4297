"""summary.json, worked out from a run's records in one pass and in fixed memory."""

import hashlib
import math
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from groundsim.formats.log import Damage, read_log
from groundsim.formats.strict_json import finite
from groundsim.records.accuracy import Accuracy
from groundsim.records.control import ControlRecord
from groundsim.records.estimates import EVENT_KINDS, EstimateCheck
from groundsim.records.fault_times import FaultTimes, PlannedMisses
from groundsim.records.recovery import Recovery
from groundsim.records.sensor_use import SensorUse
from groundsim.records.timing import TimingRecord
from groundsim.records.verdict import verdict_of
from groundsim.scenario.schema import Scenario
from interfaces.arrays import Array
from interfaces.bus import Packet
from interfaces.clock import NS_PER_S
from interfaces.codec import DecodeError, decode, peek_type
from interfaces.messages import (
    GROUND,
    Estimate,
    Event,
    FrameEnd,
    Goodbye,
    Hello,
    Message,
    Orbits,
    Residuals,
    Sample,
    StateNames,
)
from interfaces.messages.burns import GoalDistance, ThrusterUse
from interfaces.messages.control import Command
from interfaces.messages.samples import Truth
from interfaces.messages.telemetry import Arrivals
from interfaces.process import BURST_OBJECTS, collect_if_due, manual_collection

SUMMARY_FORMAT = 1
MOST_EVENTS = 2000
"""The summary lists this many. The log has them all."""
_MOST_DAMAGE_LISTED = 100
_TRUTH_KEPT_FRAMES = 1200
"""More than any estimate can be behind the truth in the log."""
_SKIPPED_TYPES = ("consumed", "saved", "ready", "unknown")
ENDINGS = ("run_completed", "run_failed", "run_interrupted")


def summarise(log: Path, scenario: Scenario, last_frame: int, error: str | None = None) -> dict[str, Any]:
    """Score a run whose last frame was `last_frame`. It failed if there is an `error`, or if its log has no ending."""
    scorer, damage = Scorer(scenario, last_frame), list[Damage]()
    with manual_collection():
        for (sender, receiver, kind), time_ns, wall_ns, data in read_log(log, damage=damage):
            if receiver == GROUND:
                if kind not in _SKIPPED_TYPES:
                    scorer.add(sender, kind, time_ns, wall_ns, data)
                    collect_if_due(BURST_OBJECTS)
            elif kind == Truth.TYPE:
                scorer.sensors.add_cue(receiver, time_ns)
    return scorer.summary(error, damage)


def damage_entries(damage: list[Damage]) -> list[dict[str, Any]]:
    return [
        {"start_byte": stretch.start, "end_byte": stretch.end, "detail": str(stretch)}
        for stretch in damage[:_MOST_DAMAGE_LISTED]
    ]


def in_order(events: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    return sorted(events, key=lambda event: (event["time_s"], event["node"]))


def derived_events(summary: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the events that were worked out from the log, and are not in it. A summary lists all of them."""
    return [event for event in summary["events"] if event["node"] == GROUND and event["kind"] in EVENT_KINDS]


def event_entry(sender: str, event: Event) -> dict[str, Any]:
    time_s = event.sample_ns / NS_PER_S
    return {"time_s": time_s, "node": sender, "kind": event.kind, "subject": event.subject, "detail": event.detail}


class Scorer:
    """Takes a run's records in order: from its log, or as they are written. `last_frame` sets the scored frames."""

    def __init__(self, scenario: Scenario, last_frame: int) -> None:
        self._scenario, self.last_frame, self._frames = scenario, last_frame, last_frame + 1
        self._step_ns, self._is_realtime = scenario.step_ns, scenario.mode == "realtime"
        self._first_scored = max(0, math.ceil(last_frame * (1.0 - scenario.scored_share)))
        self._accuracy = {n: Accuracy(scenario, n, self._first_scored, last_frame) for n in scenario.navigators}
        self._faults, self.sensors = FaultTimes(scenario.step_ns), SensorUse(scenario, last_frame)
        self._checks = {n: EstimateCheck(scenario, n, self._faults, a.add_valid) for n, a in self._accuracy.items()}
        self._recovery = Recovery(scenario, self._faults, self.sensors, self._checks)
        self._planned_misses = {name: PlannedMisses(name, self._faults) for name in (GROUND, *scenario.nodes)}
        self._timing = TimingRecord(scenario)
        self._control = ControlRecord(scenario)
        self._truth: dict[int, Array] = {}
        self._sources = set(scenario.sources)
        self._processes: dict[str, dict[str, Any]] = {}
        self._events: list[dict[str, Any]] = []
        self._event_counts: Counter[str] = Counter()
        self._ending: Event | None = None
        self._replay_of: str | None = None
        self._wall_ns = self._last_wall_ns = 0

    def add_packet(
        self, route: tuple[str, str], packet: Packet, times_ns: tuple[int, int], read: Callable[[bytes], Message]
    ) -> None:
        """Take a packet that has just been logged. `read` decodes a message, and may have done so before."""
        sender, receiver = route
        if receiver == GROUND:
            time_ns, wall_ns = times_ns
            for data in packet:
                if (kind := peek_type(data)) not in _SKIPPED_TYPES:
                    self.add(sender, kind, time_ns, wall_ns, data, read)
        elif len(packet) > 1 and peek_type(packet[-2]) == Truth.TYPE:
            self.sensors.add_cue(receiver, times_ns[0])

    def add(
        self, sender: str, kind: str, time_ns: int, wall_ns: int, data: bytes, read: Callable[[bytes], Message] = decode
    ) -> None:
        """Take one message that was sent to the ground."""
        accuracy = self._accuracy.get(sender)
        try:
            message = read(data)
        except DecodeError as error:
            if accuracy:
                accuracy.unusable += 1
                if kind == Estimate.TYPE:
                    self._checks[sender].add_unreadable(error)
            return
        before_ns, self._last_wall_ns = self._last_wall_ns, wall_ns
        if isinstance(message, FrameEnd):
            if sender in self._timing.nodes:
                self._timing.add_frame(sender, message, wall_ns)
                self._close_frame(sender, message.frame, time_ns // self._step_ns)
        elif isinstance(message, Sample):
            if sender in self._sources:
                self.sensors.add_sample(sender, message)
        elif accuracy and isinstance(message, Estimate):
            accuracy.add_estimate(message, data)
            self._checks[sender].add(message)
        elif accuracy and isinstance(message, Residuals):
            self._timing.add_innovations(sender, message.innovations)
            self.sensors.add_innovations(sender, message.innovations)
            for entry in message.innovations:
                accuracy.add_innovation(entry)
        elif sender == GROUND and isinstance(message, Hello):  # a start or a resume; the time before it does not count
            before_ns = wall_ns
            self._start_again(message)
        else:
            self._add_other(sender, message)
        self._wall_ns += wall_ns - before_ns

    def _start_again(self, hello: Hello) -> None:
        self._ending = None
        self._timing.pause()
        for check in self._checks.values():
            check.resume()
        self._add_other(GROUND, hello)

    def _add_other(self, sender: str, message: Message) -> None:
        match message:
            case Orbits() if sender == GROUND:
                if message.frame >= self._first_scored:
                    self._truth[message.frame] = message.orbits
                    self._truth.pop(message.frame - _TRUTH_KEPT_FRAMES, None)
            case ThrusterUse() | GoalDistance() if sender == GROUND:
                self._control.add(message)
            case Arrivals() if sender == GROUND:
                self._timing.add_arrivals(message, self._count_misses)
            case StateNames() if sender in self._accuracy:
                self._accuracy[sender].states = message.states
            case Event():
                self._add_event(sender, message)
            case Command() if sender == GROUND:
                self._timing.add_command(message)
                self.sensors.add_command(message)
            case Hello():
                process = self._processes.setdefault(sender, {"name": sender, "role": message.role, "pid": 0})
                process.update(
                    pid=message.pid, peak_rss_mb=process.get("peak_rss_mb"), starts=process.get("starts", 0) + 1
                )
            case Goodbye() if sender in self._processes:
                self._processes[sender]["peak_rss_mb"] = round(message.peak_rss_mb, 3)

    def _close_frame(self, sender: str, frame: int, opened_frame: int) -> None:
        if check := self._checks.get(sender):
            check.close_frame(frame, opened_frame, self._truth.get(frame))
            self._recovery.close_frame(sender, check.closed_frame)
        elif sender in self._sources:
            self.sensors.close_frame(sender, min(frame, opened_frame))
        if self._is_realtime and sender in self._planned_misses:
            node = self._timing.nodes[sender]
            if not node.is_judged_by_arrival:
                self._count_misses(sender, frame, node.overruns + node.skipped)

    def _count_misses(self, node: str, frame: int, misses: int) -> None:
        self._planned_misses[node].close_frame(frame, misses)

    def _add_event(self, sender: str, event: Event) -> None:
        if sender == GROUND:
            self._faults.add(event)
            if event.kind == "fault_started":
                self._recovery.add_fault(event.subject)
        elif sender in self._checks:
            self.sensors.add_event(sender, event)
        self._control.add_event(sender, event)
        if sender == GROUND and event.kind in ENDINGS:
            self._ending = event
        elif sender == GROUND and event.kind == "replay":
            self._replay_of = event.detail
        else:
            self._event_counts[event.kind] += 1
            if len(self._events) < MOST_EVENTS:
                self._events.append(event_entry(sender, event))

    def summary(self, error: str | None, damage: list[Damage]) -> dict[str, Any]:
        summary: dict[str, Any] = finite(self._figures(error) | {"damage": damage_entries(damage)})
        return summary | {"verdict": verdict_of(summary, self._scenario)}

    def _figures(self, error: str | None) -> dict[str, Any]:
        scenario, ending = self._scenario, self._ending
        status = ending.kind.removeprefix("run_") if ending and error is None else "failed"
        listening = {name for name, check in self._checks.items() if check.closed_frame == self._frames - 1}
        estimates = {name: self._estimate_figures(name, status == "completed") for name in self._checks}
        derived = [event_entry(GROUND, event) for check in self._checks.values() for event in check.events]
        timing = self._timing.figures()
        for name, misses in self._planned_misses.items():
            if (node := self._timing.nodes[name]).settled_frame > node.last_frame:  # it was silent at the end
                misses.close_frame(node.settled_frame, node.overruns + node.skipped)
            timing["nodes"][name]["planned_misses"] = misses.count
        digest = hashlib.sha256(b"".join(accuracy.digest.digest() for accuracy in self._accuracy.values()))
        navigators = {
            name: accuracy.figures() | {"step_us": self._timing.nodes[name].step.figures(1e3)}
            for name, accuracy in self._accuracy.items()
        }
        return {
            "format": SUMMARY_FORMAT,
            "scenario": scenario.name,
            "seed": scenario.seed,
            "mode": scenario.mode,
            "body": scenario.body,
            "status": status,
            "error": error or ((ending.detail or None) if ending else "the log ends abruptly"),
            "replay_of": self._replay_of,
            "data": scenario.data_origin,
            "origins": scenario.origins,
            "frames": self._frames,
            "scored_from_s": self._first_scored * scenario.step_ns / NS_PER_S,
            "wall_s": round(self._wall_ns / NS_PER_S, 3),
            "digest": digest.hexdigest(),
            "processes": [self._processes[name] for name in (GROUND, *scenario.nodes) if name in self._processes],
            "navigators": navigators,
            "estimates": estimates,
            "sources": self.sensors.statuses(),
            "sensors": self.sensors.figures(status == "completed", listening),
            "faults": self._recovery.figures(),
            "control": self._control.figures(),
            "timing": timing,
            "event_counts": dict(self._event_counts + Counter(event["kind"] for event in derived)),
            "events": in_order([*self._events, *derived]),
        }

    def _estimate_figures(self, navigator: str, is_complete: bool) -> dict[str, Any]:
        check = self._checks[navigator]
        if is_complete:  # a run that ended early has open frames that nobody was given time to answer
            check.skip_to(self._frames)
        return check.figures(check.closed_frame + 1) | self._accuracy[navigator].convergence_figures()
