"""Results as pandas data frames. pandas is optional, and is imported on first use."""

from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from groundsim.errors import InputError, suggest
from groundsim.formats.dates import instant_of, unix_ns
from groundsim.formats.timescales import parse_epoch
from groundsim.records.tables import TABLES
from interfaces.clock import NS_PER_S

if TYPE_CHECKING:
    from pandas import DataFrame

    from groundsim.records.results import Run

_EVENTS, _EVENT_COLUMNS = "events", ["time_s", "node", "kind", "subject", "detail"]


def run_dataframe(run: "Run", kind: str, only: Mapping[str, str]) -> "DataFrame":
    pandas = _pandas()
    if kind not in (kinds := [*TABLES, _EVENTS]):
        raise InputError(f"a run has no table {kind!r}; {suggest(str(kind), kinds)}")
    tables = list(TABLES[kind](run)) if kind in TABLES else []
    for key, name in only.items():
        if not (names := {table.owners[key] for table in tables if key in table.owners}):
            raise InputError(f"{key}: the {kind} of this run have none; leave it out")
        if not (tables := [table for table in tables if table.owners[key] == name]):
            raise InputError(f"{key}: the {kind} have none named {name!r}; {suggest(str(name), sorted(names))}")
    if tables:
        parts = [pandas.DataFrame({"time_s": table.time_s, **table.owners, **table.columns}) for table in tables]
        frame = pandas.concat(parts, ignore_index=True)
    elif kind == _EVENTS:
        frame = pandas.DataFrame(run.events, columns=_EVENT_COLUMNS)
    else:
        frame = pandas.DataFrame({"time_s": np.zeros(0)})
    times_ns = np.rint(frame["time_s"].to_numpy(float) * NS_PER_S).astype(np.int64)
    dates = unix_ns(times_ns + instant_of(parse_epoch(run.scenario.epoch)))
    frame.insert(1, "date_utc", pandas.to_datetime(dates, unit="ns", utc=True))
    return frame


def campaign_dataframe(results: Mapping[str, Any]) -> "DataFrame":
    """Return a row for each case, navigator and spacecraft of what `campaign` returned. A failed case has one row."""
    rows = []
    for case in results["cases"]:
        head = {key: case.get(key) for key in ("case", "point", "seed")} | case["values"]
        head |= {"status": case["status"], "passed": case.get("verdict", {}).get("passed"), "error": case.get("error")}
        scores = [
            {"navigator": name, "spacecraft": craft, **_numbers(figures), "nis": navigator.get("nis")}
            for name, navigator in case.get("navigators", {}).items()
            for craft, figures in navigator["spacecraft"].items()
        ]
        rows += [head | score for score in scores or [{}]]
    return _pandas().DataFrame(rows)


def _numbers(figures: Mapping[str, Any]) -> dict[str, Any]:
    """A list of the radial, along-track and cross-track values becomes three columns."""
    columns = dict[str, Any]()
    for key, value in figures.items():
        if "_rtn_" in key:
            names = (key.replace("_rtn_", f"_{axis}_") for axis in ("radial", "along", "across"))
            columns |= dict(zip(names, value or [None] * 3, strict=True))
        elif not isinstance(value, list | dict):
            columns[key] = value
    return columns


def _pandas() -> Any:
    try:
        return import_module("pandas")
    except ImportError:
        raise ImportError("data frames need pandas; install navloop with the extra [frames]") from None
