"""What the thrusters of a run did, and how near its guidance laws kept to their goals."""

import math
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from groundsim.records.histories import messages_of
from groundsim.scenario.schema import Scenario
from interfaces.clock import NS_PER_S
from interfaces.messages import Event, NavigatorSetup, Thrust, ThrusterReport
from interfaces.messages.burns import (
    BURN_VALUES,
    DELTA_V,
    IS_MEASURED,
    IS_RTN,
    LENGTH,
    NUMBER,
    PROPELLANT_SHARE,
    START,
    GoalDistance,
    ThrusterUse,
)
from interfaces.messages.uplink import Manoeuvre

OPEN_LOOP = "A replay does not close the loop again: the burns are the recorded ones, whatever guidance now commands."

_SILENT = "announced_thruster"


class ControlRecord:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._uses = {name: ThrusterUse(thruster=name) for name in scenario.thrusters}
        self._goals: dict[str, tuple[int, float, float]] = {}
        """The count, the sum of squares and the largest size of each law's distances."""
        self._refused: Counter[str] = Counter()

    def add(self, message: ThrusterUse | GoalDistance) -> None:
        if isinstance(message, ThrusterUse):
            self._uses[message.thruster] = message
            return
        count, squares_m2, most_m = self._goals.get(message.guidance, (0, 0.0, 0.0))
        size_m = abs(message.distance_m)
        self._goals[message.guidance] = count + 1, squares_m2 + size_m**2, max(most_m, size_m)

    def add_event(self, sender: str, event: Event) -> None:
        if event.kind == "command_refused" and sender in self._uses:
            self._refused[sender] += 1

    def figures(self) -> dict[str, Any]:
        """Return those of each spacecraft that has a thruster."""
        scenario, figures = self._scenario, {}
        for craft in dict.fromkeys(table.spacecraft for table in scenario.thrusters.values()):
            tables = {name: table for name, table in scenario.thrusters.items() if table.spacecraft == craft}
            uses, laws = [self._uses[name] for name in tables], (scenario.guidance or {}).items()
            used_kg = sum(use.propellant_kg for use in uses)
            figures[craft] = {
                "delta_v_mps": sum(use.delta_v_mps for use in uses),
                "burns": sum(use.burns for use in uses),
                "propellant_kg": used_kg,
                "propellant_left_kg": max(0.0, sum(table.propellant_kg for table in tables.values()) - used_kg),
                "commands_refused": sum(self._refused[name] for name in tables),
                "goals": {
                    name: self._goal(name) for name, law in laws if law.thruster in tables and name in self._goals
                },
            }
        return figures

    def _goal(self, name: str) -> dict[str, float]:
        count, squares_m2, most_m = self._goals[name]
        return {"distance_rms_m": math.sqrt(squares_m2 / count), "distance_max_m": most_m}


def with_reported_burns(setup: NavigatorSetup, scenario: Scenario, log: Path) -> NavigatorSetup:
    """Return a setup for the ground: each burn is announced as last reported, and no thruster has a channel."""
    thrusters = {source.name: source for source in setup.sources if source.name in scenario.thrusters}
    if not thrusters:
        return setup
    rows: dict[tuple[str, float], Any] = {}
    for sender, report in messages_of(log, ThrusterReport):
        for row in report.burns.reshape(-1, BURN_VALUES) if sender in thrusters and report.burns is not None else ():
            if row[NUMBER] >= 1.0 and min(row[START], row[LENGTH]) >= 0.0 and 0.0 <= row[PROPELLANT_SHARE] < 1.0:
                rows[sender, row[NUMBER]] = row
    burns = list(setup.manoeuvres or ())
    for (name, _), row in rows.items():
        given, is_measured = thrusters[name].parameters, row[IS_MEASURED]
        burns.append(
            Manoeuvre(
                spacecraft=thrusters[name].spacecraft,
                time_ns=round(row[START] * NS_PER_S),
                length_ns=round(row[LENGTH] * NS_PER_S),
                delta_v_rtn_mps=np.array(row[DELTA_V:]),
                is_inertial=not row[IS_RTN],
                propellant_share=float(row[PROPELLANT_SHARE]),
                sigma_mps=given["accelerometer_sigma_mps" if is_measured else "sigma_mps"],
                size_sigma=given["accelerometer_size_sigma" if is_measured else "size_sigma"],
                pointing_sigma_rad=given["accelerometer_size_sigma" if is_measured else "pointing_sigma_rad"],
            )
        )
    sources = [replace(source, kind=_SILENT) if source.name in thrusters else source for source in setup.sources]
    return replace(setup, manoeuvres=burns, guidance=None, sources=sources)


def burn_edges_ns(log: Path, scenario: Scenario, craft: str) -> list[int]:
    """Return when each of a spacecraft's true burns starts and ends, whether it was listed or commanded."""
    listed = (burn for burn in scenario.manoeuvres.values() if burn.spacecraft == craft)
    edges_ns = {burn.time_ns + since_ns for burn in listed for since_ns in (0, burn.length_ns or 0)}
    for name in (name for name, table in scenario.thrusters.items() if table.spacecraft == craft):
        spans_ns: dict[int, tuple[int, int]] = {}
        for _, part in messages_of(log, Thrust, name):
            spans_ns[part.burn] = spans_ns.get(part.burn, (part.start_ns,))[0], part.end_ns
        edges_ns.update(*spans_ns.values())
    return sorted(edges_ns)
