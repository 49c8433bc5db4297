"""Start-up from a memory image, and from another first estimate than the image's.

An image is a row of 64-bit words in the processor's byte order. After the header come runs, each a first word, a length
and that many words of the state; then a word for each address in the state; and then the tables, which are used where
they lie. The checksum covers all that follows it.
"""

import math

from fsw.dynamics.empirical import prior_sigmas
from fsw.kernel import inline_kernel, kernel
from fsw.library import statuses
from fsw.library.memory import bytes_at, crc32, floats_at, integers_at, is_aligned
from fsw.library.root import FRESH, STOPPED, Library, has_memory, is_started, library_at
from fsw.structs import Integers1
from fsw.vectors import cross, norm, vector_at

IMAGE_MAGIC, IMAGE_VERSION = int.from_bytes(b"navimage", "little"), 1
MAGIC, VERSION, CHECKSUM, IMAGE_BYTES, LIBRARY, STATE_BYTES, RUNS, ADDRESSES, HEADER_WORDS = range(9)
IN_STATE, IN_IMAGE, ROUTINE, ADDRESS_KINDS = range(4)
"""An address's entry is its word times `ADDRESS_KINDS`, plus one of these. That word holds an offset or a number."""
LATEST_NS = 2**62


@inline_kernel
def _check_image(image: int, image_bytes: int, library: int) -> int:
    if image_bytes < 8 * HEADER_WORDS:
        return statuses.BAD_MAGIC
    header = integers_at(image, HEADER_WORDS)
    if header[MAGIC] != IMAGE_MAGIC:
        return statuses.BAD_MAGIC
    if header[VERSION] != IMAGE_VERSION:
        return statuses.BAD_VERSION
    size = header[IMAGE_BYTES]
    if not 8 * HEADER_WORDS <= size <= image_bytes:
        return statuses.BAD_CHECKSUM
    if crc32(bytes_at(image, size)[8 * IMAGE_BYTES :], 0) != header[CHECKSUM]:
        return statuses.BAD_CHECKSUM
    return statuses.OK if header[LIBRARY] == library else statuses.MISMATCH


@kernel
def start(address: int, memory_bytes: int, image: int, image_bytes: int, library: int, routines: int) -> int:
    """`library` is this build's digest, and `routines` the address of a word for each model's function."""
    if not (is_aligned(address) and is_aligned(image)):
        return statuses.BAD_ARGUMENT
    status = _check_image(image, image_bytes, library)
    if status != statuses.OK:
        return status
    words = integers_at(image, image_bytes // 8)
    if memory_bytes < words[STATE_BYTES]:
        return statuses.TOO_SMALL
    state, at = integers_at(address, words[STATE_BYTES] // 8), HEADER_WORDS
    for index in range(len(state)):
        state[index] = 0
    for _ in range(words[RUNS]):
        first, length = words[at], words[at + 1]
        for index in range(length):
            state[first + index] = words[at + 2 + index]
        at += 2 + length
    _relocate(state, words[at : at + words[ADDRESSES]], address, image, routines)
    library_at(address).phase, library_at(address).own_address = FRESH, address
    return statuses.OK


@inline_kernel
def _relocate(state: Integers1, entries: Integers1, address: int, image: int, routines: int) -> None:
    for index in range(len(entries)):
        word, kind = entries[index] // ADDRESS_KINDS, entries[index] % ADDRESS_KINDS
        if kind == ROUTINE:
            state[word] = integers_at(routines + 8 * state[word], 1)[0]
        else:
            state[word] += address if kind == IN_STATE else image


@kernel
def stop(address: int) -> int:
    """After a model's exception, the filter may be in the middle of a frame."""
    if has_memory(address):
        library_at(address).phase = STOPPED
    return statuses.MODEL_FAILED


@kernel
def set_first_estimate(address: int, time_ns: int, orbits_address: int) -> int:
    """Leave the memory as if Python had built the navigator from this first estimate."""
    if not is_started(address):
        return statuses.NOT_STARTED
    library = library_at(address)
    tables = library.core.timeline.live.tables
    if not (is_aligned(orbits_address) and 0 <= time_ns < LATEST_NS):
        return statuses.BAD_ARGUMENT
    if library.phase != FRESH:
        return statuses.TOO_LATE
    orbits = floats_at(orbits_address, tables.orbit_states)
    for index in range(len(orbits)):
        if not math.isfinite(orbits[index]):
            return statuses.NOT_FINITE
    for first in range(0, len(orbits), 6):
        if not 0.0 < norm(cross(vector_at(orbits, first), vector_at(orbits, first + 3))) < math.inf:
            return statuses.BAD_ARGUMENT
    for index in range(len(orbits)):
        tables.prior_values[index] = orbits[index]
    _set_priors(library, time_ns)
    _set_times(library, time_ns)
    return statuses.OK


@inline_kernel
def _set_priors(library: Library, time_ns: int) -> None:
    tables, first, count = library.core.timeline.live.tables, 0, 0
    if len(library.accelerations):
        first, count = library.accelerations[0].first, library.accelerations[0].decay_ps.size
        prior_sigmas(library.accelerations[0], tables.prior_values, tables.prior_sigmas[first:])
    for number in range(len(library.filters)):
        filter_ = library.filters[number]
        filter_.status.time_ns = filter_.status.fused_ns = time_ns
        for index in range(tables.orbit_states):
            filter_.state[index] = tables.prior_values[index]
        for index in range(first, first + count):
            filter_.sqrt_information[index, index] = 1.0 / tables.prior_sigmas[index]


@inline_kernel
def _set_times(library: Library, time_ns: int) -> None:
    core, timeline = library.core, library.core.timeline
    frame = -(-time_ns // timeline.runner.step_ns) - 1
    for number in range(len(timeline.acquisitions)):
        progress = timeline.acquisitions[number].progress
        progress.frame = progress.last_frame = frame + progress.last_frame - progress.first_frame
        progress.start_ns, progress.first_frame = time_ns, frame
    timeline.frame, timeline.marks.first_frame, timeline.marks.start_ns = frame, frame, time_ns
    for number in range(len(core.monitor.sources)):
        core.monitor.sources[number].heard_ns = time_ns + core.lag_frames * timeline.runner.step_ns
