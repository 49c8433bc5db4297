"""A two-filter smoother: a second square-root information filter runs backwards, with the first one's Jacobians.

At any time, the forward filter holds the prior and the earlier measurements, and the backward filter the later ones.
They are independent, so stacking their rows gives the smoothed estimate. No covariance is subtracted, and no state
transition matrix is inverted.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fsw.estimation.filter import Filter
from fsw.estimation.model import Model
from groundsim.estimation.information import (
    change_variables,
    marginalise,
    measurement_rows,
    shift_reference,
    solve_triangle,
    triangularise,
)
from groundsim.estimation.smoothing.disk_stack import DiskStack
from interfaces.arrays import Array

_STEP, _MEASUREMENT, _RESET, _NOISE, _MARK = range(5)


class Solution(NamedTuple):
    """A whole state, and the factor F of its covariance F F'."""

    state: Array
    factor: Array


class Smoother:
    """Observes a forward filter from now on, and records its time and measurement updates in `stack`."""

    def __init__(self, forward: Filter, model: Model, stack: DiskStack) -> None:
        self._filter, self._model, self._stack = forward, model, stack
        forward.observe(self)

    def propagated(self) -> None:
        step = self._model.transition
        self._stack.write(_STEP, step.partials[:, : self._model.states], step.noise)

    def updating(self, rows: int) -> None:
        self._rows, self._before = (
            measurement_rows(self._model.rows, rows, self._model.states),
            self._filter.state.copy(),
        )

    def updated(self) -> None:
        self._stack.write(_MEASUREMENT, self._filter.state - self._before, self._rows)

    def reset(self, state: int, sigma: float) -> None:
        self._stack.write(_RESET, np.array([state, sigma]))

    def noise_added(self, state: int, sigma: float) -> None:
        self._stack.write(_NOISE, np.array([state, sigma]))

    def mark(self) -> None:
        """Ask for the smoothed estimate of the filter's present time."""
        self._stack.write(_MARK, self._filter.state, self._filter.sqrt_information[:, : self._model.states + 1])

    def backwards(self) -> Iterator[tuple[Solution, Solution]]:
        """Stop observing, and yield the filtered and the smoothed solution of each mark, from the last to the first."""
        self._filter.observe(None)
        states, changing = self._model.states, self._model.layout.changing
        future = np.zeros((0, states + 1))
        for kind, values in self._stack.backwards():
            if kind == _STEP:
                partials, noise = values[: changing * states], values[changing * states :]
                future = change_variables(future, partials.reshape(changing, states), noise.reshape(changing, -1))
            elif kind == _MEASUREMENT:
                future = np.vstack([shift_reference(future, -values[:states]), values[states:].reshape(-1, states + 1)])
            elif kind == _RESET:
                future = marginalise(future, int(values[0]), values[1])
            elif kind == _NOISE:
                same = np.eye(int(values[0]) + 1)
                future = change_variables(future, same, values[1] * same[:, -1:])
            else:
                state, past = values[:states], values[states:].reshape(states, states + 1)
                change, factor = solve_triangle(triangularise(np.vstack([past, future])))
                yield Solution(state, solve_triangle(past)[1]), Solution(state + change, factor)
