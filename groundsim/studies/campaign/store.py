"""A campaign's folder. Each case is written whole as it ends, so a kill loses only those that are running."""

import csv
import fcntl
import io
import json
import os
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from groundsim.errors import InputError
from groundsim.formats.strict_json import json_bytes
from groundsim.formats.text import read_text
from interfaces.checkpoint import write_atomically

CAMPAIGN_FORMAT = 1
_FROZEN = "inputs_frozen"
"""A key of every outline but those of release 0.1."""
_LIMIT_BYTES = 2**30
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_CRAFT_COLUMNS = ("position_rms_m", "position_sigma_m", "velocity_rms_mps", "nees")


class CampaignFolder:
    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.outline, self.results = self.path / "outline.json", self.path / "campaign.json"
        self.table, self.report = self.path / "cases.csv", self.path / "report.html"
        self.cases, self.inputs, self.scratch = self.path / "cases", self.path / "inputs", self.path / "scratch"

    def scenario_of(self, case: int) -> Path:
        return self.cases / f"{case}.toml"

    def check(self, outline: dict[str, Any], released_settings: Collection[str]) -> None:
        """Raise `InputError` unless the folder is free, or holds this campaign with no more runs.

        `released_settings` are the digests under which release 0.1 may have stored the same settings.
        """
        if not self.outline.is_file():
            leftovers = {"outline.json.part"}  # of a campaign that was killed as it began
            if self.path.exists() and (not self.path.is_dir() or set(os.listdir(self.path)) - leftovers):
                raise InputError(f"--out {self.path}: it is in use, and holds no campaign; name a new folder")
            return
        stored = _read(self.outline)
        if _FROZEN not in stored and stored.get("settings") in released_settings:
            stored["settings"] = outline["settings"]
        if changed := [
            key for key in outline if key != "runs" and json.dumps(stored.get(key)) != json.dumps(outline[key])
        ]:
            mend = "repeat its command to resume it, or name a new folder"
            files = stored["files"] if isinstance(stored.get("files"), dict) else {}
            if edited := [path for path, digest in outline["files"].items() if files.get(path, digest) != digest]:
                changed[0], mend = "files", f"{edited[0]} has changed; restore it to resume, or name a new folder"
            raise InputError(f"--out {self.path}: it holds a campaign with other {changed[0]}; {mend}")
        if isinstance(runs := stored.get("runs"), int) and runs > outline["runs"]:
            raise InputError(f"--runs {outline['runs']}: the campaign in {self.path} has {runs}; it can only grow")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Make the folder if it is new, and keep a second command out. A new folder that stays empty is removed."""
        is_new = not self.path.exists()
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            handle = os.open(self.path, os.O_RDONLY)
        except OSError as error:
            raise InputError(f"--out {self.path}: cannot write there: {error.strerror}") from None
        try:
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"--out {self.path}: this campaign is still going") from None
            try:
                yield
            finally:
                if is_new:
                    with suppress(OSError):
                        self.path.rmdir()
        finally:
            os.close(handle)

    @contextmanager
    def starting(self, outline: dict[str, Any]) -> Iterator[None]:
        """Make the folder ready for cases. If the start fails, leave no new campaign, and no larger one."""
        if is_new := not self.outline.exists():
            self._write_outline(outline)  # first, so that after a kill the folder is known as a campaign's
        try:
            yield
        except BaseException:
            if is_new:
                shutil.rmtree(self.inputs, ignore_errors=True)
                self.outline.unlink()
            raise
        self._write_outline(outline)
        shutil.rmtree(self.scratch, ignore_errors=True)
        for folder in (self.scratch, self.cases):
            folder.mkdir(exist_ok=True)

    def _write_outline(self, outline: dict[str, Any]) -> None:
        _write(self.outline, outline | {_FROZEN: True}, indent=2)

    def write_outcome(self, case: int, outcome: dict[str, Any]) -> None:
        _write(self.scenario_of(case).with_suffix(".json"), outcome)

    def read_outcome(self, case: int) -> dict[str, Any] | None:
        """Return None for one that is missing or damaged, since it can run again."""
        try:
            outcome = _read(self.scenario_of(case).with_suffix(".json"))
        except InputError:
            return None
        return outcome if outcome.keys() >= {"status", "error", "navigators"} else None

    def write_results(self, results: dict[str, Any]) -> None:
        _write(self.results, results, indent=1)
        write_atomically(self.table, _csv_text(results["cases"]).encode())

    def planned_runs(self) -> Any:
        return _read(self.outline).get("runs")

    def read_results(self) -> dict[str, Any]:
        if not self.results.exists():
            raise InputError(f"{self.path}: this campaign has not finished; repeat its command to resume it")
        return _read(self.results)


def _write(path: Path, content: dict[str, Any], indent: int | None = None) -> None:
    write_atomically(path, json_bytes({"format": CAMPAIGN_FORMAT} | content, indent))


def _read(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(read_text(path, _LIMIT_BYTES))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error})") from None
    if not isinstance(content, dict) or content.get("format") != CAMPAIGN_FORMAT:
        raise InputError(f"{path}: it is not a campaign's file of format {CAMPAIGN_FORMAT}, which this release reads")
    return content


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula, so that gets its mark for plain text."""
    if isinstance(value, list | dict | bool):
        return json.dumps(value, ensure_ascii=False)
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS) else value


def _csv_text(cases: list[dict[str, Any]]) -> str:
    rows = []
    for case in cases:
        row = {key: case[key] for key in ("case", "seed", "status")} | case["values"] | {"seed": case["seed"]}
        for name, navigator in case["navigators"].items():
            for craft, score in navigator["spacecraft"].items():
                row |= {f"{name}.{craft}.{key}": score[key] for key in _CRAFT_COLUMNS}
            row[f"{name}.nis"] = navigator["nis"]
            row |= {f"{name}.{key}": navigator["measurements"][key] for key in ("fused", "rejected", "too_late")}
        rows.append(row)
    columns, last = list(dict.fromkeys(key for row in rows for key in row)), ("data", "digest", "error")
    writer = csv.writer(text := io.StringIO())
    writer.writerow(map(_cell, (*columns, *last, "format")))
    for row, case in zip(rows, cases, strict=True):
        writer.writerow(map(_cell, (*map(row.get, columns), *map(case.get, last), CAMPAIGN_FORMAT)))
    return text.getvalue()
