"""The findings on how a run went: its end, its log, its deadlines, its sensors, and the form of its estimates."""

from typing import Any

from groundsim.records.estimates import PROBLEMS
from groundsim.records.sensor_use import FAILED_STATES
from groundsim.records.verdict.finding import Finding, listed, rounded
from groundsim.scenario.requirements import Requirements
from groundsim.scenario.schema import Scenario

_SENSOR_SENTENCES = {
    "silent": "{source} was silent from {since} to the end.",
    "failed": "{source} reported its own failure from {since} to the end ({cause}).",
    "isolated": "{source} was isolated by {navigator} from {since} to the end ({cause}).",
    "rejected": "{source} was rejected by {navigator} from {since} to the end ({cause}).",
    "unheard": "{source} was not heard by {navigator} from {since} to the end ({cause}).",
    "never_used": "{source} was never usable by {navigator} ({cause}).",
}


def early_end(summary: dict[str, Any], scenario: Scenario) -> Finding | None:
    if summary["status"] == "completed":
        return None
    reason = f"It has {summary['frames']:,} of its {scenario.frames:,} frames, and only those are judged."
    reason += f" The cause: {summary['error']}." if summary["error"] else ""
    return Finding(False, f"Run {summary['status']}", reason)


def damaged_log(summary: dict[str, Any]) -> Finding | None:
    if not summary["damage"]:
        return None
    stretches = listed(f"log.mcap: {entry['detail']}." for entry in summary["damage"])
    return Finding(False, "Log damaged", stretches)


def unplanned_misses(summary: dict[str, Any]) -> dict[str, int] | None:
    """Return by node the frames that overran or were skipped with no fault to blame, or None if it had no deadlines."""
    if summary["replay_of"] or summary["mode"] != "realtime":
        return None
    nodes = summary["timing"]["nodes"]
    if not any(node["slack_us"] for node in nodes.values()):
        return None
    return {name: max(0, node["overruns"] + node["skipped"] - node["planned_misses"]) for name, node in nodes.items()}


def deadlines(summary: dict[str, Any], requirements: Requirements) -> Finding:
    nodes, misses = summary["timing"]["nodes"], unplanned_misses(summary)
    if misses is None:
        return Finding(None, "Deadlines not tested", _why_no_deadlines(summary))
    slacks_us = {name: node["slack_us"]["min"] for name, node in nodes.items() if node["slack_us"]}
    tightest, allowed = min(slacks_us, key=lambda name: slacks_us[name]), requirements.max_overruns or 0
    steps = sum(node["frames"] + node["skipped"] for node in nodes.values())
    late = sorted((name for name in nodes if misses[name]), key=lambda name: -misses[name])
    counts = listed(f"{n} overran {nodes[n]['overruns']:,} frames and skipped {nodes[n]['skipped']:,}." for n in late)
    parts = [f"Of the nodes' {steps:,} steps, {sum(misses.values()):,} missed their deadline.", counts]
    parts.append(f"The least slack was {rounded(slacks_us[tightest] / 1e3)} ms, at {tightest}.")
    if planned := sum(node["planned_misses"] for node in nodes.values()):
        parts.append(f"The {planned:,} caused by a planned stall or kill are not counted.")
    parts += [f"The requirements allow {allowed:,}."] * bool(allowed)
    holds = sum(misses.values()) <= allowed
    return Finding(holds, "Deadlines met" if holds else "Deadlines missed", " ".join(filter(None, parts)))


def _why_no_deadlines(summary: dict[str, Any]) -> str:
    if summary["replay_of"]:
        return "A replay is not paced. The run that it replays has the timing."
    if summary["mode"] == "realtime":
        return "No frame was timed."
    reason, timing = "Only a run in real time has deadlines.", summary["timing"]
    if steps_us := {name: node["compute_us"]["max"] for name, node in timing["nodes"].items() if node["compute_us"]}:
        name = max(steps_us, key=lambda name: steps_us[name])
        reason += f" The longest step, by {name}, took {rounded(steps_us[name] / 1e3)} ms"
        reason += f" of a {timing['frame_s']:g} s frame."
    return reason


def sensors(summary: dict[str, Any], scenario: Scenario) -> Finding:
    paths, troubles = summary["sensors"], []
    for name in scenario.navigators:
        states = {path["source"]: path["state"] for path in paths if path["navigator"] == name}
        if not states:
            troubles.append(f"{name} has no usable source: no sensor or pass is given to it.")
        elif set(states.values()) == {"no_data"}:
            troubles.append(f"{name} has no usable source: it got no measurement from {', '.join(states)}.")
    troubles += [
        _SENSOR_SENTENCES[path["state"]].format(**path, since=f"{path['since_s']:,.10g} s")
        for path in paths
        if path["state"] in FAILED_STATES
    ]
    if troubles:
        return Finding(False, "Sensors lost", listed(troubles))
    reason = "No source was silent, isolated or rejected at the end."
    if idle := dict.fromkeys(path["source"] for path in paths if path["state"] == "no_data"):
        reason += f" Out of view or off schedule throughout: {', '.join(idle)}."
    if quiet := dict.fromkeys(p["navigator"] for p in paths if p["state"] == "unreported" and p["navigator"]):
        reason += f" No residuals came from {', '.join(quiet)}, so what was fused there is not known."
    return Finding(True, "Sensors working", reason)


def estimates(summary: dict[str, Any], requirements: Requirements) -> Finding:
    troubles, navigators = [], summary["estimates"]
    for name, counts in navigators.items():
        least = requirements.min_availability
        are_gaps_allowed = least is not None and (counts["availability"] or 0.0) >= least
        problems = [key for key in PROBLEMS if counts[key] and not (key == "missing" and are_gaps_allowed)]
        lasting = [fault for fault in summary["faults"] if fault["node"] == name and fault["end_s"] is None]
        if problems:
            words = ", ".join(f"{counts[key]:,} {PROBLEMS[key]}" for key in problems)
            troubles.append(f"In {summary['frames']:,} frames, the estimates of {name} were: {words}.")
        elif lasting and counts["planned_outage"]:
            since = f"{lasting[0]['start_s']:,.10g} s"
            troubles.append(f"The estimates of {name} are missing from {since} to the end, by {lasting[0]['name']}.")
        elif counts["skipped"] > counts["valid"] and not are_gaps_allowed:
            troubles.append(f"{name} skipped {counts['skipped']:,} frames, so most of its estimates are missing.")
        elif not summary["navigators"][name]["scored_frames"]:
            troubles.append(f"{name} has no estimate among the scored frames: all are missing.")
    if troubles:
        return Finding(False, "Estimates missing or invalid", listed(troubles))
    causes = {
        "planned_outage": "were lost to a planned stall or kill",
        "skipped": "were skipped to catch up, which counts against the deadlines",
        "missing": "have none, which min_availability allows",
    }
    reason = f"All {sum(counts['valid'] for counts in navigators.values()):,} estimates were valid."
    for key, cause in causes.items():
        if frames := sum(counts[key] for counts in navigators.values()):
            reason += f" {frames:,} frames {cause}."
    return Finding(True, "Estimates valid", reason)
