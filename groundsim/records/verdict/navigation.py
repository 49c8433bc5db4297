"""The findings on the quality of the solution: did it converge, and do its errors fit its sigmas."""

import math
from typing import Any

from groundsim.records.verdict.finding import Finding, chi_square_bounds, rounded, span
from groundsim.scenario.schema import Scenario

CONVERGED_SHARE = 0.5
"""A solution has converged when its error and its sigma are below this share of the first estimate's sigma."""
NEES_LIMITS = 0.38, 14.4
"""An orbit's error stays alike for hours, so a run's mean NEES may vary as much as a single sample does.

The upper limit is the 97.5% point of that sample. The lower one is its 0.1% point, which is sigmas four times too
large: a sound filter is tuned a little conservatively, and would often be below the 2.5% point.
"""
NIS_LIMITS = 0.5, 2.0
_NIS_CHANCE = 1e-4
"""With few measurements, the limits widen to those that the mean NIS of a consistent filter exceeds this rarely."""
_CONSERVATIVE_NEES = 1.2
"""The 2.5% point of one sample. A NEES below it passes, but the reason says that the sigmas are conservative."""
MOST_REJECTED_SHARE = 0.2
"""The gate keeps the NIS of what is fused small, so it says little of a filter that rejects more than this."""
_REJECTIONS = ("outlier", "isolated")
_UNSETTLED_MODES = {"diverged": "had diverged and not recovered", "acquiring": "was still acquiring"}


def scores(summary: dict[str, Any]) -> list[tuple[str, str, dict[str, Any]]]:
    """Return each navigator's name, each of its spacecraft's, and the figures of that orbit."""
    navigators = summary["navigators"].items()
    return [(name, craft, score) for name, entry in navigators for craft, score in entry["spacecraft"].items()]


def convergence(summary: dict[str, Any], scenario: Scenario) -> Finding:
    for name, estimates in summary["estimates"].items():
        if state := _UNSETTLED_MODES.get(estimates["final_mode"]):
            return Finding(False, "Not converged", f"{name} {state} when the run ended.")
    judged, unknown = [], []
    for name, craft, score in scores(summary):
        table = scenario.navigators[name]
        first_m = math.sqrt(3.0) * table.first_sigmas[0]
        error_m, sigma_m = score["position_rms_m"], score["position_sigma_m"]
        if sigma_m is None:
            unknown.append(f"{name} has no scored estimate of {craft}.")
            continue
        has_fallen = max(error_m or 0.0, sigma_m) < CONVERGED_SHARE * first_m
        origin = f"from {rounded(first_m)} m"
        if not has_fallen and (drift_s := summary["estimates"][name].get("drift_s", {}).get(craft)):
            drift_m = math.sqrt(3.0) * table.first_sigmas[1] * drift_s
            has_fallen = max(error_m or 0.0, sigma_m) < CONVERGED_SHARE * (coasted_m := math.hypot(first_m, drift_m))
            origin += f", which a coast would have taken to {rounded(coasted_m)} m"
        is_level = not has_fallen and (error_m or 0.0) < 3.0 * sigma_m and craft in summary["estimates"][name]["level"]
        sizes = "no truth to compare with" if error_m is None else f"an error of {rounded(error_m)} m"
        words = f"The worst orbit is {craft} by {name}, with {sizes}. Its sigma "
        words += f"{'has levelled off at' if is_level else 'is'} {rounded(sigma_m)} m, {origin}."
        judged.append((not (has_fallen or is_level), error_m or sigma_m, words))
    has_failed, _, words = max(judged, default=(False, 0.0, ""))
    if has_failed:
        return Finding(False, "Not converged", f"{words} Both should fall below half of that, or level off.")
    return Finding(None, "Convergence unknown", unknown[0]) if unknown else Finding(True, "Converged", words)


def consistency(summary: dict[str, Any]) -> Finding:
    nees = [(score["nees"], *NEES_LIMITS) for *_, score in scores(summary) if score["nees"] is not None]
    nis = [
        (entry["nis"], *_nis_limits(summary["estimates"][name]["scored_scalars"]))
        for name, entry in summary["navigators"].items()
        if entry["nis"] is not None
    ]
    if not (tests := {name: rows for name, rows in (("NEES", nees), ("NIS", nis)) if rows}):
        return Finding(None, "Consistency unknown", "There is neither a NEES nor a fused measurement to judge by.")
    reason = " ".join(_figures_in_words(name, rows) for name, rows in tests.items())
    if not nees:
        reason += " There is no truth, so only the residuals are judged."
    share, name = max((_rejected_share(entry), name) for name, entry in summary["navigators"].items())
    if share > MOST_REJECTED_SHARE:
        reason += f" {name} rejected {share:.0%} of its measurements."
    if any(value > high for value, _, high in (*nees, *nis)):
        return Finding(False, "Not consistent", f"The errors are larger than the filter claims. {reason}")
    if any(value < low for value, low, _ in (*nees, *nis)):
        return Finding(False, "Not consistent", f"The errors are far smaller than the filter claims. {reason}")
    if share > MOST_REJECTED_SHARE and not nees:
        return Finding(None, "Consistency unknown", reason)
    fit = "are well within" if any(value < _CONSERVATIVE_NEES for value, *_ in nees) else "fit"
    return Finding(True, "Consistent", f"The {'errors' if nees else 'residuals'} {fit} the filter's sigmas. {reason}")


def _nis_limits(scalars: int) -> tuple[float, float]:
    low, high = (float(bound) / scalars for bound in chi_square_bounds(scalars, _NIS_CHANCE))
    return min(low, NIS_LIMITS[0]), max(high, NIS_LIMITS[1])


def _figures_in_words(name: str, rows: list[tuple[float, float, float]]) -> str:
    values, lows, highs = zip(*rows, strict=True)
    return f"Mean {name} is {span(values)} (limits {max(lows):.2g} to {min(highs):.3g})."


def _rejected_share(navigator: dict[str, Any]) -> float:
    rejected = sum(channel.get(verdict, 0) for channel in navigator["channels"].values() for verdict in _REJECTIONS)
    return float(rejected / max(1, rejected + navigator["measurements"]["fused"]))
