"""The charts of a closed loop: the distance from each goal, the burns, and the propellant."""

from typing import Any

import numpy as np

from groundsim.display.charts import VERMILION, Chart, TimeAxis, Trace, axis, colour, dots, levels, line, symbol
from groundsim.display.page import Grid, Section
from groundsim.records.control import OPEN_LOOP
from groundsim.records.control_tracks import DELTA_V, PROPELLANT, ControlTracks

_KM_FROM_M = 2000.0


def section(control: ControlTracks, summary: dict[str, Any], time: TimeAxis) -> Section:
    note = "All of these are true values, which the navigators do not know." + f" {OPEN_LOOP}" * bool(
        summary["replay_of"]
    )
    part = Section("Control", note)
    if not control.uses:
        return part
    keys = ("burns", "delta_v_mps", "propellant_kg", "propellant_left_kg", "commands_refused")
    rows = [[craft, *(entry[key] for key in keys)] for craft, entry in summary["control"].items()]
    headings = [
        "spacecraft",
        "burns",
        "change of velocity (m/s)",
        "propellant used (kg)",
        "left (kg)",
        "commands refused",
    ]
    part.blocks.append(Grid("In all", headings, rows))
    traces, label = goal_traces(control, time)
    if traces:
        part.blocks.append(Chart("Distance from the goal", traces, time.axis, axis(label), is_wide=True))
    sizes = [
        dots(name, *time.scaled(tuple(np.reshape(burns, (-1, 2)).T)), colour(k), symbol(k), 8)  # type: ignore[arg-type]
        for k, (name, burns) in enumerate(control.burns.items())
    ]
    part.blocks.append(Chart("Burns", sizes, time.axis, axis("change of velocity (m/s)", rangemode="tozero")))
    used = axis("propellant used (kg)", rangemode="tozero")
    part.blocks.append(Chart("Propellant", total_traces(control, PROPELLANT, time), time.axis, used))
    return part


def goal_traces(control: ControlTracks, time: TimeAxis) -> tuple[list[Trace], str]:
    """Return the lines, with the requirement and a mark for each burn, and the label of their axis."""
    lines = {name: points for name, goal in control.goals.items() if len((points := goal.line(0))[0])}
    if not lines:
        return [], ""
    values_m, limits = np.concatenate([values for _, values in lines.values()]), control.scenario.requirements
    unit, unit_m = ("km", 1e3) if np.abs(values_m).max() > _KM_FROM_M else ("m", 1.0)
    traces = [
        line(name, x / time.unit_s, y / unit_m, colour(k), width=1.0) for k, (name, (x, y)) in enumerate(lines.items())
    ]
    if limits and (most_m := limits.max_goal_distance_m) and most_m < 5.0 * np.abs(values_m).max():
        heights = [most_m / unit_m, *[-most_m / unit_m] * bool(values_m.min() < 0.0)]
        traces.append(levels("required", (0.0, time.end_s / time.unit_s), *heights))
    if times := [start_s / time.unit_s for burns in control.burns.values() for start_s, _ in burns]:
        traces.append(dots("burn", times, [0.0] * len(times), VERMILION, "triangle-up", 10))
    return traces, f"from the goal ({unit})"


def total_traces(control: ControlTracks, column: int, time: TimeAxis) -> list[Trace]:
    traces = []
    for k, (name, totals) in enumerate(control.totals.items()):
        times_s, values = totals.line(column)
        x, y = np.append(times_s, time.end_s) / time.unit_s, np.append(values, values.max())
        traces.append(line(name, x, y, colour(k + 1), width=2.0))
    return traces


def live_figure(control: ControlTracks, time: TimeAxis) -> dict[str, Any]:
    """Return the distance from the goal above the change of velocity so far, on one axis of time."""
    goals, label = goal_traces(control, time)
    totals = [trace | {"yaxis": "y2"} for trace in total_traces(control, DELTA_V, time)]
    lower = axis("Δv (m/s)", rangemode="tozero", domain=[0.0, 0.36 if goals else 1.0])
    upper = axis(label, domain=[0.44, 1.0], visible=bool(goals))
    return Chart("", [*goals, *totals], time.axis | {"anchor": "y2"}, upper, layout={"yaxis2": lower}).figure()
