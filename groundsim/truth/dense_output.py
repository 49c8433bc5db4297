"""The true orbits within one step of the integrator, for frames that are far shorter than that step."""

import math
from collections.abc import Callable

import numpy as np

from interfaces.arrays import Array

NODES = 8
"""With these, the polynomial equals a side step to rounding, for any step that is short enough to integrate with."""


class DenseOutput:
    """Interpolates between side steps to Chebyshev points, by the barycentric formula."""

    def __init__(self, start_ns: int, end_ns: int, side_step: Callable[[int], Array]) -> None:
        shares = (0.5 - 0.5 * math.cos(math.pi * node / (NODES - 1)) for node in range(NODES))
        self._times_ns = sorted({start_ns + round(share * (end_ns - start_ns)) for share in shares})
        self._weights = [1 / math.prod(t - other for other in self._times_ns if other != t) for t in self._times_ns]
        orbits = np.array([side_step(time_ns) for time_ns in self._times_ns])
        self._first, self._changes = orbits[0], orbits - orbits[0]

    def orbits_at(self, time_ns: int) -> Array:
        if time_ns in self._times_ns:
            return self._first + self._changes[self._times_ns.index(time_ns)]  # type: ignore[no-any-return]
        terms = [weight / (time_ns - node_ns) for weight, node_ns in zip(self._weights, self._times_ns, strict=True)]
        return self._first + np.einsum("n,nij->ij", terms, self._changes) / math.fsum(terms)  # type: ignore[no-any-return]
