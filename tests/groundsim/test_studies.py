"""Gravity recovery, bearing-only navigation, observability and covariance: short forms of the validation."""

import json
import subprocess

import numpy as np
import pyshtools
import pytest

import groundsim
from groundsim.estimation.information import Gramian
from groundsim.records.field import field_report, read_field
from groundsim.scenario.loading import load_scenario
from groundsim.studies.covariance import covariance
from groundsim.studies.observability import observability
from groundsim.truth.world import World
from tests.studies import (
    CENTRAL_FORCE,
    TILTED,
    bearing_only_ends,
    observability_about_estimates,
    psiaki_case,
    psiaki_changes,
    yim_case,
    yim_sigmas,
)
from tests.support import NAVLOOP, kinds, pair

DEGREE_4 = {"truth.degree": 4, "navigators.nav-a": {"degree": 4, "estimate_degree": 4}, "duration": "3d"}


def navloop(*arguments):
    return subprocess.run([*NAVLOOP, *arguments], capture_output=True, text=True)


@pytest.fixture(scope="module")
def recovery(tmp_path_factory):
    return groundsim.run("gravity-recovery", out=tmp_path_factory.mktemp("field"), mode="inline", overrides=DEGREE_4)


@pytest.mark.slow
def test_a_field_is_recovered_from_nothing_within_its_sigmas(recovery):
    figures = recovery.summary["navigators"]["nav-a"]
    gravity, report = figures["gravity"], field_report(recovery, "nav-a")
    assert gravity["prior_rms_mps2"] > 1e-5 > 10 * gravity["final_rms_mps2"]
    assert gravity["coefficient_nees"] < 3
    assert max(craft["nees"] for craft in figures["spacecraft"].values()) < 18
    assert report.prior_error_rms == pytest.approx(report.truth_rms)
    assert (report.error_rms < 0.3 * report.truth_rms).all()


def test_shtools_reads_the_exported_field_and_its_sigmas(recovery):
    field = read_field(recovery.log, recovery.scenario, "nav-a")
    values, gm, radius, sigmas = pyshtools.shio.read_icgem_gfc(str(recovery.folder / "fields/nav-a.gfc"), "formal")
    assert (gm, radius) == pytest.approx((field.final.gm_m3ps2, field.final.radius_m), rel=1e-14)
    assert values == pytest.approx(np.array([field.final.cosine, field.final.sine]), rel=1e-13, abs=0)
    assert sigmas == pytest.approx(np.array([field.sigmas.cosine, field.sigmas.sine]), rel=1e-3, abs=0)
    assert np.count_nonzero(sigmas) == 21


def test_a_field_can_be_estimated_to_degree_30(tmp_path):
    changes = {"truth.degree": 30, "navigators.nav-a": {"degree": 30, "estimate_degree": 30}, "duration": "2h"}
    figures = groundsim.run("gravity-upgrade", out=tmp_path, mode="inline", overrides=changes).summary["navigators"]
    assert figures["nav-a"]["states"] > 31**2
    assert figures["nav-a"]["gravity"]["final_rms_mps2"] < figures["nav-a"]["gravity"]["prior_rms_mps2"]
    assert figures["nav-a"]["measurements"]["rejected"] == 0


def test_the_full_recovery_differs_only_in_its_navigator():
    papers, full = (load_scenario(name).model_dump() for name in ("gravity-recovery", "gravity-recovery-full"))
    assert {key for key in full if full[key] != papers[key]} <= {"name", "description", "navigators"}
    assert full["navigators"]["nav-a"]["estimate_degree"] == full["truth"]["degree"]


def test_a_drawn_field_follows_its_power_law_and_its_seed():
    fields = [World(load_scenario("gravity-recovery", {"seed": seed, "duration": "1h"})).field for seed in (1, 1, 2)]
    degrees = np.arange(2, 21)
    scales = np.sqrt(fields[0].power[degrees] / (2 * degrees + 1)) * degrees**2
    assert (scales[:11].mean(), scales[11:].mean()) == pytest.approx((2.4e-5, 4e-7), rel=0.2)
    assert (fields[0].cosine == fields[1].cosine).all()
    assert (fields[0].cosine != fields[2].cosine).any()


@pytest.mark.slow
def test_an_error_in_mu_becomes_altitude_until_doppler_corrects_it(tmp_path):
    changes = DEGREE_4 | {"passes.closing": {"start": "70h", "length": "2h", "elevation_mask_deg": -90}}
    run = groundsim.run("gravity-recovery-doppler", out=tmp_path, mode="inline", overrides=changes)
    history, gravity = run.navigators["nav-a"], run.summary["navigators"]["nav-a"]["gravity"]
    before = (history.time_s > 50 * 3600) & (history.time_s < 70 * 3600)
    share = 52e-6 + history.parameters["gravity.mu_share"][before].mean()
    assert share > 40e-6
    assert history.spacecraft["a"].error_rtn_m[before, 0].mean() == pytest.approx(share / 3 * 1.89e6, rel=0.2)
    assert abs(gravity["mu_error_ppm"]) < 3.5 * gravity["mu_sigma_ppm"] < 26, "half of what it was"


@pytest.mark.parametrize(
    ("change", "with_mu", "lost"),
    [
        ({"periapsis_argument_deg": 8}, False, 2),
        ({"inclination_deg": 80}, False, 1),
        (TILTED, False, 0),
        (TILTED, True, 1),  # the case that only mu makes unobservable
        ({"lead": "156s"}, True, 0),
    ],
)
def test_identical_altitude_histories_lose_rank_and_a_lag_restores_it(change, with_mu, lost):
    result = psiaki_case(change, with_mu)
    assert result["states"] - result["rank"] == lost
    assert [direction["observable"] for direction in result["weakest"]].count(False) == lost
    assert (None in result["sigmas"].values()) == bool(lost)


def test_a_gramian_about_the_filters_estimates_sees_what_is_unobservable(tmp_path):
    run = groundsim.run("lunar-pair", out=tmp_path, mode="inline", overrides=psiaki_changes(TILTED))
    assert (observability(run.scenario)["rank"], observability_about_estimates(run)["rank"]) == (14, 15)


def test_the_markov_accelerations_do_not_hide_the_first_velocity():
    changes = DEGREE_4 | {"duration": "12h", "navigators.nav-a.mu_sigma_ppm": 0}
    result = observability(load_scenario("gravity-recovery", changes))
    assert result["rank"] == result["states"] == 43
    assert result["sigmas"]["a.vx_mps"] < 0.1


def test_j2_makes_two_circles_in_one_plane_observable(tmp_path):
    assert [yim_case(tmp_path, {"e": 0}, {"e": 0}, with_j2)["rank"] < 12 for with_j2 in (False, True)] == [True, False]


def test_batch_sigmas_are_those_of_a_filter_with_no_prior_and_no_process_noise():
    vague = {"position_sigma_m": 1e6, "velocity_sigma_mps": 1e3, "mu_sigma_ppm": 1e5}
    changes = [*CENTRAL_FORCE.items(), ("navigators.nav-a", vague), ("sensors.crosslink.code_bias_sigma_m", 1e3)]
    scenario = load_scenario("lunar-pair", [*changes, ("spacecraft.a.apoapsis_km", 260)])
    batch, filtered = observability(scenario)["sigmas"], covariance(scenario)["sigmas"]
    for constant in ("gravity.mu_share", "crosslink.code_bias_m"):
        assert batch[constant] == pytest.approx(filtered[constant], rel=0.01)


def test_the_gramian_forgets_a_bias_as_a_new_column_would():
    rows = np.random.default_rng(1).normal(size=(1200, 3))
    gramian, wide = Gramian(3), np.column_stack([rows, rows[:, 2]])
    wide[:700, 2] = wide[700:, 3] = 0.0
    gramian.add(rows[:700])
    gramian.reset_state(2)
    gramian.add(rows[700:])
    assert np.linalg.inv(gramian.sqrt_information.T @ gramian.sqrt_information) == pytest.approx(
        np.linalg.inv(wide.T @ wide)[:3, :3]
    )


def test_the_covariance_is_the_one_that_a_run_ends_with(short_run):
    # The run adds second-order noise while its first errors are large, and so ends a little higher.
    expected = covariance(short_run.scenario)["spacecraft"]["a"]["position_sigma_rtn_m"]
    assert short_run.navigators["nav-a"].spacecraft["a"].sigma_rtn_m[-1] == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize(("keys", "paper_m"), [({}, 91.6), ({"step_s": 100}, 189), ({"sigma_rad": 1.75e-3}, 9020)])
def test_yims_tables_come_back(keys, paper_m):
    assert yim_sigmas(**keys)[0] == pytest.approx(paper_m, rel=0.1)


def test_bearing_alone_is_honest_from_a_poor_start_and_accurate_after_gauss_newton_passes():
    errors, nees = bearing_only_ends(range(1, 9))
    assert np.sqrt((errors[..., :3] ** 2).mean(axis=0)).max() < 150
    plain_errors, plain_nees = bearing_only_ends(range(1, 9), [("navigators.*.acquisition_frames", 0)])
    assert (nees.mean() < 12, plain_nees.mean() < 12, np.abs(plain_errors).max() > 1000) == (True, True, True)


@pytest.mark.slow
def test_a_run_stopped_during_acquisition_resumes_to_the_same_digest(tmp_path):
    whole = groundsim.run("bearing-only", out=tmp_path / "whole", mode="inline")
    modes = whole.navigators["nav-a"].mode
    assert (modes[310], modes[-1]) == ("acquiring", "nominal")
    assert ("mode", "nominal") in kinds(whole)
    navloop("run", "bearing-only", "--mode=inline", "--stop-after=6200s", f"--out={tmp_path / 'cut'}")
    assert navloop("resume", tmp_path / "cut").returncode == 0
    assert groundsim.load(tmp_path / "cut").summary["digest"] == whole.summary["digest"]


@pytest.mark.slow
def test_the_commands_print_text_and_json_and_refuse_bad_input():
    swept = json.loads(
        navloop("covariance", "bearing-only", "--sweep=sensors.camera.sigma_arcsec=3,30", "--json").stdout
    )
    fine, coarse = (case["spacecraft"]["a"]["position_sigma_m"] for case in swept["cases"])
    assert coarse / fine == pytest.approx(10, rel=0.1)
    assert "across m" in navloop("covariance", "bearing-only", "--duration=10m").stdout
    blind = [f"--set={key}={json.dumps(value)}" for key, value in pair({"duration": "10s"}).items()]
    assert "NOT observable" in navloop("observability", "lunar-pair", *blind).stdout
    refused = navloop("observability", "bearing-only", "--navigator=nav-x")
    assert (refused.returncode, "nav-a" in refused.stderr) == (2, True)
