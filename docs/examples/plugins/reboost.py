"""A guidance law that keeps an orbit's height against drag."""

from fsw.guidance.law import Decision, Law
from fsw.kernel import kernel
from fsw.routines import Bound
from fsw.structs import Struct
from fsw.vectors import norm, scale, vector_at
from groundsim.scenario.guidance import GuidanceTable
from interfaces.plugins import register_guidance


class ReboostTable(GuidanceTable):
    radius_m: float

    def parameters(self):
        return {"radius_m": self.radius_m}


class Goal(Struct):
    own: int
    radius_m: float


@kernel
def reboost(goal: Goal, decision: Decision) -> None:
    sums, velocity = decision.memory, vector_at(decision.state, goal.own + 3)
    sums[0], sums[1] = sums[0] + norm(vector_at(decision.state, goal.own)), sums[1] + 1.0  # radii, and frames
    if decision.is_due:
        decision.delta_v_mps = scale(max(0.0, 1.0 - sums[0] / sums[1] / goal.radius_m) / 4.0, velocity)


class Reboost(Law):
    MEMORY = 2

    def bind(self) -> Bound:
        return Bound(reboost, Goal(own=self.own, **self.setup.parameters))


register_guidance("reboost", law=Reboost, table=ReboostTable)
