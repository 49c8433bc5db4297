"""Each fault, and what the navigator makes of it."""

import shutil

import pytest

import groundsim
from tests.support import fault, fly, kinds

CASES = {
    "off": (fault("off", "gradiometer", length="3m"), ["sensor_silent", "sensor_heard"]),
    "stuck": (fault("stuck", "gradiometer", length="3m"), ["sensor_isolated", "sensor_readmitted"]),
    "bias_step": (fault("bias_step", "crosslink", length="2m", sigmas=30), ["sensor_isolated", "sensor_readmitted"]),
    "outliers": (fault("outliers", "gradiometer", length="6m", sigmas=900, share=0.1), ["outlier"]),
    "cycle_slip": (fault("cycle_slip", "crosslink", start="5m", slip_m=2.0), ["cycle_slip", "new_lock"]),
    "corrupt": (fault("corrupt", "crosslink", length="3m", share=0.5), ["bad_packets"]),
    "sensor stall": (fault("stall", "crosslink", length="2m"), ["sensor_silent", "sensor_heard"]),
    "navigator stall": (fault("stall", "nav-a", length="2m"), []),
    "sensor kill": (fault("kill", "crosslink", length="2m"), ["node_lost", "node_restarted", "new_lock"]),
    "navigator kill": (fault("kill", "nav-a", start="5m", length="1m"), ["node_lost", "node_restarted", "warm_start"]),
}
BASE = {"duration": "15m", "navigators.*.checkpoint_frames": 7}


@pytest.mark.parametrize("case", CASES)
def test_a_fault_shows_in_the_events_and_the_navigator_recovers(case, tmp_path):
    changes, expected = CASES[case]
    run = fly(tmp_path, BASE | changes)
    seen = iter(kind for kind, _ in kinds(run))
    assert all(kind in seen for kind in ["fault_started", *expected]), kinds(run)
    assert "divergence" not in run.summary["event_counts"]
    assert run.navigators["nav-a"].mode[-1] == "nominal"
    assert all(score["nees"] < 20.0 for score in run.summary["navigators"]["nav-a"]["spacecraft"].values())


def test_without_faults_there_are_no_events(short_run):
    assert short_run.summary["events"] == []


def test_with_every_sensor_off_it_coasts(tmp_path):
    run = fly(tmp_path, fault("off", "camera") | fault("off", "crosslink") | fault("off", "gradiometer"))
    assert run.navigators["nav-a"].mode[-1] == "coasting"


def test_it_notices_its_own_divergence_and_recovers(tmp_path):
    overconfident = {
        "position_error_m": 1000,
        "position_sigma_m": 10,
        "velocity_error_mps": 1,
        "velocity_sigma_mps": 0.01,
    }
    run = fly(tmp_path, {"navigators.nav-a": overconfident, "duration": "90m"})
    history = run.navigators["nav-a"]
    assert "divergence" in run.summary["event_counts"]
    assert ("diverged" in history.mode, history.mode[-1]) == (True, "nominal")
    assert history.spacecraft["a"].nees[-1] < 25.0


def test_a_damaged_checkpoint_is_passed_over_for_the_last_good_one(tmp_path):
    changes = BASE | fault("kill", "nav-a", start="5m", length="2m")
    run = fly(tmp_path / "one", changes, stop_after="6m")
    shutil.copytree(run.folder, tmp_path / "both")
    for folder, names in (("one", ["latest"]), ("both", ["latest", "previous"])):
        for name in names:
            path = tmp_path / folder / "nodes" / "nav-a" / f"{name}.ckpt"
            path.write_bytes(path.read_bytes()[:-9])
    assert {("checkpoint_refused", "latest.ckpt"), ("warm_start", "previous.ckpt")} <= set(
        kinds(groundsim.resume(run.folder))
    )
    assert ("cold_start", "") in kinds(groundsim.resume(tmp_path / "both"))
