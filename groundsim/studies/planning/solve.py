"""plan.json: the gain of every candidate pass, and the best few."""

import math
from typing import Any

import numpy as np

from groundsim.errors import InputError, suggest
from groundsim.estimation.study_text import columns
from groundsim.studies.planning.candidates import CandidatePasses, Pass
from groundsim.studies.planning.gains import Gains, Outcome, inflate
from groundsim.studies.planning.window import Window
from interfaces.clock import NS_PER_S

PLAN_FORMAT = 1
SOURCES, MEASURES = ("prior", "truth"), ("sigma", "position", "velocity", "overall")
_MOST_ACCESS_SPANS = 500
_LISTED_PASSES = 10


def plan(
    candidates: CandidatePasses, source: str = "prior", best: int = 1, by: str = "sigma", inflated: bool = False
) -> dict[str, Any]:
    """Rank the passes, and greedily choose up to `best` that do not overlap, each for the most added information."""
    for option, word, words in (("--from", source, SOURCES), ("--by", by, MEASURES)):
        if word not in words:
            raise InputError(f"{option}: there is none named {word!r}; {suggest(word, words)}")
    from_truth, table = source == "truth", candidates.table
    if inflated and from_truth:
        raise InputError("--inflate: it allows for measurements that are made up from the prior; remove it or --from")
    window = Window(candidates, from_truth)
    if inflated:
        inflate(window)
    gains = Gains(candidates, window)
    if not gains.spans:
        mend = "shorten 'length', or lower 'elevation_mask_deg' or 'least_visible'"
        raise InputError(f"planning: no station sees {candidates.spacecraft!r} for a whole pass in the window; {mend}")
    before, outcomes = gains.outcomes(gains.spans)

    def entry(selected: Pass, outcome: Outcome) -> dict[str, Any]:
        head = {"station": selected.station, "start_s": selected.start_ns / NS_PER_S, "gain": outcome.gains(before)}
        return head | _figures(outcome, from_truth)

    passes = [entry(p, outcome) | _variation(window, gains.spans[p], p.station) for p, outcome in outcomes.items()]
    chosen: dict[Pass, Outcome] = {}
    while outcomes:
        selected = min(outcomes, key=lambda other: outcomes[other].gains(before)[by])
        chosen[selected] = outcomes[selected]
        gains.schedule(selected)
        left = [other for other in outcomes if abs(other.start_ns - selected.start_ns) >= table.length_ns]
        outcomes = gains.outcomes(left)[1] if len(chosen) < best else {}
    times_ns = {
        "start": table.start_ns,
        "end": candidates.end_ns,
        "goal": candidates.goal_ns,
        "length": table.length_ns,
    }
    return {
        "format": PLAN_FORMAT,
        "scenario": candidates.scenario.name,
        "seed": candidates.scenario.seed,
        "navigator": candidates.navigator,
        "spacecraft": candidates.spacecraft,
        "data": "simulated",
        "from": source,
        "inflated": inflated,
        "by": by,
        **{f"{key}_s": time_ns / NS_PER_S for key, time_ns in times_ns.items()},
        "without": _figures(before, from_truth),
        "access_s": {station: _access(window, station, table.period_ns) for station in candidates.stations},
        "passes": passes,
        "best": [entry(*pair) for pair in chosen.items()],
        "schedule": candidates.tables(chosen),
    }


def pass_of(entry: dict[str, Any]) -> Pass:
    return Pass(entry["station"], round(entry["start_s"] * NS_PER_S))


def _figures(outcome: Outcome, from_truth: bool) -> dict[str, Any]:
    return {
        "position_sigma_m": math.sqrt(outcome.covariance[:3, :3].trace()),
        "velocity_sigma_mps": math.sqrt(outcome.covariance[3:, 3:].trace()),
        "mahalanobis": float(outcome.mahalanobis) if from_truth else None,
    }


def _variation(window: Window, span: range, station: str) -> dict[str, float]:
    """Return the mean absolute change per second of the range and the range rate, which drive the paper's gain."""
    nodes = [window.nodes[k] for k in span if station in window.nodes[k].geometry]
    travel = np.abs(np.diff([node.geometry[station] for node in nodes], axis=0)).sum(axis=0)
    rates = travel * NS_PER_S / max(1, nodes[-1].time_ns - nodes[0].time_ns)
    return dict(zip(("range_variation_mps", "rate_variation_mps2"), rates.tolist(), strict=True))


def _access(window: Window, station: str, period_ns: int) -> list[list[float]]:
    spans: list[list[int]] = []
    for time_ns in (node.time_ns for node in window.nodes if station in node.candidate_rows):
        if not spans or time_ns > spans[-1][1] + period_ns:
            spans.append([time_ns, time_ns])
        spans[-1][1] = time_ns
    return [[time_ns / NS_PER_S for time_ns in span] for span in spans[:_MOST_ACCESS_SPANS]]


def plan_text(found: dict[str, Any]) -> str:
    def table(entries: list[dict[str, Any]]) -> str:
        rows: list[list[Any]] = [
            ["station", "start", *(f"{key} gain" for key in MEASURES), "sigma m", "m/s", "Mahalanobis"]
        ]
        for e in entries:
            figures = *(e["gain"][key] for key in MEASURES), e["position_sigma_m"], e["velocity_sigma_mps"]
            rows.append([e["station"], f"{e['start_s'] / 3600:g}h", *figures, e["mahalanobis"]])
        return columns([row[: None if found["from"] == "truth" else -1] for row in rows])

    ranked, without = sorted(found["passes"], key=lambda entry: entry["gain"][found["by"]]), found["without"]
    head = (
        f"{found['scenario']}, {found['navigator']}: {len(ranked)} passes over {found['spacecraft']} can be had, "
        f"planned from the {found['from']} (simulated).\nWith none, the orbit at {found['goal_s']:g} s has sigmas of "
        f"{without['position_sigma_m']:.3g} m and {without['velocity_sigma_mps']:.3g} m/s.\n"
        "A gain is the share that is left of the position's sigma, or of an error ellipsoid's volume. Less is better."
    )
    parts = [
        head,
        f"Each alone, best first by its {found['by']} gain; --json gives them all:\n{table(ranked[:_LISTED_PASSES])}",
        f"The median and the worst:\n{table([ranked[len(ranked) // 2], ranked[-1]])}",
        f"To buy, each with those above it:\n{table(found['best'])}",
    ]
    return "\n\n".join(parts)
