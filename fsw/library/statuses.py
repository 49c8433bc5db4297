"""What a call returns. `STATUSES` describes each."""

from interfaces.packets.navigator import STATUSES

(
    OK,
    BAD_ARGUMENT,
    NOT_STARTED,
    BAD_MAGIC,
    BAD_VERSION,
    BAD_CHECKSUM,
    MISMATCH,
    TOO_SMALL,
    NOT_FINITE,
    UNKNOWN_SOURCE,
    FULL,
    NO_EPHEMERIS,
    TOO_LATE,
    ACQUIRING,
    MODEL_FAILED,
) = range(len(STATUSES))
