"""The charts of `plan.json`: what each pass would gain, and which were chosen."""

from typing import Any

from groundsim.display import charts
from groundsim.display.charts import Chart, TimeAxis, axis, clock, colour, dots, line, log_axis
from groundsim.display.page import Grid, Section, number

_GAINS = {
    "sigma": "the position's sigma",
    "position": "the position ellipsoid's volume",
    "velocity": "the velocity ellipsoid's volume",
    "overall": "the orbit ellipsoid's volume",
}
_MOST_STATIONS = 14


def section(plan: dict[str, Any]) -> Section:
    without, time = plan["without"], TimeAxis.over(plan["end_s"] - plan["start_s"])
    note = (
        f"For {plan['spacecraft']} by {plan['navigator']} in {plan['scenario']}, planned from the {plan['from']} on "
        f"{plan['data']} data. With no pass, the orbit at {clock(plan['goal_s'])} has a sigma of "
        f"{number(without['position_sigma_m'])} m. A gain is the ratio after / before a pass; lower is better."
    )
    stations = list(plan["access_s"])[:_MOST_STATIONS]
    if len(plan["access_s"]) > len(stations):
        note += f" The first {len(stations)} stations are drawn."
    first_s = plan["start_s"] - 0.02 * time.end_s
    x = axis(f"start of the pass ({time.unit})", range=[first_s / time.unit_s, plan["end_s"] / time.unit_s])
    part = Section("Passes", note)
    for by in ("sigma", "overall" if plan["by"] == "sigma" else plan["by"]):
        traces = [
            dots(station, *_gains(own, by, time), colour(k), charts.symbol(k), 6)
            for k, station in enumerate(stations)
            if (own := [entry for entry in plan["passes"] if entry["station"] == station])
        ]
        chosen = {(entry["station"], entry["start_s"]) for entry in plan["best"]}
        alone = [entry for entry in plan["passes"] if (entry["station"], entry["start_s"]) in chosen]
        traces.append(dots("chosen", *_gains(alone, by, time), charts.BLACK, "circle-open", 16))
        title = f"Information gain by pass: {_GAINS[by]}"
        part.blocks.append(Chart(title, traces, x, log_axis("after / before (no unit)"), 360))
    lanes = []
    for k, station in enumerate(stations):
        edges = [
            t for first, last in plan["access_s"][station] for t in (first / time.unit_s, last / time.unit_s, None)
        ]
        lanes.append(line("", edges, [k] * len(edges), colour(k), width=12, hoverinfo="x"))
    x, height = x | axis(f"time ({time.unit})"), 70 + 22 * len(stations)
    part.blocks.append(Chart("When each station sees it", lanes, x, charts.lane_axis(stations), height, is_wide=True))
    keys = "position_sigma_m", "velocity_sigma_mps"
    rows = [[e["station"], clock(e["start_s"]), e["gain"][plan["by"]], *(e[key] for key in keys)] for e in plan["best"]]
    headings = ["station", "start", f"{plan['by']} gain", "sigma (m)", "sigma (m/s)"]
    part.blocks.append(Grid("The chosen passes, with cumulative gains", headings, rows))
    return part


def _gains(passes: list[dict[str, Any]], by: str, time: TimeAxis) -> tuple[list[float], list[float]]:
    return [entry["start_s"] / time.unit_s for entry in passes], [entry["gain"][by] for entry in passes]
