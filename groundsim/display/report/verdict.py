"""The section that opens the report of a run or of a campaign."""

from typing import Any

from groundsim.display.page import Grid, Section
from groundsim.records.verdict.finding import Finding, overall


def verdict_section(verdict: dict[str, Any], figures: Grid) -> Section:
    findings = [Finding(entry["passed"], entry["headline"], entry["reason"]) for entry in verdict["findings"]]
    return Section("Verdict", blocks=[*findings, figures], columns=3, outcome=overall(verdict))
