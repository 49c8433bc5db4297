"""Stations, passes and manoeuvres in closed runs."""

import json
import subprocess

import numpy as np
import pytest

import groundsim
from groundsim.environment.geometry import orbit_axes
from groundsim.estimation.batch.solve import batch
from groundsim.estimation.smoothing.figures import figures
from groundsim.estimation.smoothing.solve import smooth
from groundsim.scenario.loading import load_scenario
from groundsim.scenario.tracking import PassTable
from groundsim.studies.covariance import covariance
from groundsim.tracking.calibration import true_calibration
from groundsim.truth.propagator import Propagator
from groundsim.truth.vehicle import executed
from groundsim.truth.world import World
from tests.orekit_tracking import differences
from tests.support import NAVLOOP, kinds
from tests.tracked import only, score, small, track

SECOND = 10**9
SIGMAS = {
    "range_bias_sigma_m": 20,
    "rate_bias_sigma_mps": 0.01,
    "time_bias_sigma_s": 0.005,
    "zenith_delay_sigma_m": 0.1,
}
RANGING = only("white-sands", "perth") | {
    "stations.mine": {"latitude_deg": -30.0, "longitude_deg": 20.0, "height_m": 1200.0},
    "passes.*.observables": ["range", "doppler"],
    "passes.perth": SIGMAS | {"station": "Mine", "range_bias_m": 40.0, "time_bias_s": -0.002, "every": "1h"},
    "spacecraft.lro": {"transponder_delay_s": 1.4e-6, "transponder_delay_sigma_s": 1e-7},
}


@pytest.fixture(scope="module")
def ranging(tmp_path_factory):
    return track(tmp_path_factory.mktemp("ranging"), RANGING)


@pytest.mark.parametrize("body", ["moon", "earth"])
def test_range_and_doppler_agree_with_orekit(body, tmp_path):
    found = differences(body, "2024-03-01", 60, tmp_path, ["DSS-63", "PERTH", "WEILHEIM", "HAWAII"], span_s=900)
    assert len(found) >= 2
    assert (np.abs(found).max(axis=0) < [0.01, 1e-5]).all()


@pytest.mark.parametrize(
    ("keys", "tags_s"),
    [
        ({"start": 10}, [10, 40, 70]),
        ({"start": 10, "every": 100, "observables": ["range"]}, [10, 40, 70, 110, 140, 170, 210]),
        ({"starts": [0, 150], "observables": ["doppler"]}, [15, 45, 165, 195]),
        ({"starts": [0, 70], "observables": ["doppler"], "count": 10}, [5, 35, 65, 75, 105, 135]),
        ({"starts": []}, []),
    ],
)
def test_a_table_gives_each_point_once_whatever_the_frame(keys, tags_s):
    table = PassTable.model_validate({"station": "PERTH", "spacecraft": "a", "length": 70, "period": 30} | keys)
    for step_s in (1, 7, 210):
        frames = range(0, 211 * SECOND, step_s * SECOND)
        tags = [tag for now_ns in frames for tag in table.times_between(now_ns - step_s * SECOND, now_ns)]
        assert tags == [tag * SECOND for tag in tags_s]
        assert [*map(table.number_of, tags)] == [*range(len(tags))]


def test_biases_are_found_within_their_sigmas(ranging):
    history, true = ranging.navigators["nav"], true_calibration(ranging.scenario, "perth")
    for key, value in true.items():
        name = f"{'lro' if key.startswith('transponder') else 'perth'}.{key}"
        sigmas = history.parameter_sigmas[name]
        assert abs(history.parameters[name][-1] - value) < 3.5 * sigmas[-1], name
        assert sigmas[-1] < 0.3 * sigmas[0] or key == "zenith_delay_m", name
    assert score(ranging)["nees"] < 16
    assert ranging.summary["navigators"]["nav"]["nis"] == pytest.approx(1.0, abs=0.25)
    assert ranging.summary["sources"]["white-sands"]["manoeuvring"] == 2
    assert ranging.summary["sources"]["white-sands"]["occulted"] > 0


def test_a_bias_that_is_neither_applied_nor_estimated_shows_in_the_residuals(ranging, tmp_path):
    ignored = {
        "navigators.nav.assume.perth": {"range_bias_m": 0.0, "range_bias_sigma_m": 0.0, "time_bias_sigma_s": 0.0}
    }
    replayed = groundsim.replay(ranging.folder, out=tmp_path / "replay", overrides=ignored)
    rejected = [run.summary["navigators"]["nav"]["measurements"]["rejected"] for run in (ranging, replayed)]
    assert rejected[0] == 0
    assert rejected[1] > 20


@pytest.mark.slow
def test_an_export_of_two_way_passes_plays_to_the_same_estimate_and_is_judged_with_no_truth(ranging, tmp_path):
    subprocess.run([*NAVLOOP, "export", ranging.folder, "--format=tdm", f"--out={tmp_path}"], check=True)
    played = groundsim.run(
        next(tmp_path.rglob("recorded.toml")), out=tmp_path / "played", overrides={"truth.known": False}
    )
    ours, theirs = (run.navigators["nav"].spacecraft["lro"] for run in (ranging, played))
    assert set(played.scenario.recorded) == {"white-sands", "perth"}
    assert theirs.orbit[-1] == pytest.approx(ours.orbit[-1], abs=0.02)
    assert theirs.sigma_rtn_m[-1] == pytest.approx(ours.sigma_rtn_m[-1], rel=1e-3)
    known, blind = (figures(smooth(run)) for run in (ranging, played))
    assert blind["mcreynolds"] == pytest.approx(known["mcreynolds"], rel=0.05)
    assert blind["spacecraft"]["lro"]["smoother"]["position_rms_m"] is None
    assert blind["spacecraft"]["lro"]["prediction"]["largest_sigma_m"] > 0.0
    assert "NaN" not in json.dumps(blind)


def test_a_batch_fits_two_way_passes_across_an_unload(ranging):
    found = batch(ranging, "ils")
    orbit = found["spacecraft"]["lro"]
    assert found["reduced_chi_square"] == pytest.approx(1.0, abs=0.15)
    assert orbit["mahalanobis"] == pytest.approx(np.sqrt(orbit["nees"] / 6.0))
    assert 0.2 < orbit["mahalanobis"] < 2.0


def test_the_covariance_analysis_gives_the_sigma_of_the_run(ranging):
    expected = ranging.navigators["nav"].spacecraft["lro"].sigma_rtn_m[-1]
    assert covariance(ranging.scenario)["spacecraft"]["lro"]["position_sigma_rtn_m"] == pytest.approx(
        expected, rel=0.02
    )


def test_restarts_in_the_middle_of_a_count_equal_one_run_of_processes(tmp_path):
    changes = only("white-sands") | {"duration": "20m", "step": "10s", "manoeuvres.unload.time": "7m3s"}
    whole = track(tmp_path / "whole", changes, mode="lockstep")
    track(tmp_path / "parts", changes, stop_after="6m40s")
    groundsim.resume(tmp_path / "parts", stop_after="7m10s")
    assert groundsim.resume(tmp_path / "parts").summary["digest"] == whole.summary["digest"]
    assert whole.summary["navigators"]["nav"]["measurements"]["fused"] > 10


def test_the_truth_takes_an_impulse_at_its_time_whatever_its_grid():
    def orbits(changes):
        truth = Propagator(World(scenario := load_scenario("lro", small(burn | changes))))
        return scenario, [truth.orbits_at(time_ns)[0] for time_ns in (63 * SECOND - 1, 63 * SECOND, 200 * SECOND)]

    burn = {"manoeuvres.unload": {"time": "63s", "delta_v_rtn_mps": [1.0, 5.0, -2.0]}}
    scenario, (before, after, later) = orbits({})
    change_mps = executed(1, "unload", scenario.manoeuvres["unload"])
    assert orbit_axes(before) @ (after - before)[3:] == pytest.approx(change_mps, abs=1e-8)
    assert later == pytest.approx(orbits({"truth.integrator_step": "1s"})[1][2], abs=1e-4)


def test_an_unannounced_manoeuvre_is_noticed_and_recovered_from(tmp_path):
    changes = {"duration": "16h", "manoeuvres.unload": {"announced": False, "delta_v_rtn_mps": [0.0, 0.1, 0.0]}}
    run = track(tmp_path, changes)
    noticed_s = [event["time_s"] for event in run.events if event["kind"] == "divergence"]
    assert 9605 < noticed_s[0] < 9605 + 7200
    assert ("mode", "diverged") in kinds(run)
    assert score(run)["position_rms_m"] < 3.0 * score(run)["position_sigma_m"] < 300.0


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("passes.perth.station=pert", "no station named 'PERT'.*did you mean 'PERTH'"),
        ("passes.perth.every=10m", "must not start before"),
        ("passes.perth.starts=['1h']", "give either 'start'"),
        ("passes.perth.count=2m", "'count' must not be longer"),
        ("passes.new={station='PERTH',spacecraft='lro',start=0,time_bias_s=0.1}", "is for two-way tracking"),
        ("stations.mine={latitude_deg=91,longitude_deg=0}", "stations.mine.latitude_deg"),
        ("spacecraft.lro.plates.top.diffuse=0.9", "more than all the light"),
        ("spacecraft.lro.srp_m2pkg=0", "with 'plates', give"),
        ("manoeuvres.unload.sigma_mps=0", "it does nothing"),
        ("manoeuvres.unload.spacecraft=lor", "no spacecraft named 'lor'"),
        ("navigators.nav.parameters.radiation.model=random_walk", "needs a 'walk_rts'"),
        ("navigators.nav.parameters.radiation.states=lro.srp", "no parameter is named 'lro.srp'.*lro.srp_m2pkg"),
    ],
)
def test_bad_input_names_its_cause(setting, cause, tmp_path):
    with pytest.raises(groundsim.InputError, match=cause):
        groundsim.run("lro", out=tmp_path / "run", overrides=[*small().items(), setting])
