"""The charts of residuals, of consistency, and of when each sensor had something to give."""

import numpy as np
from numpy.typing import ArrayLike

from groundsim.analysis.envelope import Envelope
from groundsim.analysis.results import Run
from groundsim.analysis.survey import Survey
from groundsim.analysis.tracks import NEES
from groundsim.analysis.verdict import chi_square_bounds
from groundsim.display import charts
from groundsim.display.charts import Chart, TimeAxis, Trace, axis, colour, dots, levels, line, log_axis
from groundsim.display.page import Grid, Section
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages import FUSED, OK

_RATIO_TICKS = [sign * size for sign in (-1, 1) for size in (3, 10, 100, 1000, 10**4, 10**6, 10**9)] + [0]


def ratios(survey: Survey, time: TimeAxis) -> Section:
    note = "Each residual over its predicted sigma, as the extremes of each stretch. The scale shrinks beyond 3."
    section, ends = Section("Residuals", note, columns=3), (0.0, time.end_s / time.unit_s)
    ticks = {"tickvals": _squeezed(_RATIO_TICKS).tolist(), "ticktext": [f"{tick:g}" for tick in _RATIO_TICKS]}
    for (source, navigator), channels in survey.channels.items():
        for name, channel in channels.items():
            traces = []
            for label, envelope, style in (
                ("fused", channel.fused, (charts.BLUE, "circle", 3)),
                ("rejected", channel.rejected, (charts.VERMILION, "x", 6)),
            ):
                times, values = time.scaled(envelope.line(0))
                hover = {"customdata": charts.packed(values), "hovertemplate": "%{x:.4g}, %{customdata:.3g}"}
                traces += [dots(label, times, _squeezed(values), *style) | hover] if len(times) else []
            traces.append(levels("±3", ends, *_squeezed([-3.0, 3.0])) | {"hoverinfo": "skip"})
            y = axis("residual (sigmas)", **ticks)
            section.blocks.append(Chart(f"{source} {name} at {navigator}", traces, time.axis, y, 220))
    return section


def _squeezed(values: ArrayLike) -> Array:
    """Return places on an axis that is linear near zero and logarithmic far from it."""
    return np.asarray(np.arcsinh(np.divide(values, 2.0)))


def consistency(survey: Survey, time: TimeAxis) -> Section:
    note = (
        "An honest filter keeps 95% of each within the bounds. NEES weighs the true error of position and velocity "
        "by the covariance. NIS weighs the fused residuals, and is the mean for each scalar over a stretch."
    )
    section, ends = Section("Consistency", note, columns=3), (0.0, time.end_s / time.unit_s)
    for name, track in survey.tracks.navigators.items():
        lines = {craft: time.scaled(envelope.line(NEES)) for craft, envelope in track.spacecraft.items()}
        if traces := [line(c, *points, colour(k)) for k, (c, points) in enumerate(lines.items()) if len(points[0])]:
            traces.append(levels("95% bounds", ends, *chi_square_bounds(6)))
            section.blocks.append(Chart(f"NEES of {name}", traces, time.axis, log_axis("NEES (no unit)"), 220))
    for (source, navigator), channels in survey.channels.items():
        for name, channel in channels.items():
            (starts_s, sums, _), (_, scalars, _) = channel.nis.totals(0), channel.nis.totals(1)
            if len(sums):
                times = np.minimum(starts_s + channel.nis.width_s / 2.0, time.end_s) / time.unit_s
                low, high = ((times, bound / scalars) for bound in chi_square_bounds(scalars))
                traces = [
                    charts.band("95% bounds", low, high, charts.SKY),
                    dots("mean", times, sums / scalars, charts.BLUE, size=4),
                ]
                y = axis("NIS (no unit)", range=[0.0, 1.1 * float(max(*sums / scalars, 1.2 * np.median(high[1])))])
                section.blocks.append(Chart(f"NIS of {source} {name} at {navigator}", traces, time.axis, y, 220))
    return section


def availability(survey: Survey, run: Run, time: TimeAxis) -> Section:
    labels: list[str] = []
    traces: list[Trace] = []
    for source, lanes in survey.statuses.items():
        period_s = run.scenario.period_of(source) / NS_PER_S
        for status, lane in sorted(lanes.items(), key=lambda entry: (entry[0] != OK, entry[0])):
            shade = charts.BLUE if status == OK else charts.VERMILION if status.startswith("rej") else charts.ORANGE
            x = [None if edge_s is None else edge_s / time.unit_s for edge_s in _spans(lane, period_s, time.end_s)]
            traces.append(line("", x, [len(labels)] * len(x), shade, width=12, hoverinfo="x"))
            labels.append(f"{source}: {status[:40].replace('_', ' ')}")
    note = (
        "When each source measured, why it did not, and when a navigator rejected it. A gap in every lane is silence."
    )
    section = Section("Sensors", note, columns=1)
    if labels:
        section.blocks.append(Chart("Availability", traces, time.axis, charts.lane_axis(labels), 90 + 24 * len(labels)))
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
