"""A campaign from its plan to its results."""

import hashlib
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from groundsim.children import usable_cores
from groundsim.errors import InputError, RunError
from groundsim.runtime.observer import Observer
from groundsim.scenario.advice import warnings_of
from groundsim.scenario.files import file_digests
from groundsim.scenario.given import ScenarioSource, toml_value
from groundsim.scenario.loading import Overrides, override_pairs, released_scenario_text, scenario_text
from groundsim.scenario.schema import Scenario
from groundsim.scenario.sweep import Sweeps
from groundsim.studies.campaign.case import failure
from groundsim.studies.campaign.ensemble import ensemble
from groundsim.studies.campaign.inputs import FrozenFile, freeze, with_original_names, with_paths
from groundsim.studies.campaign.plan import Case, Plan, make_plan
from groundsim.studies.campaign.store import CAMPAIGN_FORMAT, CampaignFolder
from groundsim.studies.campaign.verdict import campaign_verdict
from groundsim.studies.campaign.workers import ClusterWorkers, LocalWorkers, Workers

_MOST_FAILURES_TOLD = 10


def campaign(
    scenario: ScenarioSource,
    *,
    out: str | Path,
    runs: int = 1,
    sweeps: Sweeps = (),
    dispersions: Overrides = (),
    seed: int | None = None,
    duration: str | float | None = None,
    overrides: Overrides = (),
    data: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    observer: Observer | None = None,
) -> dict[str, Any]:
    """Do `runs` Monte Carlo runs for every combination of the swept values, and return what `campaign.json` holds.

    The scenario and its files are frozen at the start. If `out` holds the same campaign already, only the cases that
    it has not completed are run. A case that fails is recorded as failed.

    Workers are spawned, so a script must call this under `if __name__ == "__main__":`.
    """
    runs, workers = toml_value((runs, workers))
    if workers is not None and (workers < 1 or scheduler):
        why = "a cluster has its own; leave this out" if scheduler else "it must be at least 1"
        raise InputError(f"--workers {workers}: {why}")
    named = [(key, value) for key, value in (("seed", seed), ("duration", duration)) if value is not None]
    plan = make_plan(scenario, runs, sweeps, dispersions, [*override_pairs(overrides), *named], data)
    nominals = [plan.nominal(point) for point in plan.points]
    outline = {
        "sweeps": plan.sweeps,
        "dispersions": {key: f"{law.law}({law.first!r},{law.second!r})" for key, law in plan.dispersions.items()},
        "settings": _digest(map(scenario_text, nominals)),
        "files": (digests := {path: digest for nominal in nominals for path, digest in file_digests(nominal).items()}),
        "runs": runs,
    }
    folder, cases, observer = CampaignFolder(out), plan.cases(), observer or Observer()
    released_settings = _released_settings(nominals)
    folder.check(outline, released_settings)
    with ExitStack() as stack:
        stack.enter_context(folder.locked())
        folder.check(outline, released_settings)  # another command may have used the folder before the lock
        due, pool = _due(cases, folder, observer), None
        with folder.starting(outline):
            if due:
                files = freeze(digests, folder.inputs)
                copies = {file.original: file.copy for file in files}
                plan = plan.reading(copies, nominals)
                pool = _start_workers(workers, scheduler, len(due))
                stack.callback(pool.close)
                for warning in dict.fromkeys(warning for nominal in nominals for warning in warnings_of(nominal)):
                    observer.warn(warning)
                observer.tell(f"{len(due):,} of {len(cases):,} cases to fly" + f" on {scheduler}" * bool(scheduler))
                if isinstance(pool, ClusterWorkers) and pool.is_empty:
                    observer.tell("The cluster has no worker yet, and the campaign waits for one.")
                if reason := pool.prepare(with_paths(scenario_text(nominals[0]), copies), files):
                    raise InputError(f"{plan.source}: {reason}")
        if pool:
            try:
                _fly(plan, due, len(cases), files, pool, folder, observer)
            except (KeyboardInterrupt, RunError) as error:
                words = f"{error}; " if str(error) else ""
                raise type(error)(
                    f"{words}the cases so far are in {folder.path}; repeat the command to go on"
                ) from None
            finally:
                pool.close()
                shutil.rmtree(folder.scratch, ignore_errors=True)
        shutil.rmtree(folder.scratch, ignore_errors=True)
        gathered = _gather(plan, nominals, cases, folder)
        results = {"format": CAMPAIGN_FORMAT, "scenario": nominals[0].name, **outline, **gathered}
        results["verdict"] = campaign_verdict(results, folder)
        folder.write_results(results)
    return results


def _digest(texts: Iterable[str]) -> str:
    return hashlib.sha256("".join(texts).encode()).hexdigest()


def _released_settings(nominals: list[Scenario]) -> list[str]:
    """Release 0.1 put some names from a file in lower case, but kept those from `--set` as they were."""
    plain = (nominal.model_copy(update={"requirements": None}) for nominal in nominals)
    return [_digest(map(released_scenario_text, nominals)), _digest(map(scenario_text, plain))]


def _due(cases: list[Case], folder: CampaignFolder, observer: Observer) -> list[Case]:
    """Return the cases that have not completed, and say so if they will join those of an earlier release."""
    due, released = [], 0
    for case in cases:
        if (outcome := folder.read_outcome(case.number) or {}).get("status") != "completed":
            due.append(case)
        else:
            released += "verdict" not in outcome
    if due and released:
        observer.tell(f"{released:,} cases are from an earlier release. They are kept, and pooled with the new ones.")
    return due


def _start_workers(workers: int | None, scheduler: str | None, cases: int) -> Workers:
    return ClusterWorkers(scheduler) if scheduler else LocalWorkers(min(workers or usable_cores(), cases))


def _fly(
    plan: Plan,
    due: list[Case],
    total: int,
    files: list[FrozenFile],
    pool: Workers,
    folder: CampaignFolder,
    observer: Observer,
) -> None:
    done, failed = total - len(due), 0
    # A stored case names the copies by relative paths, so that it still runs after the folder is moved.
    relative = {file.copy: str(".." / Path(file.copy).relative_to(folder.path.absolute())) for file in files}

    def record(number: int, outcome: dict[str, Any]) -> None:
        nonlocal done, failed
        folder.write_outcome(number, outcome)
        done, failed = done + 1, failed + (outcome["status"] != "completed")
        if outcome["status"] != "completed" and failed <= _MOST_FAILURES_TOLD:
            observer.tell(f"case {number} failed: {outcome['error']}")
        observer.cases(done, total)

    def runnable() -> Iterator[tuple[int, str]]:
        for case in due:
            try:
                text = plan.text_of(case)
            except InputError as error:
                record(case.number, failure(with_original_names(str(error).removeprefix(f"{plan.source}: "), files)))
                continue
            folder.scenario_of(case.number).write_text(with_paths(text, relative), "utf-8")
            yield case.number, text

    observer.cases(done, total)
    for number, outcome in pool.fly(runnable(), files, folder.scratch.absolute()):
        record(number, outcome)


def _gather(plan: Plan, nominals: list[Scenario], cases: list[Case], folder: CampaignFolder) -> dict[str, Any]:
    rows, points, all_values = {}, [], plan.points
    for index, values in enumerate(all_values):
        own, completed = cases[index :: len(all_values)], []
        for case in own:
            outcome = folder.read_outcome(case.number) or failure("its results have gone from the folder")
            kept = {key: value for key, value in outcome.items() if key not in ("format", "time_s", "histories")}
            if (requirements := nominals[index].requirements) and outcome["status"] == "completed":
                kept.setdefault("requirements", requirements.to_data())  # a case of release 0.1 has none of its own
            rows[case.number] = {"case": case.number, "point": index, "seed": case.seed, "values": case.values} | kept
            completed += [outcome] if outcome["status"] == "completed" else []
        counts = {"completed": len(completed), "failed": len(own) - len(completed)}
        points.append({"values": values, **counts, **ensemble(completed)})
    return {
        "data": next((row["data"] for row in rows.values() if "data" in row), None),
        **{key: sum(point[key] for point in points) for key in ("completed", "failed")},
        "points": points,
        "cases": [rows[case.number] for case in cases],
    }
