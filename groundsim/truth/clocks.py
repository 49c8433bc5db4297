"""True clocks. A reading depends only on the seed, the owner and the time, so no state is saved."""

import math
from functools import lru_cache

import numpy as np

from groundsim.scenario.schema import Scenario
from groundsim.seeds import stream
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S

_BLOCK_S = 4096
_PARTS = 1000
"""Of a second. The phase is linear within each."""


class TrueClock:
    """An offset and a drift, plus white and random-walk frequency noise that is drawn exactly at each second."""

    def __init__(self, seed: int, name: str, offset_ns: int, drift_ppm: float, noise: tuple[float, float]) -> None:
        self._owner, self._offset_s, self._drift = (seed, "clock", name), offset_ns / NS_PER_S, 1e-6 * drift_ppm
        self.white_s, self._walk_ps = noise
        self._starts = [(0.0, 0.0)]
        """The noise's share of the bias and of the drift at the start of each block."""
        self._block, self._bridge = lru_cache(maxsize=2)(self._draw_block), lru_cache(maxsize=2)(self._draw_bridge)

    def at(self, time_ns: int) -> tuple[float, float]:
        """Return the bias (s) and the drift. White frequency noise is part of the first only."""
        second, rest_ns = divmod(time_ns, NS_PER_S)
        index, row = divmod(second, _BLOCK_S)
        while len(self._starts) <= index:
            self._starts.append(tuple(self._block(len(self._starts) - 1)[-1].tolist()))
        (bias_s, drift), (next_bias_s, next_drift) = self._block(index)[row : row + 2].tolist()
        if share := rest_ns / NS_PER_S:
            part, within = divmod(share * _PARTS, 1.0)
            before_s, after_s = self._bridge(second)[int(part) : int(part) + 2].tolist()
            bias_s += share * (next_bias_s - bias_s) + before_s + within * (after_s - before_s)
            drift += share * (next_drift - drift)
        return self._offset_s + self._drift * time_ns / NS_PER_S + bias_s, self._drift + drift

    def reading_ns(self, time_ns: int) -> int:
        return time_ns + round(self.at(time_ns)[0] * NS_PER_S)

    def _draw_block(self, index: int) -> Array:
        (bias_s, drift), (walk, white) = self._starts[index], stream(*self._owner, index).normal(size=(2, _BLOCK_S))
        drifts = drift + _sums(math.sqrt(self._walk_ps) * walk)
        gains_s = (drifts[:-1] + drifts[1:]) / 2.0 + math.sqrt(self.white_s + self._walk_ps / 12.0) * white
        return np.column_stack([bias_s + _sums(gains_s), drifts])

    def _draw_bridge(self, second: int) -> Array:
        """Return the white frequency noise within a second: a Brownian bridge, which is 0 at both ends."""
        steps = stream(*self._owner, "within", second).normal(size=_PARTS)
        return math.sqrt(self.white_s / _PARTS) * _sums(steps - steps.mean())


def oscillators_of(scenario: Scenario) -> dict[str, TrueClock]:
    """Return the clock of each spacecraft that has one."""
    return {
        name: TrueClock(scenario.seed, name, table.offset_ns, table.drift_ppm, table.noise)
        for name, craft in scenario.spacecraft.items()
        if (table := craft.clock)
    }


def true_clocks(scenario: Scenario) -> dict[str, TrueClock]:
    """Return by name each clock whose truth is known: the emulated sensors' own, and the oscillators that drive one."""
    own = {
        name: TrueClock(scenario.seed, name, table.clock_offset_ns, table.clock_drift_ppm, (0.0, 0.0))
        for name, table in scenario.sensors.items()
        if name not in scenario.recorded
    }
    played = {table.spacecraft for table in scenario.recorded.values() if table.IS_ON_BOARD}
    return own | {name: clock for name, clock in oscillators_of(scenario).items() if name not in played}


def _sums(steps: Array) -> Array:
    return np.concatenate([[0.0], np.cumsum(steps)])
