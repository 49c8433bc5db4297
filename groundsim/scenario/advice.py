"""Warnings about a scenario that can run, but probably not as its author meant."""

from groundsim.environment.bodies import BODIES
from groundsim.scenario.requirements import Requirements
from groundsim.scenario.schema import Scenario
from groundsim.scenario.table import format_duration


def warnings_of(scenario: Scenario) -> list[str]:
    warnings, told = [], set[str]()
    for name in scenario.navigators:
        obstacles = {source: _obstacle(scenario, name, source) for source in scenario.sources}
        obstacles = {source: obstacle for source, obstacle in obstacles.items() if source not in scenario.thrusters}
        if all(obstacles.values()):
            told |= set(obstacles)
            causes = "; ".join(f"{source!r} {obstacle}" for source, obstacle in obstacles.items())
            causes = causes or "the scenario has no sensor and no pass"
            warnings.append(f"navigator {name!r} has no source that it can use, so it will only coast: {causes}")
    for source in scenario.sensors:
        if source not in told and not scenario.users_of(source):
            causes = "; ".join(f"for {name!r} it {_obstacle(scenario, name, source)}" for name in scenario.navigators)
            warnings.append(f"no navigator uses the sensor {source!r}: {causes}")
    return warnings + _unused_bodies(scenario) + _unverifiable_requirements(scenario)


def _unused_bodies(scenario: Scenario) -> list[str]:
    central, tables = BODIES[scenario.body], scenario.bodies or {}
    used = {central.name, central.third_body, *(scenario.truth.perturbers or central.perturbers or ())}
    used |= {table.parent for table in tables.values() if table.parent}
    return [
        f"nothing uses the body {name!r}, and the run is about {central.title}; name it in 'body' or 'truth.perturbers'"
        for name in tables
        if name.lower() not in used
    ]


def _obstacle(scenario: Scenario, navigator: str, source: str) -> str | None:
    """Return why a navigator can get no measurement from a source, if the scenario alone shows that."""
    table, own = scenario.sources[source], scenario.navigators[navigator]
    if others := [craft for craft in table.involved if craft not in scenario.spacecraft_of(navigator)]:
        return f"involves spacecraft {others[0]!r}, which is not among the 'spacecraft' that the navigator estimates"
    if source not in scenario.sources_of(navigator):
        return "is not among the navigator's 'sources'"
    if source in scenario.passes:
        first_ns = next(scenario.passes[source].times_between(-1, scenario.end_ns), None)
    else:
        first_ns = scenario.sensors[source].phase_ns
    if first_ns is None or first_ns > scenario.end_ns:
        return f"takes no sample before the run ends at {format_duration(scenario.end_ns)}"
    for name, fault in scenario.faults.items():
        if (fault.node, fault.kind) == (source, "off") and fault.covers(first_ns) and fault.covers(scenario.end_ns):
            return f"is off throughout, by the fault {name!r}"
    if link := scenario.links_from(source).get(navigator):
        if link.loss == 1.0 or any(start <= first_ns and scenario.end_ns < end for start, end in link.outages):
            return "has a link that loses every message"
        if first_ns + link.delay_ns > scenario.end_ns:
            return "has a link whose delay outlasts the run"
        if not own.external and link.delay_ns > _longest_delay_ns(scenario, navigator):
            return "has a link whose delay is beyond the navigator's 'lag_frames' and 'rewind_frames'"
    return None


def _longest_delay_ns(scenario: Scenario, navigator: str) -> int:
    """Return a delay beyond which every sample is too late, wherever in its frame it is taken."""
    table = scenario.navigators[navigator]
    return (table.lag_frames + table.rewind_frames + 1) * scenario.step_ns


def _unverifiable_requirements(scenario: Scenario) -> list[str]:
    requirements = scenario.requirements or Requirements()
    needs = {"max_overruns": "a run in real time"} if scenario.mode != "realtime" else {}
    if not scenario.faults:
        needs["max_recovery_time"] = "a fault, from the scenario or from the live page"
    if not scenario.thrusters:
        needs["max_delta_v_mps"] = "a thruster"
    if not scenario.guidance:
        needs["max_goal_distance_m"] = "a guidance law"
    if not scenario.truth.known:
        needs |= dict.fromkeys(("max_position_error_m", "max_velocity_error_mps", "max_nees", "min_nees"), "a truth")
    return [
        f"requirements.{key} needs {need}; without that it cannot be evaluated, and fails"
        for key, need in needs.items()
        if key in requirements.limits() and key not in (requirements.waive or ())
    ]
