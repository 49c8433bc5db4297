"""Keeps a halo orbit by targeting a later crossing of the rotating frame's x-z plane, near a perilune.

The misses are those of the velocity along x there, and of the time of the crossing, each over its tolerance. The ground
has linearised both about a reference orbit, so a decision takes no propagation. The burn minimises the sum of their
squares and its own, over `cost_mps`.
"""

import numpy as np

from fsw.guidance.law import Decision, Law
from fsw.kernel import kernel
from fsw.routines import Bound
from fsw.state.layout import SetupError
from fsw.structs import Array2, Struct
from fsw.vectors import add_scaled, dot, norm, scale, subtract, vector_at
from interfaces.messages.halo import BY_BURN, BY_STATE, PLAN_VALUES, REFERENCE


class Targeting(Struct):
    own: int
    plan: Array2
    """A row for each decision."""
    cost_mps: float
    least_mps: float
    most_mps: float


@kernel
def target_crossing(law: Targeting, decision: Decision) -> None:
    if not (decision.is_due and decision.number < len(law.plan)):
        return
    row, velocity = law.plan[decision.number], vector_at(decision.state, law.own + 3)
    position = add_scaled(vector_at(decision.state, law.own), decision.due_s - decision.time_s, velocity)
    off_m, off_mps = subtract(position, vector_at(row, REFERENCE)), subtract(velocity, vector_at(row, REFERENCE + 3))
    speed_miss = dot(vector_at(row, BY_STATE), off_m) + dot(vector_at(row, BY_STATE + 3), off_mps)
    time_miss = dot(vector_at(row, BY_STATE + 6), off_m) + dot(vector_at(row, BY_STATE + 9), off_mps)
    by_speed, by_time, ridge = vector_at(row, BY_BURN), vector_at(row, BY_BURN + 3), 1.0 / law.cost_mps**2
    first, both, second = dot(by_speed, by_speed) + ridge, dot(by_speed, by_time), dot(by_time, by_time) + ridge
    change = scale(both * time_miss - second * speed_miss, by_speed)
    change = scale(1.0 / (first * second - both**2), add_scaled(change, both * speed_miss - first * time_miss, by_time))
    if norm(change) >= law.least_mps:
        decision.delta_v_mps = scale(min(1.0, law.most_mps / norm(change)), change)


class HaloKeeping(Law):
    def bind(self) -> Bound:
        if self.setup.plan is None or len(self.setup.plan) % PLAN_VALUES:
            raise SetupError(f"the law {self.setup.name!r} needs a plan, of {PLAN_VALUES} values for each decision")
        plan = np.array(self.setup.plan).reshape(-1, PLAN_VALUES)
        return Bound(target_crossing, Targeting(own=self.own, plan=plan, **self.setup.parameters))
