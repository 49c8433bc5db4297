"""Checks across the tables of thrusters and guidance laws."""

from groundsim.errors import InputError, suggest
from groundsim.scenario.schema import Scenario
from groundsim.scenario.table import format_duration
from interfaces.messages import GROUND

_FEWEST_FRAMES = {"realtime": 4, "lockstep": 2, "inline": 2}


def check_control(scenario: Scenario) -> None:
    for name, table in scenario.thrusters.items():
        key, frames = f"sensors.{name}", _FEWEST_FRAMES[scenario.mode]
        if scenario.spacecraft[table.spacecraft].oem:
            raise InputError(
                f"{key}: the orbit of {table.spacecraft!r} is read from a file, so no thrust can change it"
            )
        if table.latency_at(scenario.step_ns) < frames * scenario.step_ns:
            least = format_duration(frames * scenario.step_ns)
            raise InputError(f"{key}.latency: in mode {scenario.mode} it must be at least {frames} frames, {least}")
        for commander in table.commanders or ():
            if commander not in (known := [GROUND, *scenario.navigators]):
                raise InputError(
                    f"{key}.commanders: there is no navigator named {commander!r}; {suggest(commander, known)}"
                )
    steered: dict[str, str] = {}
    for name, law in (scenario.guidance or {}).items():
        _check_law(scenario, name)
        if law.armed and (other := steered.setdefault(law.thruster, name)) != name:
            raise InputError(f"guidance.{name}.thruster: {other!r} commands it already; give each law its own")


def _check_law(scenario: Scenario, name: str) -> None:
    assert scenario.guidance
    key, law = f"guidance.{name}", scenario.guidance[name]
    if law.thruster not in scenario.thrusters:
        advice = suggest(law.thruster, scenario.thrusters) if scenario.thrusters else 'add a sensor of kind "thruster"'
        raise InputError(f"{key}.thruster: there is no thruster named {law.thruster!r}; {advice}")
    if not (users := scenario.users_of(law.thruster)) or law.navigator not in (None, *users):
        raise InputError(f"{key}.navigator: it must be one that has {law.thruster!r} among its sources")
    craft = scenario.thrusters[law.thruster].spacecraft
    others = [other for other in scenario.spacecraft_of(scenario.guide_of(name)) if other != craft]
    if law.target not in (None, *others):
        raise InputError(f"{key}.target: it must be another spacecraft that the navigator estimates")
    if law.crossings_ahead and not scenario.spacecraft[craft].halo:
        raise InputError(f"{key}: it keeps a halo orbit, and {craft!r} has no 'halo'")
    if law.period_ns and law.period_ns < scenario.thrusters[law.thruster].latency_at(scenario.step_ns):
        raise InputError(f"{key}.period: it must be at least the latency of {law.thruster!r}")
