"""The ground's part in a closed loop: it carries commands to the thrusters, and their thrust to the truth.

Each takes effect a fixed number of frames after the one that its sender answered, however fast the nodes ran.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from fsw.dynamics.thrust import Burn
from groundsim.environment.geometry import length
from groundsim.simulation.planner import planners_of
from groundsim.truth.propagator import Propagator
from groundsim.truth.world import World
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.codec import DecodeError, decode, encode, peek_type
from interfaces.messages import BurnCommand, Event, Message, Thrust
from interfaces.messages.burns import GoalDistance, ThrusterUse

HEARD_TYPES = (BurnCommand.TYPE, Thrust.TYPE)
_MOST_WAITING, _GOAL_POINTS, _FASTEST_MPS = 1024, 4000, 1e4


class ControlLoop:
    def __init__(self, world: World, truth: Propagator) -> None:
        self._scenario, self._truth, self._planners = world.scenario, truth, planners_of(world)
        self._tables = tables = world.scenario.thrusters
        self._leads = {name: table.lead_frames(world.scenario.step_ns) for name, table in tables.items()}
        self.lead_frames = min(self._leads.values())
        """How far the ground may open frames beyond the last that all nodes have closed."""
        self._commands: list[tuple[int, str, BurnCommand]] = []
        """Each with the frame in which it is due, and its sender."""
        self._thrusts: dict[str, list[Thrust]] = {name: [] for name in tables}
        """Those that the truth has not finished with."""
        self._uses = {name: ThrusterUse(thruster=name) for name in tables}
        self._heard: dict[str, int] = {}
        """The last frame of each node. A resume may come to an answer that its point already holds."""

    def hear(self, sender: str, frame: int, packet: Iterable[bytes], next_frame: int) -> list[Event]:
        """Take a node's answer to a frame, and return an event for each part of it that is refused."""
        if frame <= self._heard.get(sender, -1):
            return []
        self._heard[sender], refusals = frame, []
        for data in (data for data in packet if peek_type(data) in HEARD_TYPES):
            try:
                message = decode(data)
            except DecodeError as error:
                refusals.append(Event(kind="command_refused", subject=sender, detail=str(error)))
                continue
            if isinstance(message, BurnCommand) and (reason := self.post(sender, frame, message, next_frame)):
                refusals.append(Event(kind="command_refused", subject=sender, detail=reason))
            elif isinstance(message, Thrust) and (reason := self._add_thrust(sender, message, next_frame)):
                refusals.append(Event(kind="thrust_refused", subject=sender, detail=reason))
        return refusals

    def post(self, sender: str, frame: int, command: BurnCommand, next_frame: int) -> str | None:
        """Put a command on its way, or return why not. It is for the thruster to judge."""
        if command.thruster not in self._tables:
            return f"there is no thruster named {command.thruster!r:.80}"
        if len(self._commands) >= _MOST_WAITING:
            return f"{_MOST_WAITING} commands are on their way already"
        sent = replace(command, source=sender, publish_ns=frame * self._scenario.step_ns)
        self._commands.append((max(frame + self._leads[command.thruster], next_frame), sender, sent))
        return None

    def use_of(self, thruster: str) -> ThrusterUse:
        """Return what a thruster that starts anew must know: its totals, with the thrust that is yet to come."""
        use, now_ns = replace(self._uses[thruster]), self._truth.asked_ns
        for thrust in self._thrusts[thruster]:
            if not _has_begun(thrust, now_ns):
                _count(use, thrust)
        return use

    def begin_frame(self, frame: int) -> tuple[list[BurnCommand], list[Message]]:
        """Give the truth the thrust that starts in a frame. Return the commands that are due, and what to record."""
        now_ns, before_ns, record = frame * self._scenario.step_ns, self._truth.asked_ns, list[Message]()
        for name, thrusts in self._thrusts.items():
            if fresh := [
                thrust for thrust in thrusts if _has_begun(thrust, now_ns) and not _has_begun(thrust, before_ns)
            ]:
                for thrust in fresh:
                    self._truth.add_burn(self._burn_of(name, thrust))
                    _count(self._uses[name], thrust)
                record.append(replace(self._uses[name], sample_ns=now_ns, publish_ns=now_ns))
            thrusts[:] = [thrust for thrust in thrusts if thrust.end_ns > now_ns]
        due = sorted((entry for entry in self._commands if entry[0] <= frame), key=lambda entry: entry[:2])
        self._commands = [entry for entry in self._commands if entry[0] > frame]
        return [command for *_, command in due], record

    def goals(self, frame: int, orbits: Array) -> list[Message]:
        now_ns, last = frame * self._scenario.step_ns, self._scenario.frames - 1
        if (last - frame) % (last // _GOAL_POINTS + 1):
            return []
        distances_m = {name: planner.distance_m(now_ns / NS_PER_S, orbits) for name, planner in self._planners.items()}
        return [
            GoalDistance(sample_ns=now_ns, publish_ns=now_ns, guidance=name, distance_m=float(distance_m))
            for name, distance_m in distances_m.items()
            if distance_m is not None
        ]

    def save(self) -> dict[str, Any]:
        return {
            "commands": [(frame, sender, encode(command)) for frame, sender, command in self._commands],
            "thrusts": {name: [*map(encode, thrusts)] for name, thrusts in self._thrusts.items()},
            "uses": {name: encode(use) for name, use in self._uses.items()},
            "heard": self._heard,
        }

    def restore(self, saved: dict[str, Any], now_ns: int) -> None:
        """Call this after the truth has been restored to the time of the last frame that was opened."""
        read: Any = decode
        self._commands = [(frame, sender, read(data)) for frame, sender, data in saved["commands"]]
        self._thrusts = {name: [*map(read, thrusts)] for name, thrusts in saved["thrusts"].items()}
        self._uses, self._heard = {name: read(use) for name, use in saved["uses"].items()}, dict(saved["heard"])
        self._truth.asked_ns = now_ns
        for name, thrusts in self._thrusts.items():
            for thrust in (thrust for thrust in thrusts if _has_begun(thrust, now_ns)):
                self._truth.add_burn(self._burn_of(name, thrust), is_under_way=True)

    def _add_thrust(self, sender: str, thrust: Thrust, next_frame: int) -> str | None:
        if sender not in self._tables:
            return "its sender is no thruster"
        waiting = self._thrusts[sender]
        if _has_begun(thrust, (next_frame - 1) * self._scenario.step_ns):
            return "the truth has passed its start; give the thruster a longer 'latency'"
        if not (waiting[-1].end_ns if waiting else 0) <= thrust.start_ns <= thrust.end_ns < 2**62:
            return "it ends before it starts, or starts before the last one ends"
        is_light = not thrust.mass_kg or thrust.propellant_kg < thrust.mass_kg
        if not (length(thrust.delta_v_mps) <= _FASTEST_MPS and thrust.propellant_kg >= 0.0 and is_light):
            return f"it must be of at most {_FASTEST_MPS:g} m/s, and use less than all the mass"
        if len(waiting) >= _MOST_WAITING:
            return f"{_MOST_WAITING} parts are waiting already"
        waiting.append(thrust)
        return None

    def _burn_of(self, thruster: str, thrust: Thrust) -> Burn:
        return Burn(
            spacecraft=list(self._scenario.spacecraft).index(self._tables[thruster].spacecraft),
            start_ns=thrust.start_ns,
            end_ns=thrust.end_ns,
            change_mps=thrust.delta_v_mps,
            is_inertial=not thrust.is_rtn,
            propellant_share=thrust.propellant_kg / thrust.mass_kg if thrust.mass_kg else 0.0,
        )


def _has_begun(thrust: Thrust, time_ns: int) -> bool:
    """A state of an impulse's time includes it."""
    return thrust.start_ns < time_ns or thrust.end_ns <= time_ns


def _count(use: ThrusterUse, thrust: Thrust) -> None:
    use.delta_v_mps += length(thrust.delta_v_mps)
    use.propellant_kg += thrust.propellant_kg
    use.burns, use.last_burn = use.burns + (thrust.burn != use.last_burn), max(use.last_burn, thrust.burn)
