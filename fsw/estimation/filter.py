"""One copy of the filter: an estimate, its square-root information, and the health of each channel."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from fsw.estimation.editing import MEANS, ChannelHealth
from fsw.estimation.tables import Tables
from fsw.kernel import inline_kernel, inner_kernel
from fsw.math import srif
from fsw.math.lanes import aligned_zeros
from fsw.routines import Bound, Routine, link, run
from fsw.structs import Array1, Array2, Integers1, Struct, from_values, values_of
from interfaces.arrays import Array

PROPAGATED, UPDATING, UPDATED, RESET, NOISE_ADDED = range(5)
"""The changes of which a `FilterObserver` is told."""


class FilterStatus(Struct):
    """Time, acquisition state and divergence counters of one filter."""

    time_ns: int
    fused_ns: int
    """The time of the last measurement that was fused."""
    divergences: int
    probation: int
    """Measurements that must still be fused before the last divergence is over."""
    widening: float = 1.0
    """The last divergence widened the orbits' sigmas to this many times the first ones."""
    is_acquiring: bool
    """Its covariance is not to be trusted yet, so it rejects only what is absurd and isolates nothing."""
    has_reference: bool
    """`state` is a reference that measurements do not move, and the estimate is that plus `correction`."""
    was_poor: bool
    """Its errors have been too large to linearise about, at some time."""
    is_nonlinear: bool = True
    """The errors are so large that the last frame needed noise for its linearisation."""
    manoeuvres: int
    manoeuvre_channel: int
    """This saw the last one, and the next field is as much of it as it saw."""
    manoeuvre_mps: float
    clock_jumps: int
    clock_jump_s: float
    """The last one."""


class FilterObserver(Protocol):
    """Is told of each change to a filter, as a smoother needs to be."""

    def propagated(self) -> None:
        """`model.transition` holds a step that has been taken."""

    def updating(self, rows: int) -> None:
        """`model.rows` holds a measurement that is about to be fused."""

    def updated(self) -> None:
        """It has moved the estimate."""

    def reset(self, state: int, sigma: float) -> None:
        """A state has been given a new prior."""

    def noise_added(self, state: int, sigma: float) -> None:
        """A state has been made less certain, as by process noise."""


class Change(Struct):
    kind: int
    number: int
    sigma: float


class Filter(Struct):
    tables: Tables
    memory: Integers1
    """One block that holds the next seven fields, so that a snapshot is one copy."""
    sqrt_information: Array2
    state: Array1
    correction: Array1
    history: Array2
    """For each channel; see `MEANS`."""
    variances: Array2
    """For each of the tables' baselines, those of its position and of its velocity."""
    status: FilterStatus
    health: Sequence[ChannelHealth]
    change: Change
    observer: Routine

    def __init__(self, tables: Tables, sqrt_information: Array, start_ns: int) -> None:
        """It starts from the priors."""
        states, health_words = len(tables.prior_values), ChannelHealth.WORDS * len(tables.channels)
        sizes = [sqrt_information.size, states, states, 2 * MEANS * len(tables.channels), 2 * len(tables.baselines)]
        floats = aligned_zeros(sum(sizes) + FilterStatus.WORDS + health_words)
        matrix, state, correction, history, variances, rest = np.split(floats, np.cumsum(sizes))
        matrix[:], state[:], words = sqrt_information.ravel(), tables.prior_values, rest.view(np.int64)
        super().__init__(
            tables=tables,
            memory=floats.view(np.int64),
            sqrt_information=matrix.reshape(states, srif.row_width(states)),
            state=state,
            correction=correction,
            history=history.reshape(-1, 2 * MEANS),
            variances=variances.reshape(-1, 2),
            status=FilterStatus(words[health_words:], time_ns=start_ns, fused_ns=start_ns),
            health=[ChannelHealth(words[first:]) for first in range(0, health_words, ChannelHealth.WORDS)],
            change=(change := Change()),
            observer=Routine(parameters=Struct(), context=change),
        )

    def observe(self, observer: FilterObserver | None) -> None:
        """Tell `observer` of every change from now on, or stop."""
        if observer is None:
            self.observer.function = 0
        else:
            self.observer = link(Bound(_tell, observer), self.change)

    def save(self) -> dict[str, Any]:
        return {
            "state": self.state,
            "root": self.sqrt_information,
            "offset": self.correction,
            "standing": values_of(self.status),
            "health": [values_of(health) for health in self.health],
            "history": [self.history, self.variances],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.state[:], self.sqrt_information[:], self.correction[:] = saved["state"], saved["root"], saved["offset"]
        self.history[:], self.variances[:] = saved.get("history", (0.0, 0.0))
        for struct, values in zip((self.status, *self.health), (saved["standing"], *saved["health"]), strict=True):
            from_values(struct, values)


def _tell(observer: FilterObserver, change: Change) -> None:
    kind = change.kind
    if kind == PROPAGATED:
        observer.propagated()
    elif kind == UPDATING:
        observer.updating(change.number)
    elif kind == UPDATED:
        observer.updated()
    elif kind == RESET:
        observer.reset(change.number, change.sigma)
    else:
        observer.noise_added(change.number, change.sigma)


@inner_kernel
def copy_filter(target: Filter, source: Filter) -> None:
    into, words = target.memory, source.memory
    for index in range(len(words)):
        into[index] = words[index]


@inline_kernel
def notify(filter_: Filter, kind: int, number: int, sigma: float) -> None:
    if filter_.observer.function:
        change = filter_.change
        change.kind, change.number, change.sigma = kind, number, sigma
        run(filter_.observer)


@inner_kernel
def reset_state(filter_: Filter, state: int, sigma: float) -> None:
    srif.reset_state(filter_.sqrt_information, state, sigma)
    notify(filter_, RESET, state, sigma)


@inner_kernel
def add_noise(filter_: Filter, state: int, sigma: float) -> None:
    if sigma > 0.0:
        srif.add_noise(filter_.sqrt_information, state, sigma, filter_.tables.spare_rows)
        notify(filter_, NOISE_ADDED, state, sigma)
