"""One step of the whole state: the orbits, and then each state block."""

from collections.abc import Sequence

from fsw.dynamics.ephemeris import require_span
from fsw.dynamics.force import Environment, Force
from fsw.dynamics.integrator import Integrator, new_integrator, propagate_orbit
from fsw.dynamics.manoeuvres import count_up_to
from fsw.dynamics.step_size import longest_span_ns
from fsw.kernel import inline_kernel, inner_kernel, kernel
from fsw.math import srif
from fsw.routines import Bound, Routine, link, run
from fsw.state.block import Step
from fsw.state.layout import Layout
from fsw.structs import Integers1, Struct
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages import NavigatorSetup


class Stepper(Struct):
    integrator: Integrator
    longest_step_s: float
    before: Sequence[Routine]
    before_back: Sequence[Routine]
    after: Sequence[Routine]


class Dynamics(Struct):
    step: Step
    take_step: Routine
    frame_ns: int
    span_ns: int
    """A longer frame is taken in parts of this length."""
    impulse_times_ns: Integers1


def new_dynamics(
    setup: NavigatorSetup, world: Environment, forces: Sequence[Force], layout: Layout, times_ns: Integers1
) -> Dynamics:
    """`times_ns` has the starts and the ends of the manoeuvres, in order."""
    states = len(layout.states)
    step = Step(transition=srif.new_transition(states, layout.changing, layout.noises))
    stepper = Stepper(
        integrator=new_integrator(world, forces, layout, srif.row_width(states)),
        longest_step_s=setup.tuning.integrator_step_s,
        before=[link(bound, step) for block in layout.attached if (bound := block.before_step())],
        before_back=[link(bound, step) for block in layout.attached if (bound := block.before_step_back())],
        after=[link(bound, step) for block in layout.attached if (bound := block.after_step())],
    )
    return Dynamics(
        step=step,
        take_step=link(Bound(_take_step, stepper), step),
        frame_ns=setup.step_ns,
        span_ns=longest_span_ns(setup, world),
        impulse_times_ns=times_ns,
    )


@inline_kernel
def _run_all(routines: Sequence[Routine]) -> None:
    for index in range(len(routines)):
        run(routines[index])


@kernel
def _take_step(stepper: Stepper, step: Step) -> None:
    integrator = stepper.integrator
    require_span(integrator.ephemeris, min(step.start_ns, step.end_ns), max(step.start_ns, step.end_ns))
    if step.span_s < 0.0:
        _run_all(stepper.before_back)
    _run_all(stepper.before)
    times_s = step.start_ns / NS_PER_S, step.span_s, stepper.longest_step_s
    for craft in range(len(integrator.spacecraft)):
        propagate_orbit(integrator, craft, step.state, times_s, step.transition.partials)
    if step.span_s > 0.0:
        _run_all(stepper.after)


@kernel
def step_end(dynamics: Dynamics, start_ns: int, to_ns: int) -> int:
    """Return where a step towards `to_ns` has to end: there, at the end of its part of a frame, or at a burn."""
    into_ns, times_ns = start_ns % dynamics.frame_ns, dynamics.impulse_times_ns
    until_ns = min(dynamics.frame_ns, (into_ns // dynamics.span_ns + 1) * dynamics.span_ns)
    end_ns = min(to_ns, start_ns - into_ns + until_ns)
    later = count_up_to(times_ns, start_ns)
    return min(end_ns, int(times_ns[later])) if later < len(times_ns) else end_ns


@kernel
def propagate(dynamics: Dynamics, state: Array, start_ns: int, end_ns: int) -> None:
    """Propagate `state`, at most to `step_end`, and leave the state transition in `dynamics.step.transition`."""
    step = dynamics.step
    step.start_ns, step.end_ns, step.span_s, step.state = start_ns, end_ns, (end_ns - start_ns) / NS_PER_S, state
    run(dynamics.take_step)


@inner_kernel
def propagate_back(dynamics: Dynamics, state: Array, start_ns: int, to_ns: int) -> None:
    """Propagate the orbits of `state` back in time, through any manoeuvres."""
    while start_ns > to_ns:
        earlier = count_up_to(dynamics.impulse_times_ns, start_ns - 1)
        end_ns = max(to_ns, int(dynamics.impulse_times_ns[earlier - 1])) if earlier else to_ns
        propagate(dynamics, state, start_ns, end_ns)
        start_ns = end_ns
