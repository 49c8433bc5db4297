"""The consider analysis that adds the omitted degrees' effect to an estimated field's sigmas."""

import numpy as np
import pyshtools
import pytest

import groundsim
from fsw.dynamics.corrections import coefficient_terms
from groundsim.records.aliasing import field_errors
from groundsim.records.field import field_report, read_field
from groundsim.truth.world import World

# The filter's process noise is fixed and too small, so its gains do not depend on the truth's degree.
NAVIGATOR = {"degree": 3, "estimate_degree": 3, "omitted_gravity_noise": False, "gate_sigma": 100}
NAVIGATOR |= {"markov_sigma_mps2": 3e-7, "position_error_m": 10, "velocity_error_mps": 0.01}
SHORT = {"duration": "8h", "truth.degree": 6, "truth.power_law.knee_degree": 3, "navigators.nav-a": NAVIGATOR}
GRADIOMETER = {"enabled": True, "sigma_e": 2e-3, "attitude_sigma_arcsec": 0.01}


def fly(folder, changes=(), **options):
    return groundsim.run("gravity-recovery", out=folder, mode="inline", overrides=SHORT | dict(changes), **options)


def coefficients(field):
    return np.array([field[2 + is_sine][n, m] for n, m, is_sine in coefficient_terms(3)])


@pytest.mark.parametrize("sensors", [{}, {"sensors.gradiometer": GRADIOMETER}])
@pytest.mark.slow
def test_the_predicted_error_is_what_the_omitted_field_does_to_a_run(tmp_path, sensors):
    runs = [fly(tmp_path / str(degree), sensors | {"truth.degree": degree}) for degree in (3, 6)]
    without, aliased = (coefficients(read_field(run.log, run.scenario, "nav-a").final) for run in runs)
    omitted = World(runs[1].scenario).field.padded(0)
    omitted.cosine[:4] = omitted.sine[:4] = 0.0
    errors = field_errors(runs[1], "nav-a", [omitted])
    predicted = np.array([errors[f"gravity.{'CS'[is_sine]}{n}_{m}"][0] for n, m, is_sine in coefficient_terms(3)])
    assert np.linalg.norm(without - aliased - predicted) < 0.02 * np.linalg.norm(predicted)
    assert runs[0].summary["navigators"]["nav-a"]["gravity"]["aliasing_rms"] == [0.0, 0.0]


@pytest.mark.slow
def test_the_file_the_summary_and_the_report_have_the_honest_sigmas(tmp_path):
    run = fly(tmp_path, {"duration": "2d", "truth.power_law.scale_above": 1e-6})
    gravity, formal = run.summary["navigators"]["nav-a"]["gravity"], read_field(run.log, run.scenario, "nav-a")
    values, gm, radius, sigmas = pyshtools.shio.read_icgem_gfc(str(run.folder / "fields/nav-a.gfc"), "formal")
    errors = coefficients((gm, radius, *values)) - coefficients(World(run.scenario).field)
    exported = coefficients((gm, radius, *sigmas))
    assert np.mean((errors / exported) ** 2) == pytest.approx(gravity["coefficient_nees"], rel=1e-4)
    assert np.mean((errors / coefficients(formal.sigmas)) ** 2) == pytest.approx(gravity["formal_coefficient_nees"])
    assert 0.3 < gravity["coefficient_nees"] < 2.5 < gravity["formal_coefficient_nees"]
    assert field_report(run, "nav-a").sigma_rms[0] == pytest.approx(np.sqrt(np.mean(exported[:5] ** 2)), rel=1e-4)


def test_a_stopped_run_says_that_its_sigmas_are_the_filters_own(tmp_path):
    gravity = fly(tmp_path, stop_after="1h").summary["navigators"]["nav-a"]["gravity"]
    assert (gravity["aliasing_rms"], gravity["coefficient_nees"]) == (None, gravity["formal_coefficient_nees"])
    assert "the filter's own" in (tmp_path / "fields/nav-a.gfc").read_text()
