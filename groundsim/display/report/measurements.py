"""The charts of residuals, of consistency, and of each sensor's availability."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from groundsim.display import charts
from groundsim.display.charts import Chart, TimeAxis, Trace, axis, colour, dots, levels, line, log_axis
from groundsim.display.page import Grid, Section
from groundsim.display.report.accuracy import fault_spans
from groundsim.records.envelope import Envelope
from groundsim.records.report_data import ReportData
from groundsim.records.results import Run
from groundsim.records.tracks import NEES
from groundsim.records.verdict import chi_square_bounds
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages import FUSED, OK

_PALE_BLUE = "#C4E3F5"
_LINEAR_SIGMAS, _MOST_FAULT_LANES = 3.0, 20


def ratios(gathered: ReportData, time: TimeAxis) -> Section:
    note = (
        "Each residual divided by its predicted sigma. Dots are the extremes of each time bin. "
        "The scale is logarithmic beyond 3."
    )
    section, ends = Section("Residuals", note, columns=3), (0.0, time.end_s / time.unit_s)
    for (source, navigator), channels in gathered.channels.items():
        for name, channel in channels.items():
            traces, largest = [_min_max_lines(channel.fused, time)], 0.0
            for label, envelope, style in (
                ("fused", channel.fused, (charts.BLUE, "circle", 3)),
                ("rejected", channel.rejected, (charts.VERMILION, "x", 6)),
            ):
                times, values = time.scaled(envelope.line(0))
                largest = max(largest, float(np.abs(values).max(initial=0.0)))
                hover = {"customdata": charts.packed(values), "hovertemplate": "%{x:.4g}, %{customdata:.3g}"}
                traces += [dots(label, times, _symlog(values), *style) | hover] if len(times) else []
            traces.append(levels("±3", ends, *_symlog([-3.0, 3.0])) | {"hoverinfo": "skip"})
            y = axis("residual (sigmas)", **_ratio_ticks(largest))
            section.blocks.append(Chart(f"{source} {name} at {navigator}", traces, time.axis, y, 240))
    return section


def _min_max_lines(envelope: Envelope, time: TimeAxis) -> Trace:
    """Return a vertical line between each time bin's extremes, in place of the residuals that are not drawn."""
    (times, highs), (_, lows) = time.scaled(envelope.highest(0)), envelope.lowest(0)
    gaps = np.full(len(times), np.nan)
    x, y = np.column_stack([times, times, gaps]), _symlog(np.column_stack([lows, highs, gaps]))
    return line("", x.ravel(), y.ravel(), _PALE_BLUE, width=1.0, hoverinfo="skip")


def _symlog(values: ArrayLike) -> Array:
    """Return places on an axis that is linear up to 3, and then takes 2 for each factor of ten."""
    sizes = np.abs(values)
    beyond = 2.0 * np.log10(np.maximum(sizes / _LINEAR_SIGMAS, 1.0))
    return np.asarray(np.sign(values) * (np.minimum(sizes, _LINEAR_SIGMAS) + beyond))


def _ratio_ticks(largest: float) -> dict[str, Any]:
    """At most two labels go beyond 3 on each side, so that they stay apart."""
    decades = round(math.log10(max(largest / _LINEAR_SIGMAS, 1.0)))
    stride = max(1, math.ceil(decades / 2)) if decades < 6 else decades
    sizes = [_LINEAR_SIGMAS * 10.0**power for power in range(0, decades + 2, stride)]
    ticks = [*(-size for size in sizes), *([0.0] if decades < 4 else []), *sizes]
    return {"tickvals": _symlog(ticks).tolist(), "ticktext": [f"{tick:g}" for tick in ticks]}


def consistency(gathered: ReportData, time: TimeAxis) -> Section:
    note = (
        "A consistent filter keeps 95% of each within the bounds. NEES is the normalised estimation error squared, "
        "of position and velocity. NIS is the normalised innovation squared of the fused measurements, "
        "averaged per scalar over each time bin."
    )
    section, ends = Section("Consistency", note, columns=3), (0.0, time.end_s / time.unit_s)
    for name, track in gathered.tracks.navigators.items():
        lines = {craft: time.scaled(envelope.line(NEES)) for craft, envelope in track.spacecraft.items()}
        if traces := [line(c, *points, colour(k)) for k, (c, points) in enumerate(lines.items()) if len(points[0])]:
            traces.append(levels("95% bounds", ends, *chi_square_bounds(6)))
            section.blocks.append(Chart(f"NEES of {name}", traces, time.axis, log_axis("NEES (no unit)"), 220))
    for (source, navigator), channels in gathered.channels.items():
        for name, channel in channels.items():
            (starts_s, sums, _), (_, scalars, _) = channel.nis.totals(0), channel.nis.totals(1)
            if len(sums):
                ends_s = starts_s + channel.nis.width_s
                times = np.minimum((starts_s + ends_s) / 2.0, time.end_s) / time.unit_s
                low, high = (bound / scalars for bound in chi_square_bounds(scalars))
                traces = [
                    charts.boxes("95% bounds", (starts_s / time.unit_s, ends_s / time.unit_s), (low, high), charts.SKY),
                    dots("mean", times, sums / scalars, charts.BLUE, size=4),
                ]
                y = axis("NIS (no unit)", range=[0.0, 1.1 * float(max(*sums / scalars, 1.2 * np.median(high)))])
                section.blocks.append(Chart(f"NIS of {source} {name} at {navigator}", traces, time.axis, y, 220))
    return section


def availability(gathered: ReportData, run: Run, time: TimeAxis) -> Section:
    labels: list[str] = []
    traces: list[Trace] = []
    for source, lanes in gathered.statuses.items():
        period_s = run.scenario.period_of(source) / NS_PER_S
        for status, lane in sorted(lanes.items(), key=lambda entry: (entry[0] != OK, entry[0])):
            shade = charts.BLUE if status == OK else charts.VERMILION if status.startswith("rej") else charts.ORANGE
            x = [None if edge_s is None else edge_s / time.unit_s for edge_s in _spans(lane, period_s, time.end_s)]
            traces.append(line("", x, [len(labels)] * len(x), shade, width=12, hoverinfo="x"))
            count = run.summary["sources"][source].get(status)
            share = f", {count / sum(run.summary['sources'][source].values()):.0%}" if count else ""
            labels.append(f"{source}: {status[:40].replace('_', ' ')}{share}")
    faults: dict[str, list[float | None]] = {}
    for name, span in fault_spans(gathered.tracks, time).items():
        fault = gathered.tracks.faults[name]
        faults.setdefault(f"fault on {fault.node}: {fault.kind.replace('_', ' ')}", []).extend([*span, None])
    for label, x in list(faults.items())[:_MOST_FAULT_LANES]:
        traces.append(line("", x, [len(labels)] * len(x), charts.GREY, width=12, hoverinfo="x"))
        labels.append(label)
    note = (
        "When each source measured, why it did not, and when a navigator rejected it. "
        "A gap in all of a source's rows means that it sent nothing. "
        "In a long run, states that alternate within one time bin overlap."
    )
    section = Section("Sensors", note, columns=1)
    if labels:
        section.blocks.append(Chart("Availability", traces, time.axis, charts.lane_axis(labels), 70 + 22 * len(labels)))
    rows = []
    for name, navigator in run.summary["navigators"].items():
        for channel, figures in navigator["channels"].items():
            counts = {verdict: n for verdict, n in figures.items() if isinstance(n, int) and verdict != FUSED}
            others = ", ".join(f"{n:,} {verdict.replace('_', ' ')}" for verdict, n in counts.items())
            rows.append([name, channel, figures["nis"], figures.get(FUSED, 0), others])
    section.blocks.append(Grid("Measurements", ["navigator", "channel", "scored NIS", "fused", "not fused"], rows))
    return section


def _spans(lane: Envelope, period_s: float, end_s: float) -> list[float | None]:
    """Return the start and end of each unbroken span, with None between. The shortest is still wide enough to see."""
    starts_s, width_s = lane.totals(0)[0], max(lane.width_s, period_s)
    spans = np.split(starts_s, np.nonzero(np.diff(starts_s) > 1.5 * width_s)[0] + 1)
    return [edge for span in spans for edge in (span[0], max(span[-1] + width_s, span[0] + end_s / 500.0), None)]
