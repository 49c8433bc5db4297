import json
import subprocess

import numpy as np
import pytest

import groundsim
from groundsim.estimation.smoothing.solve import smooth
from groundsim.scenario.loading import load_scenario, scenario_text
from groundsim.studies.planning.candidates import CandidatePasses
from groundsim.studies.planning.gains import inflate
from groundsim.studies.planning.solve import pass_of, plan
from groundsim.studies.planning.window import Window
from tests.support import NAVLOOP, pair

SHORT = {"truth.degree": 8, "duration": "15h", "passes.first.length": "6h", "step": "10m"}
SHORT |= {"planning": {"start": "10h", "window": "4h", "every": "30m", "period": "3m", "elevation_mask_deg": 5}}


def offer_of(changes=None):
    return CandidatePasses(load_scenario("pass-planning-polar", SHORT | (changes or {})), None)


def smoothed_at_goal(offer, entries, folder):
    """Buy some passes, fly them, and return the smoothed error and covariance at the goal's time."""
    folder.mkdir()
    (folder / "bought.toml").write_text(scenario_text(offer.scenario_with(map(pass_of, entries))))
    run = groundsim.run(folder / "bought.toml", out=folder / "run", mode="inline")
    history, frame = (
        smooth(run, predict_ns=0).smoothed.spacecraft[offer.spacecraft],
        offer.goal_ns // offer.scenario.step_ns,
    )
    return history.error[frame], history.covariance[frame]


@pytest.mark.parametrize(
    "changes",
    [{}, {"planning.goal": "15h", "navigators.nav.white_noise_mps_rts": 3e-5}],
)
def test_the_gains_are_those_of_flying_the_passes(changes, tmp_path):
    """The first errors are small, because a plan leaves out the noise that the filter adds for a poor linearisation."""
    offer = offer_of(changes | {"navigators.nav.position_error_m": 10, "navigators.nav.velocity_error_mps": 0.003})
    found = plan(offer, "truth", best=2)
    before = smoothed_at_goal(offer, [], tmp_path / "none")[1]
    error, after = smoothed_at_goal(offer, found["best"], tmp_path / "both")
    parts = {"position": slice(3), "velocity": slice(3, 6), "overall": slice(6)}
    expected = {k: np.sqrt(np.linalg.det(after[p, p]) / np.linalg.det(before[p, p])) for k, p in parts.items()}
    expected["sigma"] = np.sqrt(after[:3, :3].trace() / before[:3, :3].trace())
    first, second = found["best"]
    assert second["gain"] == pytest.approx(expected, rel=0.01)
    assert second["mahalanobis"] == pytest.approx(np.sqrt(error @ np.linalg.solve(after, error) / 6.0), rel=0.05)
    assert first["gain"]["sigma"] == min(entry["gain"]["sigma"] for entry in found["passes"])
    assert abs(first["start_s"] - second["start_s"]) >= found["length_s"]


def test_the_navigators_own_sensors_count_in_the_plan(tmp_path):
    planning = {"stations": ["GEOCENTRE"], "start": "2m", "length": "4m", "every": "4m", "goal": "10m"}
    offer = CandidatePasses(load_scenario("lunar-pair", pair({"planning": planning, "duration": "14m"})), None)
    found = plan(offer)
    for name, entry in (("none", found["without"]), ("best", found["best"][0])):
        covariance = smoothed_at_goal(offer, [entry] * (name == "best"), tmp_path / name)[1]
        assert entry["position_sigma_m"] == pytest.approx(np.sqrt(covariance[:3, :3].trace()), rel=0.05)


def test_inflated_noise_is_that_of_equation_36():
    window = Window(offer_of({"planning.stations": ["GEOCENTRE"]}), from_truth=False)
    factor = np.linalg.inv(window.prior[:, :-1])
    for node in window.nodes[1:6]:
        factor = node.step[0] @ factor
    rows = node.candidate_rows["GEOCENTRE"][:, :-1]
    inflate(window)
    inflated = node.candidate_rows["GEOCENTRE"][:, :-1] @ factor
    seen = rows @ factor
    assert inflated.T @ inflated == pytest.approx(seen.T @ np.linalg.solve(np.eye(2) + seen @ seen.T, seen), abs=1e-6)


@pytest.mark.slow
def test_the_command_writes_a_schedule_that_flies_and_a_plan_for_its_run(tmp_path):
    (tmp_path / "short.toml").write_text(scenario_text(offer_of().scenario))
    command = [*NAVLOOP, "plan", "--best=2"]
    said = subprocess.check_output([*command, "short.toml", "--schedule=bought.toml"], cwd=tmp_path, text=True)
    run = groundsim.run(tmp_path / "bought.toml", out=tmp_path / "run", mode="inline")
    subprocess.check_output([*command, "bought.toml", "--run=run"], cwd=tmp_path)
    found = json.loads((tmp_path / "run/plan.json").read_text())
    assert "simulated" in said
    assert found["format"] == 1
    assert found["schedule"].keys() == run.scenario.passes.keys() - {"first"}
    assert sum(run.summary["sources"][name]["ok"] for name in found["schedule"]) == 2 * 2 * 10


@pytest.mark.parametrize(
    ("changes", "options", "cause"),
    [
        ({"planning.start": "15h"}, {}, "no pass of 30m fits"),
        ({"planning.goal": "1h"}, {}, "planning.goal"),
        ({"planning.start": "601m"}, {}, "whole number of steps"),
        ({"planning.stations": ["Kiruma"]}, {}, "did you mean 'KIRUNA'"),
        ({"planning.elevation_mask_deg": 89}, {}, "no station sees"),
        ({}, {"by": "speed"}, "--by"),
        ({}, {"source": "truth", "inflated": True}, "--inflate"),
    ],
)
def test_bad_input_names_its_cause(changes, options, cause):
    with pytest.raises(groundsim.InputError, match=cause):
        plan(offer_of(changes), **options)
