"""What the completed cases of one point say together: percentiles, and the chi-square test of their NEES."""

from typing import Any

import numpy as np
from scipy.special import bdtrc, chdtr, chdtrc

from groundsim.records.verdict import Finding, chi_square_bounds

_PERCENTS = {"min": 0, "p5": 5, "p50": 50, "p95": 95, "max": 100}
_SCORES = ("position_rms_m", "position_sigma_m", "velocity_rms_mps", "nees")
_USES = ("delta_v_mps", "propellant_kg", "burns")
_ORBIT_STATES, _LEVEL = 6, 0.05


def ensemble(outcomes: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the figures by navigator and spacecraft. With a dispersed duration, the times are the cases' medians."""
    if not outcomes:
        return {"time_s": [], "navigators": {}}
    epochs = min(len(outcome["time_s"]) for outcome in outcomes)
    navigators = {}
    for name, navigator in outcomes[0]["navigators"].items():
        entries, crafts = [outcome["navigators"][name] for outcome in outcomes], {}
        for craft in navigator["spacecraft"]:
            histories = [outcome["histories"][name][craft] for outcome in outcomes]
            errors_m, nees = (zip(*(h[key][-epochs:] for h in histories), strict=True) for key in ("error_m", "nees"))
            tests = [chi_square_test(column) for column in nees]
            crafts[craft] = {key: percentiles([e["spacecraft"][craft][key] for e in entries]) for key in _SCORES} | {
                "chi_square": tests[-1],
                "history": {"error_m": [percentiles(column) for column in errors_m], "chi_square": tests},
            }
        too_late = percentiles([entry["measurements"]["too_late"] for entry in entries])
        navigators[name] = {"nis": percentiles([e["nis"] for e in entries]), "too_late": too_late, "spacecraft": crafts}
    times_s = np.median([outcome["time_s"][-epochs:] for outcome in outcomes], axis=0).tolist()
    return {"time_s": times_s, "navigators": navigators} | _control(outcomes)


def _control(outcomes: list[dict[str, Any]]) -> dict[str, Any]:
    control = {
        craft: {key: percentiles([outcome["control"][craft][key] for outcome in outcomes]) for key in _USES}
        for craft in outcomes[0].get("control", ())
    }
    return {"control": control} if control else {}


def percentiles(values: Any) -> dict[str, float] | None:
    if not (known := [value for value in values if value is not None]):
        return None
    return dict(zip(_PERCENTS, np.percentile(known, list(_PERCENTS.values())).tolist(), strict=True))


def chi_square_test(nees: Any) -> dict[str, Any] | None:
    """Test the NEES of independent runs at one time. If the filter is consistent, their sum is chi-square."""
    if not (known := [value for value in nees if value is not None]):
        return None
    low, high = (float(bound) / len(known) for bound in chi_square_bounds(_ORBIT_STATES * len(known)))
    mean = sum(known) / len(known)
    return {"runs": len(known), "mean_nees": mean, "low": low, "high": high, "holds": low <= mean <= high}


def consistency(points: list[dict[str, Any]]) -> Finding:
    """Judge all the tests at the last frame together. One in twenty fails by chance, but none by far."""
    orbits = [figures for point in points for n in point["navigators"].values() for figures in n["spacecraft"].values()]
    if not (tests := [orbit["chi_square"] for orbit in orbits if orbit["chi_square"]]):
        return Finding(None, "Consistency unknown", "No case has a NEES at its last frame.")
    high, low = (sum(t["mean_nees"] > t["high"] for t in tests), sum(t["mean_nees"] < t["low"] for t in tests))
    misses = high + low
    reason = f"The runs' mean NEES at the last frame is within its 95% chi-square bounds in {len(tests) - misses}"
    reason += f" of {len(tests)} tests"
    reason += f", too high (overconfident) in {high} and too low (cautious) in {low}." if misses else "."
    are_few = not misses or bdtrc(misses - 1, len(tests), _LEVEL) > _LEVEL
    holds = bool(are_few and min(map(_chance, tests)) >= _LEVEL / len(tests))  # Bonferroni's bound
    if holds and misses:
        reason += " Chance explains that."
    history = [test["holds"] for orbit in orbits for test in orbit["history"]["chi_square"] if test]
    reason += f" From the start to the end, it is within them {sum(history) / len(history):.0%} of the time."
    return Finding(holds, "Consistent" if holds else "Not consistent", reason)


def _chance(test: dict[str, Any]) -> float:
    """Return how often a consistent filter's mean NEES is this far out, on either side."""
    freedom, total = _ORBIT_STATES * test["runs"], test["mean_nees"] * test["runs"]
    return 2.0 * float(min(chdtr(freedom, total), chdtrc(freedom, total)))
