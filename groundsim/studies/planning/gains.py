"""The information that each candidate pass would add about the orbit at the goal time.

The state is augmented with six constants, which are constrained to equal the orbit at that time. One forward and one
backward sweep accumulate all the other information, so evaluating a pass takes only the steps within it.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from groundsim.estimation.information import (
    change_variables,
    marginalise,
    shift_reference,
    solve_triangle,
    triangularise,
)
from groundsim.studies.planning.candidates import CandidatePasses, Pass
from groundsim.studies.planning.window import Node, Window
from interfaces.arrays import Array

_CONSTRAINT_SIGMAS = np.repeat([1e-6, 1e-9], 3)


class Outcome(NamedTuple):
    """The orbit at the goal time: its covariance, its error ellipsoid's volume, and its distance from the reference."""

    covariance: Array
    log_volume: float
    mahalanobis: float
    """Equation 40: the square root of the NEES per degree of freedom."""

    def gains(self, before: "Outcome") -> dict[str, float]:
        """Return after / before for the position sigma, and for three error ellipsoids' volumes (equations 37 to 39).

        A volume can fall most for a pass that shortens an axis which was already short, so it says little about the
        size of the error.
        """
        sigma = math.sqrt(self.covariance[:3, :3].trace() / before.covariance[:3, :3].trace())
        ratios = {
            name: math.sqrt(np.linalg.det(self.covariance[part, part]) / np.linalg.det(before.covariance[part, part]))
            for name, part in (("position", slice(3)), ("velocity", slice(3, 6)))
        }
        return {"sigma": sigma, **ratios, "overall": math.exp(self.log_volume - before.log_volume)}


def _outcome(*rows: Array) -> Outcome:
    goal = triangularise(np.vstack(rows))[-6:, -7:]
    factor = solve_triangle(goal)[1]
    return Outcome(factor @ factor.T, -np.log(np.abs(np.diag(goal))).sum(), np.linalg.norm(goal[:, -1]) / math.sqrt(6))


def _augmented(rows: Array) -> Array:
    return np.hstack([rows[:, :-1], np.zeros((len(rows), 6)), rows[:, -1:]])


def _propagate_forward(rows: Array, node: Node) -> Array:
    """Propagate information forwards to a node, up to but not including its measurements."""
    rows = change_variables(rows, *node.step_back) if node.step_back else rows
    rows = rows if node.shift is None else shift_reference(rows, node.shift)
    for state, sigma in node.locks:
        rows = np.vstack([marginalise(rows, state, math.inf), np.eye(1, rows.shape[1], state) / sigma])
    return rows


def _propagate_backward(rows: Array, node: Node) -> Array:
    """Propagate information backwards from a node's measurements to the previous node."""
    for state, sigma in node.locks:
        rows = marginalise(rows, state, sigma)
    rows = rows if node.shift is None else shift_reference(rows, -node.shift)
    return change_variables(rows, *node.step) if node.step else rows


def inflate(window: Window) -> None:
    """Add the prior's uncertainty H P H' to the noise of each candidate measurement. This is equation 36."""
    known = window.prior
    for node in window.nodes:
        known = triangularise(np.vstack([_propagate_forward(known, node), *node.own]))
        factor = solve_triangle(known)[1]
        for station, rows in node.candidate_rows.items():
            spread = rows[:, :-1] @ factor
            noise_factor = np.linalg.cholesky(np.eye(len(rows)) + spread @ spread.T)
            node.candidate_rows[station] = np.linalg.solve(noise_factor, rows)


class Gains:
    def __init__(self, candidates: CandidatePasses, window: Window) -> None:
        self._nodes, self._prior, table = window.nodes, _augmented(window.prior), candidates.table
        self._own = [[*map(_augmented, node.own)] for node in window.nodes]
        self._candidate_rows = [
            {station: _augmented(rows) for station, rows in node.candidate_rows.items()} for node in window.nodes
        ]
        times_ns = [node.time_ns for node in window.nodes]
        constraint = np.eye(6, window.states + 7, window.orbit) - np.eye(6, window.states + 7, window.states)
        self._own[bisect_left(times_ns, candidates.goal_ns)].append(constraint / _CONSTRAINT_SIGMAS[:, None])
        self.spans: dict[Pass, range] = {}
        """The nodes of each pass that the station can track."""
        for start_ns in candidates.starts_ns:
            first_ns = start_ns + table.counted_ns // 2
            last_ns = first_ns + (table.points - 1) * table.period_ns
            span = range(bisect_left(times_ns, first_ns), bisect_right(times_ns, last_ns))
            for station in candidates.stations:
                if sum(station in self._candidate_rows[k] for k in span) >= table.least_visible * table.points:
                    self.spans[Pass(station, start_ns)] = span

    def schedule(self, selected: Pass) -> None:
        for k in self.spans[selected]:
            self._own[k] = self._with(k, selected.station)

    def outcomes(self, passes: Collection[Pass]) -> tuple[Outcome, dict[Pass, Outcome]]:
        """Return the outcome of the passes scheduled so far, and the outcome if each of `passes` is added."""
        firsts, lasts = ({self.spans[entry][end] for entry in passes} for end in (0, -1))
        past, future, known, ahead = {}, {}, self._prior, self._prior[:0]
        for k, node in enumerate(self._nodes):
            if k in firsts:
                past[k] = known
            known = np.vstack([_propagate_forward(known, node), *self._own[k]])
        for k in range(len(self._nodes) - 1, min(lasts, default=len(self._nodes)) - 1, -1):
            if k in lasts:
                future[k] = ahead
            ahead = _propagate_backward(np.vstack([ahead, *self._own[k]]), self._nodes[k])
        outcomes = {}
        for entry in passes:
            span = self.spans[entry]
            rows = past[span[0]]
            for k in span:
                rows = np.vstack([_propagate_forward(rows, self._nodes[k]), *self._with(k, entry.station)])
            outcomes[entry] = _outcome(rows, future[span[-1]])
        return _outcome(known), outcomes

    def _with(self, node: int, station: str) -> list[Array]:
        candidate_rows = self._candidate_rows[node]
        return [*self._own[node], candidate_rows[station]] if station in candidate_rows else self._own[node]
