"""Which measurements to believe: the outlier gate, isolation of a bad channel, and the filter's own divergence."""

import math
from dataclasses import dataclass

# A channel's score is a running mean of its normalised innovation squared, which is near 1 when all is well. One
# sample can add so little that it takes four wild ones in a row to isolate the channel.
_WEIGHT, _CAP, _ISOLATE, _READMIT = 1.0 / 16.0, 16.0, 4.0, 2.0
_STUCK_REPEATS = 3
_LONE_PATIENCE = 60
"""The samples for which the only sensor may disagree with the filter before the filter doubts itself."""

OUTLIER, ISOLATED, STUCK = "outlier", "isolated", "stuck"


@dataclass(slots=True)
class Health:
    """What the filter remembers of one channel. It is rewound with the filter."""

    score: float = 1.0
    isolated_for: int = 0
    """Samples since it was isolated, or 0."""
    last_value: float = 0.0
    repeats: int = 0
    lock: float = -1.0
    locks: int = 0
    slips: int = 0
    sampled_ns: int | None = None

    @property
    def is_stuck(self) -> bool:
        return self.repeats >= _STUCK_REPEATS

    @property
    def has_run_out_of_patience(self) -> bool:
        return self.isolated_for > _LONE_PATIENCE

    def note_value(self, time_ns: int, value: float) -> None:
        self.repeats = self.repeats + 1 if value == self.last_value else 0
        self.last_value, self.sampled_ns = value, time_ns

    def note_innovation(self, nis_per_scalar: float) -> None:
        self.score += _WEIGHT * (min(nis_per_scalar, _CAP) - self.score)
        limit = _READMIT if self.isolated_for else _ISOLATE
        self.isolated_for = self.isolated_for + 1 if self.score > limit else 0

    def pardon(self) -> None:
        self.score, self.isolated_for = 1.0, 0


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
