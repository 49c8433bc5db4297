"""What users stored with a release opens whole in every later one. Never make these files again."""

import json
import shutil

import pytest

import groundsim
from tests.checking import failures, finding, navloop
from tests.support import ROOT, kinds

RELEASED = ROOT / "tests/formats/released"
"""Written by commit e003bca from stored.toml: a run in lockstep, and one campaign, both finished and killed."""
CAMPAIGN = {
    "sweeps": ["sensors.camera.sigma_arcsec=5,10"],
    "dispersions": ["sensors.crosslink.code_sigma_m=uniform(1,2)"],
    "workers": 1,
}


def copy_of(name, tmp_path):
    return shutil.copytree(RELEASED / name, tmp_path / name)


def repeat(folder, runs=2, **options):
    return groundsim.campaign(RELEASED / "stored.toml", out=folder, runs=runs, **CAMPAIGN, **options)


def errors_m(results):
    return [case["navigators"]["nav-a"]["spacecraft"]["a"]["position_rms_m"] for case in results["cases"]]


def released_results():
    return json.loads((RELEASED / "finished/campaign.json").read_text())


def test_a_run_stopped_in_format_1_opens_replays_and_resumes(tmp_path):
    folder = shutil.copytree(ROOT / "tests/formats/1", tmp_path / "run")
    stored = groundsim.load(folder)
    orbit = stored.navigators["nav-a"].spacecraft["a"].orbit
    assert (stored.summary["status"], len(orbit)) == ("interrupted", 8)
    replayed = groundsim.replay(folder, out=tmp_path / "replay")
    assert replayed.navigators["nav-a"].spacecraft["a"].orbit == pytest.approx(orbit, abs=1e-3)

    resumed = groundsim.resume(folder)
    fresh = groundsim.run(folder / "scenario.toml", out=tmp_path / "fresh")
    assert ("warm_start", "latest.ckpt") in kinds(resumed)
    for name in ("nav-a", "nav-b"):
        ends = [run.navigators[name].spacecraft["b"].orbit[-1] for run in (resumed, fresh)]
        assert ends[0] == pytest.approx(ends[1], abs=1e-3)


def test_a_released_run_in_lockstep_opens_reports_replays_and_is_checked(tmp_path):
    stored = groundsim.load(folder := copy_of("run", tmp_path))
    orbit = stored.navigators["nav-a"].spacecraft["a"].orbit
    assert (stored.summary["status"], stored.summary["mode"], len(orbit)) == ("completed", "lockstep", 11)
    assert "Not converged" in groundsim.report(folder).read_text()
    replayed = groundsim.replay(folder, out=tmp_path / "replay")
    assert replayed.navigators["nav-a"].spacecraft["a"].orbit == pytest.approx(orbit, abs=1e-3)
    assert (list(failures(stored.verdict)), navloop("check", folder).exit_code) == (["convergence"], 3)
    assert navloop("check", folder, '--set=requirements.waive=["convergence"]').exit_code == 0
    assert (folder / "summary.json").read_bytes() == (RELEASED / "run/summary.json").read_bytes()


def test_a_released_campaign_is_reported_and_checked_and_its_cases_run(tmp_path):
    folder, worst_m = copy_of("finished", tmp_path), max(errors_m(released_results()))
    assert [navloop(command, folder).exit_code for command in ("report", "check")] == [0, 0]
    assert "Position error against sensors.camera.sigma_arcsec" in (folder / "report.html").read_text()
    assert finding(groundsim.check(folder), "estimates")["passed"] is None
    for limit, expected in ((0.99 * worst_m, ["max_position_error_m"]), (2 * worst_m, [])):
        verdict = groundsim.check(folder, overrides={"requirements.max_position_error_m": limit})
        assert list(failures(verdict)) == expected
    assert (folder / "campaign.json").read_bytes() == (RELEASED / "finished/campaign.json").read_bytes()
    score = groundsim.run(folder / "cases/3.toml", out=tmp_path / "case").summary["navigators"]["nav-a"]
    assert score["spacecraft"]["a"]["position_rms_m"] == pytest.approx(errors_m(released_results())[3], abs=1e-3)


@pytest.mark.slow
def test_a_released_campaign_that_was_killed_resumes_to_the_same_figures(tmp_path):
    folder = copy_of("killed", tmp_path)
    refusal = navloop("check", folder)
    assert (refusal.exit_code, "has not finished" in refusal.stderr) == (2, True)
    with pytest.raises(groundsim.InputError, match="other settings"):
        repeat(folder, seed=2)
    results = repeat(folder)
    assert errors_m(results) == pytest.approx(errors_m(released_results()), abs=1e-3)
    assert ["verdict" in case for case in results["cases"]] == [False, False, True, True]
    assert (failures(results["verdict"]), (folder / "scratch").exists()) == ({}, False)


@pytest.mark.slow
def test_a_released_campaign_grows_and_takes_the_requirements_that_its_scenario_has_gained(tmp_path):
    folder, required = copy_of("finished", tmp_path), {"requirements.max_position_error_m": 1e-3}
    results = repeat(folder, runs=3, overrides=required)
    assert (errors_m(results)[:4], results["completed"]) == (errors_m(released_results()), 6)
    assert "It holds in 0 of 6 cases" in failures(results["verdict"])["max_position_error_m"]
    assert repeat(folder, runs=3, overrides=required) == results
    with pytest.raises(groundsim.InputError, match="other settings"):
        repeat(folder, runs=3)
