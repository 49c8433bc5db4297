"""The charts of errors against their sigmas, and of the other estimated states."""

import math
from typing import Any

import numpy as np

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
    stripes,
    unit_of,
)
from groundsim.display.page import Grid, Section
from groundsim.records.envelope import Envelope
from groundsim.records.tracks import ERROR, ERROR_RTN, MOST_PARAMETERS, SIGMA, SIGMA_RTN, Tracks
from interfaces.arrays import Array

_SETTLING_SHARE = 0.25
_MOST_STRIPES, _MOST_ORBITS = 50, 16
_MOST_PARAMETER_CHARTS, _MOST_PARAMETER_ROWS = 48, 3000


def fault_spans(tracks: Tracks, time: TimeAxis) -> dict[str, tuple[float, float]]:
    """Return when each fault lasted, on the axis. The shortest is still wide enough to see."""
    spans = {}
    for name, fault in tracks.faults.items():
        end_s = max(time.end_s if fault.end_s is None else fault.end_s, fault.start_s + time.end_s / 400.0)
        spans[name] = fault.start_s / time.unit_s, end_s / time.unit_s
    return spans


def fault_stripes(tracks: Tracks, time: TimeAxis) -> dict[str, Any]:
    return stripes("fault", list(fault_spans(tracks, time).values())[-_MOST_STRIPES:])


def position_charts(tracks: Tracks, time: TimeAxis) -> list[Chart]:
    """Return for each navigator the size of its position errors, if there is truth, and three times their sigmas."""
    charts = []
    for name, track in tracks.navigators.items():
        traces = []
        for k, (craft, envelope) in enumerate(track.spacecraft.items()):
            errors, (times, sigmas_m) = time.scaled(envelope.line(ERROR)), time.scaled(envelope.highest(SIGMA))
            traces += [line(f"{craft} error", *errors, colour(k))] if len(errors[0]) else []
            traces.append(line(f"{craft} 3 sigma", times, 3.0 * sigmas_m, colour(k), ("dash", "dot")[k % 2], 1.8))
        charts.append(Chart(name, traces, time.axis, log_axis("position (m)"), 300, fault_stripes(tracks, time)))
    return charts


def overview(tracks: Tracks, time: TimeAxis) -> Section:
    note = "The size of the position error in three dimensions. A long run shows the extremes of each time bin."
    return Section("Position", note, [*position_charts(tracks, time)], min(2, len(tracks.navigators)))


def components(tracks: Tracks, time: TimeAxis) -> Section:
    note = (
        "A consistent filter's error stays within the band. "
        "The scale leaves out the run's first quarter; double-click to see all."
    )
    orbits = [(f"{c} by {name}", e) for name, track in tracks.navigators.items() for c, e in track.spacecraft.items()]
    if len(orbits) > _MOST_ORBITS:
        note += f" Of the {len(orbits)} orbits, the {_MOST_ORBITS} with the largest final error or sigma are drawn."
        sizes_m = {
            f"{craft} by {name}": float(np.fmax(row[ERROR], row[SIGMA]))
            for name, track in tracks.navigators.items()
            for craft, row in track.latest_rows.items()
        }
        orbits = sorted(orbits, key=lambda orbit: -sizes_m.get(orbit[0], 0.0))[:_MOST_ORBITS]
    section = Section("Errors", note, columns=3)
    for name, envelope in orbits:
        for k, direction in enumerate(("radial", "along-track", "cross-track")):
            columns = ERROR_RTN + k, SIGMA_RTN + k
            section.blocks.append(error_chart(f"{name}: {direction}", f"{direction} (m)", envelope, columns, time))
    return section


def error_chart(title: str, label: str, envelope: Envelope, columns: tuple[int, int], time: TimeAxis) -> Chart:
    """Draw the first of the columns, if there is truth, in a band of three times the second."""
    errors, (times, sigmas) = time.scaled(envelope.line(columns[0])), time.scaled(envelope.highest(columns[1]))
    low, high = (times, -3.0 * sigmas), (times, 3.0 * sigmas)
    traces = [band("±3 sigma", low, high, SKY)]
    traces += [line("error", *errors, BLUE)] if len(errors[0]) else []
    return Chart(title, traces, time.axis, axis(label, range=_settled_range(time, [low, high, errors])), 230)


def parameters(tracks: Tracks, time: TimeAxis) -> Section:
    """Navigators that estimate the same parameter share its chart."""
    traces: dict[str, list[Trace]] = {}
    bounds: dict[str, list[tuple[Array, Array]]] = {}
    rows: list[list[str | float]] = []
    for index, (name, track) in enumerate(tracks.navigators.items()):
        if track.parameters is None or (last := track.last_parameters()) is None:
            continue
        for k, parameter in enumerate(track.parameter_names[:MOST_PARAMETERS]):
            picks = track.parameters.line, track.parameters.lowest, track.parameters.highest
            values, low, high = (time.scaled(pick(3 * k + part)) for part, pick in enumerate(picks))
            if not len(values[0]):
                continue
            kind = "f8" if np.ptp(values[1]) < 1e-3 * np.abs(values[1]).max() else "f4"
            estimate = line(name, *values, colour(index)) | {"y": packed(values[1], kind)}
            area = band("", low, high, colour(index), kind, is_outline=parameter in traces)
            traces.setdefault(parameter, []).extend([area, estimate])
            bounds.setdefault(parameter, []).extend([low, high])
        for parameter, value, sigma in zip(track.parameter_names, *last, strict=True):
            rows.append([name, parameter, _to_its_sigma(value, sigma), float(sigma), unit_of(parameter)])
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


def _to_its_sigma(value: float, sigma: float) -> str:
    """Format a value with the digits that are significant given its sigma, and two more."""
    ratio = abs(float(value)) / float(sigma) if sigma > 0.0 else math.inf
    return f"{value:.{3 + int(math.log10(min(max(ratio, 1.0), 1e12)))}g}" if math.isfinite(value) else "-"
