"""Simulated; seeds 1 to 5; the last quarter of a day. Medians are over seeds, and spans over the spacecraft.

To leave an effect out of the filter alone, nav-a is replayed with one key changed, on seeds 1 to 3.
"""

import shutil

import numpy as np

import groundsim
from groundsim.truth.clocks import true_clocks
from tests.figures import Figure
from tests.validation._seeds import SEEDS, on_seeds, scores, span

ONE_NAVIGATOR = {"navigators.nav-b.enabled": False}
LEFT_OUT = {
    "nothing": {},
    "the clocks": {"clocks": []},
    "the antenna offsets": {"use_antenna": False},
    "the crosslink's light time": {"assume.crosslink.light_time": False},
    "the camera's light time": {"assume.camera.light_time": False},
    "aberration": {"assume.camera.aberration": False},
    "the boresight error": {f"assume.camera.boresight{part}_sigma_arcsec": 0 for part in ("", "_drift")},
    "only its drift": {"assume.camera.boresight_drift_sigma_arcsec": 0},
    "relativity": {"assume.goldstone.relativity": False},
}


def with_time_errors(run):
    """Return the summary, and nav-a's errors of the clock of a, and their sigmas, over the scored frames."""
    history, clock = run.navigators["nav-a"], true_clocks(run.scenario)["a"]
    scored = history.time_s >= run.summary["scored_from_s"]
    true_s = [clock.at(round(time_s * 1e9))[0] for time_s in history.time_s[scored]]
    errors_s = history.parameters["a.clock_bias_s"][scored] - true_s
    return run.summary, errors_s, history.parameter_sigmas["a.clock_bias_s"][scored]


def with_each_left_out(run):
    summaries = []
    for keys in LEFT_OUT.values():
        changes = {f"navigators.nav-a.{key}": value for key, value in keys.items()}
        summaries.append(
            (groundsim.replay(run.folder, out=run.folder / "again", overrides=changes) if keys else run).summary
        )
        shutil.rmtree(run.folder / "again", ignore_errors=True)
    return summaries


def _fly_one(folder, seed, changes):
    return groundsim.run("flight-pair", out=folder, seed=seed, mode="inline", overrides=ONE_NAVIGATOR | changes)


def _nis(summaries):
    return np.array([[navigator["nis"] for navigator in summary["navigators"].values()] for summary in summaries])


def figures(folder):
    summaries, errors_s, sigmas_s = zip(*on_seeds("flight-pair", folder, extract=with_time_errors), strict=True)
    errors_m, nees, nis = scores(summaries, "position_rms_m"), scores(summaries, "nees"), _nis(summaries)
    median_m = np.median(errors_m, axis=0)
    yield Figure("`flight-pair` median position error", f"{span(median_m)} m", "at most 5 m", median_m.max() <= 5.0)
    yield Figure("its error, every seed", f"{span(errors_m)} m")
    yield Figure("its position sigma", f"{span(scores(summaries, 'position_sigma_m'))} m")
    yield Figure("its NEES, every seed", span(nees), "1 to 12", 1.0 <= nees.min() <= nees.max() <= 12.0)
    yield Figure("its NIS, every seed", span(nis), "0.7 to 1.3", 0.7 <= nis.min() <= nis.max() <= 1.3)
    error_ms, sigma_ms = (1e3 * np.sqrt(np.mean(np.square(values))) for values in (errors_s, sigmas_s))
    yield Figure("its RMS time error, and sigma", f"{error_ms:.2f} ms, {sigma_ms:.2f} ms")

    tables = [with_each_left_out(_fly_one(folder / f"table-{seed}", seed, {})) for seed in SEEDS[:3]]
    for effect, cases in zip(LEFT_OUT, zip(*tables, strict=True), strict=True):
        error_m, nees = (np.median(scores(cases, key), axis=0).max() for key in ("position_rms_m", "nees"))
        passed = sum(case["verdict"]["passed"] for case in cases)
        words = (
            f"{span(error_m)} m, NEES {span(nees)}, NIS {span(np.median(_nis(cases)))}; {passed} of {len(cases)} pass"
        )
        yield Figure(f"Leaving out {effect}: medians of the worse spacecraft", words)

    digest = _fly_one(folder / "host", SEEDS[0], {"navigators.*.target": "host"}).summary["digest"]
    is_same = digest == tables[0][0]["digest"]
    yield Figure("The flight library's digest, seed 1", "equal" if is_same else "differs", "equal", is_same)
