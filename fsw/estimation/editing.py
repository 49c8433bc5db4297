"""Measurement editing: what the filter remembers of each channel, and when it isolates or readmits one."""

from fsw.kernel import inline_kernel
from fsw.structs import NONE, Struct

# A channel's score is a running mean of its normalised innovation squared (NIS), which is near 1 when all is well. One
# sample can add so little that it takes four wild ones in a row to isolate the channel.
_WEIGHT, _CAP, _ISOLATE, _READMIT = 1.0 / 16.0, 16.0, 4.0, 2.0
STUCK_REPEATS = 3
NO_LOCK = -1.0

VERDICTS = ("fused", "outlier", "isolated", "stuck", "invalid", "too_late", "too_early", "overflow", "duplicate")
FUSED, OUTLIER, ISOLATED, STUCK, INVALID, TOO_LATE, TOO_EARLY, OVERFLOW, DUPLICATE = range(len(VERDICTS))
"""What became of a measurement. A kernel gives the number, and an `Innovation` gives the word."""
ACCEPTED = -1
"""It waits in the backlog for its verdict."""


class ChannelHealth(Struct):
    """What one copy of the filter remembers of one channel. It is rewound with the filter."""

    score: float = 1.0
    isolated_for: int
    """Samples since it was isolated, or 0."""
    last_value: float
    repeats: int
    """Samples in a row that have equalled the one before."""
    lock: float = NO_LOCK
    locks: int
    slips: int
    sampled_ns: int = NONE


@inline_kernel
def update_score(health: ChannelHealth, nis_per_scalar: float) -> None:
    health.score += _WEIGHT * (min(nis_per_scalar, _CAP) - health.score)
    limit = _READMIT if health.isolated_for else _ISOLATE
    health.isolated_for = health.isolated_for + 1 if health.score > limit else 0


@inline_kernel
def readmit(health: ChannelHealth) -> None:
    """Use the channel again. A carrier gets a new ambiguity with its next sample."""
    health.score, health.isolated_for, health.lock = 1.0, 0, NO_LOCK
