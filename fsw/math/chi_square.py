"""The chi-square distribution, for the outlier gate."""

import math
from functools import cache


@cache
def gate_for(sigmas: float, scalars: int) -> float:
    """Return the chi-square that `scalars` errors exceed together as rarely as one exceeds `sigmas`."""
    rarity = math.erfc(sigmas / math.sqrt(2.0))
    if rarity == 0.0:
        return sigmas**2
    low, high = 0.0, (sigmas + scalars) ** 2
    for _ in range(60):
        middle = 0.5 * (low + high)
        low, high = (middle, high) if _chi_square_tail(middle, scalars) > rarity else (low, middle)
    return high


def _chi_square_tail(value: float, freedoms: int) -> float:
    half = 0.5 * value
    tail = math.erfc(math.sqrt(half)) if freedoms % 2 else 0.0
    for twice in range(freedoms % 2, freedoms, 2):
        tail += math.exp(-half) * math.pow(half, twice / 2) / math.gamma(twice / 2 + 1)
    return tail
