"""How the true GPS satellites differ from what a navigator is given. All the receivers of a run see the same errors."""

import math
from functools import lru_cache

import numpy as np
import scipy

from groundsim.seeds import stream
from interfaces.arrays import Array
from interfaces.messages.gnss import CLOCK_ERROR_TIME_S, SATELLITES

_BLOCK_S = 1024
_ORBIT_RADPS = math.tau / 43_082.0


class SatelliteErrors:
    """Each has a sigma of 1, and depends only on the seed and the time."""

    def __init__(self, seed: int) -> None:
        self._seed, draws = seed, stream(seed, "gnss")
        self.antennas, self._orbits = draws.normal(size=(SATELLITES, 2)), draws.normal(size=(3, SATELLITES, 3))
        self._starts = [draws.normal(size=SATELLITES)]
        """The clocks' errors at the start of each block."""
        self._filter = scipy.signal.lfilter  # SciPy loads it here, and not in a frame
        self._block = lru_cache(maxsize=2)(self._draw_block)

    def orbits(self, time_s: float) -> Array:
        """Return for each satellite the radial, along-track and cross-track errors: steady, and once in each orbit."""
        steady, cosine, sine = self._orbits
        angle = _ORBIT_RADPS * time_s
        return np.asarray((steady + math.cos(angle) * cosine + math.sin(angle) * sine) / math.sqrt(2.0))

    def clocks(self, time_s: float) -> Array:
        """Each is a Gauss-Markov process, drawn at each second."""
        index, row = divmod(math.floor(time_s), _BLOCK_S)
        while len(self._starts) <= index:
            self._starts.append(self._block(len(self._starts) - 1)[-1])
        before, after = self._block(index)[row : row + 2]
        return np.asarray(before + time_s % 1.0 * (after - before))

    def _draw_block(self, index: int) -> Array:
        kept = math.exp(-1.0 / CLOCK_ERROR_TIME_S)
        steps = math.sqrt(1.0 - kept**2) * stream(self._seed, "gnss", index).normal(size=(_BLOCK_S + 1, SATELLITES))
        steps[0] = self._starts[index]
        return np.asarray(self._filter([1.0], [1.0, -kept], steps, axis=0))
