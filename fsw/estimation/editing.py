"""Measurement editing: what the filter remembers of each channel, and when it isolates or readmits one."""

from fsw.kernel import inline_kernel
from fsw.math.srif import MAX_ROWS
from fsw.structs import NONE, Struct

# A channel's score is a running mean of its normalised innovation squared (NIS), which is near 1 when all is well. One
# sample can add so little that it takes four wild ones in a row to isolate the channel.
_WEIGHT, _CAP, _ISOLATE, _READMIT = 1.0 / 16.0, 16.0, 4.0, 2.0
STUCK_REPEATS = 3
NO_LOCK = -1.0
MEANS = MAX_ROWS
"""A channel's history has its last whitened residuals, and from here on their running means."""
EXCLUDED_AFTER = 3
"""A transmitter of a pool is said to be excluded once so many of its codes in a row have been rejected."""

VERDICTS = (
    *("fused", "outlier", "isolated", "stuck", "invalid", "too_late", "too_early", "overflow", "duplicate"),
    *("excluded", "no_ephemeris"),
)
FUSED, OUTLIER, ISOLATED, STUCK, INVALID, TOO_LATE, TOO_EARLY, OVERFLOW, DUPLICATE, EXCLUDED, NO_EPHEMERIS = range(11)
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
    noise_scale: float = 1.0
    """What its assumed noise covariance is multiplied by."""
    mean_nis: float = 1.0
    """This and the next are slow means for each scalar, of the samples inside the gate."""
    mean_scatter: float = 1.0
    """Of half the squared difference between successive whitened residuals."""
    noise_samples: int
    samples: int
    was_outlier: bool
    episode: int
    """Samples since the score rose."""
    episode_nis: float
    episode_scatter: float
    wild: int
    """Samples in a row beyond two sigmas, or in a pool rejected."""
    first_size: float
    """The length of the first one's residual."""
    first_ns: int
    last_size: float
    fault_size: float
    """The length that the residual had when the channel was isolated, or after its last jump."""
    since_gap: int
    calm_ns: int = NONE
    """When it last agreed with the filter."""
    calm: int
    """Samples that have agreed since its last alarm."""
    slipped_at: int = NONE
    """What `calm` was at its last cycle slip."""
    alarms: int
    """How often in a row it has blamed the state."""


@inline_kernel
def update_score(health: ChannelHealth, nis_per_scalar: float) -> None:
    health.score += _WEIGHT * (min(nis_per_scalar, _CAP) - health.score)
    limit = _READMIT if health.isolated_for else _ISOLATE
    health.isolated_for = health.isolated_for + 1 if health.score > limit else 0


@inline_kernel
def readmit(health: ChannelHealth) -> None:
    """Use the channel again. A carrier gets a new ambiguity with its next sample."""
    health.score, health.isolated_for, health.lock, health.episode = 1.0, 0, NO_LOCK, 0
