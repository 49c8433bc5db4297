"""The filter stays honest, and says what happened, when the world is not as it was told."""

import numpy as np
import pytest

import groundsim
from fsw import Navigator
from fsw.math import srif
from interfaces.checkpoint import pack_state, unpack_state
from interfaces.codec import encode
from tests.support import ONLY_CROSSLINK, ROOT, fault, fly, inputs_of, kinds

CASES = ROOT / "tests/fsw/cases"
COARSE = {"truth.degree": 24, "navigators.nav-a.degree": 24}
ALARMS = {"divergence", "manoeuvre_detected", "sensor_isolated", "cycle_slip", "noise_increased"}


def case(folder, name, changes=None, **options):
    return groundsim.run(CASES / f"{name}.toml", out=folder, mode="inline", overrides=changes or {}, **options)


def worst(run, key):
    return max(s[key] for navigator in run.summary["navigators"].values() for s in navigator["spacecraft"].values())


def alarms(run):
    return [(kind, subject) for kind, subject in kinds(run) if kind in ALARMS]


def burn(delta_v_rtn_mps, time="1h"):
    return {
        "manoeuvres.secret": {"spacecraft": "a", "time": time, "delta_v_rtn_mps": delta_v_rtn_mps, "announced": False}
    }


def noisier(factor):
    return {"sensors.gradiometer.sigma_e": 0.02 * factor, "navigators.nav-a.assume": {"gradiometer": {"sigma_e": 0.02}}}


def test_added_noise_is_added_to_one_variance_alone():
    chance = np.random.default_rng(1)
    matrix = srif.new_sqrt_information(np.ones(20))
    matrix[:, :20] += np.triu(chance.normal(0.0, 0.3, (20, 20)), 1)
    wanted = np.linalg.inv(matrix[:, :20].T @ matrix[:, :20]) + np.diag(np.arange(20) == 17) * 9.0
    srif.add_noise(matrix, 17, 3.0, np.ones((1, matrix.shape[1])))
    assert np.linalg.inv(matrix[:, :20].T @ matrix[:, :20]) == pytest.approx(wanted, abs=1e-9)
    assert not np.tril(matrix[:, :20], -1).any()


def test_a_start_that_is_kilometres_off_is_acquired_with_no_key(tmp_path):
    run = case(tmp_path, "start-5km", COARSE, duration="3h")
    assert (worst(run, "position_rms_m") < 10.0, worst(run, "nees") < 14.4, alarms(run)) == (True, True, [])


def test_a_weakly_observed_pair_stays_honest(tmp_path):
    run = case(tmp_path, "frozen-pair")
    assert (worst(run, "position_rms_m") < 60.0, worst(run, "nees") < 14.4, alarms(run)) == (True, True, [])


def test_a_small_burn_is_called_a_manoeuvre(tmp_path):
    run = case(tmp_path, "small-burn", COARSE, duration="4h")
    assert alarms(run) == [("manoeuvre_detected", "crosslink")]
    [event] = [event for event in run.events if event["kind"] == "manoeuvre_detected"]
    assert (7200 < event["time_s"] <= 7260, "by a or b, of about 0.01 m/s" in event["detail"]) == (True, True)
    assert (worst(run, "position_rms_m") < 6.0, worst(run, "nees") < 14.4) == (True, True)


def test_a_burn_that_only_a_gradiometer_sees_does_not_lock_it_out(tmp_path):
    alone = {"sensors.crosslink.enabled": False, "sensors.camera.enabled": False, "navigators.nav-a.spacecraft": ["a"]}
    run = fly(tmp_path, alone | burn([0.0, 1.0, 0.0]) | {"duration": "4h"})
    assert {"divergence", "manoeuvre_detected"} & {kind for kind, _ in alarms(run)}
    assert run.summary["navigators"]["nav-a"]["measurements"].get("isolated", 0) < 30
    assert worst(run, "nees") < 14.4


@pytest.mark.slow
def test_a_burn_during_a_gap_is_told_from_a_bias_by_how_the_residual_changes(tmp_path):
    gap = fault("off", "camera", "50m", length="20m") | {"sensors.crosslink.enabled": False, "sensors.camera.rules": []}
    moved = fly(
        tmp_path / "moved", gap | burn([0.0, 0.0, 0.3]) | {"duration": "3h", "manoeuvres.secret.spacecraft": "b"}
    )
    assert ("manoeuvre_detected", "camera") in alarms(moved)
    assert (
        moved.summary["navigators"]["nav-a"]["measurements"].get("isolated", 0) < 60,
        worst(moved, "nees") < 14.4,
    ) == (
        True,
        True,
    )
    biased = fly(tmp_path / "biased", gap | fault("bias_step", "camera", "1h", sigmas=100) | {"duration": "3h"})
    assert alarms(biased) == [("sensor_isolated", "camera")]


def test_a_burn_that_no_sensor_can_see_is_allowed_for_unless_the_tuning_rules_it_out(tmp_path):
    alone = {"sensors.crosslink.enabled": False, "sensors.camera.enabled": False, "navigators.nav-a.spacecraft": ["a"]}
    keys = alone | burn([0.0, 0.0005, 0.0], "7h") | {"duration": "8h", "step": "30s"}
    allowed, exact = fly(tmp_path / "a", keys), fly(tmp_path / "b", keys | {"navigators.nav-a.markov_sigma_mps2": 0})
    assert worst(allowed, "nees") < 14.4 < worst(exact, "nees")


def test_doubled_noise_is_learned_and_reported(tmp_path):
    run = case(tmp_path, "noise-doubled", COARSE, duration="3h")
    assert set(alarms(run)) == {("noise_increased", name) for name in ("crosslink", "camera", "gradiometer")}
    assert (worst(run, "nees") < 14.4, 0.7 < run.summary["navigators"]["nav-a"]["nis"] < 1.2) == (True, True)
    uplink, frames = inputs_of(run)
    first, second = Navigator(uplink), Navigator(uplink)
    for frame in frames[:200]:
        first.step(*frame)
    second.restore(unpack_state(pack_state(first.save())))
    assert all(encode(first.step(*frame).estimate) == encode(second.step(*frame).estimate) for frame in frames[200:300])


def test_noise_that_falls_again_is_unlearned_and_ten_times_the_noise_is_a_fault(tmp_path):
    spell = fault("outliers", "crosslink", "10m", length="20m", sigmas=2.5, share=1.0)
    run = fly(tmp_path / "spell", ONLY_CROSSLINK | spell | {"duration": "90m"})
    assert [kind for kind, _ in kinds(run) if kind.startswith("noise")][-2:] == ["noise_increased", "noise_nominal"]
    broken = fly(tmp_path / "broken", noisier(30) | {"duration": "40m"})
    assert alarms(broken) == [("sensor_isolated", "gradiometer")]


@pytest.mark.parametrize(("keys", "event"), [({"sigmas": 8}, "sensor_isolated"), ({"slip_m": 0.2}, "cycle_slip")])
def test_a_jump_is_the_sensors_fault_and_is_caught_in_four_samples(tmp_path, keys, event):
    run = fly(
        tmp_path,
        fault("bias_step" if "sigmas" in keys else "cycle_slip", "crosslink", "30m", **keys) | {"duration": "1h"},
    )
    assert alarms(run) == [(event, "crosslink")]
    assert [entry["time_s"] for entry in run.events if entry["kind"] == event] == [1830.0]
