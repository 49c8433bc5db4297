"""Ranges and range rates as tracking systems make them: with light time, a count interval, a modulus and biases.

Each bias or delay is applied at its uplinked value, and is a state if it was uplinked with a sigma.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fsw.dynamics.corrections import ABSENT
from fsw.dynamics.forces import Forces
from fsw.estimation.layout import Block, Layout, State
from fsw.estimation.srif import Rows
from fsw.kernel import inline_kernel, kernel
from fsw.measurements import signal
from fsw.measurements.channel import Channel, InvalidSampleError, World, within
from fsw.measurements.crosslink import UNKNOWN_BIAS_M, linearise_range
from fsw.measurements.signal import COUNT, LEGS, MODULUS, Ends, path, path_rate, relative
from fsw.vectors import Vector, add_scaled, dot, norm, put, scale, unit
from interfaces.arrays import Array
from interfaces.messages import Source
from interfaces.messages.samples import LONGEST_COUNT_S, Tracking

_BIAS = 3
"""A channel's terms have a row for each of the signal's delays, and then this. A row is an index and a value."""


def values_of(message: Tracking) -> list[float]:
    """Return a message's fields, but for its lock, in the order that `signal` takes."""
    values = [message.value or 0.0, message.modulus_m, message.count_s, message.legs, message.tagged_here]
    values.append(1.0 if message.tagged_at_transmit else -1.0)
    for part in (message.station_orbit, message.station_change, message.station_zenith):
        values += [0.0] * 6 if part is None else part.tolist()
    return values


@inline_kernel
def _term(terms: Array, row: int, state: Array) -> float:
    return float(terms[row, 1] if terms[row, 0] == ABSENT else state[int(terms[row, 0])])


@inline_kernel
def _instant_rate(ends: Ends, values: Array, state: Array, partials: Array) -> tuple[float, Vector]:
    line, motion = relative(ends, 0, values, state), relative(ends, 3, values, state)
    direction = unit(line)
    rate_mps = dot(direction, motion)
    turning = scale(1.0 / norm(line), add_scaled(motion, -rate_mps, direction))
    put(partials, ends.own, turning)
    put(partials, ends.own + 3, direction)
    if ends.target >= 0:
        put(partials, ends.target, scale(-1.0, turning))
        put(partials, ends.target + 3, scale(-1.0, direction))
    return rate_mps, (0.0, 0.0, 0.0)


@kernel
def linearise_signal(
    models: tuple[Forces, int, int, Array, Array, bool], time_s: float, values: Array, state: Array, rows: Rows
) -> None:
    """`models` has the forces, the two ends, the spacecraft's shape, the terms, and whether it is a rate."""
    forces, own, target, shape, terms, is_rate = models
    delays = _term(terms, 0, state), _term(terms, 1, state), _term(terms, 2, state)
    ends, partials = Ends(own, target, time_s, shape, delays), rows.partials[0]
    for column in range(len(partials)):
        partials[column] = 0.0
    if not is_rate:
        predicted, slopes = path(forces, ends, (0.0, 1.0), values, state, partials)
    elif values[LEGS] or values[COUNT]:
        predicted, slopes = path_rate(forces, ends, values, state, partials)
    else:
        predicted, slopes = _instant_rate(ends, values, state, partials)
    rows.residual[0] = values[0] - predicted - _term(terms, _BIAS, state)
    if values[MODULUS] and not is_rate:
        rows.residual[0] -= values[MODULUS] * math.floor(rows.residual[0] / values[MODULUS] + 0.5)
    for row in range(len(terms)):
        if terms[row, 0] != ABSENT:
            partials[int(terms[row, 0])] = 1.0 if row == _BIAS else slopes[row]


class TrackedRate(Channel):
    """A source has a channel for each observable. One whose sigma was not uplinked takes nothing and has no state."""

    NAME, MESSAGE, ROWS, VALUES = "doppler", Tracking, 1, signal.VALUES

    def __init__(self, source: Source, world: World, layout: Layout) -> None:
        super().__init__(source, world, layout)
        is_rate = self.NAME == "doppler"
        self._sigma = source.parameters.get(f"{self.NAME}_sigma_{'mps' if is_rate else 'm'}", 0.0)
        self._terms = [
            self._term(layout, source.name, "time_bias", "s"),
            self._term(layout, source.spacecraft, "transponder_delay", "s", is_seen=not is_rate),
            self._term(layout, source.name, "zenith_delay", "m"),
            self._bias(layout),
        ]

    def _term(self, layout: Layout, owner: str, name: str, unit: str, is_seen: bool = True) -> Block | float:
        value, sigma = (self.source.parameters.get(f"{name}{part}_{unit}", 0.0) for part in ("", "_sigma"))
        return (
            layout.shared(State(f"{owner}.{name}_{unit}", sigma, value)) if sigma and self._sigma and is_seen else value
        )

    def _bias(self, layout: Layout) -> Block | float:
        return self._term(layout, self.source.name, "rate_bias", "mps")

    @cached_property
    def _models(self) -> tuple[Forces, int, int, Array, Array, bool]:
        """Known once the layout is closed."""
        terms = np.array([(t.start, 0.0) if isinstance(t, Block) else (ABSENT, t) for t in self._terms], dtype=float)
        shape = self.world.shapes[self.own // 6]
        return self.world.forces, self.own, self.target, shape, terms, self.NAME == "doppler"

    def read(self, message: Tracking) -> Sequence[float] | None:
        if message.observable != self.NAME or message.value is None or not self._sigma:
            return None
        is_sound = 0 <= message.legs <= 2 and 0.0 <= message.count_s <= LONGEST_COUNT_S
        if not is_sound or 0.0 != message.modulus_m < 1.0 or (message.station_orbit is None and self.target < 0):
            raise InvalidSampleError
        return *within(values_of(message), 1e12), message.lock % (2**53 - 1)

    def linearise(self, time_s: float, values: Array, state: Array, root: Array, rows: Rows) -> None:
        rows.noise[0, 0] = self._sigma**2
        linearise_signal(self._models, time_s, values, state, rows)


class TrackedRange(TrackedRate):
    NAME = "range"

    def _bias(self, layout: Layout) -> Block | float:
        if self.target < 0:
            return self._term(layout, self.source.name, "range_bias", "m")
        sigma_m = max(self.source.parameters["range_bias_sigma_m"], 1e-9)
        return layout.add(State(f"{self.source.name}.range_bias_m", sigma_m)) if self._sigma else 0.0

    def linearise(self, time_s: float, values: Array, state: Array, root: Array, rows: Rows) -> None:
        rows.noise[0, 0], bias = self._sigma**2, self._terms[_BIAS]
        if self.target >= 0 and isinstance(bias, Block):  # for the noise that a short line's curvature adds
            linearise_range((self.own, self.target, bias.start), self._sigma, values, state, root, rows)
        linearise_signal(self._models, time_s, values, state, rows)


class TrackedCarrier(TrackedRange):
    NAME = "carrier"

    def _bias(self, layout: Layout) -> Block | float:
        if self._sigma:
            self.ambiguity = layout.add(State(f"{self.source.name}.carrier_bias_m", UNKNOWN_BIAS_M))
        return self.ambiguity or 0.0


class StationRate(TrackedRate):
    CONTINUOUS = False


class StationRange(TrackedRange):
    CONTINUOUS = False


class StationCarrier(TrackedCarrier):
    CONTINUOUS = False
