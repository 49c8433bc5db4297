"""What a flight library is built from."""

import hashlib
from functools import cache
from pathlib import Path
from typing import NamedTuple

from groundsim.target.targets import Target

ORDER_FILE, SIZES_FILE = "order.pickle", "sizes.json"
REFUSED = 2
"""The compiler's exit code for what cannot be built. It has printed why."""


class Order(NamedTuple):
    target: Target
    plugins: list[str]
    uplink: list[bytes]
    """The encoded setup, gravity table and first estimate, and then the first ephemeris segments."""
    samples: list[bytes]
    """For the example."""


@cache
def own_sources_digest() -> str:
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for folder in ("interfaces", "fsw", "groundsim/target", "groundsim/formats"):
        for path in sorted((root / folder).rglob("*")):
            if path.suffix in (".py", ".c", ".h", ".ld", ".mk"):
                digest.update(path.read_bytes())
    return digest.hexdigest()
