"""A thruster: it checks each command, says what acts on the truth one frame at a time, and reports its burns.

It works half its latency ahead of the frame that it answers, since the ground may have run that far.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from groundsim.environment.geometry import length, normals
from groundsim.scenario.disturbances import Fault
from groundsim.scenario.thruster import ThrusterTable
from groundsim.sensors.emulator import Actuator
from interfaces.clock import NS_PER_S
from interfaces.messages import BurnCommand, Event, Message, Thrust, ThrusterReport, Truth
from interfaces.messages.burns import (
    BURN_VALUES,
    DELTA_V,
    IS_MEASURED,
    LENGTH,
    PROPELLANT_SHARE,
    REPORTED_BURNS,
    ThrusterUse,
)

_MOST_WAITING = 2
"""A report holds no more burns than this."""
_LONGEST_NS = 2**61


class ThrusterEmulator(Actuator[ThrusterTable, ThrusterReport]):
    TABLE = ThrusterTable

    def calibrate(self, hardware: np.random.Generator) -> dict[str, Any]:
        return {"used_kg": 0.0, "last_burn": 0, "numbers": {}, "waiting": [], "over": [], "reported": []}

    def receive(self, message: Message, now_ns: int) -> None:
        if isinstance(message, ThrusterUse):
            self.memory["used_kg"], self.memory["last_burn"] = message.propellant_kg, message.last_burn
        elif isinstance(message, BurnCommand):
            if reason := self._objection(message, now_ns):
                self._tell("command_refused", now_ns, f"from {message.source}: {reason}")
            else:
                self._accept(message, now_ns)

    def act(self, now_ns: int, faults: Sequence[Fault]) -> None:
        end_ns, waiting = self._horizon_ns(now_ns) + self.step_ns, self.memory["waiting"]
        while waiting and self._fire(waiting[0], end_ns, faults):
            self.memory["over"].append(burn := waiting.pop(0))
            while waiting and waiting[0]["at_ns"] <= burn["at_ns"]:
                waiting[0]["at_ns"] = burn["at_ns"] + 1  # the one before was stuck on into its time

    def measure(self, truth: Truth) -> ThrusterReport:
        over, reported = self.memory["over"], self.memory["reported"]
        while over and over[0]["at_ns"] <= truth.sample_ns:
            self._finish(over.pop(0), truth.sample_ns)
        rows = [[0.0] * BURN_VALUES] * (REPORTED_BURNS - len(reported)) + reported
        return ThrusterReport(burns=np.ravel(rows))

    def _horizon_ns(self, now_ns: int) -> int:
        """Return the time up to which the thrust has been given out before this frame."""
        return now_ns + (self.table.lead_frames(self.step_ns) - 1) * self.step_ns

    def _mass_kg(self) -> float:
        """Return what is left after the burns that are waiting."""
        promised_kg = sum(burn["propellant_kg"] - burn["used_kg"] for burn in self.memory["waiting"])
        return float(self.table.mass_kg - self.memory["used_kg"] - max(0.0, promised_kg))

    def _needed_kg(self, command: BurnCommand) -> float:
        return -self._mass_kg() * math.expm1(-length(command.delta_v_mps) / self.table.exhaust_mps)

    def _objection(self, command: BurnCommand, now_ns: int) -> str | None:
        table, memory = self.table, self.memory
        if command.source not in (table.commanders or ()):
            return "it is not among the thruster's commanders"
        if command.number <= memory["numbers"].get(command.source, -math.inf):
            return f"command {command.number} is a repeat"
        memory["numbers"][command.source] = command.number
        if command.after is not None and command.after < memory["last_burn"]:
            return f"it would repeat a correction, since its sender has not heard of burn {memory['last_burn']}"
        earliest_ns = max(command.publish_ns + table.latency_at(self.step_ns), self._horizon_ns(now_ns) + 1)
        if not earliest_ns <= command.start_ns < _LONGEST_NS:
            return f"it is late, or never due: the earliest start was at {earliest_ns / NS_PER_S:.10g} s"
        busy = [*memory["over"], *memory["waiting"]]
        if len(busy) >= _MOST_WAITING or any(command.start_ns <= max(b["end_ns"], b["at_ns"]) for b in busy):
            return f"the thruster is busy with burn {memory['last_burn']}"
        needed_kg, left_kg = self._needed_kg(command), self._mass_kg() - table.mass_kg + table.propellant_kg
        if needed_kg > left_kg:
            return f"it is beyond the tank: it needs {needed_kg:.3g} kg, and {max(0.0, left_kg):.3g} kg are left"
        if not needed_kg or needed_kg * table.exhaust_mps < table.min_impulse_n_s:
            return f"it is below the smallest impulse, {table.min_impulse_n_s:g} N s"
        return None

    def _accept(self, command: BurnCommand, now_ns: int) -> None:
        table, memory, mass_kg, needed_kg = self.table, self.memory, self._mass_kg(), self._needed_kg(command)
        length_s = needed_kg * table.exhaust_mps / table.thrust_n if table.thrust_n else 0.0
        length_ns, size_mps = min(round(length_s * NS_PER_S), _LONGEST_NS), length(command.delta_v_mps)
        along, (draws, fixed) = command.delta_v_mps / size_mps, self.noise.normal(size=(2, 3))
        aim = along + math.radians(table.pointing_sigma_deg) * draws[1:] @ normals(along)
        change = max(0.0, 1.0 + table.size_sigma * draws[0]) * aim / length(aim) + table.sigma_mps / size_mps * fixed
        memory["last_burn"] += 1
        memory["waiting"].append(
            {
                "number": memory["last_burn"],
                "start_ns": command.start_ns,
                "end_ns": command.start_ns + length_ns,
                "at_ns": command.start_ns,
                "is_rtn": command.is_rtn,
                "direction": (change / (length(change) or 1.0)).tolist(),
                "strength": length(change),
                "propellant_kg": needed_kg,
                "used_kg": 0.0,
                "given_mps": 0.0,
            }
        )
        row = [memory["last_burn"], command.start_ns / NS_PER_S, length_ns / NS_PER_S, command.is_rtn]
        row += [needed_kg / mass_kg, False, *command.delta_v_mps.tolist()]
        memory["reported"] = [*memory["reported"], [*map(float, row)]][-REPORTED_BURNS:]
        lasting = f", for {length_s:.3g} s" * bool(length_ns)
        words = f"burn {row[0]} from {command.source}: {size_mps:.3g} m/s at {row[1]:.10g} s{lasting}"
        self._tell("command_accepted", now_ns, words)

    def _fire(self, burn: dict[str, Any], until_ns: int, faults: Sequence[Fault]) -> bool:
        """Give out what a burn does up to a time, with the faults of its present time. Say whether it is then over."""
        table, start_ns, is_impulse = self.table, burn["at_ns"], burn["start_ns"] == burn["end_ns"]
        if start_ns > until_ns or (start_ns == until_ns and not is_impulse):
            return False
        active = {fault.kind: fault for fault in faults if fault.covers(start_ns)}
        stop_ns = burn["end_ns"]
        if (stuck := active.get("stuck_on")) and not is_impulse:
            stop_ns = max(stop_ns, stuck.start_ns + (stuck.length_ns or _LONGEST_NS))
        end_ns = max(start_ns, min(stop_ns, until_ns))
        strength = burn["strength"] * (active["weak"].share or 0.0 if "weak" in active else 1.0)
        share = 1.0 if is_impulse else (end_ns - start_ns) / (burn["end_ns"] - burn["start_ns"])
        wanted_kg = 0.0 if active.keys() & {"no_fire", "off"} else strength * share * burn["propellant_kg"]
        used_kg = min(wanted_kg, max(0.0, table.propellant_kg - self.memory["used_kg"]))
        if is_dry := used_kg < wanted_kg:
            end_ns = start_ns + math.ceil((end_ns - start_ns) * used_kg / wanted_kg)
        if used_kg:
            mass_kg = table.mass_kg - self.memory["used_kg"]
            size_mps = -table.exhaust_mps * math.log1p(-used_kg / mass_kg)
            part = Thrust(
                burn=burn["number"],
                start_ns=start_ns,
                end_ns=end_ns,
                delta_v_mps=size_mps * np.array(burn["direction"]),
            )
            part.is_rtn, part.propellant_kg, part.mass_kg = burn["is_rtn"], used_kg, mass_kg
            self.outbox.append(part)
            self.memory["used_kg"] += used_kg
            burn["used_kg"], burn["given_mps"] = burn["used_kg"] + used_kg, burn["given_mps"] + size_mps
        burn["at_ns"], burn["is_dry"] = end_ns, is_dry
        return is_dry or end_ns >= stop_ns

    def _finish(self, burn: dict[str, Any], now_ns: int) -> None:
        table, draws = self.table, self.noise.normal(size=3)
        if burn["is_dry"]:
            self._tell("tank_empty", now_ns, f"in burn {burn['number']}")
        for row in self.memory["reported"] if table.accelerometer_sigma_mps else ():
            if row[0] == burn["number"]:
                sigma_mps = math.hypot(
                    table.accelerometer_sigma_mps or 0.0, table.accelerometer_size_sigma * burn["given_mps"]
                )
                row[DELTA_V:] = (burn["given_mps"] * np.array(burn["direction"]) + sigma_mps * draws).tolist()
                row[LENGTH], row[IS_MEASURED] = (burn["at_ns"] - burn["start_ns"]) / NS_PER_S, 1.0
                row[PROPELLANT_SHARE] = -math.expm1(-length(np.array(row[DELTA_V:])) / table.exhaust_mps)

    def _tell(self, kind: str, now_ns: int, detail: str) -> None:
        self.outbox.append(Event(sample_ns=now_ns, kind=kind, subject=self.table.spacecraft, detail=detail))
