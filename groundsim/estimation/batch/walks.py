"""Random walks of a sensor's errors as a few constant unknowns each, which is all that a batch can estimate.

A walk becomes a chain of straight pieces, whose rises are the unknowns. Its wander about them is taken as white noise.
"""

import numpy as np

from fsw.estimation.model import Model
from fsw.state.layout import State
from interfaces.arrays import Array

_PIECES = 6


class Walks:
    def __init__(self, model: Model, span_s: float) -> None:
        states, self._span_s = model.layout.states, span_s or 1.0
        walking = [k for k, s in enumerate(states) if s.walk and s.time_s == np.inf and not model.moves_orbits(k)]
        self.states = np.array(walking, dtype=np.intp)
        """Which of the navigator's states walk."""
        sizes = np.array([states[k].walk for k in walking]) * np.sqrt(self._span_s / _PIECES)
        self.unknowns = [
            State(f"{states[k].name}.rise{piece}", size, is_fine=True)
            for k, size in zip(walking, sizes, strict=True)
            for piece in range(_PIECES)
        ]
        self._rest = sizes / np.sqrt(6.0)

    def shift(self, amounts: Array, time_s: float) -> Array:
        """Return how far each has walked, from the values of the unknowns."""
        return amounts.reshape(-1, _PIECES) @ self._shapes(time_s)

    def partials(self, by_state: Array, time_s: float) -> tuple[Array, Array]:
        """From a measurement's partials by the states, return those by the unknowns, and the noise of the rest."""
        walking = by_state[:, self.states]
        rest = walking * self._rest
        return (walking[:, :, None] * self._shapes(time_s)).reshape(len(walking), -1), rest @ rest.T

    def _shapes(self, time_s: float) -> Array:
        return np.clip(_PIECES * time_s / self._span_s - np.arange(_PIECES), 0.0, 1.0)
