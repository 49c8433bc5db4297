"""Campaigns: the same results wherever and however they are flown."""

import csv
import json
import multiprocessing
import shutil
import signal

import numpy as np
import psutil
import pytest
from scipy import stats

import groundsim
from groundsim import children
from groundsim.display.report.campaign import campaign_report
from groundsim.runtime.observer import Observer
from groundsim.studies.campaign import driver
from groundsim.studies.campaign.ensemble import chi_square_test, consistency
from groundsim.studies.campaign.local_worker import head_start
from groundsim.studies.campaign.plan import make_plan
from groundsim.studies.campaign.store import CampaignFolder
from tests.checking import navloop
from tests.samples import TWO_BODY, tdm_segment, tdm_text, write_pair
from tests.support import NAVLOOP, ONLY_CROSSLINK, is_gone, pair, running, wait_for

SMALL = pair(ONLY_CROSSLINK | {"duration": "10m"})
SWEEP, DISPERSION = "truth.degree=24,5000", "sensors.crosslink.code_sigma_m=loguniform(0.5,5)"


def fly_campaign(folder, **options):
    settings = {"runs": 5, "sweeps": [SWEEP], "dispersions": [DISPERSION], "overrides": SMALL} | options
    return groundsim.campaign("lunar-pair", out=folder, **settings)


def stored(folder):
    return [(folder / name).read_bytes() for name in ("campaign.json", "cases.csv")]


def spawned():
    return {
        child for child in psutil.Process().children() if not is_gone(child) and "spawn_main" in str(child.cmdline())
    }


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    return folder, fly_campaign(folder, workers=2)


@pytest.mark.slow
def test_a_failed_case_is_recorded_and_the_rest_go_on(local):
    folder, results = local
    with (folder / "cases.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [(row["seed"], row["status"]) for row in rows] == [
        (str(seed), status) for seed in range(1, 6) for status in ("completed", "failed")
    ]
    assert rows[1]["error"].startswith("truth.degree: 5000 is above")
    errors_m = [float(row["nav-a.a.position_rms_m"]) for row in rows[::2]]
    figures = results["points"][0]["navigators"]["nav-a"]["spacecraft"]["a"]["position_rms_m"]
    assert (figures["p50"], figures["max"], len(set(errors_m))) == (np.median(errors_m), max(errors_m), 5)


def test_any_case_can_be_repeated_alone_and_the_test_is_of_their_last_frames(local, tmp_path):
    folder, results = local
    cases = results["cases"][::2]
    runs = [groundsim.run(folder / f"cases/{case['case']}.toml", out=tmp_path / str(case["case"])) for case in cases]
    assert [run.summary["digest"] for run in runs] == [case["digest"] for case in cases]
    assert runs[2].scenario.sensors["crosslink"].code_sigma_m == cases[2]["values"]["sensors.crosslink.code_sigma_m"]
    test = results["points"][0]["navigators"]["nav-a"]["spacecraft"]["b"]["chi_square"]
    assert test["mean_nees"] == pytest.approx(np.mean([r.navigators["nav-a"].spacecraft["b"].nees[-1] for r in runs]))


def test_the_chi_square_test_has_the_textbook_bounds_and_can_fail():
    test = chi_square_test([6.0] * 50)
    assert (test["low"], test["high"]) == pytest.approx(np.array(stats.chi2.interval(0.95, 300)) / 50)
    assert [chi_square_test([nees] * 50)["holds"] for nees in (4.0, 6.0, 8.0)] == [False, True, False]


@pytest.mark.parametrize(
    ("means", "holds"),
    [([6.0] * 10, True), ([6.0] * 9 + [7.1], True), ([6.0] * 9 + [60.0], False), ([7.1] * 10, False), ([7.1], False)],
)
def test_chance_excuses_a_few_near_misses_and_no_others(means, holds):
    orbits = {k: {"chi_square": chi_square_test([mean] * 50)} for k, mean in enumerate(means)}
    orbits = {k: orbit | {"history": {"chi_square": [orbit["chi_square"]]}} for k, orbit in orbits.items()}
    assert consistency([{"navigators": {"nav": {"spacecraft": orbits}}}]).holds is holds


@pytest.mark.slow
def test_a_campaign_without_truth_is_reported_and_is_not_resumed_on_a_changed_file(tmp_path):
    data, overrides = write_pair(tmp_path / "data"), TWO_BODY | {"truth.known": False, "sensors.camera.enabled": False}
    options = {"out": tmp_path / "out", "data": data, "overrides": overrides, "sweeps": ["step=10s,20s"], "workers": 1}
    assert groundsim.campaign("recorded-pair", **options)["completed"] == 2
    assert "only the residuals are judged" in campaign_report(tmp_path / "out").read_text()
    (data / "range.tdm").write_text(tdm_text(tdm_segment(value=lambda time_s: 200.0)))
    with pytest.raises(groundsim.InputError, match="other files"):
        groundsim.campaign("recorded-pair", runs=2, **options)


@pytest.mark.slow
def test_a_dask_cluster_of_two_workers_gives_the_same_files(local, tmp_path):
    from distributed import Client, LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=2, local_directory=tmp_path, **loopback) as cluster:
        fly_campaign(tmp_path / "out", scheduler=cluster.scheduler_address)
        with Client(cluster) as client:
            flown = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert (len(flown), sum(flown.values())) == (2, 11)  # the cases, and one check before them
    assert stored(tmp_path / "out") == stored(local[0])


@pytest.mark.slow
def test_a_kill_and_a_resume_give_the_same_files_and_leave_no_worker(local, tmp_path):
    settings = [f"--set={key}={json.dumps(value)}" for key, value in SMALL.items()]
    options = ["--runs=5", f"--sweep={SWEEP}", f"--disperse={DISPERSION}", "--workers=1", f"--out={tmp_path}"]
    first = tmp_path / "cases/0.json"
    with running([*NAVLOOP, "campaign", "lunar-pair", *options, *settings]) as process:
        wait_for(first.exists)
        process.send_signal(signal.SIGSTOP)
        workers = psutil.Process(process.pid).children()
        with pytest.raises(groundsim.InputError, match="has not finished"):
            CampaignFolder(tmp_path).read_results()
    wait_for(lambda: all(map(is_gone, workers)))
    written_ns = first.stat().st_mtime_ns
    (tmp_path / "cases/8.json").write_text('{"format": 1, "sta')
    fly_campaign(tmp_path, workers=1)
    assert stored(tmp_path) == stored(local[0])
    assert (first.stat().st_mtime_ns, (tmp_path / "scratch").exists()) == (written_ns, False)


@pytest.mark.slow
def test_a_worker_that_dies_costs_one_case(tmp_path):
    class Killer(Observer):
        def cases(self, done, total):
            if done == 1:
                for child in spawned() - before:
                    child.kill()

    before = spawned()
    results = fly_campaign(tmp_path, runs=3, sweeps=(), workers=1, observer=Killer(), duration="30m")
    assert [case["error"] for case in results["cases"]] == [None, "its worker died", None]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sweeps": ["truth.degre=2,4"]}, "did you mean 'degree'"),
        ({"sweeps": ["truth.degree"]}, "dotted.key=a,b,c"),
        ({"sweeps": ["truth.degree=2,,4"]}, "single commas"),
        ({"sweeps": ["step=10s,soon"]}, "'soon' is not a duration"),
        ({"sweeps": ["mode=inline,realtime"]}, "always run inline"),
        ({"sweeps": [SWEEP, SWEEP]}, "twice"),
        ({"dispersions": ["step=norml(1,2)"]}, "did you mean 'normal'"),
        ({"dispersions": ["step=uniform(2,1)"]}, "low < high"),
        ({"dispersions": ["step=normal(1,nan)"]}, "two numbers"),
        ({"dispersions": ["truth.order=integers(1,2.5)"]}, "whole numbers"),
        ({"runs": 0}, "at least 1"),
        ({"runs": 10**9}, "the limit"),
        ({"workers": 0}, "--workers"),
        ({"scheduler": "pigeon://127.0.0.1:1"}, "no Dask scheduler"),
    ],
)
def test_bad_options_are_named_before_anything_is_written(options, words, tmp_path):
    with pytest.raises(groundsim.InputError, match=words):
        fly_campaign(tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_folder_takes_only_its_own_campaign_and_no_fewer_runs(local, tmp_path):
    folder = shutil.copytree(local[0], tmp_path / "copy")
    for place, options, words in (
        (folder, {"seed": 7}, "other settings"),
        (folder, {"sweeps": ["truth.degree=24"]}, "other sweeps"),
        (folder, {"runs": 2}, "can only grow"),
        (folder / "cases", {}, "in use"),
    ):
        with pytest.raises(groundsim.InputError, match=words):
            fly_campaign(place, **options)
    assert stored(folder) == stored(local[0])


def test_sweeps_make_a_grid_and_more_runs_only_add_cases():
    sweeps = ['navigators.nav-a.spacecraft=["a"],["a","b"]', 'description="x,y", z']
    plans = [make_plan("lunar-pair", n, sweeps, ["passes.*.start=uniform(1h, 2h)"], (), None) for n in (2, 3)]
    assert plans[0].sweeps == {"navigators.nav-a.spacecraft": [["a"], ["a", "b"]], "description": ["x,y", "z"]}
    fewer, more = (plan.cases() for plan in plans)
    starts_s = [case.values["passes.*.start"] for case in more]
    assert (more[:8], len(more), len(set(starts_s))) == (fewer, 12, 3)
    assert all(3600 <= start_s <= 7200 for start_s in starts_s)


@pytest.mark.parametrize(
    ("law", "oracle"),
    [
        ("normal(5,2)", stats.norm(5, 2)),
        ("uniform(1,9)", stats.uniform(1, 8)),
        ("loguniform(1,99)", stats.loguniform(1, 99)),
    ],
)
def test_draws_follow_their_law(law, oracle):
    plan = make_plan(
        "lunar-pair", 500, (), {"spacecraft.a.node_deg": law, "navigators.*.degree": "integers(3,5)"}, (), None
    )
    draws, degrees = zip(*(case.values.values() for case in plan.cases()), strict=True)
    assert stats.kstest(draws, oracle.cdf).pvalue > 0.01
    assert (set(degrees), f"degree = {degrees[0]}\n" in plan.text_of(plan.cases()[0])) == ({3, 4, 5}, True)


@pytest.mark.slow
def test_a_worker_that_was_started_early_flies_the_cases_and_no_other_starts(tmp_path):
    class Watcher(Observer):
        def cases(self, done, total):
            seen.update(spawned() - before)

    before, seen = spawned(), set()
    with head_start():
        early = wait_for(lambda: spawned() - before)
        results = fly_campaign(tmp_path, runs=2, sweeps=(), workers=1, observer=Watcher())
    assert (results["completed"], seen) == (2, early)


def test_a_worker_that_was_started_early_ends_if_the_campaign_is_refused(tmp_path):
    before = spawned()
    with head_start():
        (early,) = wait_for(lambda: spawned() - before)
        with pytest.raises(groundsim.InputError, match="--runs"):
            fly_campaign(tmp_path, runs=0)
    assert is_gone(early)


@pytest.mark.parametrize(
    ("cores", "options", "early"), [(2, [], 1), (1, [], 0), (2, ["--scheduler", "tcp://127.0.0.1:1"], 0)]
)
def test_the_command_starts_a_worker_early_if_it_will_use_one_and_has_a_core_for_it(
    tmp_path, monkeypatch, cores, options, early
):
    def count_workers(*_, **__):
        counts.append(len(set(multiprocessing.active_children()) - before))
        raise groundsim.InputError("counted")

    before, counts = set(multiprocessing.active_children()), []
    monkeypatch.setattr(children, "usable_cores", lambda: cores)
    monkeypatch.setattr(driver, "campaign", count_workers)
    navloop("campaign", "lunar-pair", "--out", tmp_path, *options)
    assert counts == [early]
