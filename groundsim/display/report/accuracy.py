"""The charts of errors against their sigmas, and of the other estimated states."""

import numpy as np

from groundsim.analysis.tracks import ERROR, ERROR_RTN, MOST_PARAMETERS, SIGMA, SIGMA_RTN, Tracks
from groundsim.display.charts import (
    BLUE,
    SKY,
    Chart,
    TimeAxis,
    Trace,
    axis,
    band,
    colour,
    line,
    log_axis,
    packed,
    unit_of,
)
from groundsim.display.page import Grid, Section
from interfaces.arrays import Array

_SETTLING_SHARE = 0.25
_MOST_PARAMETER_CHARTS, _MOST_PARAMETER_ROWS = 48, 3000


def position_charts(tracks: Tracks, time: TimeAxis) -> list[Chart]:
    """Return for each navigator the size of its position errors, if there is truth, and three times their sigmas."""
    charts = []
    for name, track in tracks.navigators.items():
        traces = []
        for k, (craft, envelope) in enumerate(track.spacecraft.items()):
            errors, (times, sigmas_m) = time.scaled(envelope.line(ERROR)), time.scaled(envelope.line(SIGMA))
            traces += [line(f"{craft} error", *errors, colour(k))] if len(errors[0]) else []
            traces.append(line(f"{craft} 3 sigma", times, 3.0 * sigmas_m, colour(k), ("dash", "dot")[k % 2], 1.8))
        charts.append(Chart(name, traces, time.axis, log_axis("position (m)"), 300))
    return charts


def overview(tracks: Tracks, time: TimeAxis) -> Section:
    note = "The size of the position error in three dimensions. A long run is thinned to each stretch's extremes."
    return Section("Position", note, [*position_charts(tracks, time)], min(2, len(tracks.navigators)))


def components(tracks: Tracks, time: TimeAxis) -> Section:
    note = (
        "An honest error stays within the band. The scale leaves out the run's first quarter; double-click to see all."
    )
    section = Section("Errors", note, columns=3)
    for name, track in tracks.navigators.items():
        for craft, envelope in track.spacecraft.items():
            for k, direction in enumerate(("radial", "along-track", "cross-track")):
                times, sigmas_m = time.scaled(envelope.highest(SIGMA_RTN + k))
                low, high = (times, -3.0 * sigmas_m), (times, 3.0 * sigmas_m)
                errors = time.scaled(envelope.line(ERROR_RTN + k))
                traces = [band("±3 sigma", low, high, SKY)]
                traces += [line("error", *errors, BLUE)] if len(errors[0]) else []
                y = axis(f"{direction} (m)", range=_settled_range(time, [low, high, errors]))
                section.blocks.append(Chart(f"{craft} by {name}: {direction}", traces, time.axis, y))
    return section


def parameters(tracks: Tracks, time: TimeAxis) -> Section:
    """Navigators that estimate the same parameter share its chart."""
    traces: dict[str, list[Trace]] = {}
    bounds: dict[str, list[tuple[Array, Array]]] = {}
    rows: list[list[str | float]] = []
    for index, (name, track) in enumerate(tracks.navigators.items()):
        if track.parameters is None or (last := track.last_parameters()) is None:
            continue
        for k, parameter in enumerate(track.parameter_names[:MOST_PARAMETERS]):
            values, low, high = (time.scaled(track.parameters.line(3 * k + part)) for part in range(3))
            kind = "f8" if np.ptp(values[1]) < 1e-3 * np.abs(values[1]).max() else "f4"
            estimate = line(name, *values, colour(index)) | {"y": packed(values[1], kind)}
            traces.setdefault(parameter, []).extend([band("", low, high, colour(index), kind), estimate])
            bounds.setdefault(parameter, []).extend([low, high])
        for parameter, value, sigma in zip(track.parameter_names, *last, strict=True):
            rows.append([name, parameter, f"{value:.9g}", float(sigma), unit_of(parameter)])
    section = Section("Parameters", "The other states of each filter, with bands of 3 sigma.", columns=3)
    for parameter in list(traces)[:_MOST_PARAMETER_CHARTS]:
        y = axis(f"estimate ({unit_of(parameter)})", range=_settled_range(time, bounds[parameter]))
        section.blocks.append(Chart(parameter, traces[parameter], time.axis, y, 210))
    if rows:
        title = "At the end" + (f" (the first {_MOST_PARAMETER_ROWS:,})" if len(rows) > _MOST_PARAMETER_ROWS else "")
        headings = ["navigator", "parameter", "estimate", "sigma", "unit"]
        section.blocks.append(Grid(title, headings, rows[:_MOST_PARAMETER_ROWS]))
    return section


def _settled_range(time: TimeAxis, lines: list[tuple[Array, Array]]) -> list[float] | None:
    values = np.concatenate([y[x >= _SETTLING_SHARE * time.end_s / time.unit_s] for x, y in lines])
    if not len(values) or not (margin := 0.05 * float(np.ptp(values))):
        return None
    return [float(values.min()) - margin, float(values.max()) + margin]
