"""Made-up logs, and the ways in which a file gets damaged."""

import msgpack
import numpy as np

from groundsim.formats.log import LogWriter, Record, Route

ROUTES = [Route("ground", "ground", "orbits"), Route("nav", "ground", "estimate"), Route("nav", "ground", "frame_end")]


def frame(number):
    noise = np.random.default_rng(number)
    return [
        Record(route, number * 10**9, 1000 + number, msgpack.packb({"type": route.type, "x": noise.bytes(24)}))
        for route in ROUTES
    ]


def frames(numbers):
    return [record for number in numbers for record in frame(number)]


def write(path, numbers, per_chunk=2, append=False):
    """Write these frames, and return the position at which each chunk starts and the last one ends."""
    log = LogWriter(path, append)
    marks = [log.mark()]
    for first in range(0, len(numbers), per_chunk):
        with log._lock:  # so that a slow machine makes the same chunks
            for record in frames(numbers[first : first + per_chunk]):
                log.copy(record)
        marks.append(log.mark())
    log.close()
    return marks


def flipped(data, at, bit=0):
    return data[:at] + bytes([data[at] ^ 1 << bit]) + data[at + 1 :]
