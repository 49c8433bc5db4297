import json
import shutil
import subprocess

import numpy as np
import pytest
from oem import OrbitEphemerisMessage

import groundsim
from groundsim.estimation.batch.solve import batch
from groundsim.estimation.smoothing.figures import figures
from groundsim.estimation.smoothing.series import BINS, thinned
from groundsim.estimation.smoothing.solve import smooth
from tests.linear_case import smoother_less_batch
from tests.support import NAVLOOP, fault, fly
from tests.tracked import track

HOUR = 3600 * 10**9


@pytest.fixture(scope="module")
def tracked(tmp_path_factory):
    return track(tmp_path_factory.mktemp("tracked"), {"duration": "24h", "spacecraft.lro.node_deg": 8})


def test_the_smoother_equals_batch_least_squares_on_a_linear_case():
    assert smoother_less_batch(1).max() < 1e-9


def test_with_no_process_noise_the_smoothed_start_is_the_batchs(tmp_path):
    exact = {"white_noise_mps_rts": 0, "markov_sigma_mps2": 0, "position_error_m": 5, "velocity_error_mps": 0.005}
    run = track(tmp_path, {"navigators.nav": exact, "navigators.nav.parameters.radiation.model": "constant"})
    smoothed = smooth(run, predict_ns=0).smoothed.spacecraft["lro"]
    states = [*batch(run, "ils")["states"].values()][:6]
    sigmas = np.array([state["sigma"] for state in states])
    assert np.sqrt(np.diag(smoothed.covariance[0])) == pytest.approx(sigmas, rel=0.01)
    assert np.abs((smoothed.orbit[0] - [state["value"] for state in states]) / sigmas).max() < 0.1


def test_the_ground_filter_is_the_flights_and_the_smoother_does_better(tracked):
    result = smooth(tracked, predict_ns=0)
    found = figures(result)
    craft = found["spacecraft"]["lro"]
    assert np.array_equal(result.filtered.spacecraft["lro"].orbit, tracked.navigators["nav"].spacecraft["lro"].orbit)
    assert craft["smoother"]["position_rms_m"] < 0.5 * craft["filter"]["position_rms_m"]
    assert craft["smoother"]["nees"] < 16
    assert found["mcreynolds"]["rms"] == pytest.approx(1.0, abs=0.5)
    assert found["residuals"]["kiruna.doppler"]["rms"] == pytest.approx(1.0, abs=0.2)


def test_leaving_out_the_antenna_fails_mcreynolds_test(tracked):
    tests = [
        figures(smooth(tracked, overrides={"navigators.nav.use_antenna": is_used}, predict_ns=0))["mcreynolds"]
        for is_used in (True, False)
    ]
    assert [test["passes"] for test in tests] == [True, False]


def test_a_prediction_through_an_unload_is_what_a_longer_run_without_tracking_gives(tmp_path):
    silence = {f"links.{name}": {"source": name, "outages": [["2h1s", "1d"]]} for name in ("white-sands", "perth")}
    changes = silence | {f"passes.{name}.enabled": False for name in ("hawaii", "weilheim", "kiruna")}
    short, long = (track(tmp_path / span, changes | {"duration": span}) for span in ("2h", "5h"))
    ahead, flown = (
        smooth(short, predict_ns=3 * HOUR).predicted.spacecraft["lro"],
        long.navigators["nav"].spacecraft["lro"],
    )
    assert ahead.truth[-1] == pytest.approx(flown.truth[-1], abs=1e-6)
    assert ahead.orbit[-1] == pytest.approx(flown.orbit[-1], abs=0.01)
    assert ahead.sigma_rtn_m[-1] == pytest.approx(flown.sigma_rtn_m[-1], rel=1e-3)


def test_a_pair_is_smoothed_across_a_cycle_slip(tmp_path):
    run = fly(tmp_path, {"duration": "20m"} | fault("cycle_slip", "crosslink", "8m", slip_m=30.0))
    result = smooth(run, predict_ns=0)
    bias_m, found = result.smoothed.parameters["crosslink.carrier_bias_m"], figures(result)["spacecraft"]["a"]
    assert bias_m[-1] - bias_m[5] == pytest.approx(30.0, abs=1.0)
    assert found["smoother"]["position_sigma_m"] < 0.5 * found["filter"]["position_sigma_m"]
    assert found["smoother"]["nees"] < 20


def test_a_thinned_series_is_short_and_keeps_its_peaks():
    values = np.random.default_rng(1).normal(size=20_000)
    values[[5, 777, 12_345]] = np.nan, 40.0, -30.0
    series = thinned(np.arange(20_000.0), values)
    assert len(series["value"]) <= 2 * BINS
    assert {(777.0, 40.0), (12_345.0, -30.0)} <= set(zip(series["time_s"], series["value"], strict=True))


@pytest.mark.slow
def test_the_command_writes_its_figures_and_orbits(tracked, tmp_path):
    folder = shutil.copytree(tracked.folder, tmp_path / "run")
    arguments = [*NAVLOOP, "smooth", folder, "--predict=1h", f"--oem={tmp_path / 'oem'}", "--points=100"]
    said = subprocess.run(arguments, capture_output=True, text=True, check=True).stdout
    found = json.loads((folder / "smooth.json").read_text())
    assert "simulated" in said
    assert (found["format"], found["points"], found["residuals"]["perth.doppler"]["station"]) == (1, 97, "PERTH")
    last = list(OrbitEphemerisMessage.open(tmp_path / "oem/lro-predicted.oem").states)[-1]
    assert 1e3 * last.position == pytest.approx(found["spacecraft"]["lro"]["prediction"]["last_orbit"][:3], abs=1e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"navigator": "nab"}, "did you mean 'nav'"),
        ({"overrides": {"seed": 2}}, "only navigators' tuning"),
        ({"predict_ns": -1}, "--predict"),
    ],
)
def test_bad_input_names_its_cause(options, cause, tracked):
    with pytest.raises(groundsim.InputError, match=cause):
        smooth(tracked, **options)
