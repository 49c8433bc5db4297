"""The progress bar and the closing tables. Names are users' text, so nothing here is read as markup."""

import time
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from groundsim.environment.bodies import title_of
from groundsim.records.control import OPEN_LOOP
from groundsim.records.verdict.finding import overall
from groundsim.runtime.observer import Observer
from groundsim.scenario.schema import Scenario

_REFRESH_S = 0.25
_EVENTS_SHOWN = 8
_MARKS = {True: ("pass", "blue"), False: ("FAIL", "red"), None: ("  - ", "dim")}


def _console(stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = max(console.width, 140)
    return console


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)


class ProgressBar(Observer):
    """Draws between frames, from the ground's own thread, and only on a terminal."""

    def __init__(self) -> None:
        self._console = _console(stderr=True)
        columns = (
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeRemainingColumn(),
        )
        is_hidden = not self._console.is_terminal
        self._progress = Progress(
            *columns, console=self._console, auto_refresh=False, transient=True, disable=is_hidden
        )
        self._task: TaskID | None = None
        self._drawn_s = 0.0

    def __enter__(self) -> "ProgressBar":
        return self

    def __exit__(self, *_: object) -> None:
        if self._task is not None and not self._progress.disable:
            self._progress.stop()

    def tell(self, news: str) -> None:
        self._console.print(_printable(news), soft_wrap=True)

    def warn(self, warning: str) -> None:
        self._console.print(f"warning: {_printable(warning)}", style="yellow", soft_wrap=True)

    def begin(self, scenario: Scenario, folder: Path) -> None:
        self._task = self._progress.add_task(scenario.name, total=scenario.frames)
        self._progress.start()

    def frame(self, frame: int) -> None:
        if self._task is not None and time.monotonic() - self._drawn_s > _REFRESH_S:
            self._drawn_s = time.monotonic()
            self._progress.update(self._task, completed=frame + 1, refresh=True)

    def cases(self, done: int, total: int) -> None:
        """Without a terminal, a line is written for each tenth of the cases."""
        if self._task is None:
            self._task = self._progress.add_task("", total=total, completed=done)
            self._progress.start()
        elif self._progress.disable and 10 * done // total > 10 * (done - 1) // total:
            self.tell(f"{done:,} of {total:,} cases done")
        self._progress.update(self._task, description=f"{done:,} of {total:,} cases", completed=done, refresh=True)


def print_summary(summary: dict[str, Any], folder: Path) -> None:
    console, timing = _console(), summary["timing"]
    mode = "replay" if summary["replay_of"] else summary["mode"]
    facts = f"around {title_of(summary['body'])}, seed {summary['seed']}, {mode}, {_pace(summary)}"
    console.print(f"{summary['scenario']} {summary['status']}: {facts}", style="bold", soft_wrap=True)
    console.print(_accuracy_table(summary))
    if mode == "realtime":
        console.print(_timing_table(timing))
    for craft, use in summary.get("control", {}).items():
        burns = f"{use['burns']} burn{'s' * (use['burns'] != 1)} of {_number(use['delta_v_mps'])} m/s in all"
        goals = "".join(f"; at most {_number(g['distance_max_m'])} m from its goal" for g in use["goals"].values())
        console.print(f"{_printable(craft)}: {burns}, {_number(use['propellant_left_kg'])} kg left{goals}")
    if summary["replay_of"] and summary.get("control"):
        console.print(OPEN_LOOP, style="yellow", soft_wrap=True)
    if counts := sorted(summary["event_counts"].items(), key=lambda entry: -entry[1]):
        listed = ", ".join(f"{count} {_printable(kind)}" for kind, count in counts[:_EVENTS_SHOWN])
        console.print(f"Events: {listed}{', and more' if len(counts) > _EVENTS_SHOWN else ''}")
    _print_verdict(console, summary["verdict"])
    console.print(f"Digest {summary['digest'][:16]}. The run is in {folder}", soft_wrap=True)


def _pace(summary: dict[str, Any]) -> str:
    """The seconds and the speed are both those of the frames alone, without the start and any pause."""
    frames, speed = summary["frames"], summary["timing"]["achieved_speed"]
    if not speed:
        return f"{frames} frames"
    seconds = (frames - 1) * summary["timing"]["frame_s"] / speed
    decimals = 1 if seconds >= 10.0 else 2 if seconds >= 1.0 else 4
    return f"{frames} frames in {seconds:.{decimals}f} s, {_number(speed)} times real time"


def print_checked(heading: str, verdict: dict[str, Any]) -> None:
    console = _console()
    console.print(_printable(heading), style="bold", soft_wrap=True)
    _print_verdict(console, verdict)


def _print_verdict(console: Console, verdict: dict[str, Any]) -> None:
    """Each finding is one line, however long, so that a CI log can be searched for it."""
    holds, headline, reason = overall(verdict)
    console.print(f"Verdict: {headline.lower()}. {reason}", style=f"bold {_MARKS[holds][1]}", soft_wrap=True)
    width = max(len(finding["name"]) for finding in verdict["findings"])
    for finding in verdict["findings"]:
        name, (mark, style) = finding["name"], _MARKS[finding["passed"]]
        words = finding["reason"] if name in finding["headline"] else f"{finding['headline']}. {finding['reason']}"
        console.print(Text.assemble("  ", (mark, style), f"  {name:<{width}}  {_printable(words)}"), soft_wrap=True)


def print_campaign(results: dict[str, Any], report: Path) -> None:
    console = _console()
    counts = f"{results['completed']:,} cases completed, {results['failed']:,} failed"
    if bodies := dict.fromkeys(title_of(case["body"]) for case in results["cases"] if "body" in case):
        counts += f", around {' and '.join(bodies)}"
    console.print(f"{results['scenario']}: {counts}", style="bold", soft_wrap=True)
    caption = f"3-D RMS errors of {results['data']} data. NEES is the runs' mean at the last frame."
    numbers = ["median m", "95% m", "NEES", "95% bounds"]
    table = _table(caption, [*results["sweeps"], "navigator", "spacecraft"], numbers)
    for point in results["points"]:
        values = [_printable(str(value)) for value in point["values"].values()]
        for name, navigator in point["navigators"].items():
            for craft, figures in navigator["spacecraft"].items():
                errors, test = figures["position_rms_m"] or {}, figures["chi_square"] or {}
                bounds = f"{test['low']:.2f} to {test['high']:.2f}" if test else "-"
                cells = map(_number, (errors.get("p50"), errors.get("p95"), test.get("mean_nees")))
                table.add_row(*values, name, craft, *cells, bounds)
    if table.rows:
        console.print(table)
    _print_verdict(console, results["verdict"])
    console.print(f"The report is {report}", soft_wrap=True)


def _table(caption: str, names: list[str], numbers: list[str]) -> Table:
    table = Table(*names, box=box.SIMPLE_HEAD, caption=caption, caption_justify="left", pad_edge=False)
    for heading in numbers:
        table.add_column(heading, justify="right")
    return table


def _accuracy_table(summary: dict[str, Any]) -> Table:
    window = f"3-D RMS from {summary['scored_from_s']:g} s on, of {summary['data']} data."
    caption = f"{window}\nNEES should be near 6, and NIS near 1."
    table = _table(caption, ["navigator", "spacecraft"], ["error m", "sigma m", "error mm/s", "NEES", "NIS"])
    for name, navigator in summary["navigators"].items():
        for craft, score in navigator["spacecraft"].items():
            speed = score["velocity_rms_mps"] and 1e3 * score["velocity_rms_mps"]
            numbers = score["position_rms_m"], score["position_sigma_m"], speed, score["nees"], navigator["nis"]
            table.add_row(name, craft, *map(_number, numbers))
    return table


def _timing_table(timing: dict[str, Any]) -> Table:
    headings = ["compute p99 µs", "jitter p99 µs", "least slack µs", "overruns", "skipped"]
    table = _table(f"The slowest node is {timing['slowest_node']}.", ["node"], headings)
    for name, node in timing["nodes"].items():
        picks = ("compute_us", "p99"), ("jitter_us", "p99"), ("slack_us", "min")
        figures = (node[key] and node[key][which] for key, which in picks)
        table.add_row(name, *map(_number, figures), str(node["overruns"]), str(node["skipped"]))
    return table


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:#.3g}"
