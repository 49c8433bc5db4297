"""Runs that have gone wrong, each of which must fail the finding that says how."""

import shutil

import pytest

import groundsim
from groundsim.scenario.advice import warnings_of
from groundsim.scenario.loading import load_scenario
from tests.checking import CASES, HEALTHY, STANDARD, failures, finding, navloop, run_pair, summary_in
from tests.support import ONLY_CROSSLINK, ROOT, fault, fly, pair

COARSE = ["--set=truth.degree=24", "--set=navigators.*.degree=24"]


def run_case(name, folder, *arguments):
    return navloop("run", CASES / f"{name}.toml", "--mode=inline", f"--out={folder}", "--no-report", *arguments)


def test_a_healthy_run_passes_in_the_summary_and_in_the_terminal(tmp_path):
    result = run_pair(tmp_path, HEALTHY, "--mode=inline", "--check")
    verdict = summary_in(tmp_path)["verdict"]
    assert (result.exit_code, verdict["passed"], result.stderr) == (0, True, "")
    assert [(f["name"], f["passed"]) for f in verdict["findings"]] == [(n, n != "deadlines" or None) for n in STANDARD]
    assert all(words in result.stdout for words in ("around the Moon", "Verdict: passed"))
    assert all(entry["reason"] in result.stdout for entry in verdict["findings"])


def test_a_camera_that_is_isolated_for_good_fails_only_under_check(tmp_path):
    noisy = [*COARSE, "--duration=1h", "--set=sensors.camera.sigma_arcsec=50"]
    plain = run_case("camera-lost", tmp_path / "plain", *noisy)
    checked = run_case("camera-lost", tmp_path / "checked", *noisy, "--check")
    assert (plain.exit_code, checked.exit_code, "Verdict: failed" in plain.stdout) == (0, 3, True)
    assert "camera was isolated by nav-a" in failures(summary_in(tmp_path / "plain")["verdict"])["sensors"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (fault("off", "camera", "30m"), "camera was silent from 1,790 s"),
        (fault("kill", "camera", "30m", length="1h"), "camera was silent"),
        (fault("stuck", "gradiometer", "30m"), "gradiometer was isolated by nav-a"),
        (fault("bias_step", "crosslink", "30m", sigmas=50), "(code: isolated)"),
        (fault("corrupt", "crosslink", "30m", share=1.0), "crosslink was not heard by nav-a"),
        ({"links.radio": {"source": "camera", "outages": [["20m", "1h"]]}}, "camera was not heard by nav-a"),
        ({"links.radio": {"source": "camera", "delay": "10m"}, "navigators.*.rewind_frames": 0}, "too_late"),
    ],
)
def test_a_sensor_that_is_lost_to_the_end_fails(changes, words, tmp_path):
    assert words in failures(fly(tmp_path, HEALTHY | changes).verdict)["sensors"]


@pytest.mark.parametrize(
    "changes",
    [
        fault("off", "camera", "10m", length="5m") | fault("kill", "nav-a", "20m", length="5m"),
        fault("bias_step", "crosslink", "10m", length="5m", sigmas=50),
        {"links.radio": {"loss": 0.5, "delay": "3m"}},
    ],
)
def test_faults_that_end_and_links_that_are_only_poor_pass(changes, tmp_path):
    assert failures(fly(tmp_path, HEALTHY | changes).verdict) == {}


def test_a_navigator_that_is_killed_for_good_fails(tmp_path):
    failed = failures(fly(tmp_path, HEALTHY | fault("kill", "nav-a", "37m", length="1h")).verdict)
    assert failed == {"estimates": "The estimates of nav-a are missing from 2,220 s to the end, by kill-nav-a."}


def test_a_navigator_with_no_usable_source_is_warned_of_and_fails(tmp_path):
    result = run_case("no-source", tmp_path, "--duration=1h", "--check")
    assert "warning: navigator 'n' has no source that it can use" in result.stderr
    assert "'x' involves spacecraft 'b'" in result.stderr
    assert (result.exit_code, "no usable source" in failures(summary_in(tmp_path)["verdict"])["sensors"]) == (3, True)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"navigators.nav-a.sources": []}, "'crosslink' is not among the navigator's 'sources'"),
        (fault("off", "crosslink", "0s"), "'crosslink' is off throughout"),
        ({"links.radio.loss": 1.0}, "'crosslink' has a link that loses every message"),
        ({"links.radio.delay": "1h"}, "'crosslink' has a link whose delay outlasts the run"),
        ({"links.radio.delay": "1m", "navigators.*.rewind_frames": 0}, "'rewind_frames'"),
    ],
)
def test_the_warning_says_why_each_source_cannot_be_used(changes, words, tmp_path):
    assert warnings_of(load_scenario("lunar-pair", pair(ONLY_CROSSLINK))) == []
    late = "is not among" if "navigators.nav-a.sources" in changes else "takes no sample before the run ends"
    with pytest.warns(RuntimeWarning, match=f"no source.*{words}.*'goldstone' {late}"):
        run = fly(tmp_path, ONLY_CROSSLINK | changes)
    assert "sensors" in failures(run.verdict)


@pytest.mark.parametrize("step", ["1s", "10s", "60s"])
@pytest.mark.parametrize("drag_m2pkg", [0.05, 5])
def test_a_reentry_ends_the_run_at_any_step_and_drag(step, drag_m2pkg, tmp_path):
    settings = f"--set=truth.integrator_step={step}", f"--set=spacecraft.a.drag_m2pkg={drag_m2pkg}"
    result = run_case("reentry", tmp_path, *settings)
    assert (result.exit_code, "spacecraft 'a' hit the surface of the Earth" in result.stderr) == (1, True)
    assert abs(groundsim.load(tmp_path).truth.orbits["a"][:, 3:]).max() < 8e3


def test_a_run_that_failed_exits_with_1_under_check_too(tmp_path):
    assert [run_case("reentry", tmp_path, "--check").exit_code, navloop("check", tmp_path).exit_code] == [1, 1]
    assert "hit the surface" in failures(summary_in(tmp_path)["verdict"])["completion"]


def test_a_stopped_run_passes_only_once_it_is_resumed_and_so_does_its_replay(tmp_path):
    assert run_pair(folder := tmp_path / "run", HEALTHY, "--mode=inline", "--stop-after=39m", "--check").exit_code == 3
    assert list(failures(summary_in(folder)["verdict"])) == ["completion"]
    assert navloop("replay", folder, f"--out={tmp_path}/early", "--no-report", "--check").exit_code == 3
    assert navloop("resume", folder, "--stop-after=2370s", "--no-report", "--check").exit_code == 3
    assert navloop("resume", folder, "--no-report", "--check").exit_code == 0
    assert navloop("replay", folder, f"--out={tmp_path}/whole", "--no-report", "--check").exit_code == 0


@pytest.mark.parametrize("harm", ["flip", "cut"])
def test_a_log_that_is_damaged_after_the_run_fails(harm, short_run, tmp_path):
    folder = shutil.copytree(short_run.folder, tmp_path / "run")
    assert navloop("check", folder).exit_code == 0
    data = bytearray((folder / "log.mcap").read_bytes())
    data[len(data) // 2] ^= 4
    (folder / "log.mcap").write_bytes(data if harm == "flip" else data[: len(data) // 2])
    assert (navloop("check", folder).exit_code, list(failures(groundsim.load(folder).verdict))) == (3, ["log"])


def test_a_run_that_was_killed_has_failed(short_run, tmp_path):
    folder = shutil.copytree(short_run.folder, tmp_path / "run")
    (folder / "summary.json").unlink()
    (folder / "log.mcap").write_bytes(short_run.log.read_bytes()[: short_run.log.stat().st_size * 3 // 4])
    result = navloop("check", folder)
    assert (result.exit_code, "the log ends abruptly" in result.stdout) == (1, True)


def test_a_run_of_the_first_release_gets_a_verdict_and_is_left_as_it_is(tmp_path):
    folder = shutil.copytree(ROOT / "tests/formats/1", tmp_path / "run")
    stored = (folder / "summary.json").read_bytes()
    verdict = groundsim.check(folder, overrides={"requirements.max_position_error_m": 1e4})
    assert ("completion" in failures(verdict), navloop("check", folder).exit_code) == (True, 3)
    assert [finding(verdict, name)["passed"] for name in ("sensors", "consistency")] == [True, True]
    assert "nav-b has no scored estimate" in failures(verdict)["max_position_error_m"]  # it was down at the stop
    assert (folder / "summary.json").read_bytes() == stored
