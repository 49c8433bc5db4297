"""A run in three plain findings: did it converge, was it consistent, and did it meet its deadlines."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri

from groundsim.analysis.tracks import SIGMA, Track, Tracks
from groundsim.environment.bodies import BODIES
from groundsim.scenario.disturbances import NODE_FAULTS
from groundsim.scenario.schema import Scenario
from interfaces.clock import NS_PER_S

CONVERGED_SHARE = 0.5
"""A solution has converged when its error and its sigma are below this share of the first estimate's sigma."""
LEVEL_SHARE, LEVEL_ORBITS = 0.1, 4
"""It also has when, after this many orbits, its sigma peaks within this share in the last two quarters of the run."""
NIS_LIMITS = 0.5, 2.0
MOST_DOUBTED_SHARE = 0.2
"""The gate keeps the NIS of what is fused small, so it says little of a filter that refuses more than this."""
_DOUBTS = ("outlier", "isolated")
_UNSETTLED_MODES = {"diverged": "had diverged and not recovered", "acquiring": "was still acquiring"}


class Finding(NamedTuple):
    holds: bool | None
    """None if the run cannot say."""
    headline: str
    reason: str


def chi_square_bounds(freedom: Any) -> tuple[Any, Any]:
    """Return the bounds within which 95% of chi-square values with these degrees of freedom lie."""
    return chdtri(freedom, 0.975), chdtri(freedom, 0.025)


def findings(summary: dict[str, Any], scenario: Scenario, tracks: Tracks) -> list[Finding]:
    return [_convergence(summary, scenario, tracks), _consistency(summary), _deadlines(summary, tracks)]


def early_end(summary: dict[str, Any], scenario: Scenario) -> Finding | None:
    if summary["status"] == "completed":
        return None
    reason = f"It has {summary['frames']:,} of its {scenario.frames:,} frames, and only those are judged."
    reason += f" The cause: {summary['error']}." if summary["error"] else ""
    return Finding(False if summary["status"] == "failed" else None, f"Run {summary['status']}", reason)


def _scores(summary: dict[str, Any]) -> list[tuple[str, str, dict[str, Any]]]:
    navigators = summary["navigators"].items()
    return [(name, craft, score) for name, entry in navigators for craft, score in entry["spacecraft"].items()]


def _convergence(summary: dict[str, Any], scenario: Scenario, tracks: Tracks) -> Finding:
    for name, track in tracks.navigators.items():
        if state := _UNSETTLED_MODES.get(track.latest.mode if track.latest else ""):
            return Finding(False, "Not converged", f"{name} {state} when the run ended.")
    judged = []
    for name, craft, score in _scores(summary):
        table = scenario.navigators[name]
        first_m = math.sqrt(3.0) * (table.position_sigma_m or table.position_error_m)
        error_m, sigma_m = score["position_rms_m"], score["position_sigma_m"]
        if sigma_m is None:
            return Finding(None, "Convergence unknown", f"{name} has no scored estimate of {craft}.")
        share = max(error_m or 0.0, sigma_m) / first_m
        sizes = "no truth to compare with" if error_m is None else f"an error of {_rounded(error_m)} m"
        words = f"The worst orbit is {craft} by {name}, with {sizes}. Its sigma "
        is_level = share >= CONVERGED_SHARE and (error_m or 0.0) < 3.0 * sigma_m
        is_level = is_level and _has_levelled(tracks.navigators[name], craft, scenario, summary["frames"])
        words += f"{'has levelled off at' if is_level else 'is'} {_rounded(sigma_m)} m, from {_rounded(first_m)} m."
        judged.append((share >= CONVERGED_SHARE and not is_level, error_m or sigma_m, words))
    has_failed, _, words = max(judged)
    if has_failed:
        return Finding(False, "Not converged", f"{words} Both should fall below half of that, or level off.")
    return Finding(True, "Converged", words)


def _has_levelled(track: Track, craft: str, scenario: Scenario, frames: int) -> bool:
    """A first estimate may be better than the sensors can keep up, and its sigma then rises to a level."""
    if track.latest is None:
        return False
    orbit = track.latest.orbits.reshape(-1, 6)[list(track.spacecraft).index(craft)]
    period_s = math.tau * math.sqrt(math.hypot(*orbit[:3]) ** 3 / BODIES[scenario.body].gm_m3ps2)
    end_s = (frames - 1) * scenario.step_ns / NS_PER_S
    if not end_s >= LEVEL_ORBITS * period_s > 0.0:
        return False
    times_s, sigmas_m = track.spacecraft[craft].highest(SIGMA)
    quarters = np.minimum(4.0 * times_s // end_s, 3)
    third_m, last_m = (float(sigmas_m[quarters == quarter].max(initial=0.0)) for quarter in (2, 3))
    return abs(last_m - third_m) < LEVEL_SHARE * third_m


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
    share, name = max((_doubted_share(entry), name) for name, entry in summary["navigators"].items())
    if share > MOST_DOUBTED_SHARE:
        reason += f" {name} refused {share:.0%} of its measurements."
    if any(max(values) > high for _, values, _, high in tests):
        return Finding(False, "Not consistent", f"The errors are larger than the filter claims. {reason}")
    if any(min(values) < low for _, values, low, _ in tests):
        return Finding(False, "Not consistent", f"The filter is more cautious than it need be. {reason}")
    if share > MOST_DOUBTED_SHARE and not nees:
        return Finding(None, "Consistency unknown", reason)
    return Finding(True, "Consistent", f"The {'errors' if nees else 'residuals'} fit the filter's sigmas. {reason}")


def _doubted_share(navigator: dict[str, Any]) -> float:
    doubted = sum(channel.get(verdict, 0) for channel in navigator["channels"].values() for verdict in _DOUBTS)
    return float(doubted / max(1, doubted + navigator["measurements"]["fused"]))


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.9g}"


def _span(values: list[float]) -> str:
    return " to ".join(dict.fromkeys(map(_rounded, (min(values), max(values)))))


def _deadlines(summary: dict[str, Any], tracks: Tracks) -> Finding:
    if summary["replay_of"]:
        return Finding(None, "Deadlines not tested", "A replay is not paced. The run that it replays has the timing.")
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
        if stopped := sorted({fault.node for fault in tracks.faults.values() if fault.kind in NODE_FAULTS}):
            least += f" Faults stalled or killed {', '.join(stopped)}."
        return Finding(False, "Deadlines missed", f"{counts} {least}")
    return Finding(True, "Deadlines met", f"None of the nodes' {frames:,} steps overran. {least}")
