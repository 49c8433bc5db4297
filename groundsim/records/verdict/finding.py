"""One finding of a verdict, and the form in which a verdict is stored."""

from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

from scipy.special import chdtri

VERDICT_FORMAT = 1
_MOST_LISTED = 4
_WAIVED = "Waived, so it does not decide the verdict. "


class Finding(NamedTuple):
    holds: bool | None
    """None if the run cannot say."""
    headline: str
    reason: str


def as_verdict(findings: dict[str, Finding], waived: Collection[str] = ()) -> dict[str, Any]:
    """Return findings by name as `summary.json` holds them. A verdict passes unless one of them fails."""
    entries = []
    for name, (holds, headline, reason) in findings.items():
        entry = {"name": name, "passed": holds, "headline": headline, "reason": reason}
        if holds is False and name in waived:
            entry |= {"passed": None, "reason": _WAIVED + reason, "waived": True}
        entries.append(entry)
    return {
        "format": VERDICT_FORMAT,
        "passed": all(entry["passed"] is not False for entry in entries),
        "findings": entries,
    }


def findings_in(verdict: dict[str, Any]) -> dict[str, Finding]:
    """Return a stored verdict's findings by name, as they were before any was waived."""
    return {
        entry["name"]: Finding(
            False if entry.get("waived") else entry["passed"], entry["headline"], entry["reason"].removeprefix(_WAIVED)
        )
        for entry in verdict["findings"]
    }


def overall(verdict: dict[str, Any]) -> Finding:
    """Return a whole verdict as one finding."""
    names = {state: [f["name"] for f in verdict["findings"] if f["passed"] is state] for state in (True, False, None)}
    if names[False]:
        return Finding(False, "Failed", f"It fails on {', '.join(names[False])}.")
    return Finding(
        True, "Passed", "No finding fails." + (f" Not judged: {', '.join(names[None])}." * bool(names[None]))
    )


def chi_square_bounds(freedom: Any, chance: float = 0.05) -> tuple[Any, Any]:
    """Return the bounds outside which a chi-square value with these degrees of freedom lies with this chance."""
    return chdtri(freedom, 1.0 - chance / 2.0), chdtri(freedom, chance / 2.0)


def rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.9g}"


def span(values: Collection[float]) -> str:
    return " to ".join(dict.fromkeys(map(rounded, (min(values), max(values)))))


def listed(sentences: Iterable[str]) -> str:
    """Join the first few sentences, and count the rest."""
    sentences = list(dict.fromkeys(sentences))
    more = len(sentences) - _MOST_LISTED
    return " ".join(sentences[:_MOST_LISTED]) + (f" And {more:,} more." if more > 0 else "")
