"""The verdict of a case of release 0.1, which stored none. Its log is gone, so its stored figures are used."""

import math
from typing import Any

from groundsim.environment.bodies import BODIES
from groundsim.records.accuracy import LEVEL_ORBITS
from groundsim.records.verdict import navigation
from groundsim.records.verdict.finding import Finding, as_verdict
from groundsim.scenario.schema import Scenario
from interfaces.clock import NS_PER_S

_ENDED_BY = {"sensor_isolated": "sensor_readmitted", "sensor_silent": "sensor_heard"}


def released_verdict(row: dict[str, Any], scenario: Scenario) -> dict[str, Any]:
    summary = _summary(row, scenario, are_level=False)
    findings = {
        "convergence": navigation.convergence(summary, scenario),
        "consistency": navigation.consistency(summary),
        "sensors": _sensors(row),
        "estimates": Finding(None, "Estimates not judged", "The release that ran it did not check each estimate."),
    }
    body = BODIES[scenario.body]
    shortest_orbit_s = math.tau * math.sqrt(body.radius_m**3 / body.gm_m3ps2)
    is_long = scenario.end_ns / NS_PER_S >= LEVEL_ORBITS * shortest_orbit_s
    if is_long and navigation.convergence(_summary(row, scenario, True), scenario) != findings["convergence"]:
        reason = "The release that ran it did not keep whether its sigmas levelled off."
        findings["convergence"] = Finding(None, "Convergence unknown", reason)
    if any(score["position_sigma_m"] is None for *_, score in navigation.scores(row)):
        findings["estimates"] = Finding(False, "Estimates missing or invalid", "An orbit has no valid scored estimate.")
    return as_verdict(findings)


def _summary(row: dict[str, Any], scenario: Scenario, are_level: bool) -> dict[str, Any]:
    """Return what the findings read of a summary. The scored share of the measurements stands for their scalars."""
    return {
        "navigators": {name: entry | {"channels": {}} for name, entry in row["navigators"].items()},
        "estimates": {
            name: {
                "final_mode": None,
                "level": list(entry["spacecraft"]) if are_level else [],
                "scored_scalars": math.ceil(entry["measurements"]["fused"] * scenario.scored_share),
            }
            for name, entry in row["navigators"].items()
        },
    }


def _sensors(row: dict[str, Any]) -> Finding:
    counts = row["event_counts"]
    for name, entry in row["navigators"].items():
        if not entry["measurements"]["fused"]:
            return Finding(False, "Sensors lost", f"{name} has no usable source: it fused no measurement.")
    for start, end in _ENDED_BY.items():
        if counts.get(start, 0) > counts.get(end, 0):
            reason = f"It has {counts[start]:,} {start} events, and only {counts.get(end, 0):,} {end}."
            return Finding(False, "Sensors lost", reason)
    return Finding(True, "Sensors working", "Each sensor that was isolated or silent came back.")
