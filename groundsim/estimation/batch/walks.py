"""Random walks of a sensor's errors as a few constant unknowns each, since a batch can estimate only constants.

A walk is modelled as piecewise linear, and the increment over each piece is an unknown. The deviation from those lines
is treated as white measurement noise.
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
        """The indices of the navigator's states that are random walks."""
        sizes = np.array([states[k].walk for k in walking]) * np.sqrt(self._span_s / _PIECES)
        self.unknowns = [
            State(f"{states[k].name}.rise{piece}", size, is_fine=True)
            for k, size in zip(walking, sizes, strict=True)
            for piece in range(_PIECES)
        ]
        self._rest = sizes / np.sqrt(6.0)

    def shift(self, amounts: Array, time_s: float) -> Array:
        """Return each walk's change since the epoch, given the values of the unknowns."""
        return amounts.reshape(-1, _PIECES) @ self._shapes(time_s)

    def partials(self, by_state: Array, time_s: float) -> tuple[Array, Array]:
        """Return the Jacobian by the unknowns, from that by the states, and the covariance of the unfitted part."""
        walking = by_state[:, self.states]
        rest = walking * self._rest
        return (walking[:, :, None] * self._shapes(time_s)).reshape(len(walking), -1), rest @ rest.T

    def _shapes(self, time_s: float) -> Array:
        return np.clip(_PIECES * time_s / self._span_s - np.arange(_PIECES), 0.0, 1.0)
