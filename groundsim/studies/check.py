"""The verdict of a finished run or campaign, under its own requirements or under others."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from groundsim.environment.bodies import title_of
from groundsim.errors import InputError
from groundsim.formats.junit import write_junit
from groundsim.records.results import Run, load_finished
from groundsim.scenario.loading import Overrides, changed_requirements, override_pairs
from groundsim.studies.campaign.store import CampaignFolder
from groundsim.studies.campaign.verdict import campaign_verdict


class Checked(NamedTuple):
    verdict: dict[str, Any]
    title: str
    """The scenario's name."""
    facts: str
    has_failed: bool
    """The run could not finish, or no case of the campaign could."""


def check(run: Run | str | Path, *, overrides: Overrides = (), junit: str | Path | None = None) -> dict[str, Any]:
    """Return the verdict of a run or of a campaign's folder: `passed`, and `findings` with a reason for each.

    `overrides` change `requirements.*` for this check alone. With `junit`, the verdict is also written to that file.
    """
    return examine(run, overrides, junit).verdict


def examine(run: Run | str | Path, overrides: Overrides, junit: str | Path | None) -> Checked:
    overrides = override_pairs(overrides)
    if not isinstance(run, Run) and CampaignFolder(run).outline.is_file():
        checked = _examine_campaign(CampaignFolder(run), overrides)
    else:
        checked = _examine_run(run if isinstance(run, Run) else load_finished(run), overrides)
    if junit is not None:
        write_junit(Path(junit), checked.title, checked.verdict)
    return checked


def _examine_run(run: Run, overrides: Overrides) -> Checked:
    flown = run.scenario.requirements
    verdict = run.verdict_under(changed_requirements(flown.to_data() if flown else {}, overrides))
    status = run.summary["status"]
    facts = f"{status}, seed {run.scenario.seed}, around {title_of(run.scenario.body)}"
    return Checked(verdict, run.scenario.name, facts, status == "failed")


def _examine_campaign(folder: CampaignFolder, overrides: Overrides) -> Checked:
    results = folder.read_results()
    try:
        if folder.planned_runs() != results["runs"]:  # it was being given more runs, and was stopped
            raise InputError(f"{folder.path}: this campaign has not finished; repeat its command to resume it")
        verdict = campaign_verdict(results, folder, partial(changed_requirements, overrides=overrides))
        facts = f"{results['completed']:,} cases completed, {results['failed']:,} failed"
        return Checked(verdict, str(results["scenario"]), facts, not results["completed"])
    except InputError:
        raise
    except (LookupError, TypeError, AttributeError, ValueError) as error:
        mend = "repeat the campaign's command to mend it"
        raise InputError(f"{folder.results}: it is damaged ({error!r}); {mend}") from None
