"""Brownian bridges: what a random walk is off by, between the times at which it has been tabulated."""

import math

from fsw.kernel import inline_kernel, kernel
from fsw.routines import Bound
from fsw.state.block import StateBlock, Step
from fsw.state.layout import Layout, Parameter, State
from fsw.structs import Struct
from interfaces.clock import NS_PER_S

_LEAST_KEPT = 0.01
"""Of a state, across a node. It leaves the transition invertible."""
_NODE_SHARE = 0.005
"""The variance of a tabulated value itself, over that which the walk gathers from one to the next."""


class Pinned(Struct):
    first: Parameter
    count: int
    first_noise: int
    node_s: float
    """The time of any node."""
    spacing_s: float


@inline_kernel
def _place(pinned: Pinned, time_s: float) -> tuple[int, float]:
    """Return the interval that holds a time, and the share of it that is left. A node ends its interval."""
    nodes = (time_s - pinned.node_s) / pinned.spacing_s
    return math.ceil(nodes), math.ceil(nodes) - nodes


@inline_kernel
def bridge_variance_s(pinned: Pinned, time_s: float) -> float:
    left = _place(pinned, time_s)[1]
    return pinned.spacing_s * (left * (1.0 - left) + _NODE_SHARE)


@kernel
def propagate_pinned(pinned: Pinned, step: Step) -> None:
    start_s, end_s = step.start_ns / NS_PER_S, step.end_ns / NS_PER_S
    (before, was_left), (after, left) = _place(pinned, start_s), _place(pinned, end_s)
    kept = max(_LEAST_KEPT, left / was_left) if before == after and was_left else _LEAST_KEPT
    noise = math.sqrt(max(0.0, bridge_variance_s(pinned, end_s) - kept**2 * bridge_variance_s(pinned, start_s)))
    for offset in range(pinned.count):
        index = pinned.first.index + offset
        step.state[index] *= kept
        step.transition.partials[index, index], step.transition.noise[index, pinned.first_noise + offset] = kept, noise


class PinnedWalks(StateBlock):
    """Each state is a bridge of a walk of 1 per root second. A model multiplies it by the walk that it needs."""

    def __init__(self, names: list[str], node_s: float, spacing_s: float, layout: Layout) -> None:
        states = (State(name, math.sqrt(spacing_s) / 2.0, is_propagated=True) for name in names)
        self.block = layout.add(*states, as_given=True)
        self.pinned = Pinned(
            first=layout.handle(self.block),
            count=len(names),
            first_noise=layout.attach(self, len(names)),
            node_s=node_s,
            spacing_s=spacing_s,
        )

    def after_step(self) -> Bound:
        return Bound(propagate_pinned, self.pinned)
