"""Whether a campaign passed: its cases' findings taken together, with room for the misses that chance explains."""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any

from scipy.special import bdtrc

from groundsim.records.verdict.finding import Finding, as_verdict, chi_square_bounds, findings_in, rounded, span
from groundsim.records.verdict.navigation import NEES_LIMITS, scores
from groundsim.records.verdict.requirements import measure_orbits, requirement_findings
from groundsim.scenario.loading import load_scenario
from groundsim.scenario.requirements import LIMIT_KEYS, STANDARD_FINDINGS, Requirements
from groundsim.studies.campaign.released_case import released_verdict
from groundsim.studies.campaign.store import CampaignFolder

_ORBIT_STATES = 6
_MISS_CHANCE = 0.025
"""How often, at most, one orbit of a consistent filter is beyond the limits of a single run."""
_FALSE_ALARM = 0.001
"""How often each of the three tests of consistency may fail a consistent filter."""
_TOLERATED_NEES = _ORBIT_STATES * 1.1**2
"""No model is exact, so sigmas a tenth too small pass however many runs there are."""
_CASES_NAMED = 8
_HEADLINES = {
    "convergence": ("Converged", "Not converged", "Convergence unknown"),
    "consistency": ("Consistent", "Not consistent", "Consistency unknown"),
    "deadlines": ("Deadlines met", "Deadlines missed", "Deadlines not tested"),
    "sensors": ("Sensors working", "Sensors lost", "Sensors not judged"),
    "estimates": ("Estimates valid", "Estimates missing or invalid", "Estimates not judged"),
} | {key: (f"{key} met", f"{key} not met", f"{key} not judged") for key in LIMIT_KEYS}


class _Case:
    def __init__(self, row: dict[str, Any], requirements: Requirements) -> None:
        self.number, self.point, self.requirements = row["case"], row["point"], requirements
        self.nees = {f"{c} by {n}": score["nees"] for n, c, score in scores(row) if score["nees"] is not None}
        self.has_extreme_nees = any(not NEES_LIMITS[0] <= nees <= NEES_LIMITS[1] for nees in self.nees.values())
        stored = findings_in(row["verdict"])
        self.findings = {name: finding for name, finding in stored.items() if name not in LIMIT_KEYS}
        self.findings |= requirement_findings(requirements, row.get("measures") or measure_orbits(row))


def campaign_verdict(
    results: dict[str, Any],
    folder: CampaignFolder,
    change: Callable[[dict[str, Any]], Requirements] = Requirements.model_validate,
) -> dict[str, Any]:
    """Judge what `campaign.json` holds. `change` makes a case's requirements from those that it ran with."""
    rows = [_with_verdict(row, folder) for row in results["cases"] if row["status"] == "completed"]
    cases = [_Case(row, change(row.get("requirements", {}))) for row in rows]
    findings = {}
    if failed := [row for row in results["cases"] if row["status"] != "completed"]:
        reason = f"{_numbers([row['case'] for row in failed])} did not finish. The first: {failed[0]['error']}."
        findings["completion"] = Finding(False, f"{len(failed):,} of {len(results['cases']):,} cases failed", reason)
    if damaged := [case.number for case in cases if "log" in case.findings]:
        findings["log"] = Finding(False, "Log damaged", f"{_numbers(damaged)} had a damaged log.")
    for name in (*STANDARD_FINDINGS, *(key for key in LIMIT_KEYS if any(key in case.findings for case in cases))):
        holds, reason = _consistency(cases) if name == "consistency" else _in_every_point(name, cases)
        findings[name] = Finding(holds, _HEADLINES[name][(True, False, None).index(holds)], reason)
    waived = [name for name in findings if cases and all(name in (c.requirements.waive or ()) for c in cases)]
    return as_verdict(findings, waived)


def _with_verdict(row: dict[str, Any], folder: CampaignFolder) -> dict[str, Any]:
    if "verdict" in row:
        return row
    return row | {"verdict": released_verdict(row, load_scenario(folder.scenario_of(row["case"]).absolute()))}


def _judged(name: str, cases: list[_Case]) -> tuple[list[_Case], list[_Case]]:
    """Return the cases that have a finding, and those of them that fail it."""
    judged = [case for case in cases if name in case.findings and case.findings[name].holds is not None]
    return judged, [case for case in judged if not case.findings[name].holds]


def _tally(name: str, judged: list[_Case], failed: list[_Case]) -> str:
    words = f"It holds in {len(judged) - len(failed):,} of {len(judged):,} cases."
    if failed:
        first = failed[0]
        words += f" {_numbers([c.number for c in failed])} failed it. In case {first.number}: "
        words += first.findings[name].reason
    return words


def _numbers(cases: list[int]) -> str:
    more = f" and {len(cases) - _CASES_NAMED:,} more" if len(cases) > _CASES_NAMED else ""
    return f"{'Cases' if len(cases) > 1 else 'Case'} {', '.join(map(str, cases[:_CASES_NAMED]))}{more}"


def _by_point(cases: list[_Case]) -> list[list[_Case]]:
    points: dict[int, list[_Case]] = {}
    for case in cases:
        points.setdefault(case.point, []).append(case)
    return list(points.values())


def _in_every_point(name: str, cases: list[_Case]) -> tuple[bool | None, str]:
    judged, failed = _judged(name, cases)
    if not judged:
        if name == "deadlines":
            return None, "A campaign's cases run inline, and only a run in real time has deadlines."
        reasons = (case.findings[name].reason for case in cases if name in case.findings)
        return None, next(reasons, "No case has this finding.")
    holds = _in_share(judged, failed)
    return holds, _tally(name, judged, failed) + " min_pass_share allows that." * bool(holds and failed)


def _in_share(judged: list[_Case], failed: list[_Case]) -> bool:
    """Say whether enough cases pass at every point."""
    failures = Counter(case.point for case in failed)
    return all(
        (len(own) - failures[own[0].point]) / len(own) >= (own[0].requirements.min_pass_share or 1.0)
        for own in _by_point(judged)
    )


def _consistency(cases: list[_Case]) -> tuple[bool | None, str]:
    """With a consistent filter a few cases are beyond a single run's limits, but not many, and none by far."""
    judged, failed = _judged("consistency", cases)
    if not judged:
        return None, "No case has a NEES, or residuals that show it."
    reason, orbits = _tally("consistency", judged, failed), sum(len(case.nees) for case in judged)
    if not _in_share(judged, [case for case in failed if not case.has_extreme_nees]):
        return False, f"{reason} Chance does not explain a NIS beyond its limits."
    chance = min(1.0, _MISS_CHANCE * max(1.0, orbits / len(judged)))
    share = min(case.requirements.min_pass_share or 1.0 for case in judged)
    spared = math.floor(round((1.0 - share) * len(judged), 6))
    are_many = 2 * len(failed) > len(judged) or (failed and bdtrc(len(failed) - 1, len(judged), chance) < _FALSE_ALARM)
    if are_many and len(failed) > spared:
        return False, f"{reason} Chance does not explain so many."
    far_nees = float(chi_square_bounds(_ORBIT_STATES, 2.0 * _FALSE_ALARM / max(1, orbits))[1])
    far = [case.number for case in judged if max(case.nees.values(), default=0.0) > far_nees]
    if len(far) > spared:
        return False, f"{reason} {_numbers(far)} had a NEES above {rounded(far_nees)}, which chance does not explain."
    means = _mean_nees([case for case in judged if case.number not in far])
    for mean, runs, where in means:
        high = float(chi_square_bounds(_ORBIT_STATES * runs, 2.0 * _FALSE_ALARM / len(means))[1]) / runs
        words = f"{reason} Over {runs:,} runs, the mean NEES of {where} is {rounded(mean)}"
        if mean > (high := max(high, _TOLERATED_NEES)):
            return False, f"{words}, above the limit of {rounded(high)}: the filter is overconfident."
        if mean < NEES_LIMITS[0]:
            return False, f"{words}, below the limit of {NEES_LIMITS[0]}: the filter is far too conservative."
    reason += f" {'min_pass_share allows' if are_many or far else 'Chance explains'} that." * bool(failed)
    if not means:
        return None, f"No case has a NEES, so only the residuals are judged. {reason}"
    return True, f"{reason} The runs' mean NEES is {span([mean for mean, *_ in means])}."


def _mean_nees(cases: list[_Case]) -> list[tuple[float, int, str]]:
    """Return for each orbit at each point the mean over the runs, their number, and which orbit it is."""
    means, points = [], _by_point(cases)
    for own in points:
        for orbit in own[0].nees:
            values = [case.nees[orbit] for case in own if orbit in case.nees]
            where = f"{orbit} at point {own[0].point}" if len(points) > 1 else orbit
            means.append((sum(values) / len(values), len(values), where))
    return means
