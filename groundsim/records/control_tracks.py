"""The burns, the propellant and the distances from the goals against time, for plots, in fixed memory."""

from groundsim.records.envelope import Envelope
from groundsim.scenario.schema import Scenario
from interfaces.clock import NS_PER_S
from interfaces.messages import GROUND, Message
from interfaces.messages.burns import GoalDistance, ThrusterUse

DELTA_V, PROPELLANT = range(2)
_MOST_BURNS = 500


class ControlTracks:
    def __init__(self, scenario: Scenario, bins: int) -> None:
        self.scenario, self._step_s = scenario, scenario.step_ns / NS_PER_S
        self.uses = {name: ThrusterUse(thruster=name) for name in scenario.thrusters}
        self.totals = {name: Envelope(2, self._step_s, bins) for name in self.uses}
        self.burns: dict[str, list[tuple[float, float]]] = {name: [] for name in self.uses}
        """For the latest of each thruster, the frame in which it began and the change of velocity so far."""
        self.goals = {name: Envelope(1, self._step_s, bins) for name in scenario.guidance or {}}
        for totals in self.totals.values():
            totals.add(0.0, 0.0, 0.0)

    def add(self, sender: str, message: Message) -> None:
        time_s = message.sample_ns / NS_PER_S
        if sender == GROUND and isinstance(message, GoalDistance) and message.guidance in self.goals:
            self.goals[message.guidance].add(time_s, message.distance_m)
        elif sender == GROUND and isinstance(message, ThrusterUse) and message.thruster in self.uses:
            self._add_use(message, time_s)

    def _add_use(self, use: ThrusterUse, time_s: float) -> None:
        before, burns = self.uses[use.thruster], self.burns[use.thruster]
        for at_s, entry in ((max(0.0, time_s - self._step_s), before), (time_s, use)):
            self.totals[use.thruster].add(at_s, entry.delta_v_mps, entry.propellant_kg)
        start_s, so_far_mps = burns.pop() if burns and use.burns == before.burns else (time_s, 0.0)
        burns[:] = [*burns[1 - _MOST_BURNS :], (start_s, so_far_mps + use.delta_v_mps - before.delta_v_mps)]
        self.uses[use.thruster] = use
