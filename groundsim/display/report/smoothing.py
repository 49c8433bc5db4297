"""The charts of `smooth.json`: the filter against the smoother, and the prediction."""

from typing import Any

import numpy as np

from groundsim.display import charts
from groundsim.display.charts import Chart, TimeAxis, Trace, axis, clock, levels, line, log_axis
from groundsim.display.page import Grid, Section
from groundsim.records.verdict import Finding
from interfaces.arrays import Array

_DIRECTIONS = {"radial": "radial", "along": "along-track", "across": "cross-track"}
_ESTIMATES = {"filter": "filter", "filter_steady": "filter, once steady", "smoother": "smoother"}
_MOST_SPACECRAFT = 6


def section(study: dict[str, Any]) -> Section:
    note = (
        f"{study['navigator']} from {clock(study['start_s'])} to {clock(study['end_s'])}, on {study['data']} data. "
        "McReynolds' ratio is filter minus smoother, divided by the sigma of that difference. It needs no truth."
    )
    part, crafts = Section("Smoother", note, [_finding(study["mcreynolds"])], columns=3), study["spacecraft"]
    if len(crafts) > _MOST_SPACECRAFT:
        part.note += f" The first {_MOST_SPACECRAFT} spacecraft are drawn."
    time = TimeAxis.over(study["end_s"] or 1.0)
    for name, craft in list(crafts.items())[:_MOST_SPACECRAFT]:
        candidates = [_ratios(name, craft, key, time) for key in _DIRECTIONS]
        candidates += [_sigmas(name, craft, key, time) for key in _DIRECTIONS]
        candidates += [_prediction(name, craft["prediction"], key) for key in _DIRECTIONS if craft["prediction"]]
        part.blocks += [chart for chart in candidates if chart.traces]
    part.blocks.append(_scores(crafts))
    tests = {f"{name} {key}": test for name, craft in crafts.items() for key, test in craft["mcreynolds"].items()}
    tests |= {name: entry["mcreynolds"] for name, entry in study["parameters"].items()}
    rows = [
        [name, 100.0 * (1.0 - t["share_under_3"]), t["rms"], t["largest"]] for name, t in tests.items() if t["points"]
    ]
    part.blocks.append(Grid("McReynolds' ratio of each state", ["state", "beyond 3 (%)", "RMS", "largest"], rows))
    return part


def _finding(test: dict[str, Any]) -> Finding:
    if not test["points"]:
        return Finding(None, "Filter and smoother not compared", "No measurement follows any point.")
    reason = f"{test['share_under_3']:.2%} of the orbits' {test['points']:,} ratios are under 3, and 99% should be."
    if test["passes"]:
        return Finding(True, "Filter and smoother agree", reason)
    cause = "Something is left out of the models, or the noise is too low."
    return Finding(False, "Filter and smoother disagree", f"{reason} {cause}")


def _points(series: dict[str, Any], time: TimeAxis) -> tuple[Array, Array]:
    return time.scaled((np.array(series["time_s"], dtype=float), np.array(series["value"], dtype=float)))


def _ratios(name: str, craft: dict[str, Any], key: str, time: TimeAxis) -> Chart:
    parts = ("position", key, charts.BLUE), ("velocity", f"{key}_rate", charts.ORANGE)
    lines = [(label, _points(craft["mcreynolds"][state]["series"], time), shade) for label, state, shade in parts]
    traces = [line(label, *points, shade, width=1.0) for label, points, shade in lines if len(points[0])]
    traces += [levels("±3", (0.0, time.end_s / time.unit_s), -3.0, 3.0)] if traces else []
    return Chart(f"McReynolds' test of {name}: {_DIRECTIONS[key]}", traces, time.axis, axis("ratio (sigmas)"), 240)


def _sigmas(name: str, craft: dict[str, Any], key: str, time: TimeAxis) -> Chart:
    traces = [
        line(estimate, *_points(craft[estimate]["sigma_m"][key], time), shade)
        for estimate, shade in (("filter", charts.ORANGE), ("smoother", charts.BLUE))
    ]
    return Chart(f"Sigma of {name}: {_DIRECTIONS[key]}", traces, time.axis, log_axis("sigma (m)"), 240)


def _prediction(name: str, prediction: dict[str, Any], key: str) -> Chart:
    time, traces = TimeAxis.over(max(prediction["sigma_m"][key]["time_s"], default=1.0)), list[Trace]()
    (times, sigmas_m), errors = (_points(prediction[part][key], time) for part in ("sigma_m", "error_m"))
    if len(times):
        traces.append(charts.band("±3 sigma", (times, -3.0 * sigmas_m), (times, 3.0 * sigmas_m), charts.SKY))
    traces += [line("error", *errors, charts.BLUE)] if len(errors[0]) else []
    x, y = axis(f"time ({time.unit})"), axis(f"{_DIRECTIONS[key]} (m)")
    return Chart(f"Prediction of {name}: {_DIRECTIONS[key]}", traces, x, y, 240)


def _scores(crafts: dict[str, Any]) -> Grid:
    rows = [
        [name, words, score["position_rms_m"], *score["position_rms_rtn_m"], score["position_sigma_m"], score["nees"]]
        for name, craft in crafts.items()
        for key, words in _ESTIMATES.items()
        if (score := craft[key])
    ]
    sizes = ["error (m)", "radial (m)", "along (m)", "across (m)", "sigma (m)"]
    return Grid("RMS over the smoothed span", ["spacecraft", "estimate", *sizes, "NEES"], rows)
