"""`navloop check` and `navloop campaign --check`, with JSON and JUnit XML."""

import json
import shutil
from xml.etree import ElementTree

import pytest

import groundsim
from groundsim.formats.junit import junit_xml
from groundsim.studies.campaign.store import CampaignFolder
from groundsim.studies.campaign.verdict import campaign_verdict
from tests.checking import HEALTHY, STANDARD, failures, finding, navloop, run_pair, strict_json
from tests.support import pair

MARKUP = '<b>&"é" [red] ]]>'
RUNS = 4


def campaign_command(folder, changes, *arguments):
    settings = [f"--set={key}={json.dumps(value)}" for key, value in pair(changes).items()]
    return navloop("campaign", "lunar-pair", f"--out={folder}", "--workers=1", *settings, *arguments)


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    folder = tmp_path_factory.mktemp("campaign")
    result = campaign_command(folder, HEALTHY | {"name": MARKUP}, f"--runs={RUNS}", "--check")
    assert (result.exit_code, "Verdict: passed" in result.stdout) == (0, True), result.output
    return folder


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    assert run_pair(folder, HEALTHY | {"name": MARKUP}, "--mode=inline").exit_code == 0
    return folder


@pytest.mark.parametrize("kind", ["run", "campaign"])
@pytest.mark.parametrize(("limit", "code"), [(1e4, 0), (1e-3, 3)])
def test_json_and_junit_hold_the_same_findings(kind, limit, code, request, tmp_path):
    folder, path = request.getfixturevalue(kind), tmp_path / "new/junit.xml"
    result = navloop("check", folder, "--json", f"--junit={path}", f"--set=requirements.max_position_error_m={limit}")
    verdict = strict_json(result.stdout)
    assert (result.exit_code, list(failures(verdict))) == (code, ["max_position_error_m"] * bool(code))
    [suite] = ElementTree.parse(path).getroot()
    counts = [suite.get(key) for key in ("name", "tests", "failures", "skipped")]
    assert counts == [MARKUP, "6", str(int(bool(code))), "1"]
    assert [case.get("name") for case in suite] == [*STANDARD, "max_position_error_m"]
    for case, entry in zip(suite, verdict["findings"], strict=True):
        [child] = case
        assert child.tag == {True: "system-out", False: "failure", None: "skipped"}[entry["passed"]]
        assert entry["reason"] in child.text


@pytest.mark.parametrize(("kind", "name"), [("run", "summary.json"), ("campaign", "campaign.json")])
def test_a_plain_check_gives_the_stored_verdict_and_prints_a_name_as_it_is(kind, name, request):
    folder = request.getfixturevalue(kind)
    assert strict_json(navloop("check", folder, "--json").stdout) == strict_json((folder / name).read_text())["verdict"]
    assert navloop("check", folder).stdout.startswith(f"{MARKUP}: ")


def test_junit_is_well_formed_whatever_a_node_says():
    entry = {"name": "sensors", "passed": False, "headline": "Lost", "reason": f"{MARKUP}\x00\x1b\udc80"}
    failure = ElementTree.fromstring(junit_xml("title", {"findings": [entry]})).find(".//failure")
    assert failure.text == failure.get("message") == f"Lost. {MARKUP}???"


def test_junit_replaces_only_a_junit_file(run, tmp_path):
    assert [navloop("check", run, f"--junit={tmp_path}/junit.xml").exit_code for _ in range(2)] == [0, 0]
    (notes := tmp_path / "notes.txt").write_text("mine")
    for path, words in ((notes, "is not a JUnit file"), (tmp_path, "cannot write it")):
        result = navloop("check", run, f"--junit={path}")
        assert (result.exit_code, words in result.stderr) == (2, True)
    assert notes.read_text() == "mine"


def test_a_check_refuses_other_keys_and_other_folders(run, tmp_path):
    result = navloop("check", run, "--set=seed=2")
    assert (result.exit_code, "only requirements.KEY" in result.stderr) == (2, True)
    assert navloop("check", tmp_path).exit_code == 2


@pytest.mark.slow
def test_a_failing_campaign_exits_with_3_only_under_check_and_is_warned_of_once(tmp_path):
    changes, options = {"navigators.nav-a.sources": [], "duration": "1m"}, ["--runs=2", "--sweep=step=10s,20s"]
    plain = campaign_command(tmp_path, changes, *options)
    assert (plain.exit_code, plain.stderr.count("has no source that it can use")) == (0, 1)
    assert plain.stderr.index("has no source") < plain.stderr.index("1 of 4 cases done")
    assert campaign_command(tmp_path, changes, *options, "--check").exit_code == 3
    assert "no usable source" in failures(groundsim.check(tmp_path))["sensors"]


def verdict_with(campaign, change):
    results = CampaignFolder(campaign).read_results()
    change(results["cases"])
    return campaign_verdict(results, CampaignFolder(campaign))


def test_a_case_that_did_not_finish_fails_the_campaign(campaign):
    verdict = verdict_with(campaign, lambda cases: cases[2].update(status="failed", error="its worker died"))
    assert failures(verdict) == {"completion": "Case 2 did not finish. The first: its worker died."}


@pytest.mark.parametrize(
    ("nees", "words"),
    [
        ([6, 6, 6, 16], None),
        ([6, 6, 6, 60], "Case 3 had a NEES above"),
        ([6, 16, 16, 16], "does not explain so many"),
        ([14, 14, 14, 14], "the mean NEES of a by nav-a is 14"),
    ],
)
def test_chance_excuses_one_near_miss_of_consistency_and_no_more(nees, words, campaign):
    def change(cases):
        for case, value in zip(cases, nees, strict=True):
            case["navigators"]["nav-a"]["spacecraft"]["a"]["nees"] = value
            finding(case["verdict"], "consistency")["passed"] = value < 14.4

    entry = finding(verdict_with(campaign, change), "consistency")
    assert (entry["passed"], (words or "Chance explains that") in entry["reason"]) == (not words, True)


@pytest.mark.parametrize(("share", "passed"), [(0.75, True), (0.8, False)])
def test_a_share_of_the_cases_may_be_enough(share, passed, campaign):
    cases = CampaignFolder(campaign).read_results()["cases"]
    limit = sorted(case["measures"]["max_position_error_m"][0] for case in cases)[-2]
    required = {"requirements": {"max_position_error_m": limit, "min_pass_share": share}}
    entry = finding(groundsim.check(campaign, overrides=required), "max_position_error_m")
    assert (entry["passed"], "It holds in 3 of 4 cases" in entry["reason"]) == (passed, True)


def test_a_campaign_with_damaged_results_is_refused(campaign, tmp_path):
    folder = shutil.copytree(campaign, tmp_path / "copy")
    (folder / "campaign.json").write_text(f'{{"format": 1, "runs": {RUNS}, "cases": [5]}}')
    result = navloop("check", folder)
    assert (result.exit_code, "it is damaged" in result.stderr) == (2, True)
