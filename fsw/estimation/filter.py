"""One copy of the filter: an estimate, its square-root information, and its opinion of each channel."""

import math
from dataclasses import astuple, dataclass, field, replace
from functools import cache
from typing import Any, Protocol

import numpy as np

from fsw.estimation import srif
from fsw.estimation.editing import ISOLATED, OUTLIER, STUCK, Health, gate_for
from fsw.estimation.model import Model
from interfaces.arrays import Array
from interfaces.messages import FUSED

INVALID = "invalid"
_RECOVERED_AFTER = 64
"""Measurements that must be fused after a divergence before it is over."""
_ACTIVE_PERIODS = 8
_MOST_WIDENING = 1000.0
_ACQUIRING_GATE = 1e4
_gate_for = cache(gate_for)


@dataclass(slots=True)
class Standing:
    """The filter's view of itself."""

    time_ns: int
    fused_ns: int
    divergences: int = 0
    probation: int = 0
    widening: float = 1.0
    is_acquiring: bool = False
    """Its covariance is not to be trusted yet, so it rejects only what is absurd and isolates nothing."""
    is_anchored: bool = False
    """`state` is a reference that measurements do not move, and the estimate is that plus `offset`."""


class Witness(Protocol):
    """Is told of each change to a filter, as a smoother needs to be."""

    def stepped(self) -> None:
        """`model.transition` holds a step that has been taken."""

    def fusing(self, rows: int) -> None:
        """`model.rows` holds a measurement that is about to be fused."""

    def fused(self) -> None:
        """It has moved the estimate."""

    def forgot(self, state: int, sigma: float) -> None:
        """A state has been given a fresh prior."""


@dataclass(slots=True)
class Filter:
    model: Model
    standing: Standing
    witness: Witness | None = None
    state: Array = field(init=False)
    root: Array = field(init=False)
    offset: Array = field(init=False)
    _product: Array = field(init=False)
    health: list[Health] = field(init=False)

    def __post_init__(self) -> None:
        self.state = np.array([state.value for state in self.model.layout.states])
        self.root = self.model.layout.first_root()
        self.offset, self._product = np.zeros((2, self.model.states))
        self.health = [Health() for _ in self.model.channels]

    def anchor(self, prior: "Filter") -> None:
        """Start again from `prior`, but linearise about the orbit that the present `state` leads to."""
        self._product[:] = self.state
        self.copy(prior)
        self.offset[:], self.state[:] = prior.state - self._product, self._product
        self.standing.is_anchored = True

    def weigh_anchor(self) -> None:
        self.state += self.offset
        self.standing.is_anchored = False

    def copy_estimate(self, other: "Filter") -> None:
        self.state[:], self.root[:], self.standing.time_ns = other.state, other.root, other.standing.time_ns

    def copy(self, other: "Filter") -> None:
        self.copy_estimate(other)
        self.standing, self.health = replace(other.standing), [replace(health) for health in other.health]

    def advance(self, to_ns: int) -> None:
        """Predict to `to_ns`, in steps that end on frame boundaries and at manoeuvres."""
        model, standing = self.model, self.standing
        while standing.time_ns < to_ns:
            end_ns = model.step_end(standing.time_ns, to_ns)
            model.carry(self.state, standing.time_ns, end_ns)
            srif.time_update(self.root, model.transition)
            if standing.is_anchored:
                changing = model.layout.changing
                srif.multiply_rows(model.transition.partials, changing, self.offset, self._product)
                self.offset[:changing] = self._product[:changing]
            standing.time_ns = end_ns
            if self.witness:
                self.witness.stepped()

    def judge(self, index: int, values: Array) -> tuple[str, float | None]:
        """Fuse or reject a measurement of the present time. Return the verdict and its normalised innovation squared.

        If that is a number, the residual and its sigma are in `model.rows`.
        """
        model, standing = self.model, self.standing
        channel, health = model.channels[index], self.health[index]
        health.note_value(standing.time_ns, float(values[0]))
        if health.is_stuck:
            return STUCK, None
        model.linearise(index, standing.time_ns, values, self.state, None if standing.is_anchored else self.root)
        if standing.is_anchored:
            srif.multiply_rows(model.rows.partials, channel.ROWS, self.offset, self._product)
            model.rows.residual[: channel.ROWS] -= self._product[: channel.ROWS]
        if channel.ambiguity and values[channel.VALUES - 1] != health.lock:
            self._relock(channel.ambiguity.start)
            health.lock, health.locks = float(values[channel.VALUES - 1]), health.locks + 1
        nis = srif.weigh(self.root, model.rows, channel.ROWS)
        if not math.isfinite(nis):
            return INVALID, None

        if not standing.is_acquiring:
            health.note_innovation(nis / channel.ROWS)
        if health.isolated_for and channel.ambiguity:  # it has jumped and stayed there, so take it as a new lock
            health.pardon()
            health.lock, health.slips = -1.0, health.slips + 1
            return OUTLIER, nis
        if health.isolated_for:
            if not standing.is_anchored and self._has_diverged():
                self._reopen()
            return ISOLATED, nis
        if nis > _gate_for(model.tuning.gate_sigma, channel.ROWS) * (_ACQUIRING_GATE if standing.is_acquiring else 1.0):
            return OUTLIER, nis
        if self.witness:
            self.witness.fusing(channel.ROWS)
        srif.measurement_update(self.root, self._corrected, model.rows, channel.ROWS)
        if self.witness:
            self.witness.fused()
        standing.fused_ns, standing.probation = standing.time_ns, max(0, standing.probation - 1)
        return FUSED, nis

    @property
    def _corrected(self) -> Array:
        return self.offset if self.standing.is_anchored else self.state

    def _forget(self, state: int, sigma: float) -> None:
        srif.forget(self.root, state, sigma)
        if self.witness:
            self.witness.forgot(state, sigma)

    def _relock(self, bias: int) -> None:
        self._forget(bias, self.model.layout.states[bias].sigma)
        self._corrected[bias] += self.model.rows.residual[0]
        self.model.rows.residual[0] = 0.0

    def _has_diverged(self) -> bool:
        """When most sensors disagree with the filter, the fault is more likely the filter's than theirs."""
        active, suspect, is_hopeless = set(), set(), False
        for channel, health in zip(self.model.channels, self.health, strict=True):
            oldest_ns = self.standing.time_ns - _ACTIVE_PERIODS * channel.source.period_ns
            if health.sampled_ns is not None and health.sampled_ns >= oldest_ns and not health.is_stuck:
                active.add(channel.source.name)
                if health.isolated_for:
                    suspect.add(channel.source.name)
                    is_hopeless |= health.has_run_out_of_patience
        if len(active) == 1:
            return is_hopeless and len({c.source.name for c in self.model.channels if c.CONTINUOUS}) <= 1
        return len(suspect) >= 2 and 2 * len(suspect) >= len(active)

    def _reopen(self) -> None:
        """Forget the orbits' covariance, more widely each time that it did not help, and hear every sensor afresh."""
        standing = self.standing
        standing.widening = min(_MOST_WIDENING, 10.0 * (standing.widening if standing.probation else 1.0))
        standing.divergences, standing.probation = standing.divergences + 1, _RECOVERED_AFTER
        for index, state in enumerate(self.model.layout.states):
            if index < 6 * len(self.model.setup.spacecraft):
                self._forget(index, standing.widening * state.sigma)
            elif index not in self.model.layout.driven:  # the parameters have soaked up part of the error
                self._forget(index, state.sigma)
                self.state[index] = state.value
        for health in self.health:
            health.pardon()
            health.lock = -1.0

    def save(self) -> dict[str, Any]:
        health = [astuple(health) for health in self.health]
        return {
            "state": self.state,
            "root": self.root,
            "offset": self.offset,
            "standing": astuple(self.standing),
            "health": health,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.state[:], self.root[:], self.offset[:] = saved["state"], saved["root"], saved["offset"]
        self.standing, self.health = Standing(*saved["standing"]), [Health(*health) for health in saved["health"]]
