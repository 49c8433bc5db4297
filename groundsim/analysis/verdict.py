"""A run in three plain findings: did it converge, was it consistent, and did it meet its deadlines."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from scipy.special import chdtri

from groundsim.scenario.schema import Scenario

CONVERGED_SHARE = 0.5
"""A solution has converged when its error and its sigma are below this share of the first estimate's sigma."""
NIS_LIMITS = 0.5, 2.0


class Finding(NamedTuple):
    holds: bool | None
    """None if the run cannot say."""
    headline: str
    reason: str


def chi_square_bounds(freedom: Any) -> tuple[Any, Any]:
    """Return the bounds within which 95% of chi-square values with these degrees of freedom lie."""
    return chdtri(freedom, 0.975), chdtri(freedom, 0.025)


def findings(summary: dict[str, Any], scenario: Scenario, last_modes: Mapping[str, str]) -> list[Finding]:
    return [_convergence(summary, scenario, last_modes), _consistency(summary), _deadlines(summary)]


def _scores(summary: dict[str, Any]) -> list[tuple[str, str, dict[str, Any]]]:
    navigators = summary["navigators"].items()
    return [(name, craft, score) for name, entry in navigators for craft, score in entry["spacecraft"].items()]


def _convergence(summary: dict[str, Any], scenario: Scenario, last_modes: Mapping[str, str]) -> Finding:
    if lost := [name for name, mode in last_modes.items() if mode == "diverged"]:
        return Finding(False, "Not converged", f"{lost[0]} had diverged and not recovered when the run ended.")
    worst: tuple[float, str] | None = None
    for name, craft, score in _scores(summary):
        table = scenario.navigators[name]
        first_m = math.sqrt(3.0) * (table.position_sigma_m or table.position_error_m)
        error_m, sigma_m = score["position_rms_m"], score["position_sigma_m"]
        if sigma_m is None:
            return Finding(None, "Convergence unknown", f"{name} has no scored estimate of {craft}.")
        sizes = "a" if error_m is None else f"an error of {_rounded(error_m)} m and a"
        words = (
            f"{craft} by {name}, with {sizes} sigma of {_rounded(sigma_m)} m, from {_rounded(first_m)} m at the start."
        )
        entry = max(error_m or 0.0, sigma_m) / first_m, words
        worst = max(worst or entry, entry)
    assert worst
    holds = worst[0] < CONVERGED_SHARE
    return Finding(holds, "Converged" if holds else "Not converged", f"The worst orbit is {worst[1]}")


def _consistency(summary: dict[str, Any]) -> Finding:
    """Errors stay alike for hours, so a run's mean NEES is given the bounds of a single sample."""
    nees = [score["nees"] for *_, score in _scores(summary) if score["nees"] is not None]
    nis = [entry["nis"] for entry in summary["navigators"].values() if entry["nis"] is not None]
    tests = [test for test in (("NEES", nees, *chi_square_bounds(6)), ("NIS", nis, *NIS_LIMITS)) if test[1]]
    if not tests:
        return Finding(None, "Consistency unknown", "There is neither truth nor a fused measurement to judge by.")
    reason = " ".join(
        f"Mean {name} is {_span(values)} (limits {low:.2g} to {high:.3g})." for name, values, low, high in tests
    )
    if not nees:
        reason += " There is no truth, so only the residuals are judged."
    if any(max(values) > high for _, values, _, high in tests):
        return Finding(False, "Not consistent", f"The errors are larger than the filter claims. {reason}")
    if any(min(values) < low for _, values, low, _ in tests):
        return Finding(False, "Not consistent", f"The filter is more cautious than it need be. {reason}")
    return Finding(True, "Consistent", f"The errors are as large as the filter claims. {reason}")


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.9g}"


def _span(values: list[float]) -> str:
    return " to ".join(dict.fromkeys(map(_rounded, (min(values), max(values)))))


def _deadlines(summary: dict[str, Any]) -> Finding:
    nodes = summary["timing"]["nodes"]
    slacks_us = {name: node["slack_us"]["min"] for name, node in nodes.items() if node["slack_us"]}
    if not slacks_us:
        steps_us = {name: node["compute_us"]["max"] for name, node in nodes.items() if node["compute_us"]}
        reason = "Only a run in real time has deadlines."
        if steps_us:
            name, frame_s = max(steps_us, key=lambda name: steps_us[name]), summary["timing"]["frame_s"]
            reason += (
                f" The longest step, by {name}, took {_rounded(steps_us[name] / 1e3)} ms of a {frame_s:g} s frame."
            )
        return Finding(None, "Deadlines not tested", reason)
    tightest = min(slacks_us, key=lambda name: slacks_us[name])
    least = f"The least slack was {_rounded(slacks_us[tightest] / 1e3)} ms, at {tightest}."
    overruns, skipped, frames = (sum(node[key] for node in nodes.values()) for key in ("overruns", "skipped", "frames"))
    if overruns or skipped:
        counts = f"Of the nodes' {frames + skipped:,} steps, {overruns:,} overran and {skipped:,} were skipped."
        return Finding(False, "Deadlines missed", f"{counts} {least}")
    return Finding(True, "Deadlines met", f"None of the nodes' {frames:,} steps overran. {least}")
