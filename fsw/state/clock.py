"""A clock's bias and drift, driven by white and random-walk frequency noise."""

import math

from fsw.kernel import inline_kernel, kernel
from fsw.routines import Bound
from fsw.state.block import StateBlock, Step
from fsw.state.layout import ABSENT, Layout, Parameter, SetupError, State, value_of
from fsw.structs import Struct
from interfaces.arrays import Array
from interfaces.messages.telemetry import CLOCK_BIAS, CLOCK_DRIFT
from interfaces.messages.uplink import ClockSetup


class Clock(Struct):
    """The handle of a clock, for a kernel. Its Allan variance over a time t is white_s / t + walk_ps t / 3."""

    bias: Parameter
    """How far it is ahead of coordinate time, in seconds."""
    drift: Parameter
    """Its fractional frequency offset."""
    white_s: float
    walk_ps: float
    first_noise: int


def perfect_clock() -> Clock:
    return Clock(bias=Parameter(), drift=Parameter())


@inline_kernel
def tag_error(clock: Clock, state: Array) -> float:
    """Return how long before the state's time the clock read that time."""
    return value_of(clock.bias, state) / (1.0 + value_of(clock.drift, state))


@inline_kernel
def add_clock_partials(clock: Clock, by_bias: float, by_drift: float, partials: Array) -> None:
    if clock.bias.index != ABSENT:
        partials[clock.bias.index] += by_bias
        partials[clock.drift.index] += by_drift


@inline_kernel
def add_tag_partials(clock: Clock, slope: float, state: Array, partials: Array) -> None:
    """Add the partials of a measurement that has this `slope` by `tag_error`."""
    by_bias = slope / (1.0 + value_of(clock.drift, state))
    add_clock_partials(clock, by_bias, -by_bias * tag_error(clock, state), partials)


@kernel
def integrate_drift(clock: Clock, step: Step) -> None:
    step.state[clock.bias.index] += step.span_s * step.state[clock.drift.index]


@kernel
def propagate_clock(clock: Clock, step: Step) -> None:
    bias, drift, column, span_s = clock.bias.index, clock.drift.index, clock.first_noise, step.span_s
    partials, noise = step.transition.partials, step.transition.noise
    integrate_drift(clock, step)
    partials[bias, bias], partials[bias, drift], partials[drift, drift] = 1.0, span_s, 1.0
    noise[drift, column] = math.sqrt(clock.walk_ps * span_s)
    noise[bias, column] = 0.5 * span_s * noise[drift, column]
    noise[bias, column + 1] = math.sqrt(clock.white_s * span_s + clock.walk_ps * span_s**3 / 12.0)


class ClockStates(StateBlock):
    """The priors are those of the epoch, propagated to the filter's start."""

    def __init__(self, setup: ClockSetup, start_s: float, layout: Layout) -> None:
        if min(setup.bias_sigma_s, setup.drift_sigma) <= 0.0 or min(setup.white_s, setup.walk_ps) < 0.0:
            raise SetupError(f"the clock {setup.name!r} needs sigmas above 0, and noises that are not negative")
        wander_s2 = setup.white_s * start_s + setup.walk_ps * start_s**3 / 3.0
        bias_sigma_s = math.sqrt(setup.bias_sigma_s**2 + (setup.drift_sigma * start_s) ** 2 + wander_s2)
        drift_sigma = math.sqrt(setup.drift_sigma**2 + setup.walk_ps * start_s)
        # As driven states they outlast a reset of the covariance, by when the bias has long left its prior.
        block = layout.add(
            State(f"{setup.name}.{CLOCK_BIAS}", bias_sigma_s, is_propagated=True),
            State(f"{setup.name}.{CLOCK_DRIFT}", drift_sigma, is_propagated=True),
            driven=True,
        )
        self.clock = Clock(
            bias=layout.handle(block),
            drift=layout.handle(block, 1),
            white_s=setup.white_s,
            walk_ps=setup.walk_ps,
            first_noise=layout.attach(self, 2),
        )

    def after_step(self) -> Bound:
        return Bound(propagate_clock, self.clock)

    def before_step_back(self) -> Bound:
        return Bound(integrate_drift, self.clock)
