"""Simulated; seeds 1 to 5; four days. The paper's figures (Slojkowski, Lowe and Woodburn) are from flight data.

Every other tuning smooths the same recorded Doppler. The sphere starts 1.74 times too large, as the paper's did.
"""

import numpy as np

import groundsim
from groundsim.estimation.smoothing.figures import figures as figures_of
from groundsim.estimation.smoothing.solve import smooth
from tests.figures import Figure
from tests.validation._seeds import on_seeds, span

SPHERE = {"use_plates": False, "srp_guess_m2pkg": 0.027, "parameters.radiation.sigma": 0.012, "srp_off_axis_share": 2}
GAUSS_MARKOV = {"parameters.radiation.model": "gauss_markov"}
TUNINGS = {
    "plates, Vasicek": {},
    "plates, Gauss-Markov": GAUSS_MARKOV,
    "sphere, Vasicek": SPHERE,
    "sphere, Gauss-Markov": SPHERE | GAUSS_MARKOV,
}
_PAPER_PREDICTIONS = {"plates, Vasicek": "243 m on average", "sphere, Vasicek": "381 m on average"}


def smoothed(run, changes, predict_ns=None):
    overrides = {f"navigators.nav.{key}": value for key, value in changes.items()}
    return figures_of(smooth(run, overrides=overrides, predict_ns=predict_ns))


def restarted_digest(run):
    folder = run.folder.with_name(f"{run.folder.name}-daily")
    stopped = groundsim.run(run.folder / "scenario.toml", out=folder, stop_after="1d")
    for day in range(2, run.scenario.end_ns // (86_400 * 10**9) + 1):
        assert stopped.summary["status"] == "interrupted"
        stopped = groundsim.resume(folder, stop_after=f"{day}d")
    return stopped.summary["digest"]


def study(run):
    found = {name: smoothed(run, changes) for name, changes in TUNINGS.items()}
    found["no antenna"] = smoothed(run, {"use_antenna": False}, predict_ns=0)
    return found | {"summary": run.summary, "restarted": restarted_digest(run)}


def picked(studies, *keys):
    values = studies
    for key in keys:
        values = [value[key] for value in values]
    return np.array(values)


def figures(folder):
    studies = on_seeds("lro", folder, extract=study)

    def craft(*keys, tuning="plates, Vasicek"):
        return picked(studies, tuning, "spacecraft", "lro", *keys)

    for key, name, limit_m in (("filter_steady", "filter in steady state", 15), ("smoother", "smoother", 12)):
        error_m = craft(key, "position_rms_m")
        yield Figure(
            f"`lro` {name}, RMS", f"{span(error_m)} m", f"at most {limit_m} m", error_m.max() <= limit_m, f"{limit_m} m"
        )
        yield Figure("its sigma, and NEES", f"{span(craft(key, 'position_sigma_m'))} m; {span(craft(key, 'nees'))}")
    axes = ", ".join(span(column, 2) for column in craft("smoother", "position_rms_rtn_m").T)
    yield Figure("the smoother's radial, along and across", f"{axes} m", paper="2, 10, 5 m")
    yield Figure(
        "the filter with its start and the unload", f"{span(craft('filter', 'position_rms_m'))} m", paper="62 m"
    )
    nis = picked(studies, "summary", "navigators", "nav", "nis")
    yield Figure("its NIS", span(nis), "0.7 to 1.3", 0.7 <= nis.min() <= nis.max() <= 1.3)
    ratios = [channel["rms"] for found in studies for channel in found["plates, Vasicek"]["residuals"].values()]
    yield Figure("RMS residual ratio of each station", span(ratios))

    share = 100 * picked(studies, "plates, Vasicek", "mcreynolds", "share_under_3")
    yield Figure(
        "McReynolds points under 3", f"{span(share, 4)}%", "at least 99%", share.min() >= 99, "the vast majority"
    )
    share = 100 * picked(studies, "no antenna", "mcreynolds", "share_under_3")
    yield Figure("the same without the antenna's offset", f"{span(share)}%", "under 95%", share.max() < 95, "fails")
    error_m, nees = (craft("smoother", key, tuning="no antenna") for key in ("position_rms_m", "nees"))
    yield Figure("its smoother's error, and NEES", f"{span(error_m)} m; {span(nees)}")

    for name in TUNINGS:
        error_m, sigma_m, nees = (
            craft("prediction", k, tuning=name) for k in ("largest_error_m", "largest_sigma_m", "nees")
        )
        words = f"{span(error_m)} m, mean {error_m.mean():.0f} (sigma {span(sigma_m)} m, NEES {span(nees, 2)})"
        verdict = ("under 800 m", error_m.max() < 800) if name == "plates, Vasicek" else ("", None)
        yield Figure(f"largest error of the 84 h prediction: {name}", words, *verdict, _PAPER_PREDICTIONS.get(name, ""))
        value, sigma = (
            1e3 * picked(studies, name, "parameters", "lro.srp_m2pkg", k) for k in ("last_value", "last_sigma")
        )
        words = f"{span(craft('smoother', 'position_rms_m', tuning=name))} m; {span(value)} ± {span(sigma, 2)}"
        yield Figure("its smoother's error; its last coefficient, in 0.001 m²/kg", words)

    same = [found["restarted"] == found["summary"]["digest"] for found in studies]
    yield Figure("daily warm restarts with the digest of one run", f"{sum(same)} of {len(same)}", "all", all(same))
