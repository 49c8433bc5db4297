"""Simulated; medians of seeds 1 to 5. The figures of Sun, Chen, Macabiau and Han are from GOCE's flight data."""

import numpy as np

import groundsim
from groundsim.estimation.batch.solve import METHODS, batch
from tests.figures import Figure
from tests.studies import IDEAL_INSTRUMENT, QUIET_INSTRUMENT, biases_and_drifts, gradients_e
from tests.validation._seeds import on_seeds, scores, span

INSTRUMENT = "sensors.gradiometer.instrument"
PAPER = {"ils": "does not converge", "uls": "converges, 8,107 s", "hls": "converges, 2,382 s"}


def with_batches(run):
    return run.summary, {method: batch(run, method) for method in METHODS}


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


def figures(folder):
    summaries, batches = zip(*on_seeds("goce", folder, extract=with_batches), strict=True)
    yield from on_board("goce", summaries, 300, "10.4, 677, 22.8 m")

    each_s = {}
    for method in METHODS:
        results = [by_method[method] for by_method in batches]
        steps = [[s for s in result["iterations"] if s["stage"] == "orbit"] for result in results]
        whole = [s["wall_s"] for run in steps for s in run if s["measurements"] == results[0]["measurements"]]
        each_s[method], good = np.median(whole), [r["spacecraft"]["goce"] for r in results if r["converged"]]
        ours = f"{len(good)} of 5 converge; {span([len(run) for run in steps])} iterations of {each_s[method]:.2f} s"
        if good:
            error_m, nees = (np.median([score[key] for score in good]) for key in ("position_rms_m", "nees"))
            ours += f"; {error_m:.0f} m, NEES {nees:.1f}"
        target = ("all converge", len(good) == 5) if method == "hls" else ("", None)
        yield Figure(f"`batch --method {method}`", ours, *target, PAPER[method])
    share = each_s["hls"] / each_s["uls"]
    yield Figure(
        "The hybrid's time for an iteration, of the unscented", f"{share:.2f}", "at most 0.5", share <= 0.5, "0.29"
    )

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

    yield from on_board("lunar-gradiometer", on_seeds("lunar-gradiometer", folder))
