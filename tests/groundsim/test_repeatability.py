"""The same estimates in every mode, in a replay, and across a stop."""

import subprocess
import sys

import pytest

import groundsim
from groundsim.records.summary import summarise
from groundsim.scenario.loading import load_scenario
from groundsim.sensors.crosslink import CrosslinkEmulator
from groundsim.truth.dynamics import TrueDynamics
from groundsim.truth.propagator import Propagator
from groundsim.truth.world import World
from tests.support import fault, fly, running

ROUGH = {
    "duration": "30m",
    "navigators.nav-b.enabled": True,
    "navigators.*.checkpoint_frames": 11,
    "navigators.nav-b.lag_frames": 2,
    "sensors.camera.phase": "3s",
    "sensors.gradiometer.clock_drift_ppm": 0.01,
    "passes.goldstone.start": "2m",
    "links.onboard": {"delay": "10s", "jitter": "20s", "loss": 0.05, "duplication": 0.05, "reordering": 0.1},
    "links.uplink": {"source": "goldstone", "delay": "10m"},
    **fault("stuck", "gradiometer", "3m", length="4m"),
    **fault("stall", "camera", "6m", length="2m"),
    **fault("stall", "nav-a", "7m", length="2m"),
    **fault("kill", "nav-b", "12m", length="2m"),
    **fault("kill", "crosslink", "17m", length="1m"),
    **fault("corrupt", "camera", "20m", length="5m", share=0.3),
}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return fly(tmp_path_factory.mktemp("unbroken"), ROUGH)


@pytest.mark.slow
def test_lockstep_under_load_stopped_and_resumed_gives_the_digest_of_inline(unbroken, tmp_path):
    with running([sys.executable, "-c", "while True: pass"]):
        stopped = fly(tmp_path, ROUGH, mode="lockstep", stop_after="15m")
        assert (stopped.summary["status"], stopped.summary["frames"]) == ("interrupted", 91)
        run = groundsim.resume(tmp_path)
    assert (run.summary["status"], run.summary["digest"]) == ("completed", unbroken.summary["digest"])
    assert len({process["pid"] for process in run.summary["processes"]}) == 6
    counted = [
        [(p["sent"], p["received"], p["injected_lost"]) for p in r.summary["timing"]["paths"]] for r in (run, unbroken)
    ]
    assert counted[0] == counted[1]


def test_a_stop_anywhere_even_inside_a_fault_changes_nothing(unbroken, tmp_path):
    fly(tmp_path, ROUGH, stop_after=0)
    for time in ("4m", "6m30s", "11m50s", "12m", "13m50s", "17m20s", "22m"):
        groundsim.resume(tmp_path, stop_after=time)
    assert groundsim.resume(tmp_path).summary["digest"] == unbroken.summary["digest"]
    assert groundsim.replay(tmp_path, out=tmp_path / "replay").summary["digest"] == unbroken.summary["digest"]
    with pytest.raises(groundsim.InputError, match="nothing to resume"):
        groundsim.resume(tmp_path)


def test_injected_losses_are_counted_apart_from_transport_losses(unbroken):
    paths = {(path["source"], path["navigator"]): path for path in unbroken.summary["timing"]["paths"]}
    steady, killed = paths["gradiometer", "nav-a"], paths["gradiometer", "nav-b"]
    assert steady["injected_lost"] > 0 == steady["transport_lost"]
    assert killed["transport_lost"] > 5


def test_a_replay_takes_other_tuning_and_nothing_else(unbroken, tmp_path):
    doubtful = groundsim.replay(
        unbroken.folder, out=tmp_path / "a", overrides=["navigators.*.assume.crosslink.code_sigma_m=12"]
    )
    before, after = (
        run.summary["navigators"]["nav-b"]["channels"]["crosslink.code"]["nis"] for run in (unbroken, doubtful)
    )
    assert after == pytest.approx(before / 100, rel=0.3)
    assert "warm_start" in doubtful.summary["event_counts"]
    for setting in ("seed=2", "navigators.nav-a.position_error_m=5"):
        with pytest.raises(groundsim.InputError, match="recorded inputs"):
            groundsim.replay(unbroken.folder, out=tmp_path / "b", overrides=[setting])


@pytest.mark.slow
def test_replaying_a_real_time_run_with_overruns_gives_its_digest(tmp_path):
    """The navigator is made far too slow for its 10 ms frames, is stopped for a while, and the run is resumed."""
    changes = {"duration": "30m", "navigators.nav-a.cpu_slowdown": 40, "sensors.camera.cpu": 4000}
    changes |= fault("stall", "nav-a", "5m", length="3m") | fault("kill", "gradiometer", "25m")
    with pytest.warns(RuntimeWarning, match="camera: could not pin to CPU 4000"):
        fly(tmp_path / "run", changes, mode="realtime", speed=1000, stop_after="15m")
    with pytest.warns(RuntimeWarning):
        run = groundsim.resume(tmp_path / "run")
    timing = run.summary["timing"]
    navigator = timing["nodes"]["nav-a"]
    assert timing["slowest_node"] == "nav-a"
    assert min(navigator["overruns"], navigator["skipped"], timing["achieved_speed"]) > 0
    assert navigator["frames"] + navigator["skipped"] == run.summary["frames"] == 181
    for figures in (
        *(navigator[key] for key in ("jitter_us", "compute_us", "slack_us", "queue_depth")),
        timing["paths"][0]["latency_ms"],
    ):
        assert figures["p50"] <= figures["p99"] <= figures["p99.9"] <= figures["max"]
    command = [sys.executable, "-m", "groundsim", "replay", run.folder, "--out", tmp_path / "replay"]
    assert run.summary["digest"][:16] in subprocess.check_output(command, text=True)


@pytest.mark.parametrize("periapsis_km", [50, 0.001], ids=["through a burn", "to an impact"])
def test_looking_ahead_changes_no_bit_of_the_truth(periapsis_km, monkeypatch):
    burn = {"spacecraft": "a", "time": "31m7s", "delta_v_rtn_mps": [0, -1, 0]}
    changes = {"truth.degree": 50, "duration": "3h", "manoeuvres.burn": burn, "spacecraft.a.periapsis_km": periapsis_km}
    world = World(load_scenario("lunar-pair", changes | {"spacecraft.a.mean_anomaly_deg": 180}))
    steps, integrate = [], TrueDynamics.integrate
    monkeypatch.setattr(TrueDynamics, "integrate", lambda *given: steps.append(given[2][2]) or integrate(*given))

    def flown(truth):
        steps.clear()
        orbits = []
        try:
            orbits.extend(truth.orbits_at(time_s * 10**9).tobytes() for time_s in range(0, 10_801, 10))
        except groundsim.RunError as error:
            orbits.append(str(error))
        return orbits, sum(steps)

    with (truth := Propagator(world)).looking_ahead():
        ahead, steps_left = flown(truth)
    plain, all_steps = flown(Propagator(world))
    assert (ahead == plain, isinstance(plain[-1], str)) == (True, periapsis_km < 1)
    assert steps_left < 0.7 * all_steps


def test_the_summary_made_during_an_inline_run_is_that_of_its_log(unbroken):
    from_log = summarise(unbroken.log, unbroken.scenario, unbroken.summary["frames"] - 1)
    from_log["processes"][0]["peak_rss_mb"] = unbroken.summary["processes"][0]["peak_rss_mb"]
    assert from_log == unbroken.summary


def test_inline_an_emulator_cannot_change_the_truth_that_another_is_handed(tmp_path, monkeypatch):
    monkeypatch.setattr(CrosslinkEmulator, "measure", lambda _, truth: truth.orbit.fill(0.0))
    with pytest.raises(ValueError, match="read-only"):
        fly(tmp_path)
