"""A finding for each key of `[requirements]`."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from groundsim.records.verdict.finding import Finding
from groundsim.records.verdict.navigation import scores
from groundsim.records.verdict.operation import unplanned_misses
from groundsim.scenario.requirements import Requirements

_UNITS = {
    "max_position_error_m": " m",
    "max_velocity_error_mps": " m/s",
    "max_latency": " s",
    "max_recovery_time": " s",
    "max_delta_v_mps": " m/s",
    "max_goal_distance_m": " m",
}


class Measure(NamedTuple):
    """The figure that a requirement limits, at its worst."""

    value: float | None
    """None if there is no such figure, and the requirement then fails."""
    words: str
    """What the figure is of, or else a sentence that says why there is none."""


def measure(summary: dict[str, Any]) -> dict[str, Measure]:
    """Return every requirement's figure, whether or not the scenario limits it."""
    return measure_orbits(summary) | {
        "max_latency": _latency(summary),
        "max_overruns": _overruns(summary),
        "min_availability": _availability(summary),
        "max_recovery_time": _recovery(summary),
        "max_delta_v_mps": _delta_v(summary),
        "max_goal_distance_m": _goal_distance(summary),
    }


def measure_orbits(summary: dict[str, Any]) -> dict[str, Measure]:
    return {
        "max_position_error_m": _worst_orbit(summary, "position_rms_m", "RMS position error", 1.0),
        "max_velocity_error_mps": _worst_orbit(summary, "velocity_rms_mps", "RMS velocity error", 1.0),
        "max_nees": _worst_orbit(summary, "nees", "mean NEES", 1.0),
        "min_nees": _worst_orbit(summary, "nees", "mean NEES", -1.0),
    }


def requirement_findings(requirements: Requirements, measures: Mapping[str, Sequence[Any]]) -> dict[str, Finding]:
    not_kept = _unknown("the release that ran it did not keep this figure")
    return {key: _finding(key, limit, *measures.get(key, not_kept)) for key, limit in requirements.limits().items()}


def _finding(key: str, limit: float, value: float | None, words: str) -> Finding:
    is_upper, unit = key.startswith("max_"), _UNITS.get(key, "")
    wanted = f"It must be at {'most' if is_upper else 'least'} {limit:,.10g}{unit}."
    holds = value is not None and (value <= limit if is_upper else value >= limit)
    found = words if value is None else f"{words} is {_beside(value, limit)}{unit}."
    return Finding(holds, f"{key} {'met' if holds else 'not met'}", f"{found} {wanted}")


def _beside(value: float, limit: float) -> str:
    """Return a figure with enough digits to show on which side of its limit it is."""
    candidates = (float(f"{value:.{digits}g}") for digits in range(4, 16))
    return f"{next((short for short in candidates if (short - limit) * (value - limit) > 0.0), value):,.15g}"


def _unknown(cause: str) -> Measure:
    return Measure(None, f"It cannot be evaluated: {cause}.")


def _worst_orbit(summary: dict[str, Any], key: str, what: str, sign: float) -> Measure:
    orbits = [(score[key], f"{craft} by {name}") for name, craft, score in scores(summary)]
    for value, orbit in orbits:
        if value is None:
            return _unknown(f"{orbit} has no scored estimate, or no truth to compare it with")
    value, orbit = max(orbits, key=lambda entry: sign * entry[0])
    return Measure(value, f"The {what} of {orbit}")


def _latency(summary: dict[str, Any]) -> Measure:
    if summary["replay_of"] and summary["mode"] == "realtime":
        return _unknown("a replay does not have the timing of a run in real time")
    paths = [path for path in summary["timing"]["paths"] if path["latency_ms"]]
    for name, navigator in summary["navigators"].items():
        if late := navigator["measurements"]["too_late"]:
            return Measure(None, f"{late:,} measurements came too late for {name}, and never reached an estimate.")
        if not any(path["navigator"] == name for path in paths):
            return _unknown(f"{name} reported no fused measurement")
    path = max(paths, key=lambda path: path["latency_ms"]["max"])
    words = f"The longest latency, from {path['source']} to {path['navigator']},"
    return Measure(round(path["latency_ms"]["max"] / 1e3, 9), words)


def _overruns(summary: dict[str, Any]) -> Measure:
    if (misses := unplanned_misses(summary)) is None:
        return _unknown("only a run in real time has deadlines")
    return Measure(sum(misses.values()), "The number of frames that overran or were skipped")


def _availability(summary: dict[str, Any]) -> Measure:
    share, name = min((counts["availability"] or 0.0, name) for name, counts in summary["estimates"].items())
    return Measure(share, f"The share of frames in which {name} had a solution")


def _recovery(summary: dict[str, Any]) -> Measure:
    if not summary["faults"]:
        return _unknown("the run had no fault")
    for fault in summary["faults"]:
        if fault["end_s"] is None:
            return Measure(None, f"The fault {fault['name']} lasted to the end, so there was no recovery.")
        if fault["recovery_s"] is None:
            return Measure(None, f"The run ended before the navigators showed a recovery from {fault['name']}.")
    fault = max(summary["faults"], key=lambda fault: fault["recovery_s"])
    return Measure(fault["recovery_s"], f"The longest recovery, from the fault {fault['name']},")


def _delta_v(summary: dict[str, Any]) -> Measure:
    if not (totals := [(entry["delta_v_mps"], craft) for craft, entry in summary.get("control", {}).items()]):
        return _unknown("the run had no thruster")
    return Measure(max(totals)[0], f"The change of velocity that {max(totals)[1]} was given")


def _goal_distance(summary: dict[str, Any]) -> Measure:
    goals = [goal for entry in summary.get("control", {}).values() for goal in entry["goals"].items()]
    if not goals:
        return _unknown("the run had no guidance law with a goal")
    distance_m, name = max((goal["distance_max_m"], name) for name, goal in goals)
    return Measure(distance_m, f"The largest distance from the goal of {name}")
