"""How the nodes kept time, and what became of the messages on each path."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from groundsim.records.histogram import Histogram
from groundsim.scenario.schema import Scenario
from interfaces.clock import NS_PER_S
from interfaces.messages import FUSED, GROUND, Arrivals, Command, FrameEnd, Innovation

_US, _MS = 1e3, 1e6
_LINK_COUNTERS = ("sent", "injected_lost", "duplicated", "reordered", "link_overflow")
_MOST_UNJUDGED_FRAMES = 2048


def _is_shown(counter: str) -> bool:
    """Those of a path, and a target's work, have places of their own."""
    return ":" not in counter and counter not in ("instructions", "frames_run")


class NodeTiming:
    """In real time the ground's record of arrivals gives the deadlines. A log without one has only the node's word."""

    def __init__(self) -> None:
        self.step, self.compute, self.jitter, self.slack, self.depth = (Histogram() for _ in range(5))
        self.frames = self.overruns = self.excused = self.withheld = 0
        self.counts: Counter[str] = Counter()
        self.instructions, self.worst_ordinary = Histogram(), 0
        self.is_judged_by_arrival = False
        self.last_frame = self.settled_frame = -1

    @property
    def skipped(self) -> int:
        """The frames that it never answered, but for those that the ground did not send to it."""
        if not self.is_judged_by_arrival:
            return self.counts["skipped"]
        return max(0, max(self.last_frame, self.settled_frame) + 1 - self.frames - self.withheld)

    def add(self, end: FrameEnd, open_frame: int) -> None:
        """`open_frame` is the last that the ground can have opened. An answer to a later one, or a second, is none."""
        if self.last_frame < end.frame <= open_frame:
            self.frames, self.last_frame = self.frames + 1, end.frame
        if end.counts:
            for name, count in end.counts.items():
                self.counts[name] += count
            if instructions := end.counts.get("instructions"):
                self.instructions.add(instructions)
                if end.counts.get("frames_run", 0) <= 1:
                    self.worst_ordinary = max(self.worst_ordinary, instructions)
        if timing := end.timing:
            self.step.add(timing.step_ns)
            self.compute.add(timing.compute_ns)
            self.depth.add(timing.queue_depth)
            if timing.jitter_ns is not None and timing.slack_ns is not None:
                self.jitter.add(timing.jitter_ns)
                if not self.is_judged_by_arrival:
                    self.add_slack(timing.slack_ns)

    def add_slack(self, slack_ns: int) -> None:
        self.slack.add(slack_ns)
        self.overruns += slack_ns < 0

    def figures(self) -> dict[str, Any]:
        return {
            "frames": self.frames,
            "overruns": self.overruns,
            "skipped": self.skipped,
            "excused": self.excused,
            "step_us": self.step.figures(_US),
            "compute_us": self.compute.figures(_US),
            "jitter_us": self.jitter.figures(_US),
            "slack_us": self.slack.figures(_US),
            "queue_depth": self.depth.figures(),
            "counters": {name: count for name, count in sorted(self.counts.items()) if _is_shown(name)},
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
        clocks = {name: scenario.steady_clock_of(name) for name in scenario.sensors}
        self._clocks = {n: c.true_ns for n, c in clocks.items() if c.clock_offset_ns or c.clock_drift_ppm}
        self._unjudged: dict[tuple[str, int], list[Innovation]] = {}
        """By navigator and frame, what was published at a time that the ground has yet to report."""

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
        self.nodes[sender].add(end, end.frame if sender == GROUND else self.nodes[GROUND].last_frame + 1)
        if sender == GROUND and end.timing and (scenario.mode != "realtime" or end.timing.jitter_ns is not None):
            if self._last_wall_ns is not None:
                self._paced_frames += 1
                self._paced_wall_ns += wall_ns - self._last_wall_ns
            self._last_wall_ns = wall_ns
        if innovations := self._unpublished.get(sender):
            self._unpublished[sender] = []
            if not self.nodes[sender].is_judged_by_arrival:
                self._add_latencies(sender, end.frame, (end.timing and end.timing.finish_ns) or 0, innovations)
                return
            self._unjudged[sender, end.frame] = innovations
            if len(self._unjudged) > _MOST_UNJUDGED_FRAMES:
                del self._unjudged[next(iter(self._unjudged))]

    def add_arrivals(self, arrivals: Arrivals, on_answer: Callable[[str, int, int], None] | None = None) -> None:
        """`on_answer` gets each answer's node and frame, and how many frames that node has missed up to there."""
        for name in self._scenario.nodes:
            node = self.nodes[name]
            node.is_judged_by_arrival, node.settled_frame = True, max(node.settled_frame, arrivals.settled_frame)
            node.withheld += (arrivals.withheld or {}).get(name, 0)
            node.excused += (arrivals.excused or {}).get(name, 0)
        for answer in arrivals.answers:
            node = self.nodes[answer.node]
            node.add_slack(answer.slack_ns)
            if on_answer:
                unanswered = answer.frame + 1 - node.slack.count - node.withheld
                on_answer(answer.node, answer.frame, node.overruns + max(0, unanswered))
            if innovations := self._unjudged.pop((answer.node, answer.frame), None):
                self._add_latencies(answer.node, answer.frame, answer.finish_ns, innovations)

    def _add_latencies(self, navigator: str, frame: int, finish_ns: int, innovations: list[Innovation]) -> None:
        published_ns = frame * self._scenario.step_ns + round(finish_ns * self._speed)
        for entry in innovations:
            if entry.verdict == FUSED and (latency := self.latencies.get((entry.source, navigator))):
                true_ns = self._clocks.get(entry.source)
                latency.add(published_ns - (true_ns(entry.sample_ns) if true_ns else entry.sample_ns))

    def figures(self) -> dict[str, Any]:
        nodes = {name: self.nodes[name] for name in (GROUND, *self._scenario.nodes)}
        busy = {name: node.compute.total / node.compute.count for name, node in nodes.items() if node.compute.count}
        simulated_ns = self._paced_frames * self._scenario.step_ns
        return {
            "achieved_speed": simulated_ns / self._paced_wall_ns if self._paced_wall_ns > 0 else None,
            "frame_s": self._scenario.step_ns / NS_PER_S,
            "slowest_node": max(busy, key=lambda name: busy[name], default=None),
            "nodes": {name: node.figures() | self._load_figures(name) for name, node in nodes.items()},
            "paths": [self._path_figures(*path) for path in self.latencies],
        }

    def _load_figures(self, name: str) -> dict[str, Any]:
        """The load takes each instruction to last one cycle."""
        node, table = self.nodes[name], self._scenario.navigators.get(name)
        if not (table and node.instructions.count):
            return {}
        counts = {"median": round(node.instructions.percentile(50)), "worst_ordinary": node.worst_ordinary}
        counts["worst"], cycles = node.instructions.most, table.stated_clock_mhz * self._scenario.step_ns / _US
        loads = {f"{key}_load": count / cycles for key, count in counts.items()}
        return {"instructions": {"target": table.target, "clock_mhz": table.stated_clock_mhz, **counts, **loads}}

    def _path_figures(self, source: str, navigator: str) -> dict[str, Any]:
        figures: dict[str, Any] = {"source": source, "navigator": navigator}
        figures |= {name: self.nodes[source].counts[f"{name}:{navigator}"] for name in _LINK_COUNTERS}
        received = self.nodes[navigator].counts.get(f"received:{source}")
        # A pass shares the uplink, and an external node need not count, so either end's figure may be unknown.
        is_counted = received is not None and figures["sent"] > 0
        figures["received"] = received
        figures["transport_lost"] = max(0, figures["sent"] - received) if is_counted else None
        return figures | {"latency_ms": self.latencies[source, navigator].figures(_MS)}
