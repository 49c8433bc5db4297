"""What the filter needs to know of states that change with time."""

from fsw.math.srif import Transition
from fsw.routines import Bound
from fsw.structs import Array1, Struct


class Step(Struct):
    """One step of the filter, as a state block's kernel receives it."""

    start_ns: int
    end_ns: int
    span_s: float
    state: Array1
    transition: Transition


class StateBlock:
    """Takes part in each time update. Its constructor adds its states to the layout, and calls `Layout.attach`.

    Each method is called once, when the layout is closed, and returns a kernel of its parameters and a `Step`, or None.
    """

    def before_step(self) -> Bound | None:
        """Runs before the orbits are propagated, forward or backward."""
        return None

    def force(self) -> Bound | None:
        """An acceleration of every spacecraft that the states cause. This kernel receives a `ForcePoint`."""
        return None

    def after_step(self) -> Bound | None:
        """Runs when the orbits have been propagated forward, and does the same for the block's states.

        It writes their rows of the state transition matrix, `transition.partials`, and its columns of
        `transition.noise`. Entries that it never writes stay zero.
        """
        return None

    def before_step_back(self) -> Bound | None:
        """Runs before the orbits are propagated backward, which acquisition does."""
        return None
