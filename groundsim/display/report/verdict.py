"""The section that opens the report of a run or of a campaign."""

from typing import Any

from groundsim.analysis.verdict.finding import Finding, overall
from groundsim.display.page import Grid, Section


def verdict_section(verdict: dict[str, Any], figures: Grid) -> Section:
    findings = [Finding(entry["passed"], entry["headline"], entry["reason"]) for entry in verdict["findings"]]
    return Section("Verdict", blocks=[*findings, figures], columns=3, outcome=overall(verdict))
