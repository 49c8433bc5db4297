"""A campaign from its plan to its results."""

import hashlib
import shutil
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from groundsim.errors import InputError, RunError
from groundsim.runtime.observer import Observer
from groundsim.scenario.files import file_digests
from groundsim.scenario.loading import Overrides, override_pairs, scenario_text
from groundsim.scenario.sweep import Sweeps
from groundsim.studies.campaign.case import failure
from groundsim.studies.campaign.ensemble import ensemble
from groundsim.studies.campaign.plan import Case, Plan, make_plan
from groundsim.studies.campaign.store import CAMPAIGN_FORMAT, CampaignFolder
from groundsim.studies.campaign.verdict import campaign_verdict
from groundsim.studies.campaign.workers import ClusterWorkers, LocalWorkers, Workers, usable_cores

_MOST_FAILURES_TOLD = 10


def campaign(
    scenario: str | Path,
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
    """Fly `runs` seeds at every combination of the swept values, and return what `campaign.json` holds.

    If `out` holds the same campaign already, only the cases that it has not completed are flown. A case that fails is
    recorded as such. Workers are spawned, so a script must call this under `if __name__ == "__main__":`.
    """
    if workers is not None and (workers < 1 or scheduler):
        why = "a cluster has its own; leave this out" if scheduler else "it must be at least 1"
        raise InputError(f"--workers {workers}: {why}")
    named = [(key, value) for key, value in (("seed", seed), ("duration", duration)) if value is not None]
    plan = make_plan(scenario, runs, sweeps, dispersions, [*override_pairs(overrides), *named], data)
    nominals = [plan.nominal(point) for point in plan.points]
    texts = [scenario_text(nominal) for nominal in nominals]
    outline = {
        "sweeps": plan.sweeps,
        "dispersions": {key: f"{law.law}({law.first!r},{law.second!r})" for key, law in plan.dispersions.items()},
        "settings": hashlib.sha256("".join(texts).encode()).hexdigest(),
        "files": {path: digest for nominal in nominals for path, digest in file_digests(nominal).items()},
        "runs": runs,
    }
    folder, cases, observer = CampaignFolder(out), plan.cases(), observer or Observer()
    folder.check(outline)
    with ExitStack() as stack:
        pool: Workers | None = None
        if due := [case for case in cases if (folder.read_outcome(case.number) or {}).get("status") != "completed"]:
            pool = ClusterWorkers(scheduler) if scheduler else LocalWorkers(min(workers or usable_cores(), len(due)))
            stack.callback(pool.close)
            observer.tell(f"{len(due):,} of {len(cases):,} cases to fly" + (f" on {scheduler}" if scheduler else ""))
            if isinstance(pool, ClusterWorkers) and pool.is_empty:
                observer.tell("The cluster has no worker yet, and the campaign waits for one.")
            if reason := pool.prepare(texts[0]):
                raise InputError(f"{scenario}: {reason}")
        stack.enter_context(folder.opened(outline))
        if pool:
            try:
                _fly(plan, due, len(cases), pool, folder, observer)
            except (KeyboardInterrupt, RunError) as error:
                words = f"{error}; " if str(error) else ""
                raise type(error)(
                    f"{words}the cases so far are in {folder.path}; repeat the command to go on"
                ) from None
            finally:
                pool.close()
                shutil.rmtree(folder.scratch, ignore_errors=True)
        shutil.rmtree(folder.scratch, ignore_errors=True)
        results = {"format": CAMPAIGN_FORMAT, "scenario": nominals[0].name, **outline, **_gather(plan, cases, folder)}
        results["verdict"] = campaign_verdict(results, folder)
        folder.write_results(results)
    return results


def _fly(plan: Plan, due: list[Case], total: int, pool: Workers, folder: CampaignFolder, observer: Observer) -> None:
    done, failed = total - len(due), 0

    def record(number: int, outcome: dict[str, Any]) -> None:
        nonlocal done, failed
        folder.write_outcome(number, outcome)
        done, failed = done + 1, failed + (outcome["status"] != "completed")
        if outcome["status"] != "completed" and failed <= _MOST_FAILURES_TOLD:
            observer.tell(f"case {number} failed: {outcome['error']}")
        observer.cases(done, total)

    def flyable() -> Iterator[tuple[int, str]]:
        for case in due:
            try:
                text = plan.text_of(case)
            except InputError as error:
                record(case.number, failure(str(error).removeprefix(f"{plan.source}: ")))
                continue
            folder.scenario_of(case.number).write_text(text, "utf-8")
            yield case.number, text

    observer.cases(done, total)
    for number, outcome in pool.fly(flyable(), folder.scratch.absolute()):
        record(number, outcome)


def _gather(plan: Plan, cases: list[Case], folder: CampaignFolder) -> dict[str, Any]:
    rows, points, all_values = {}, [], plan.points
    for index, values in enumerate(all_values):
        own, completed = cases[index :: len(all_values)], []
        for case in own:
            outcome = folder.read_outcome(case.number) or failure("its results have gone from the folder")
            kept = {key: value for key, value in outcome.items() if key not in ("format", "time_s", "histories")}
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
