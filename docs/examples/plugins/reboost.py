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
    sums = decision.memory  # of the radius and of the frames, since the last decision
    sums[0], sums[1] = sums[0] + norm(vector_at(decision.state, goal.own)), sums[1] + 1.0
    if decision.is_due and (lack_m := goal.radius_m - sums[0] / sums[1]) > 0.0:
        decision.delta_v_mps = scale(0.5 * lack_m / (2.0 * goal.radius_m), vector_at(decision.state, goal.own + 3))


class Reboost(Law):
    MEMORY = 2

    def bind(self) -> Bound:
        return Bound(reboost, Goal(own=self.own, **self.setup.parameters))


register_guidance("reboost", law=Reboost, table=ReboostTable)
