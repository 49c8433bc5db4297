"""Digests by which a flight library knows its images, its saved states and the settings that it was built for."""

import dataclasses
import hashlib

from interfaces.codec import encode
from interfaces.messages import FirstEstimate, GravityTable, NavigatorSetup


def digest_of(*values: object) -> int:
    """Return 63 bits that depend on the text of the values, and are never 0."""
    return int.from_bytes(hashlib.sha256(repr(values).encode()).digest()[:8]) >> 1 | 1


def identity_of(setup: NavigatorSetup, table: GravityTable, first: FirstEstimate) -> int:
    """It leaves out the first orbits, which are sent at the start, and what depends on the length of the run."""
    tuning = dataclasses.replace(setup.tuning, checkpoint_frames=0)
    settings = (
        dataclasses.replace(setup, segments=0, tuning=tuning),
        table,
        dataclasses.replace(first, orbits=first.orbits[:0]),
    )
    bare = (dataclasses.replace(message, source="", seq=0, sample_ns=0, publish_ns=0) for message in settings)
    return digest_of(hashlib.sha256(b"".join(map(encode, bare))).digest())
