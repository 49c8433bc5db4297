"""What the completed cases of one point say together: percentiles, and the chi-square test of their NEES."""

from typing import Any

import numpy as np

from groundsim.analysis.verdict import chi_square_bounds

_PERCENTS = {"min": 0, "p5": 5, "p50": 50, "p95": 95, "max": 100}
_SCORES = ("position_rms_m", "position_sigma_m", "velocity_rms_mps", "nees")
_ORBIT_STATES = 6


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
    return {"time_s": times_s, "navigators": navigators}


def percentiles(values: Any) -> dict[str, float] | None:
    if not (known := [value for value in values if value is not None]):
        return None
    return dict(zip(_PERCENTS, np.percentile(known, list(_PERCENTS.values())).tolist(), strict=True))


def chi_square_test(nees: Any) -> dict[str, Any] | None:
    """Test the NEES of independent runs at one time. If the filter is honest, their sum is chi-square."""
    if not (known := [value for value in nees if value is not None]):
        return None
    low, high = (float(bound) / len(known) for bound in chi_square_bounds(_ORBIT_STATES * len(known)))
    mean = sum(known) / len(known)
    return {"runs": len(known), "mean_nees": mean, "low": low, "high": high, "holds": low <= mean <= high}
