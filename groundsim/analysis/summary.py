"""summary.json, worked out from the log in one pass and in fixed memory."""

import hashlib
import math
from collections import Counter
from pathlib import Path
from typing import Any

from groundsim.analysis.accuracy import Accuracy
from groundsim.analysis.timing import TimingRecord
from groundsim.formats.log import Record, read_log
from groundsim.scenario.schema import Scenario
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.codec import DecodeError, decode
from interfaces.messages import GROUND, Estimate, Event, FrameEnd, Goodbye, Hello, Orbits, Residuals, Sample, StateNames
from interfaces.messages.control import Command

SUMMARY_FORMAT = 1
MOST_EVENTS = 2000
"""The summary lists this many. The log has them all."""
_TRUTH_KEPT_FRAMES = 1200
"""More than any estimate can be behind the truth in the log."""
_SKIPPED_TYPES = ("consumed", "saved", "ready", "unknown")
ENDINGS = ("run_completed", "run_failed", "run_interrupted")


def summarise(log: Path, scenario: Scenario, last_frame: int) -> dict[str, Any]:
    """Score a run whose last frame was `last_frame`. A log that has no ending is of a run that failed."""
    scorer = _Scorer(scenario, last_frame)
    for record in read_log(log):
        if record.route.receiver == GROUND and record.route.type not in _SKIPPED_TYPES:
            scorer.add(record)
    return scorer.summary()


def event_entry(sender: str, event: Event) -> dict[str, Any]:
    time_s = event.sample_ns / NS_PER_S
    return {"time_s": time_s, "node": sender, "kind": event.kind, "subject": event.subject, "detail": event.detail}


class _Scorer:
    def __init__(self, scenario: Scenario, last_frame: int) -> None:
        self._scenario, self._frames = scenario, last_frame + 1
        self._first_scored = max(0, math.ceil(last_frame * (1.0 - scenario.scored_share)))
        self._accuracy = {name: Accuracy(scenario, name, self._first_scored) for name in scenario.navigators}
        self._timing = TimingRecord(scenario)
        self._truth: dict[int, Array] = {}
        self._statuses: dict[str, Counter[str]] = {name: Counter() for name in scenario.sources}
        self._processes: dict[str, dict[str, Any]] = {}
        self._events: list[dict[str, Any]] = []
        self._event_counts: Counter[str] = Counter()
        self._ending: Event | None = None
        self._replay_of: str | None = None
        self._wall_ns = self._last_wall_ns = 0

    def add(self, record: Record) -> None:
        sender = record.route.sender
        accuracy = self._accuracy.get(sender)
        try:
            message = decode(record.data)
        except DecodeError:
            if accuracy:
                accuracy.unusable += 1
            return
        if sender == GROUND and isinstance(message, Hello):  # a start, or a resume
            self._ending, self._last_wall_ns = None, record.wall_ns
            self._timing.pause()
        self._wall_ns += record.wall_ns - self._last_wall_ns
        self._last_wall_ns = record.wall_ns
        match message:
            case FrameEnd() if sender in self._timing.nodes:
                self._timing.add_frame(sender, message, record.wall_ns)
            case Sample() if sender in self._statuses:
                self._statuses[sender][message.status] += 1
            case Estimate() if accuracy:
                accuracy.add_estimate(message, record.data, self._truth.get(message.frame))
            case Residuals() if accuracy:
                self._timing.add_innovations(sender, message.innovations)
                for entry in message.innovations:
                    accuracy.add_innovation(entry)
            case Orbits() if sender == GROUND and message.frame >= self._first_scored:
                self._truth[message.frame] = message.orbits
                self._truth.pop(message.frame - _TRUTH_KEPT_FRAMES, None)
            case StateNames() if accuracy:
                accuracy.states = message.states
            case Event():
                self._add_event(sender, message)
            case Command() if sender == GROUND:
                self._timing.add_command(message)
            case Hello():
                process = self._processes.setdefault(sender, {"name": sender, "role": message.role, "pid": 0})
                process.update(
                    pid=message.pid, peak_rss_mb=process.get("peak_rss_mb"), starts=process.get("starts", 0) + 1
                )
            case Goodbye() if sender in self._processes:
                self._processes[sender]["peak_rss_mb"] = round(message.peak_rss_mb, 3)

    def _add_event(self, sender: str, event: Event) -> None:
        if sender == GROUND and event.kind in ENDINGS:
            self._ending = event
        elif sender == GROUND and event.kind == "replay":
            self._replay_of = event.detail
        else:
            self._event_counts[event.kind] += 1
            if len(self._events) < MOST_EVENTS:
                self._events.append(event_entry(sender, event))

    def summary(self) -> dict[str, Any]:
        scenario, ending = self._scenario, self._ending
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
            "status": ending.kind.removeprefix("run_") if ending else "failed",
            "error": (ending.detail or None) if ending else "the log ends abruptly",
            "replay_of": self._replay_of,
            "data": scenario.data_origin,
            "origins": scenario.origins,
            "frames": self._frames,
            "scored_from_s": self._first_scored * scenario.step_ns / NS_PER_S,
            "wall_s": round(self._wall_ns / NS_PER_S, 3),
            "digest": digest.hexdigest(),
            "processes": [self._processes[name] for name in (GROUND, *scenario.nodes) if name in self._processes],
            "navigators": navigators,
            "sources": {name: dict(counts) for name, counts in self._statuses.items()},
            "timing": self._timing.figures(),
            "event_counts": dict(self._event_counts),
            "events": sorted(self._events, key=lambda event: (event["time_s"], event["node"])),
        }
