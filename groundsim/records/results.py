"""A finished run: its summary, and histories that are read from the log when they are first asked for."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from groundsim.errors import InputError
from groundsim.formats.log import damage_in
from groundsim.formats.strict_json import json_bytes
from groundsim.formats.text import read_text
from groundsim.records import histories
from groundsim.records.dataframes import run_dataframe
from groundsim.records.field import add_field_figures
from groundsim.records.folder import RunFolder
from groundsim.records.summary import (
    ENDINGS,
    SUMMARY_FORMAT,
    Scorer,
    damage_entries,
    derived_events,
    event_entry,
    in_order,
    summarise,
)
from groundsim.records.verdict import verdict_of
from groundsim.scenario.requirements import Requirements
from groundsim.scenario.schema import Scenario
from interfaces.checkpoint import write_atomically
from interfaces.messages import Event
from interfaces.process import peak_rss_mb

if TYPE_CHECKING:
    from pandas import DataFrame

_SUMMARY_LIMIT_BYTES = 64 * 2**20
_MEND = "delete it, and it will be worked out from the log"


class Run:
    def __init__(
        self, folder: RunFolder, scenario: Scenario, summary: dict[str, Any], rescored: dict[str, Any] | None = None
    ) -> None:
        """`rescored` is a summary worked out afresh, for a run whose own is from before the verdict."""
        self.folder, self.log, self.scenario, self.summary = folder.path, folder.log.absolute(), scenario, summary
        self._judged = rescored or summary

    @property
    def verdict(self) -> dict[str, Any]:
        """`passed`, and `findings` with a `name`, `passed` and `reason` for each."""
        return dict(self.summary["verdict"])

    def verdict_under(self, requirements: Requirements) -> dict[str, Any]:
        with summary_errors(self.folder):
            return verdict_of(self._judged, self.scenario, requirements)

    def __repr__(self) -> str:
        return f"<Run {self.folder}: {self.summary['scenario']}, {self.summary['status']}>"

    def _repr_html_(self) -> str:
        """A notebook shows the verdict and the main plots. Their code is in a higher layer, and is found by name."""
        return str(resolve_name("groundsim.display.notebook:run_html")(self))

    def dataframe(self, kind: str = "estimates", **only: str) -> "DataFrame":
        """Return the `truth`, `estimates`, `parameters`, `residuals` or `events` as a pandas data frame.

        `navigator`, `spacecraft`, `source` and `channel` keep only the rows of that name.
        """
        return run_dataframe(self, kind, only)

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
        return sorted([*entries, *derived_events(self.summary)], key=lambda entry: entry["time_s"])


def load(run: str | Path) -> Run:
    """Open a run's folder. What its summary lacks is worked out from the log: the verdict, or after a crash all of it.

    The log is checked each time, so damage that came after the summary was written is in the verdict too.
    """
    folder = RunFolder(run)
    scenario = folder.read_scenario()
    if not folder.summary.exists():
        summary = summarise(folder.log, scenario, histories.count_frames(folder.log, scenario) - 1)
        add_field_figures(found := Run(folder, scenario, summary), export=False)
        return found
    summary = _read_summary(folder)
    with summary_errors(folder.path):
        damage = damage_entries(damage_in(folder.log, was_closed=summary["status"] == "completed"))
        rescored = None if "verdict" in summary else _rescore(folder, scenario, summary)
        judged = rescored or summary
        if rescored or (damage and damage != summary["damage"]):
            judged["damage"] = summary["damage"] = damage
            summary["verdict"] = verdict_of(judged, scenario)
    return Run(folder, scenario, summary, rescored)


def load_finished(folder: str | Path) -> Run:
    """Open a run's folder, but refuse one that is still being written."""
    home = RunFolder(folder)
    if home.log.is_file() and home.scenario_file.is_file() and not home.summary.exists():
        with home.locked():  # a run that is still going would be taken for one that crashed
            return load(folder)
    return load(folder)


@contextmanager
def summary_errors(folder: Path) -> Iterator[None]:
    """Report a key that is absent from a stored summary, or is of the wrong type, as damage to that file."""
    try:
        yield
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{RunFolder(folder).summary}: it is damaged ({error!r}); {_MEND}") from error


def _read_summary(folder: RunFolder) -> dict[str, Any]:
    try:  # earlier releases could write NaN
        summary = json.loads(read_text(folder.summary, _SUMMARY_LIMIT_BYTES), parse_constant=lambda word: None)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{folder.summary}: not valid JSON ({error}); {_MEND}") from None
    if not isinstance(summary, dict) or summary.get("format") != SUMMARY_FORMAT:
        raise InputError(f"{folder.summary}: it is not a summary of format {SUMMARY_FORMAT}; {_MEND}")
    return summary


def _rescore(folder: RunFolder, scenario: Scenario, stored: dict[str, Any]) -> dict[str, Any]:
    """Add to a stored summary the keys and the events that it lacks. Its own figures stay as they are."""
    error = (stored["error"] or "") if stored["status"] == "failed" else None
    rescored = summarise(folder.log, scenario, stored["frames"] - 1, error)
    stored |= {key: value for key, value in rescored.items() if key not in stored}
    derived = derived_events(rescored)
    stored["events"] = in_order([*stored["events"], *derived])
    stored["event_counts"] |= {event["kind"]: rescored["event_counts"][event["kind"]] for event in derived}
    return rescored


def write_summary(
    folder: RunFolder, scenario: Scenario, last_frame: int, failure: Exception | None, scorer: Scorer | None = None
) -> Run:
    """A `scorer` that has had every record spares reading the log, if the run ended where it expected."""
    if scorer and scorer.last_frame == last_frame and not failure:
        summary = scorer.summary(None, [])
    else:
        summary = summarise(folder.log, scenario, last_frame, str(failure) if failure else None)
    add_field_figures(run := Run(folder, scenario, summary), export=not failure)
    for process in summary["processes"][:1]:
        process["peak_rss_mb"] = round(peak_rss_mb(), 3)  # the ground's, with this scoring in it
    try:
        write_atomically(folder.summary, json_bytes(summary, indent=2))
    except OSError:
        if not failure:  # otherwise the disk has already been reported
            raise
    return run
