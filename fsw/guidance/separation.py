"""Keeps the mean distance to a spacecraft that flies ahead or behind, by burns along the track.

In a rough field the osculating semi-major axes say little of the drift. So the distance is averaged over each of the
last two orbits before a decision, and the drift is the difference. A burn dv changes the drift by 3 dv.
"""

import math

from fsw.dynamics.harmonics import GM
from fsw.guidance.law import Decision, Law
from fsw.kernel import kernel
from fsw.routines import Bound
from fsw.structs import Struct
from fsw.vectors import dot, norm, scale, subtract, unit, vector_at

_SUMS, _WEIGHTS, _PERIOD = 0, 2, 4
_FULL = 0.999
"""An average over less of an orbit than this would keep a part of what the eccentricity does to the distance."""


class Keeping(Struct):
    own: int
    target: int
    gm_m3ps2: float
    step_s: float
    separation_m: float
    deadband_m: float
    closing_s: float
    most_mps: float


@kernel
def keep_separation(law: Keeping, decision: Decision) -> None:
    memory, position, velocity = (
        decision.memory,
        vector_at(decision.state, law.own),
        vector_at(decision.state, law.own + 3),
    )
    line = subtract(vector_at(decision.state, law.target), position)
    if not memory[_PERIOD]:
        axis_m = 1.0 / (2.0 / norm(position) - dot(velocity, velocity) / law.gm_m3ps2)
        memory[_PERIOD] = math.tau * math.sqrt(max(axis_m, 0.0) ** 3 / law.gm_m3ps2)
    period_s, left_s = memory[_PERIOD], decision.due_s - decision.time_s
    for orbit in range(2):
        weight_s = max(0.0, min(left_s + law.step_s, (orbit + 1) * period_s) - max(left_s, orbit * period_s))
        memory[_SUMS + orbit] += weight_s * norm(line)
        memory[_WEIGHTS + orbit] += weight_s
    if not (decision.is_due and min(memory[_WEIGHTS], memory[_WEIGHTS + 1]) > _FULL * period_s):
        return
    last_m, before_m = memory[_SUMS] / memory[_WEIGHTS], memory[_SUMS + 1] / memory[_WEIGHTS + 1]
    drift_mps = (last_m - before_m) / period_s
    miss_m = last_m + drift_mps * (period_s / 2.0 + law.closing_s) - law.separation_m
    if abs(miss_m) > law.deadband_m:
        # One that follows must slow down to catch up, since a lower orbit is quicker.
        change_mps = -math.copysign(1.0, dot(line, velocity)) * miss_m / (3.0 * law.closing_s)
        decision.delta_v_mps = scale(min(max(change_mps, -law.most_mps), law.most_mps), unit(velocity))


class Separation(Law):
    MEMORY = _PERIOD + 1

    def bind(self) -> Bound:
        places = {"own": self.own, "target": self.target, "step_s": self.step_s}
        gm_m3ps2 = self.world.gravity.field[0, GM]
        return Bound(keep_separation, Keeping(gm_m3ps2=gm_m3ps2, **places, **self.setup.parameters))
