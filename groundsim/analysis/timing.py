"""How the nodes kept time, and what became of the messages on each path."""

from collections import Counter
from typing import Any

from groundsim.analysis.histogram import Histogram
from groundsim.scenario.schema import Scenario
from interfaces.clock import NS_PER_S
from interfaces.messages import FUSED, GROUND, Command, FrameEnd, Innovation

_US, _MS = 1e3, 1e6
_LINK_COUNTERS = ("sent", "injected_lost", "duplicated", "reordered", "link_overflow")


class NodeTiming:
    def __init__(self) -> None:
        self.step, self.compute, self.jitter, self.slack, self.depth = (Histogram() for _ in range(5))
        self.overruns = 0
        self.counts: Counter[str] = Counter()

    def add(self, end: FrameEnd) -> None:
        if end.counts:
            self.counts.update(end.counts)
        if timing := end.timing:
            self.step.add(timing.step_ns)
            self.compute.add(timing.compute_ns)
            self.depth.add(timing.queue_depth)
            if timing.jitter_ns is not None and timing.slack_ns is not None:
                self.jitter.add(timing.jitter_ns)
                self.slack.add(timing.slack_ns)
                self.overruns += timing.slack_ns < 0

    def figures(self) -> dict[str, Any]:
        return {
            "frames": self.compute.count,
            "overruns": self.overruns,
            "skipped": self.counts["skipped"],
            "step_us": self.step.figures(_US),
            "compute_us": self.compute.figures(_US),
            "jitter_us": self.jitter.figures(_US),
            "slack_us": self.slack.figures(_US),
            "queue_depth": self.depth.figures(),
            "counters": {name: count for name, count in sorted(self.counts.items()) if ":" not in name},
        }


class TimingRecord:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.nodes = {name: NodeTiming() for name in (GROUND, *scenario.sources, *scenario.navigators)}
        self.latencies = {(s, n): Histogram() for n in scenario.navigators for s in scenario.sources_of(n)}
        self._unpublished: dict[str, list[Innovation]] = {name: [] for name in scenario.navigators}
        self._paced_frames = self._paced_wall_ns = 0
        self._last_wall_ns: int | None = None
        self._speed = scenario.speed

    def pause(self) -> None:
        """The ground has been stopped, so the time until its next frame does not count."""
        self._last_wall_ns = None

    def add_command(self, command: Command) -> None:
        if command.action == "resume":
            self.pause()
        elif command.action == "speed":
            self._speed = command.settings.get("speed") or self._scenario.speed

    def add_innovations(self, navigator: str, innovations: list[Innovation]) -> None:
        self._unpublished[navigator] = innovations

    def add_frame(self, sender: str, end: FrameEnd, wall_ns: int) -> None:
        scenario = self._scenario
        self.nodes[sender].add(end)
        if sender == GROUND and end.timing and (scenario.mode != "realtime" or end.timing.jitter_ns is not None):
            if self._last_wall_ns is not None:
                self._paced_frames += 1
                self._paced_wall_ns += wall_ns - self._last_wall_ns
            self._last_wall_ns = wall_ns
        if innovations := self._unpublished.get(sender):
            finish_ns = (end.timing and end.timing.finish_ns) or 0
            published_ns = end.frame * scenario.step_ns + round(finish_ns * self._speed)
            for entry in innovations:
                if entry.verdict == FUSED and (latency := self.latencies.get((entry.source, sender))):
                    sensor = scenario.sensors.get(entry.source)
                    latency.add(published_ns - (sensor.true_ns(entry.sample_ns) if sensor else entry.sample_ns))
            self._unpublished[sender] = []

    def figures(self) -> dict[str, Any]:
        nodes = {name: self.nodes[name] for name in (GROUND, *self._scenario.nodes)}
        busy = {name: node.compute.total / node.compute.count for name, node in nodes.items() if node.compute.count}
        simulated_ns = self._paced_frames * self._scenario.step_ns
        return {
            "achieved_speed": simulated_ns / self._paced_wall_ns if self._paced_wall_ns > 0 else None,
            "frame_s": self._scenario.step_ns / NS_PER_S,
            "slowest_node": max(busy, key=lambda name: busy[name], default=None),
            "nodes": {name: node.figures() for name, node in nodes.items()},
            "paths": [self._path_figures(*path) for path in self.latencies],
        }

    def _path_figures(self, source: str, navigator: str) -> dict[str, Any]:
        figures: dict[str, Any] = {"source": source, "navigator": navigator}
        figures |= {name: self.nodes[source].counts[f"{name}:{navigator}"] for name in _LINK_COUNTERS}
        received = self.nodes[navigator].counts.get(f"received:{source}")
        # A pass shares the uplink, and an external node need not count, so either end's figure may be unknown.
        is_counted = received is not None and figures["sent"] > 0
        figures["received"] = received
        figures["transport_lost"] = max(0, figures["sent"] - received) if is_counted else None
        return figures | {"latency_ms": self.latencies[source, navigator].figures(_MS)}
