"""A finished run: its summary, and histories that are read from the log when they are first asked for."""

import json
from functools import cached_property
from pathlib import Path
from typing import Any

from groundsim.analysis import histories
from groundsim.analysis.field import add_field_figures
from groundsim.analysis.summary import ENDINGS, SUMMARY_FORMAT, event_entry, summarise
from groundsim.errors import InputError
from groundsim.formats.text import read_text
from groundsim.runtime.folder import RunFolder
from groundsim.scenario.schema import Scenario
from interfaces.checkpoint import write_atomically
from interfaces.messages import Event
from interfaces.process import peak_rss_mb

_SUMMARY_LIMIT_BYTES = 64 * 2**20


class Run:
    def __init__(self, folder: RunFolder, scenario: Scenario, summary: dict[str, Any]) -> None:
        self.folder, self.log, self.scenario, self.summary = folder.path, folder.log.absolute(), scenario, summary

    def __repr__(self) -> str:
        return f"<Run {self.folder}: {self.summary['scenario']}, {self.summary['status']}>"

    @cached_property
    def truth(self) -> histories.TruthHistory:
        return histories.read_truth(self.log, self.scenario)

    @cached_property
    def navigators(self) -> dict[str, histories.NavigatorHistory]:
        return {n: histories.read_navigator(self.log, self.scenario, n, self.truth) for n in self.scenario.navigators}

    @cached_property
    def residuals(self) -> dict[str, dict[str, histories.ResidualHistory]]:
        """By navigator, and then by `SOURCE.CHANNEL`."""
        return {name: histories.read_residuals(self.log, name) for name in self.scenario.navigators}

    @cached_property
    def events(self) -> list[dict[str, Any]]:
        """All of them, in order of time."""
        entries = (
            event_entry(sender, event)
            for sender, event in histories.messages_of(self.log, Event)
            if event.kind not in (*ENDINGS, "replay")
        )
        return sorted(entries, key=lambda entry: entry["time_s"])


def load(run: str | Path) -> Run:
    """Open a run's folder. If the run died before writing its summary, that is worked out from the log."""
    folder = RunFolder(run)
    scenario = folder.read_scenario()
    if not folder.summary.exists():
        summary = summarise(folder.log, scenario, histories.count_frames(folder.log, scenario) - 1)
        add_field_figures(summary, folder, scenario, export=False)
        return Run(folder, scenario, summary)
    mend = "delete it, and it will be worked out from the log"
    try:
        summary = json.loads(read_text(folder.summary, _SUMMARY_LIMIT_BYTES))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{folder.summary}: not valid JSON ({error}); {mend}") from None
    if not isinstance(summary, dict) or summary.get("format") != SUMMARY_FORMAT:
        raise InputError(f"{folder.summary}: it is not a summary of format {SUMMARY_FORMAT}; {mend}")
    return Run(folder, scenario, summary)


def write_summary(folder: RunFolder, scenario: Scenario, last_frame: int, failure: Exception | None) -> Run:
    summary = summarise(folder.log, scenario, last_frame)
    add_field_figures(summary, folder, scenario, export=not failure)
    if failure:
        summary |= {"status": "failed", "error": str(failure)}
    for process in summary["processes"][:1]:
        process["peak_rss_mb"] = round(peak_rss_mb(), 3)  # the ground's, with this scoring in it
    try:
        write_atomically(folder.summary, (json.dumps(summary, indent=2, ensure_ascii=False) + "\n").encode())
    except OSError:
        if not failure:  # otherwise the disk has already been reported
            raise
    return Run(folder, scenario, summary)
