"""A campaign's report."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from groundsim.display import charts
from groundsim.display.charts import Chart, TimeAxis, Trace, axis, band, colour, dots, line, log_axis, unit_of
from groundsim.display.page import Grid, Section, check_destination, write_page
from groundsim.display.report.verdict import verdict_section
from groundsim.errors import InputError
from groundsim.studies.campaign.ensemble import consistency
from groundsim.studies.campaign.plan import as_number
from groundsim.studies.campaign.store import CampaignFolder
from groundsim.studies.campaign.verdict import campaign_verdict

_MOST_POINTS_DRAWN, _MOST_LINES, _MOST_DOTS, _MOST_ROWS = 12, 14, 5000, 1000
_ERROR = "RMS position error (m)"


def campaign_report(folder: str | Path, *, out: str | Path | None = None) -> Path:
    """Write `report.html` in a finished campaign's folder, and return the file."""
    home = CampaignFolder(folder)
    results, path = home.read_results(), check_destination(Path(out) if out else home.report)
    try:
        sections = [
            _verdict(results, home),
            _sweeps(results),
            _dispersions(results),
            _ensembles(results),
            _cases(results),
        ]
        runs = f"{results['runs']:,} runs" + (
            f" at each of {len(results['points'])} points" if results["sweeps"] else ""
        )
        facts = f"{home.path.absolute().name}: {runs}, inline" + (
            f", on {results['data']} data." if results["data"] else "."
        )
        title = f"navloop campaign: {results['scenario']}"
    except (LookupError, TypeError, AttributeError) as error:
        raise InputError(
            f"{home.results}: it is damaged ({error!r}); repeat the campaign's command to mend it"
        ) from None
    return write_page(path, title, [facts], [sections])


def text_of(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def label_of(values: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {text_of(value)}" for key, value in values.items())


def orbits_of(entry: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any], dict[str, Any]]]:
    """Yield a name for each estimated orbit of a point or a case, with its figures and its navigator's."""
    for name, navigator in entry["navigators"].items():
        for craft, figures in navigator["spacecraft"].items():
            yield f"{craft} by {name}", figures, navigator


def _has_errors(point: dict[str, Any]) -> bool:
    """A point has none if its cases failed, or had no truth."""
    return any(figures["position_rms_m"] for _, figures, _ in orbits_of(point))


def _pick(figures: dict[str, Any] | None, key: str) -> Any:
    return figures[key] if figures else None


def _verdict(results: dict[str, Any], folder: CampaignFolder) -> Section:
    rows = []
    for point in results["points"]:
        for name, figures, navigator in orbits_of(point):
            test = figures["chi_square"]
            errors_m = [_pick(figures["position_rms_m"], key) for key in ("p5", "p50", "p95", "max")]
            medians = [_pick(entry, "p50") for entry in (figures["position_sigma_m"], navigator["nis"])]
            medians.append(round(_pick(navigator["too_late"], "p50")))
            within = f"{'✓' if test['holds'] else '✕'} {test['low']:.2f} to {test['high']:.2f}" if test else "-"
            swept = map(text_of, point["values"].values())
            rows.append([*swept, name, point["completed"], *errors_m, *medians, _pick(test, "mean_nees"), within])
    sizes = ["5% (m)", "median (m)", "95% (m)", "worst (m)", "sigma (m)", "NIS", "too late"]
    headings = [*results["sweeps"], "orbit", "runs", *sizes, "last NEES", "95% bounds"]
    table = Grid(
        "Percentiles of the RMS position error, medians of the rest, and the chi-square test",
        headings,
        rows[:_MOST_ROWS],
    )
    return verdict_section(results.get("verdict") or campaign_verdict(results, folder), table)


def _sweeps(results: dict[str, Any]) -> Section:
    section = Section("Sweeps", "Lines join the medians over the runs, and bars reach from 5% to 95%.")
    for key, values in results["sweeps"].items():
        if len(values) == 1 or not any(map(_has_errors, results["points"])):
            continue
        lines: dict[str, list[tuple[float, dict[str, Any]]]] = {}
        uses: dict[str, list[tuple[float, dict[str, Any]]]] = {}
        places, x = _sweep_axis(key, values)
        for point in results["points"]:
            others = label_of({name: value for name, value in point["values"].items() if name != key})
            place = places[values.index(point["values"][key])]
            for name, figures, _ in orbits_of(point):
                lines.setdefault(", ".join(filter(None, [name, others])), []).append((place, figures))
            for name, figures in point.get("control", {}).items():
                uses.setdefault(", ".join(filter(None, [name, others])), []).append((place, figures))
        for title, figure, label, drawn in (
            ("Position error", "position_rms_m", _ERROR, lines),
            ("NEES", "nees", "mean NEES (no unit)", lines),
            ("Change of velocity", "delta_v_mps", "change of velocity (m/s)", uses),
            ("Propellant", "propellant_kg", "propellant used (kg)", uses),
        )[: 4 if uses else 2]:
            shown = f" (the first {_MOST_LINES} lines)" if len(drawn) > _MOST_LINES else ""
            entries = enumerate(list(drawn.items())[:_MOST_LINES])
            traces = [_spread(name, [(at, f[figure]) for at, f in points], k) for k, (name, points) in entries]
            if figure == "nees":
                traces.append(charts.levels("expected", (min(places), max(places)), 6.0))
            y = _sweep_scale(label, [f[figure] for points in drawn.values() for _, f in points if f[figure]])
            section.blocks.append(Chart(f"{title} against {key}{shown}", traces, x, y, 380))
    return section


def _sweep_scale(label: str, spreads: list[dict[str, float]]) -> dict[str, Any]:
    low, high = min((s["p5"] for s in spreads), default=0.0), max((s["p95"] for s in spreads), default=0.0)
    return log_axis(label) if 0.0 < 10.0 * low < high else axis(label, rangemode="tozero")


def _sweep_axis(key: str, values: list[Any]) -> tuple[list[float], dict[str, Any]]:
    numbers = [number for number in map(as_number, values) if number is not None]
    if len(numbers) < len(values):
        ticks = [charts.plain(text_of(value)) for value in values]
        return list(range(len(values))), axis(key, tickvals=list(range(len(values))), ticktext=ticks)
    time = TimeAxis.over(max(map(abs, numbers)))
    unit, size = (time.unit, time.unit_s) if any(isinstance(value, str) for value in values) else (unit_of(key), 1.0)
    is_wide = min(numbers) > 0.0 and max(numbers) >= 100.0 * min(numbers)
    return [number / size for number in numbers], (log_axis if is_wide else axis)(f"{key} ({unit})")


def _spread(name: str, points: list[tuple[float, dict[str, float] | None]], index: int) -> Trace:
    rows = sorted((at, figures["p5"], figures["p50"], figures["p95"]) for at, figures in points if figures)
    x, low, middle, high = np.array(rows).reshape(-1, 4).T
    bars = {"array": (high - middle).tolist(), "arrayminus": (middle - low).tolist(), "thickness": 1.0}
    marker = {"symbol": charts.symbol(index), "size": 8}
    dash = ("solid", "dash")[index % 2]
    return line(name, x, middle, colour(index), dash, 2.0, mode="lines+markers", marker=marker, error_y=bars)


def _dispersions(results: dict[str, Any]) -> Section:
    section = Section("Dispersions", "Each dot is one case. Large sets are subsampled, keeping the worst case.")
    for key, law in results["dispersions"].items():
        clouds: dict[str, list[tuple[float, float]]] = {}
        for case in results["cases"]:
            for name, score, _ in orbits_of(case):
                if score["position_rms_m"] is not None:
                    clouds.setdefault(name, []).append((score["position_rms_m"], case["values"][key]))
        traces = []
        for k, (name, cloud) in enumerate(list(clouds.items())[:_MOST_LINES]):
            errors_m, values = zip(*sorted(cloud, reverse=True)[:: math.ceil(len(cloud) / _MOST_DOTS)], strict=True)
            traces.append(dots(name, values, errors_m, colour(k), charts.symbol(k), 7))
        x = (log_axis if law.startswith("log") else axis)(f"{key} ({unit_of(key)})")
        if traces:
            section.blocks.append(Chart(f"{key}, from {law}", traces, x, axis(_ERROR, rangemode="tozero"), 320))
    return section


def _ensembles(results: dict[str, Any]) -> Section:
    points = [point for point in results["points"] if _has_errors(point)]
    note = "Statistics over the runs at each time. A consistent filter's mean NEES is in bounds 95% of the time."
    note += f" {consistency(results['points']).reason}"
    if len(points) > _MOST_POINTS_DRAWN:
        note += f" The first {_MOST_POINTS_DRAWN} points are drawn, and campaign.json has all."
    section = Section("Ensemble", note)
    for point in points[:_MOST_POINTS_DRAWN]:
        time, errors, nees = TimeAxis.over(point["time_s"][-1]), list[Trace](), list[Trace]()
        times = np.array(point["time_s"]) / time.unit_s
        for k, (name, figures, _) in enumerate(list(orbits_of(point))[:_MOST_LINES]):
            low, middle, high = _columns(times, figures["history"]["error_m"], "p5", "p50", "p95")
            errors += [band("", low, high, colour(k), is_outline=k > 0), line(name, *middle, colour(k), width=2.0)]
            low, middle, high = _columns(times, figures["history"]["chi_square"], "low", "mean_nees", "high")
            nees += [band("95% bounds", low, high, charts.GREY)] * (not nees) + [line(name, *middle, colour(k))]
        where = f", with {label_of(point['values'])}" if point["values"] else ""
        section.blocks += [
            Chart(f"Median error, and 5% to 95%{where}", errors, time.axis, log_axis("position error (m)")),
            Chart(f"Chi-square test{where}", nees, time.axis, axis("mean NEES (no unit)", rangemode="tozero")),
        ]
    return section


def _columns(times: Any, history: list[dict[str, Any] | None], *keys: str) -> list[tuple[Any, Any]]:
    is_known = np.array([entry is not None for entry in history])
    return [(times[is_known], np.array([entry[key] for entry in history if entry])) for key in keys]


def _outcome(case: dict[str, Any]) -> str:
    if "verdict" not in case:
        return str(case["error"] or case["status"])
    failed = [finding["name"] for finding in case["verdict"]["findings"] if finding["passed"] is False]
    return f"fails on {', '.join(failed)}" if failed else "passed"


def _cases(results: dict[str, Any]) -> Section:
    def worst(case: dict[str, Any], key: str) -> float | None:
        return max((score[key] for _, score, _ in orbits_of(case) if score[key] is not None), default=None)

    def rank(case: dict[str, Any]) -> tuple[bool, bool, float]:
        return case["status"] == "completed", _outcome(case) == "passed", -(worst(case, "position_rms_m") or 0.0)

    cases = sorted(results["cases"], key=rank)
    rows = []
    for case in cases[:_MOST_ROWS]:
        values = (value if isinstance(value, float) else text_of(value) for value in case["values"].values())
        figures = worst(case, "position_rms_m"), worst(case, "nees")
        rows.append([str(case["case"]), str(case["seed"]), *values, *figures, _outcome(case)])
    headings = [
        "case",
        "seed",
        *results["sweeps"],
        *results["dispersions"],
        "largest error (m)",
        "largest NEES",
        "outcome",
    ]
    note = "cases.csv has every case. To repeat case N alone, run `navloop run cases/N.toml` in the campaign's folder."
    return Section("Cases", note, [Grid("Failures first, and then from the worst to the best", headings, rows)])
