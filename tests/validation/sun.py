"""Simulated; medians of seeds 1 to 5, or 20 for `goce` on board. Sun, Chen, Macabiau and Han had flight data."""

import numpy as np

import groundsim
from groundsim.estimation.batch.solve import METHODS, batch
from groundsim.scenario.loading import load_scenario
from groundsim.studies.covariance import covariance
from tests.figures import Figure
from tests.studies import IDEAL_INSTRUMENT, QUIET_INSTRUMENT, biases_and_drifts, gradients_e
from tests.validation._goce_budget import radial_and_cross_track_m
from tests.validation._seeds import SEEDS, on_seeds, scores, span

INSTRUMENT = "sensors.gradiometer.instrument"
PAPER = {"ils": "does not converge", "uls": "converges", "hls": "converges"}


FLOWN_M = np.array([10.4, 22.8])
BUDGETS = {
    "all 0.1 E near the first harmonic": {"once_per_orbit_e": None},
    "the instrument of `goce`": {},
    "no periodic error": {"periodic_e": 0.0},
}


def budget(_):
    """Which instruments could have given the flown radial and cross-track errors, with the paper's own estimator."""
    instrument = load_scenario("goce").sensors["gradiometer"].instrument
    for name, change in BUDGETS.items():
        errors_m = radial_and_cross_track_m(instrument.model_copy(update=change), range(1, 101))
        medians_m, counts = np.median(errors_m, axis=0), (errors_m <= FLOWN_M).sum(axis=0)
        ours = "{:.3g} and {:.3g} m; {} and {} of 100 seeds are within the flown".format(*medians_m, *counts)
        target = () if change else ("at least 5 of each", counts.min() >= 5)
        yield Figure(f"The paper's estimator, radial and across: {name}", ours, *target, paper="10.4 and 22.8 m")
    assumed = {"harmonics": 6, "periodic_sigma_e": 0.1, "once_per_orbit_sigma_e": 0.1}
    sigmas_m = covariance(load_scenario("goce", {"sensors.gradiometer": assumed}))["spacecraft"]["goce"]
    ours = "{:.3g} and {:.3g} m".format(*sigmas_m["position_sigma_rtn_m"][::2])
    yield Figure("Our filter's last sigmas, with all 0.1 E near the first harmonic", ours)


def on_board(name, summaries, limit_m=None, paper=""):
    error_m, sigma_m, nees = (
        np.median(scores(summaries, key)) for key in ("position_rms_m", "position_sigma_m", "nees")
    )
    rtn_m = ", ".join(f"{m:.3g}" for m in np.median(scores(summaries, "position_rms_rtn_m"), axis=0)[0])
    nis = np.median([summary["navigators"]["nav"]["nis"] for summary in summaries])
    ours = f"{error_m:.3g} m (seeds: {span(scores(summaries, 'position_rms_m'))}), sigma {sigma_m:.3g} m"
    yield Figure(f"`{name}` on board, 3-D", ours, *((f"at most {limit_m} m", error_m <= limit_m) if limit_m else ()))
    yield Figure("radial, along, across", f"{rtn_m} m", paper=paper)
    yield Figure("NEES and NIS", f"{nees:.2f} and {nis:.2f}", "NEES at most 12", nees <= 12)


def true_lines(folder):
    """Return each seed's biases and drifts: the line through its noiseless readings less the true tensor."""
    ideal = {INSTRUMENT: IDEAL_INSTRUMENT, "sensors.gradiometer.bias_e": [0] * 6}
    true_e = gradients_e(groundsim.run("goce", out=folder / "ideal", mode="inline", overrides=ideal))[1]
    quiet = on_seeds("goce", folder / "quiet", {INSTRUMENT: QUIET_INSTRUMENT}, gradients_e)
    return np.array([np.polynomial.polynomial.polyfit(hours, read_e - true_e, 1) for hours, read_e in quiet])


def twenty_seeds(folder):
    summaries = on_seeds("goce", folder, seeds=range(1, 21))
    yield from on_board("goce", summaries, 300, "10.4, 677, 22.8 m")
    for summary in summaries:
        navigator = summary["navigators"]["nav"]
        score = navigator["spacecraft"]["goce"]
        ours = "{:.1f}, {:.0f}, {:.0f} m".format(*score["position_rms_rtn_m"])
        yield Figure(f"seed {summary['seed']}", f"{ours}; NEES {score['nees']:.1f}, NIS {navigator['nis']:.2f}")


def batch_methods(folder):
    """These fit the runs that `twenty_seeds` has left in `folder`."""
    runs = [groundsim.load(folder / f"goce-{seed}") for seed in SEEDS]
    batches = [{method: batch(run, method) for method in METHODS} for run in runs]
    for method in METHODS:
        results = [by_method[method] for by_method in batches]
        steps = [[s for s in result["iterations"] if s["stage"] == "orbit"] for result in results]
        good = [result["spacecraft"]["goce"] for result in results if result["converged"]]
        ours = f"{len(good)} of 5 converge; {span([len(run) for run in steps])} iterations"
        if good:
            error_m, nees = (np.median([score[key] for score in good]) for key in ("position_rms_m", "nees"))
            rtn_m = np.median([score["position_rms_rtn_m"] for score in good], axis=0)
            ours += "; {:.0f} m ({:.1f}, {:.0f}, {:.0f}), NEES {:.1f}".format(error_m, *rtn_m, nees)
        target = ("all converge", len(good) == 5) if method == "hls" else ("", None)
        yield Figure(f"`batch --method {method}`", ours, *target, PAPER[method])

    hybrids = [by_method["hls"] for by_method in batches]
    values, sigmas = (np.array([biases_and_drifts(r, key) for r in hybrids]) for key in ("value", "sigma"))
    ratios = (values - true_lines(folder)) / sigmas
    for row, name in enumerate(("biases", "drifts")):
        rms, worst = np.sqrt(np.mean(ratios[:, row] ** 2)), np.abs(ratios[:, row]).max()
        ours = f"RMS {rms:.2f}, largest {worst:.2f}"
        yield Figure(f"The errors of its 30 {name}, in sigmas", ours, "under 3", worst < 3)
    trends = [
        max(np.abs(np.divide(*(r[key]["gradiometer.gradient"][k] for k in ("trend", "rms")))).max() for r in hybrids)
        for key in ("residuals_before_drift_stage", "residuals")
    ]
    ours = f"{trends[0]:.2f} before the drift stage, {trends[1]:.2f} after"
    yield Figure("The largest trend of a residual over 12 h, in its RMS", ours, "under 0.1 after", trends[1] < 0.1)


def figures(folder):
    yield from budget(folder)
    yield from twenty_seeds(folder)
    yield from batch_methods(folder)
    yield from on_board("lunar-gradiometer", on_seeds("lunar-gradiometer", folder))
