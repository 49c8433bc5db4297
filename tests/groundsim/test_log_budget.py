"""The log's size: its bound, the warning of a small disk, the rounding of sigmas, and damage."""

import resource
import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import eigh

import groundsim
from fsw.estimation.rounding import round_covariance
from groundsim.formats.log import DamageWarning, LogWriter, read_log
from groundsim.runtime.log_budget import estimate_log
from groundsim.simulation.simulation import Simulation
from groundsim.truth.world import World
from tests.support import command, fly

LONG = {"truth.degree": 2, "navigators.*.degree": 2, "duration": "3h", "navigators.*.rewind_frames": 0}


def test_a_run_stops_in_order_below_its_limit_and_goes_on_under_a_higher_one(tmp_path):
    whole = fly(tmp_path / "whole", LONG)
    with (
        pytest.warns(RuntimeWarning, match="log.max_size_mb will stop the run after about"),
        pytest.raises(groundsim.RunError, match=r"near its limit of 1 MB.*navloop resume .* --set log.max_size_mb"),
    ):
        fly(folder := tmp_path / "bounded", LONG | {"log.max_size_mb": 1})
    stopped = groundsim.load(folder)
    assert (stopped.summary["status"], 0.5e6 < stopped.log.stat().st_size <= 1e6) == ("interrupted", True)
    with pytest.raises(groundsim.InputError, match=r"the log holds .* already"):
        groundsim.resume(folder)
    assert groundsim.resume(folder, overrides={"log.max_size_mb": 9}).summary["digest"] == whole.summary["digest"]


def test_the_limit_holds_even_if_the_stop_comes_too_late(tmp_path, monkeypatch):
    monkeypatch.setattr("groundsim.runtime.log_budget.LogBudget.must_stop", lambda self, log: False)
    with pytest.warns(RuntimeWarning), pytest.raises(groundsim.RunError, match=r"would grow past log\.max_size_mb"):
        fly(tmp_path, LONG | {"log.max_size_mb": 1})
    assert (tmp_path / "log.mcap").stat().st_size <= 1e6


def test_a_limit_with_no_room_is_refused_before_the_start(tmp_path):
    with pytest.raises(groundsim.InputError, match=r"log\.max_size_mb: this leaves no room"):
        fly(tmp_path / "run", {"log.max_size_mb": 0.01})
    assert not (tmp_path / "run").exists()


def test_a_disk_that_is_too_small_is_warned_of(tmp_path, monkeypatch, short_run):
    size = estimate_log(Simulation(World(short_run.scenario)))
    assert size.opening_bytes + 241 * size.frame_bytes == pytest.approx(short_run.log.stat().st_size, rel=0.25)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=50_000))
    with pytest.warns(RuntimeWarning, match=r"the log will take about .* has 0.05 MB free, enough for about"):
        fly(tmp_path)


@pytest.mark.slow
def test_a_full_disk_ends_the_run_with_a_readable_folder(tmp_path):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2_000_000, 2_000_000))

    arguments = command(tmp_path, LONG | {"duration": "9d"}, "--mode=inline")
    ended = subprocess.run(arguments, preexec_fn=small_disk, capture_output=True, text=True, timeout=120)
    assert (ended.returncode, "cannot write" in ended.stderr, "Traceback" in ended.stderr) == (1, True, False)
    assert len(groundsim.load(tmp_path).navigators["nav-a"].frame) > 500


def test_rounding_changes_no_state_and_only_the_ninth_digit_of_a_sigma(tmp_path):
    runs = fly(tmp_path / "rounded"), fly(tmp_path / "exact", {"log.full_precision": True})
    rounded, exact = (run.navigators["nav-a"].spacecraft["a"] for run in runs)
    assert np.array_equal(rounded.orbit, exact.orbit)
    assert 0.0 < np.abs(rounded.covariance[1:] / exact.covariance[1:] - 1.0).max() < 2e-9
    assert runs[0].log.stat().st_size < 0.9 * runs[1].log.stat().st_size


@pytest.mark.parametrize("smallest", [1e-3, 1e-8, 1e-11, 1e-14])
def test_rounding_keeps_the_variance_in_every_direction(smallest):
    axes = np.linalg.qr(np.random.default_rng(1).normal(size=(6, 6)))[0]
    exact = axes @ np.diag(np.geomspace(smallest, 1.0, 6)) @ axes.T
    round_covariance(rounded := (exact := (exact + exact.T) / 2).copy(), np.zeros((6, 6)))
    assert np.abs(eigh(rounded - exact, exact, eigvals_only=True)).max() <= 1e-3


def test_every_reader_of_a_damaged_log_says_so(short_run, tmp_path):
    folder = shutil.copytree(short_run.folder, tmp_path / "run")
    groundsim.replay(folder, out=tmp_path / "sound")
    data = bytearray(short_run.log.read_bytes())
    data[len(data) * 3 // 4] ^= 1
    (folder / "log.mcap").write_bytes(data)
    run = groundsim.load(folder)
    assert (len(run.summary["damage"]), run.verdict["passed"]) == (1, False)
    with pytest.warns(DamageWarning, match="are lost"):
        history = run.navigators["nav-a"]
    truth = history.spacecraft["a"].truth
    assert (np.isnan(truth) | (truth == short_run.truth.orbits["a"][history.frame])).all()
    with pytest.raises(groundsim.InputError, match="are lost"):
        groundsim.replay(folder, out=tmp_path / "replay")


def test_frames_that_are_lost_do_not_shift_the_truth_of_later_ones(short_run, tmp_path):
    folder = shutil.copytree(short_run.folder, tmp_path / "run")
    log = LogWriter(folder / "log.mcap")
    for record in read_log(short_run.log):
        if not 100e9 <= record.time_ns < 200e9:
            log.copy(record)
    log.close()
    orbits, whole = groundsim.load(folder).truth.orbits["a"], short_run.truth.orbits["a"]
    assert (np.isnan(orbits[10:20]).all(), np.array_equal(orbits[20:], whole[20:])) == (True, True)
