"""Whether a run passed: the standard findings and one for each requirement, all from the figures of its summary."""

from typing import Any

from groundsim.records.verdict import navigation, operation
from groundsim.records.verdict.finding import Finding, as_verdict, chi_square_bounds
from groundsim.records.verdict.requirements import measure, requirement_findings
from groundsim.scenario.requirements import Requirements
from groundsim.scenario.schema import Scenario

__all__ = ["Finding", "chi_square_bounds", "verdict_of"]


def verdict_of(summary: dict[str, Any], scenario: Scenario, requirements: Requirements | None = None) -> dict[str, Any]:
    """Return `passed` and `findings`. The findings `completion` and `log` are there only if they fail."""
    requirements = requirements or scenario.requirements or Requirements()
    faults = {"completion": operation.early_end(summary, scenario), "log": operation.damaged_log(summary)}
    findings = {name: finding for name, finding in faults.items() if finding} | {
        "convergence": navigation.convergence(summary, scenario),
        "consistency": navigation.consistency(summary),
        "deadlines": operation.deadlines(summary, requirements),
        "sensors": operation.sensors(summary, scenario),
        "estimates": operation.estimates(summary, requirements),
    }
    return as_verdict(findings | requirement_findings(requirements, measure(summary)), requirements.waive or ())
