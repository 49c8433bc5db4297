"""A run's report, or that of two runs side by side."""

from pathlib import Path
from typing import Any

from groundsim.display.charts import TimeAxis, clock
from groundsim.display.page import Grid, Section, check_destination, write_page
from groundsim.display.report import accuracy, clocks, control, gravity, measurements, orbits, studies, timing
from groundsim.display.report.verdict import verdict_section
from groundsim.environment.bodies import title_of
from groundsim.records.folder import RunFolder
from groundsim.records.report_data import ReportData
from groundsim.records.results import Run, load_finished, summary_errors
from interfaces.clock import NS_PER_S

_LONGEST_DETAIL = 300


def report(run: Run | str | Path, compare: Run | str | Path | None = None, *, out: str | Path | None = None) -> Path:
    """Write `report.html` in a run's folder, or `compare.html` with a second run beside it. Return the file."""
    runs = [entry if isinstance(entry, Run) else load_finished(entry) for entry in (run, compare) if entry is not None]
    path = Path(out) if out else runs[0].folder / "compare.html" if compare else RunFolder(runs[0].folder).report
    check_destination(path)
    facts, sides = [], []
    for entry in runs:
        extras = studies.sections(entry.folder)
        gathered = ReportData(entry.log, entry.scenario, 1.0 / len(runs))
        with summary_errors(entry.folder):
            facts.append(_facts(entry))
            sides.append(_sections(entry, gathered, extras))
    if compare:
        for side, own, other in zip(sides, runs, runs[::-1], strict=True):
            side.insert(1, _differences(own, other))
    title = " against ".join(dict.fromkeys(entry.scenario.name for entry in runs))
    return write_page(path, f"navloop report: {title}", facts, sides)


def _facts(run: Run) -> str:
    summary, scenario = run.summary, run.scenario
    mode = f"replay of {summary['replay_of']}" if summary["replay_of"] else summary["mode"]
    frames = f"{summary['frames']:,} frames of {scenario.step_ns / NS_PER_S:g} s from {scenario.epoch} UTC"
    return (
        f"{run.folder.absolute().name}: {summary['status']}, around {title_of(scenario.body)}, "
        f"on {summary['data']} data. {frames}, seed {summary['seed']}, {mode}, digest {summary['digest'][:12]}."
    )


def _sections(run: Run, gathered: ReportData, extras: list[Section]) -> list[Section]:
    summary, scenario = run.summary, run.scenario
    time = TimeAxis.over(max(1, summary["frames"] - 1) * scenario.step_ns / NS_PER_S)
    return [
        verdict_section(run.verdict, _scores(summary)),
        orbits.section(gathered.paths),
        control.section(gathered.tracks.control, summary, time),
        accuracy.overview(gathered.tracks, time),
        accuracy.components(gathered.tracks, time),
        clocks.section(gathered.tracks, time),
        measurements.ratios(gathered, time),
        measurements.consistency(gathered, time),
        measurements.availability(gathered, run, time),
        accuracy.parameters(gathered.tracks, time),
        gravity.section(run),
        *extras,
        timing.section(gathered, run),
        _events(summary),
    ]


def _scores(summary: dict[str, Any]) -> Grid:
    rows = []
    for name, navigator in summary["navigators"].items():
        for craft, score in navigator["spacecraft"].items():
            speed_mmps = score["velocity_rms_mps"] and 1e3 * score["velocity_rms_mps"]
            errors_m = score["position_rms_m"], *(score["position_rms_rtn_m"] or [None] * 3)
            rows.append(
                [name, craft, *errors_m, score["position_sigma_m"], speed_mmps, score["nees"], navigator["nis"]]
            )
    sizes = ["error (m)", "radial (m)", "along (m)", "across (m)", "sigma (m)", "velocity (mm/s)"]
    title = f"RMS from {clock(summary['scored_from_s'])} to the end, on {summary['data']} data"
    return Grid(title, ["navigator", "spacecraft", *sizes, "NEES", "NIS"], rows)


def _events(summary: dict[str, Any]) -> Section:
    events, counts = summary["events"], summary["event_counts"]
    rows = [
        [clock(event["time_s"]), *(event[key][:_LONGEST_DETAIL] for key in ("node", "kind", "subject", "detail"))]
        for event in events
    ]
    total = sum(counts.values())
    title = f"The first {len(events):,} of {total:,}; the log has all" if total > len(events) else "In order of time"
    note = ", ".join(f"{count:,} {kind}" for kind, count in sorted(counts.items(), key=lambda entry: -entry[1])[:30])
    return Section("Events", note, [Grid(title, ["time", "node", "event", "subject", "detail"], rows)])


def _differences(own: Run, other: Run) -> Section:
    ours, theirs = (_flattened(run.scenario.to_data()) for run in (own, other))
    keys = sorted(key for key in ours | theirs if ours.get(key) != theirs.get(key))
    rows = [[key, str(ours.get(key, "not set"))] for key in keys]
    return Section("Differences", blocks=[Grid("Keys in which the scenarios differ", ["key", "value"], rows)])


def _flattened(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= _flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat
