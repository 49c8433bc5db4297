"""What a worker does. It gets a scenario as text and returns plain data, so it needs no shared folder."""

import math
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from groundsim.errors import InputError, RunError
from groundsim.formats.log import read_log
from groundsim.records.accuracy import nees_of
from groundsim.records.estimates import fits
from groundsim.records.report_data import telemetry
from groundsim.records.verdict.requirements import measure
from groundsim.runtime.observer import Observer
from groundsim.scenario.loading import load_scenario
from groundsim.scenario.requirements import Requirements
from groundsim.scenario.schema import Scenario
from groundsim.studies.campaign.inputs import FrozenFile, verified, with_original_names
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages import GROUND, Estimate, Orbits

_EPOCHS = 40


class _QuietObserver(Observer):
    def warn(self, warning: str) -> None:
        """The campaign gives a scenario's warnings once, before its first case."""


def prepare(text: str, files: list[FrozenFile]) -> str | None:
    """Compile a scenario's kernels, so that the workers do not all do so. Return why it cannot run, if so."""
    from groundsim.runtime.compiling import compiled_simulation

    with tempfile.TemporaryDirectory(prefix="navloop-") as folder:
        path = Path(folder, "case.toml")
        try:
            with verified(text, files) as readable:
                path.write_text(readable, "utf-8")
                compiled_simulation(load_scenario(path))
        except InputError as error:
            return with_original_names(str(error).removeprefix(f"{path}: "), files)
    return None


def fly_case(text: str, files: list[FrozenFile], scratch: str | None) -> dict[str, Any]:
    """Return a case's results, which hold no wall time and so are the same wherever it runs."""
    from groundsim.runtime.run import run as fly

    with tempfile.TemporaryDirectory(prefix="navloop-", dir=scratch) as folder:
        path = Path(folder, "case.toml")
        try:
            with verified(text, files) as readable:
                path.write_text(readable, "utf-8")
                run = fly(path, out=Path(folder, "run"), observer=_QuietObserver())
        except (InputError, RunError) as error:
            reason = str(error).removeprefix(f"{path}: ").partition(". What was recorded")[0]
            return failure(with_original_names(reason, files))
        times_s, histories = _sample(run.log, run.scenario)
    navigators = {
        name: {key: entry[key] for key in ("nis", "measurements", "spacecraft")}
        for name, entry in run.summary["navigators"].items()
    }
    outcome = {key: run.summary[key] for key in ("status", "error", "body", "data", "digest", "event_counts")}
    if run.summary["control"]:
        outcome["control"] = run.summary["control"]
    requirements = run.scenario.requirements or Requirements()
    measures = {key: list(figure) for key, figure in measure(run.summary).items()}
    outcome |= {
        "verdict": _without_wall_time(run.verdict),
        "requirements": requirements.to_data(),
        "measures": measures,
    }
    return outcome | {"navigators": navigators, "time_s": times_s, "histories": histories}


def failure(reason: str) -> dict[str, Any]:
    return {"status": "failed", "error": reason, "navigators": {}}


def _without_wall_time(verdict: dict[str, Any]) -> dict[str, Any]:
    """An inline run has no deadlines, and that finding only quotes the longest step."""
    return verdict | {"findings": [finding for finding in verdict["findings"] if finding["name"] != "deadlines"]}


def _sample(log: Path, scenario: Scenario) -> tuple[list[float], dict[str, Any]]:
    """Return evenly spaced times up to the end and, by navigator and spacecraft, the error and the NEES at each."""
    frames: list[int] = np.unique(np.linspace(0, scenario.frames - 1, _EPOCHS + 1).round().astype(int)).tolist()
    places, truth = {frame: place for place, frame in enumerate(frames)}, dict[int, Array]()
    histories: dict[str, Any] = {
        name: {c: {"error_m": [None] * len(frames), "nees": [None] * len(frames)} for c in scenario.spacecraft_of(name)}
        for name in scenario.navigators
    }
    for record, message in telemetry(read_log(log, [Orbits.TYPE, Estimate.TYPE])):
        crafts = histories.get(record.route.sender, {})
        if isinstance(message, Orbits) and record.route.sender == GROUND and message.frame in places:
            truth[message.frame] = message.orbits.reshape(-1, 6)
        elif isinstance(message, Estimate) and message.frame in truth and fits(message, len(crafts)):
            rows = [list(scenario.spacecraft).index(craft) for craft in crafts]
            errors = message.orbits.reshape(-1, 6) - truth[message.frame][rows]
            all_nees = nees_of(errors, message.covariances.reshape(-1, 6, 6)).tolist()
            for history, error, nees in zip(crafts.values(), errors, all_nees, strict=True):
                history["error_m"][places[message.frame]] = math.hypot(*error[:3])
                history["nees"][places[message.frame]] = nees if math.isfinite(nees) else None
    return [frame * scenario.step_ns / NS_PER_S for frame in frames], histories
