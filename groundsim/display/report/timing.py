"""The charts and tables of latency, compute time and the worst frame."""

import math
from collections.abc import Mapping
from typing import Any

from groundsim.display import charts
from groundsim.display.charts import Chart, Trace, axis, colour, line
from groundsim.display.page import Grid, Section
from groundsim.records.histogram import Histogram
from groundsim.records.report_data import ReportData
from groundsim.records.results import Run
from interfaces.clock import NS_PER_S
from interfaces.messages import GROUND

_MS = 1e6
_PERCENTS = 0, 1, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 97, 99, 99.5, 99.9, 99.99
_TICKS = 0, 50, 90, 99, 99.9, 99.99
_MOST_LINES = 14
_LOAD_NOTE = (
    " Instructions were counted under qemu, and an ordinary step is one with no rewind, acquisition or skipped frame."
    " The load takes each instruction to last one cycle. It leaves out the further cycles of double-precision"
    " arithmetic, cache misses, flash wait states, interrupts and the serial line, so a real processor's can be several"
    " times as high."
)


def section(gathered: ReportData, run: Run) -> Section:
    note = "Latency is simulated time from a sample to the first estimate that uses it. Other times are wall-clock."
    if run.scenario.mode != "realtime":
        note += " The run was not in real time, so each node is drawn as starting when its inputs were ready."
    part, timing = Section("Timing", note), run.summary["timing"]
    paths = {f"{source} to {navigator}": entry for (source, navigator), entry in gathered.timings.latencies.items()}
    nodes = gathered.timings.nodes.items()
    is_long = any(entry.most > 2 * NS_PER_S for entry in paths.values())
    candidates = [
        _distribution("Latency", paths, *(("latency (s)", NS_PER_S) if is_long else ("latency (ms)", _MS))),
        _distribution("Compute time", {name: node.compute for name, node in nodes}, "compute time (ms)", _MS),
        _distribution("Lateness on waking", {name: node.jitter for name, node in nodes}, "lateness (ms)", _MS),
        _worst_frame(gathered, run),
    ]
    part.blocks += [chart for chart in candidates if chart.traces]
    part.columns = 3 if len(part.blocks) == 3 else 2
    picks = ("compute_us", "p50"), ("compute_us", "p99"), ("compute_us", "max"), ("slack_us", "min")
    rows = [
        [name, node["frames"], *(node[k] and node[k][p] / 1e3 for k, p in picks), node["overruns"], node["skipped"]]
        for name, node in timing["nodes"].items()
    ]
    times = ["median (ms)", "99% (ms)", "longest (ms)", "least slack (ms)"]
    part.blocks.append(Grid("Nodes", ["node", "frames", *times, "overruns", "skipped"], rows))
    keys = "source", "navigator", "sent", "injected_lost", "received"
    rows = [
        [*(path[key] for key in keys), *(path["latency_ms"] and path["latency_ms"][p] for p in ("p50", "p99", "max"))]
        for path in timing["paths"]
    ]
    part.blocks.append(Grid("Paths", ["source", "navigator", "sent", "lost", "received", *times[:3]], rows))
    if counted := {name: node["instructions"] for name, node in timing["nodes"].items() if "instructions" in node}:
        part.blocks.append(_instructions(counted))
        part.note += _LOAD_NOTE
    return part


def _instructions(counted: Mapping[str, Mapping[str, Any]]) -> Grid:
    rows = [
        [
            *(name, entry["target"] or "its own"),
            *(f"{entry[key]:,}" for key in ("median", "worst_ordinary", "worst")),
            *(entry["clock_mhz"], 100.0 * entry["median_load"], 100.0 * entry["worst_load"]),
        ]
        for name, entry in counted.items()
    ]
    counts, loads = ["median", "worst ordinary", "worst"], ["median load (%)", "worst load (%)"]
    return Grid("Instructions in a step", ["navigator", "target", *counts, "clock (MHz)", *loads], rows)


def _place(percent: float) -> float:
    """Each further nine takes the same width, so that the tail can be read."""
    return -math.log10(1.0 - percent / 100.0)


def _distribution(title: str, histograms: Mapping[str, Histogram], label: str, unit_ns: float) -> Chart:
    filled = [(name, histogram) for name, histogram in histograms.items() if histogram.count]
    if len(filled) > _MOST_LINES:
        filled = sorted(filled, key=lambda entry: -entry[1].most)[:_MOST_LINES]
        title += f": the {_MOST_LINES} longest"
    places, traces = [*map(_place, _PERCENTS), _place(_PERCENTS[-1]) + 0.7], []
    for k, (name, histogram) in enumerate(filled):
        values = [value / unit_ns for value in (*map(histogram.percentile, _PERCENTS), histogram.most)]
        traces.append(line(name, places, values, colour(k), ("solid", "dash", "dot")[k % 3], 2.0, hoverinfo="y+name"))
    x = axis("percentile (%)", tickvals=[*map(_place, _TICKS), places[-1]], ticktext=[*map(str, _TICKS), "max"])
    is_positive = all(histogram.least > 0 for _, histogram in filled)
    y = charts.log_axis(label) if is_positive else axis(label, rangemode="nonnegative")
    return Chart(title, traces, x | {"range": [-0.05, places[-1] + 0.15]}, y, 310)


def _worst_frame(gathered: ReportData, run: Run) -> Chart:
    scenario, timings = run.scenario, gathered.worst_timings
    names = [name for name in (GROUND, *scenario.nodes) if name in timings]
    bars: dict[str, list[tuple[int, float, float]]] = {"waking late": [], "model or filter": [], "messages": []}
    deadlines: list[tuple[float, int]] = []
    ends_ns: dict[str, int] = {}
    for row, name in enumerate(names):
        timing = timings[name]
        if timing.finish_ns is None:  # not in real time, so it is drawn as starting when its inputs are ready
            inputs = [GROUND, *scenario.sensors_of(name)] if name in scenario.navigators else [GROUND]
            start_ns = max(ends_ns.get(other, 0) for other in inputs)
        else:
            start_ns = timing.finish_ns - timing.compute_ns
            bars["waking late"].append((row, start_ns - (timing.jitter_ns or 0), timing.jitter_ns or 0))
            deadlines.append(((timing.finish_ns + (timing.slack_ns or 0)) / _MS, row))
        ends_ns[name] = start_ns + timing.compute_ns
        bars["model or filter"].append((row, start_ns, timing.step_ns))
        bars["messages"].append((row, start_ns + timing.step_ns, max(0, timing.compute_ns - timing.step_ns)))
    shades = charts.ORANGE, charts.BLUE, charts.SKY
    traces = [_bars(label, spans, shade) for (label, spans), shade in zip(bars.items(), shades, strict=True) if spans]
    if deadlines:
        x, rows = zip(*deadlines, strict=True)
        traces.append(charts.dots("deadline", x, rows, charts.BLACK, "diamond", 9))
    why = "the least slack" if deadlines else "the longest step"
    title, x_axis = f"Frame {gathered.worst_frame}, with {why}", axis("time in the frame (ms)", rangemode="tozero")
    return Chart(title, traces, x_axis, charts.lane_axis(names), max(310, 90 + 22 * len(names)), {"barmode": "overlay"})


def _bars(label: str, spans: list[tuple[int, float, float]], shade: str) -> Trace:
    rows, starts_ns, lengths_ns = zip(*spans, strict=True)
    sizes = {"y": rows, "base": [ns / _MS for ns in starts_ns], "x": [ns / _MS for ns in lengths_ns]}
    return {"type": "bar", "orientation": "h", "name": label, "width": 0.6, "marker": {"color": shade}, **sizes}
