"""The rules of the findings and of each requirement."""

import copy

import numpy as np
import pytest

import groundsim
from groundsim.records.accuracy import Accuracy
from groundsim.records.estimates import ValidEstimates
from groundsim.records.verdict import verdict_of
from groundsim.scenario.advice import warnings_of
from groundsim.scenario.loading import load_scenario
from groundsim.scenario.requirements import Requirements
from tests.checking import HEALTHY, failures, finding, run_pair, summary_in
from tests.support import fault, fly, pair


@pytest.fixture
def summary(short_run):
    return copy.deepcopy(short_run.summary)


@pytest.fixture(scope="module")
def troubled_run(tmp_path_factory):
    """The camera is a minute late, the code range has a bias for a time, and the navigator is down for 30 frames."""
    faults = fault("bias_step", "crosslink", "5m", length="5m", sigmas=50) | fault("kill", "nav-a", "25m", length="5m")
    changes = HEALTHY | faults | {"links.radio": {"source": "camera", "delay": "1m"}}
    changes |= {"requirements.waive": ["convergence"]}  # with so much lost, forty minutes are too few
    return fly(tmp_path_factory.mktemp("troubled"), changes)


@pytest.mark.parametrize(
    ("score", "nis", "mode", "expected"),
    [
        ({}, 1.0, "nominal", []),
        ({"position_rms_m": 150.0}, 1.0, "nominal", ["convergence"]),
        ({"position_sigma_m": 150.0}, 1.0, "nominal", ["convergence"]),
        ({}, 1.0, "diverged", ["convergence"]),
        ({}, 1.0, "acquiring", ["convergence"]),
        ({"nees": 15.0}, 1.0, "nominal", ["consistency"]),
        ({"nees": 0.3}, 1.0, "nominal", ["consistency"]),
        ({"nees": 1.0}, 1.0, "nominal", []),
        ({}, 2.1, "nominal", ["consistency"]),
        ({}, 0.4, "nominal", ["consistency"]),
        ({"position_rms_m": None, "nees": None}, 1.0, "nominal", []),
    ],
)
def test_convergence_and_consistency_follow_the_figures(score, nis, mode, expected, summary, short_run):
    summary["navigators"]["nav-a"]["spacecraft"]["b"] |= score
    summary["navigators"]["nav-a"]["nis"], summary["estimates"]["nav-a"]["final_mode"] = nis, mode
    assert list(failures(verdict_of(summary, short_run.scenario))) == expected


def test_the_limits_of_the_nis_are_wider_for_a_few_measurements(summary, short_run):
    summary["navigators"]["nav-a"]["nis"], summary["estimates"]["nav-a"]["scored_scalars"] = 3.0, 2
    assert verdict_of(summary, short_run.scenario)["passed"]


def test_a_filter_with_no_truth_that_refuses_its_data_is_not_called_consistent(summary, short_run):
    for score in summary["navigators"]["nav-a"]["spacecraft"].values():
        score |= {"position_rms_m": None, "nees": None}
    assert finding(verdict_of(summary, short_run.scenario), "consistency")["passed"] is True
    summary["navigators"]["nav-a"]["channels"]["crosslink.code"]["isolated"] = 1000
    assert finding(verdict_of(summary, short_run.scenario), "consistency")["passed"] is None


@pytest.mark.parametrize(("hours", "power", "expected"), [(10, 0.0, True), (10, 0.5, False), (5, 0.0, False)])
def test_a_sigma_above_the_first_has_converged_only_if_it_is_level(hours, power, expected, summary, short_run):
    frames = np.arange(1, 360 * hours, 10)
    accuracy = Accuracy(short_run.scenario, "nav-a", 0, 360 * hours)
    orbits = np.tile([2e6, 0, 0, 0, 1600, 0], (len(frames), 2, 1))
    covariances = np.tile(np.eye(6), (2, 1, 1)) * frames[:, None, None, None] ** (2 * power)
    accuracy.add_valid(ValidEstimates(frames, orbits, covariances, [None] * len(frames)))
    summary["estimates"]["nav-a"] |= {"level": accuracy.convergence_figures()["level"]}
    summary["navigators"]["nav-a"]["spacecraft"]["b"] |= {"position_rms_m": 400.0, "position_sigma_m": 500.0}
    assert finding(verdict_of(summary, short_run.scenario), "convergence")["passed"] is expected


@pytest.mark.parametrize(
    ("node", "allowed", "expected"),
    [
        ({}, None, []),
        ({}, 0, []),
        ({"overruns": 1}, None, ["deadlines"]),
        ({"skipped": 1}, None, ["deadlines"]),
        ({"overruns": 1, "skipped": 2, "planned_misses": 3}, 0, []),
        ({"overruns": 1, "skipped": 2}, 3, []),
        ({"overruns": 1, "skipped": 2}, 2, ["deadlines", "max_overruns"]),
    ],
)
def test_deadlines_allow_only_the_planned_and_the_permitted_misses(node, allowed, expected, summary, short_run):
    summary["timing"]["nodes"]["camera"] |= {"slack_us": {"min": 5.0}} | node
    verdict = verdict_of(summary | {"mode": "realtime"}, short_run.scenario, Requirements(max_overruns=allowed))
    assert (list(failures(verdict)), finding(verdict, "deadlines")["passed"]) == (expected, not expected)


def true_figures(run):
    """Work out each requirement's figure from the run's histories and events, without its summary's figures."""
    history = run.navigators["nav-a"]
    errors, nees = [], []
    is_scored, frames = history.time_s >= 1800, np.round(history.time_s / 10).astype(int)
    for name, craft in history.spacecraft.items():
        error = (craft.orbit - run.truth.orbits[name][frames])[is_scored]
        errors.append(np.sqrt((error.reshape(-1, 2, 3) ** 2).sum(axis=2).mean(axis=0)))
        nees.append(np.einsum("fi,fij,fj->f", error, np.linalg.inv(craft.covariance[is_scored]), error).mean())
    position_m, velocity_mps = np.max(errors, axis=0)
    [readmitted_s] = [event["time_s"] for event in run.events if event["kind"] == "sensor_readmitted"]
    return {
        "max_position_error_m": position_m,
        "max_velocity_error_mps": velocity_mps,
        "max_nees": max(nees),
        "min_nees": min(nees),
        "min_availability": (241 - 30) / 241,
        "max_recovery_time": readmitted_s - 600,
    }


@pytest.mark.parametrize(
    "key",
    ["max_position_error_m", "max_velocity_error_mps", "max_nees", "min_nees", "min_availability", "max_recovery_time"],
)
def test_each_requirement_passes_just_inside_its_figure_and_fails_just_outside(key, troubled_run):
    figure = float(true_figures(troubled_run)[key])
    above, below = (groundsim.check(troubled_run, overrides={f"requirements.{key}": figure * k}) for k in (1.03, 0.97))
    loose, tight = (above, below) if key.startswith("max_") else (below, above)
    assert (finding(loose, key)["passed"], failures(loose), list(failures(tight))) == (True, {}, [key])


@pytest.mark.parametrize(
    ("limit", "rewind_frames", "words"),
    [("60s", 30, None), ("59s", 30, "from gradiometer to nav-a, is 60 s"), ("1h", 0, "came too late")],
)
def test_a_scenario_can_require_a_latency(limit, rewind_frames, words, tmp_path):
    changes = {"links.radio.source": "gradiometer", "links.radio.delay": "1m", "duration": "3m"}
    changes |= {"navigators.*.rewind_frames": rewind_frames}
    changes |= {"requirements.max_latency": limit, "requirements.waive": ["convergence"]}
    code = run_pair(tmp_path, changes, "--mode=inline", "--check").exit_code
    latency = finding(summary_in(tmp_path)["verdict"], "max_latency")
    assert (code, latency["passed"], (words or "is 60 s") in latency["reason"]) == (3 if words else 0, not words, True)


def test_a_fault_that_lasts_to_the_end_has_no_recovery_time(tmp_path):
    run = fly(tmp_path, fault("off", "camera", "9m") | {"requirements.max_recovery_time": "1d"})
    assert "lasted to the end" in failures(run.verdict)["max_recovery_time"]


@pytest.mark.parametrize(("key", "limit"), [("max_overruns", 5), ("max_recovery_time", "1h")])
def test_a_requirement_that_cannot_be_evaluated_is_warned_of_and_fails(key, limit, short_run):
    [warning] = warnings_of(load_scenario("lunar-pair", pair({f"requirements.{key}": limit})))
    assert warning.startswith(f"requirements.{key} needs")
    assert "cannot be evaluated" in failures(groundsim.check(short_run, overrides={f"requirements.{key}": limit}))[key]


def test_a_waived_finding_is_reported_and_does_not_decide(short_run):
    waived = {"requirements": {"max_nees": 1e-3, "waive": ["max_nees"]}}
    verdict = groundsim.check(short_run, overrides=waived)
    entry = finding(verdict, "max_nees")
    assert (verdict["passed"], entry["passed"], entry["waived"], "at most 0.001" in entry["reason"]) == (
        True,
        None,
        True,
        True,
    )


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"max_ness": 9}, "did you mean 'max_nees'"),
        ({"max_nees": float("nan")}, "requirements.max_nees"),
        ({"max_nees": -1}, "requirements.max_nees"),
        ({"min_availability": 99}, "requirements.min_availability"),
        ({"max_latency": "soon"}, "is not a duration"),
        ({"min_nees": 9, "max_nees": 3}, "no run can pass"),
        ({"waive": ["sensor"]}, "did you mean 'sensors'"),
        ({"waive": ["completion"]}, "no finding named 'completion' to waive"),
    ],
)
def test_a_wrong_requirement_is_refused_by_name(table, words, short_run):
    with pytest.raises(groundsim.InputError, match=words):
        load_scenario("lunar-pair", {"requirements": table})
    with pytest.raises(groundsim.InputError, match=words):
        groundsim.check(short_run, overrides={"requirements": table})
