"""A body, and a state block whose transition is a matrix."""

import math

from fsw.kernel import kernel
from fsw.routines import Bound
from fsw.state.block import Step
from fsw.state.layout import Parameter
from fsw.state.processes import ParameterProcess
from fsw.structs import Struct
from groundsim.environment.axes import UniformRotation
from groundsim.environment.bodies import MOON
from interfaces.plugins import register_body, register_state_block

register_body(
    "twin",
    MOON._replace(
        name="twin", radius_m=1.2e6, gm_m3ps2=3e12, field=None, axes=UniformRotation(291.4, 66.8, 170.7, 952.2)
    ),
)


class Ramp(Struct):
    value: Parameter
    rate: Parameter
    walk_rts: float
    noise: int


@kernel
def propagate_ramp(ramp: Ramp, step: Step) -> None:
    value, rate, partials = ramp.value.index, ramp.rate.index, step.transition.partials
    step.state[value] += step.span_s * step.state[rate]
    partials[value, value], partials[value, rate], partials[rate, rate] = 1.0, step.span_s, 1.0
    step.transition.noise[rate, ramp.noise] = ramp.walk_rts * math.sqrt(step.span_s)


class Drifting(ParameterProcess):
    def __init__(self, state, handle, process, layout):
        super().__init__(state._replace(is_propagated=True), handle, process, layout)
        prior = self.state._replace(name=f"{state.name}.rate", sigma=process.settings["rate_sigma"], value=0.0)
        rate = layout.handle(layout.add(prior, as_given=True))
        self.ramp = Ramp(value=handle, rate=rate, walk_rts=process.walk_rts, noise=layout.attach(self, 1))

    def after_step(self):
        return Bound(propagate_ramp, self.ramp)


register_state_block("drifting", Drifting)
