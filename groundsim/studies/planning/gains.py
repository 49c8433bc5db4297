"""What each pass would tell of the orbit at the goal's time.

That orbit is six more states, tied to the moving one at its time. One sweep forwards and one backwards gather all else
that is known, so trying a pass takes only its own steps.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from groundsim.estimation.information import shifted, solved, substituted, triangularised, without
from groundsim.studies.planning.candidates import CandidatePasses, Pass
from groundsim.studies.planning.window import Node, Window
from interfaces.arrays import Array

_TIE_SIGMAS = np.repeat([1e-6, 1e-9], 3)


class Outcome(NamedTuple):
    """The orbit at the goal's time: its covariance, the volume of that, and its distance from the reference."""

    covariance: Array
    log_volume: float
    mahalanobis: float
    """Equation 40: the root of the normalised error squared for each degree of freedom."""

    def gains(self, before: "Outcome") -> dict[str, float]:
        """Return the share that is left of the position's sigma, and of three ellipsoids' volumes (equations 37 to 39).

        A volume falls most for a pass that thins an axis which was thin already, so it says little of the error.
        """
        sigma = math.sqrt(self.covariance[:3, :3].trace() / before.covariance[:3, :3].trace())
        ratios = {
            name: math.sqrt(np.linalg.det(self.covariance[part, part]) / np.linalg.det(before.covariance[part, part]))
            for name, part in (("position", slice(3)), ("velocity", slice(3, 6)))
        }
        return {"sigma": sigma, **ratios, "overall": math.exp(self.log_volume - before.log_volume)}


def _outcome(*rows: Array) -> Outcome:
    goal = triangularised(np.vstack(rows))[-6:, -7:]
    factor = solved(goal)[1]
    return Outcome(factor @ factor.T, -np.log(np.abs(np.diag(goal))).sum(), np.linalg.norm(goal[:, -1]) / math.sqrt(6))


def _widened(rows: Array) -> Array:
    return np.hstack([rows[:, :-1], np.zeros((len(rows), 6)), rows[:, -1:]])


def _arrive(rows: Array, node: Node) -> Array:
    """Carry rows forwards to a node, up to its measurements."""
    rows = substituted(rows, *node.step_back) if node.step_back else rows
    rows = rows if node.shift is None else shifted(rows, node.shift)
    for state, sigma in node.locks:
        rows = np.vstack([without(rows, state, math.inf), np.eye(1, rows.shape[1], state) / sigma])
    return rows


def _leave(rows: Array, node: Node) -> Array:
    """Carry rows backwards from a node's measurements to the node before."""
    for state, sigma in node.locks:
        rows = without(rows, state, sigma)
    rows = rows if node.shift is None else shifted(rows, -node.shift)
    return substituted(rows, *node.step) if node.step else rows


def inflate(window: Window) -> None:
    """Add to the noise of each time's offered measurements the prior's uncertainty of them. This is equation 36."""
    known = window.prior
    for node in window.nodes:
        known = triangularised(np.vstack([_arrive(known, node), *node.own]))
        factor = solved(known)[1]
        for station, rows in node.offered.items():
            spread = rows[:, :-1] @ factor
            node.offered[station] = np.linalg.solve(np.linalg.cholesky(np.eye(len(rows)) + spread @ spread.T), rows)


class Gains:
    def __init__(self, offer: CandidatePasses, window: Window) -> None:
        self._nodes, self._prior, table = window.nodes, _widened(window.prior), offer.table
        self._own = [[*map(_widened, node.own)] for node in window.nodes]
        self._offered = [{station: _widened(rows) for station, rows in node.offered.items()} for node in window.nodes]
        times_ns = [node.time_ns for node in window.nodes]
        tie = np.eye(6, window.states + 7, window.orbit) - np.eye(6, window.states + 7, window.states)
        self._own[bisect_left(times_ns, offer.goal_ns)].append(tie / _TIE_SIGMAS[:, None])
        self.spans: dict[Pass, range] = {}
        """The nodes of each pass that can be had."""
        for start_ns in offer.starts_ns:
            first_ns = start_ns + table.counted_ns // 2
            last_ns = first_ns + (table.points - 1) * table.period_ns
            span = range(bisect_left(times_ns, first_ns), bisect_right(times_ns, last_ns))
            for station in offer.stations:
                if sum(station in self._offered[k] for k in span) >= table.least_visible * table.points:
                    self.spans[Pass(station, start_ns)] = span

    def buy(self, bought: Pass) -> None:
        for k in self.spans[bought]:
            self._own[k] = self._with(k, bought.station)

    def outcomes(self, passes: Collection[Pass]) -> tuple[Outcome, dict[Pass, Outcome]]:
        """Return the outcome with those bought so far, and with each of `passes` as well."""
        firsts, lasts = ({self.spans[entry][end] for entry in passes} for end in (0, -1))
        past, future, known, ahead = {}, {}, self._prior, self._prior[:0]
        for k, node in enumerate(self._nodes):
            if k in firsts:
                past[k] = known
            known = np.vstack([_arrive(known, node), *self._own[k]])
        for k in range(len(self._nodes) - 1, min(lasts, default=len(self._nodes)) - 1, -1):
            if k in lasts:
                future[k] = ahead
            ahead = _leave(np.vstack([ahead, *self._own[k]]), self._nodes[k])
        outcomes = {}
        for entry in passes:
            span = self.spans[entry]
            rows = past[span[0]]
            for k in span:
                rows = np.vstack([_arrive(rows, self._nodes[k]), *self._with(k, entry.station)])
            outcomes[entry] = _outcome(rows, future[span[-1]])
        return _outcome(known), outcomes

    def _with(self, node: int, station: str) -> list[Array]:
        offered = self._offered[node]
        return [*self._own[node], offered[station]] if station in offered else self._own[node]
