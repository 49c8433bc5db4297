"""The accelerometers, navigation by gradients alone, drag, and the batch estimators."""

import json
import subprocess
import tracemalloc

import numpy as np
import pytest
from scipy.signal import welch

import groundsim
from fsw import Navigator
from groundsim.environment.bodies import BODIES
from groundsim.estimation.batch.methods import iterate
from groundsim.estimation.batch.problem import Problem
from groundsim.estimation.batch.solve import batch
from groundsim.sensors.accelerometers import COMPONENTS, Accelerometers, InstrumentTable
from tests.peers import slope
from tests.studies import IDEAL_INSTRUMENT, QUIET_INSTRUMENT, biases_and_drifts, gradients_e
from tests.support import NAVLOOP, inputs_of

GM, RADIUS = BODIES["earth"].gm_m3ps2, 6.61e6
RATE = np.sqrt(GM / RADIUS**3)
CIRCLE = np.array([RADIUS, 0.0, 0.0, 0.0, RATE * RADIUS, 0.0])
TENSOR = RATE**2 * np.diag([-1.0, -1.0, 2.0]) + 1e-9 * np.array([[2.0, 3.0, -5.0], [3.0, 4.0, 7.0], [-5.0, 7.0, -6.0]])
SHORT = {"duration": "5h", "step": "60s", "truth.degree": 70, "navigators.nav.degree": 70}
SHORT |= {"navigators.nav.acquisition_frames": 180, "scored_share": 0.2, "sensors.gradiometer.harmonics": 4}
INSTRUMENT = "sensors.gradiometer.instrument"
SHORT |= {f"{INSTRUMENT}.harmonics": 4}


def errors_e(keys, count, period_s, orbit=CIRCLE):
    instrument = Accelerometers(InstrumentTable(**keys), GM)
    memory, noise = instrument.calibrate(np.random.default_rng(1)) | {"bias_ps2": 0.0}, np.random.default_rng(2)
    read = np.array([instrument.read(memory, noise, k * period_s, orbit, TENSOR) for k in range(count)])
    return 1e9 * (read - TENSOR.take(COMPONENTS))


def test_the_ideal_instrument_returns_the_tensor_with_zero_trace():
    climbing = CIRCLE + np.array([0, 0, 0, 200.0, 0, 0])  # so that there is an angular acceleration to remove
    read_e = errors_e(IDEAL_INSTRUMENT, 2, 30.0, climbing) + 1e9 * TENSOR.take(COMPONENTS)
    assert read_e == pytest.approx(np.tile(1e9 * TENSOR.take(COMPONENTS), (2, 1)), abs=2e-12)
    assert read_e[:, :3].sum(axis=1) == pytest.approx([0, 0], abs=2e-12)


def test_scale_and_rate_errors_reach_the_tensor():
    assert 0.1 < np.abs(errors_e(IDEAL_INSTRUMENT | {"scale_sigma": 1e-3}, 1, 1.0)).max() < 10
    sigmas_e = errors_e(IDEAL_INSTRUMENT | {"rate_sigma_radps": 1e-8}, 2000, 1.0).std(axis=0)
    assert sigmas_e == pytest.approx(10 * RATE * np.array([2, 0, 2, 1, 0, 1]), rel=0.06, abs=1e-6)


def test_the_noise_is_white_in_the_band_and_rises_as_1_over_f_below():
    hertz, power = welch(errors_e({"periodic_e": 0, "bandwidth_hz": 0.05}, 30_000, 10.0), 0.1, nperseg=1024, axis=0)
    sensitive, weak = (np.sqrt(2) * 1e9 * density / 0.5 for density in (3.2e-12, 2.5e-10))
    slow = sensitive * np.array([1, 1, 1, 0.5, np.sqrt(0.5), 0]), weak * np.array([0, 0, 0, 0.5, 0, np.sqrt(0.5)])
    rates = 2 * RATE * np.array([2, 0, 2, 1, 0, 1]) / np.sqrt(0.05)
    for low, high in ((3e-4, 1e-3), (1e-3, 5e-3), (0.015, 0.045)):
        band = (hertz > low) & (hertz < high)
        axes = [d**2 * (1 + (c / hertz[band, None]) ** 2) for d, c in zip(slow, (5e-3, 3e-4), strict=True)]
        assert np.sqrt((power[band] / (sum(axes) + rates**2)).mean(axis=0)) == pytest.approx(np.ones(6), rel=0.15)


def test_the_default_white_noise_is_goces():
    sigmas_e = np.diff(errors_e({}, 3000, 1.0), axis=0).std(axis=0) / np.sqrt(2)
    assert sigmas_e == pytest.approx([0.01, 0.01, 0.01, 0.35, 0.007, 0.5], rel=0.12)


def test_the_periodic_error_is_a_tenth_of_an_eotvos_at_the_orbits_harmonics():
    keys = IDEAL_INSTRUMENT | {"periodic_e": 0.1, "coherence": "1d"}
    error_e = errors_e(keys, 16 * 512, 2 * np.pi / RATE / 16)
    power = (np.abs(np.fft.rfft(error_e, axis=0)) ** 2).sum(axis=1)
    first, second = (power[512 * k - 64 : 512 * k + 64].sum() / power.sum() for k in (1, 2))
    assert error_e.std() == pytest.approx(0.1, rel=0.1)
    assert (first, second) == pytest.approx((0.88, 0.055), rel=0.25)


def test_what_the_first_harmonic_gives_up_goes_to_the_others():
    keys = IDEAL_INSTRUMENT | {"periodic_e": 0.1, "once_per_orbit_e": 0.02, "harmonics": 3, "coherence": "1d"}
    error_e = errors_e(keys, 8 * 512, 2 * np.pi / RATE / 8)
    amplitudes_e = np.abs(np.fft.rfft(error_e, axis=0)[512 - 32 : 512 + 32]) / len(error_e)
    assert error_e.std() == pytest.approx(0.1, rel=0.1)
    assert np.sqrt(2 * (amplitudes_e**2).sum(axis=0).mean()) == pytest.approx(0.02, rel=0.15)
    for wrong in ({"once_per_orbit_e": 0.2}, {"once_per_orbit_e": 0.02, "harmonics": 1}):
        with pytest.raises(ValueError, match="once_per_orbit_e"):
            InstrumentTable(**wrong)


@pytest.fixture(scope="module")
def goce(tmp_path_factory):
    return groundsim.run("goce", out=tmp_path_factory.mktemp("goce"), mode="inline", overrides=SHORT)


def test_gradients_alone_converge_from_10_km(goce):
    figures = goce.summary["navigators"]["nav"]
    assert figures["spacecraft"]["goce"]["position_rms_m"] < 3 * figures["spacecraft"]["goce"]["position_sigma_m"] < 4e3
    assert figures["spacecraft"]["goce"]["nees"] < 18
    assert 0.8 < figures["nis"] < 1.2


def test_the_first_harmonic_has_a_prior_of_its_own(goce):
    sigmas = {state.name: state.sigma for state in Navigator(inputs_of(goce, "nav")[0]).model.layout.states}
    assert [1e9 * sigmas[f"gradiometer.cos{k}_yz_ps2"] for k in (1, 2)] == pytest.approx([0.025, 0.17 / 2])


def test_the_partials_by_biases_drifts_and_waves_are_derivatives(goce):
    uplink, frames = inputs_of(goce, "nav")
    model, (now_ns, (sample, *_)) = Navigator(uplink).model, frames[7]
    state, values = np.array([s.value for s in model.layout.states]), np.array(model.channels[0].read(sample))
    steps = np.array([s.sigma if s.name.startswith("gradiometer") else 1e-9 for s in model.layout.states])

    def predicted(at):
        model.linearise(0, now_ns, values, at, None)
        return -model.rows.residual[:6].copy()

    own = np.flatnonzero(steps != 1e-9)
    expected = slope(predicted, state, steps)[:, own]
    predicted(state)
    assert len(own) == 6 + 6 + 4 * 12
    assert model.rows.partials[:6, own] == pytest.approx(expected, rel=1e-5, abs=1e-9)


def test_a_drag_coefficient_is_found(tmp_path):
    changes = SHORT | {
        "spacecraft.goce": {"drag_m2pkg": 0.004, "drag_error": 0.5},
        "navigators.nav.drag_sigma_m2pkg": 0.002,
    }
    changes |= {"sensors.gradiometer": {"harmonics": 0, "bias_error_e": 0, "bias_sigma_e": 1e-3}}
    changes |= {INSTRUMENT: IDEAL_INSTRUMENT}
    history = groundsim.run("goce", out=tmp_path, mode="inline", overrides=changes).navigators["nav"]
    found, sigma = history.parameters["goce.drag_m2pkg"][-1], history.parameter_sigmas["goce.drag_m2pkg"][-1]
    assert sigma < 3e-4
    assert abs(found - 0.004) > 2 * sigma, "the seed must give it something to find"
    assert history.spacecraft["goce"].nees[-1] < 18


@pytest.mark.slow
def test_the_hybrid_recovers_biases_and_drifts_and_leaves_no_trend(goce, tmp_path):
    def read(name, changes):
        return gradients_e(groundsim.run("goce", out=tmp_path / name, mode="inline", overrides=SHORT | changes))

    hours, quiet_e = read("quiet", {INSTRUMENT: QUIET_INSTRUMENT})
    _, true_e = read("ideal", {INSTRUMENT: IDEAL_INSTRUMENT, "sensors.gradiometer.bias_e": [0] * 6})
    result = batch(goce, "hls")
    errors = biases_and_drifts(result, "value") - np.polynomial.polynomial.polyfit(hours, quiet_e - true_e, 1)
    assert np.abs(errors / biases_and_drifts(result, "sigma")).max() < 3.5
    assert result["iterations"][0]["measurements"] < result["measurements"], "its first arc is cut short"
    assert result["spacecraft"]["goce"]["nees"] < 18
    residuals = result["residuals"]["gradiometer.gradient"]
    assert np.abs(np.divide(residuals["trend"], residuals["rms"])).max() < 0.2


def test_the_three_methods_agree_where_all_converge(short_run):
    results = [batch(short_run, method, until_ns=1200 * 10**9) for method in ("ils", "uls", "hls")]
    states = [np.array([[s["value"], s["sigma"]] for s in result["states"].values()]) for result in results]
    for other in states[1:]:
        assert (np.abs(other[:, 0] - states[0][:, 0]) < 0.1 * states[0][:, 1]).all()
    assert 0.7 < results[0]["reduced_chi_square"] < 1.3
    assert results[0]["spacecraft"]["a"]["nees"] < 18


def test_the_residuals_at_sigma_points_are_the_full_models_without_its_slopes(goce):
    problem = Problem(goce, None, None)
    model, reading = problem.model, problem.readings[0]
    sample = reading.channel, reading.time_ns, reading.values
    draws = np.random.default_rng(1).normal(size=(3, model.states))
    states = problem.prior[: model.states] + problem.sigmas[: model.states] * draws
    whole = [problem.residual(reading, state) for state in states]
    slopes = model.rows.partials[:6, :3].copy()
    assert np.array_equal(model.residuals(*sample, states), whole)
    assert not np.array_equal(model.rows.partials[:6, :3], slopes), "the slopes are skipped"
    model.linearise(*sample, states[-1], None)
    assert np.array_equal(model.rows.partials[:6, :3], slopes), "and the next linearisation has them again"


def test_an_iterations_memory_does_not_grow_with_the_measurements(goce):
    def peak_bytes(hours):
        problem = Problem(goce, None, hours * 3600 * 10**9)
        tracemalloc.start()
        iterate(problem, "uls", problem.prior, np.diag(1e-6 * problem.sigmas**2), problem.is_fine)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(4) < 1.1 * peak_bytes(2)


@pytest.mark.slow
def test_failure_to_converge_is_reported_as_such(goce):
    done = subprocess.run(
        [*NAVLOOP, "batch", goce.folder, "--method=ils", "--iterations=3", "--json"], capture_output=True
    )
    result = json.loads(done.stdout)
    assert (done.returncode, result["converged"], "states" in result) == (1, False, False)
    assert b"did not converge" in done.stderr
    assert subprocess.run([*NAVLOOP, "batch", goce.folder, "--method=lsq"], capture_output=True).returncode == 2
