"""Save and restore, whole or a part at a time, so that the caller needs no buffer as large as the state.

A saved state is a header of 64-bit words and then the `state_parts`, all in the processor's byte order.
"""

import zlib

import numpy as np

from fsw.estimation.model import Model
from fsw.estimation.timeline import forget_history
from fsw.kernel import inline_kernel, kernel
from fsw.library import statuses
from fsw.library.memory import bytes_at, crc32, integers_at, is_aligned
from fsw.library.root import (
    RESTORING,
    RESUMING,
    RUNNING,
    STOPPED,
    Library,
    SavedForm,
    has_memory,
    is_started,
    library_at,
)
from fsw.library.state_parts import layout_digest, state_parts
from fsw.step import Core
from fsw.structs import Bytes1, Integers1
from interfaces.checkpoint import CheckpointError
from interfaces.packets.navigator import CHECKPOINT, WHOLE

STATE_MAGIC, STATE_VERSION = int.from_bytes(b"navstate", "little"), 1
_MAGIC, _VERSION, _CHECKSUM, _KIND, _DIGEST, _HEADER_WORDS = range(6)
HEADER_BYTES = 8 * _HEADER_WORDS
_CHECKPOINT_IN_ACQUISITION = 2


@kernel
def _checksum(form: SavedForm) -> int:
    crc = 0
    for index in range(len(form.parts)):
        crc = crc32(form.parts[index].data, crc)
    return crc


@kernel
def _copy(form: SavedForm, offset: int, buffer: Bytes1, is_saving: bool) -> None:
    """Copy between the parts and a buffer that starts at `offset` of the saved state."""
    start = HEADER_BYTES - offset
    for index in range(len(form.parts)):
        data = form.parts[index].data
        for at in range(max(0, start), min(len(buffer), start + len(data))):
            if is_saving:
                buffer[at] = data[at - start]
            else:
                data[at - start] = buffer[at]
        start += len(data)


@inline_kernel
def _is_window(form: SavedForm, offset: int, buffer: int, count: int) -> bool:
    """The header goes whole with the first part."""
    if offset == 0:
        return is_aligned(buffer) and HEADER_BYTES <= count <= HEADER_BYTES + form.size
    return buffer != 0 and offset >= HEADER_BYTES and 0 < count <= HEADER_BYTES + form.size - offset


@kernel
def saved_bytes(address: int, kind: int) -> int:
    is_known = has_memory(address) and (kind == WHOLE or kind == CHECKPOINT)  # noqa: SIM109 (a kernel)
    return HEADER_BYTES + library_at(address).forms[kind].size if is_known else 0


@kernel
def save(address: int, kind: int, offset: int, buffer: int, count: int) -> int:
    if not is_started(address):
        return statuses.NOT_STARTED
    library = library_at(address)
    if not (WHOLE <= kind <= CHECKPOINT and _is_window(library.forms[kind], offset, buffer, count)):
        return statuses.BAD_ARGUMENT
    form = library.forms[kind]
    if offset == 0:
        header, is_unusable = integers_at(buffer, _HEADER_WORDS), kind == CHECKPOINT and _is_acquiring(library)
        header[_MAGIC], header[_VERSION], header[_CHECKSUM] = STATE_MAGIC, STATE_VERSION, _checksum(form)
        header[_KIND], header[_DIGEST] = _CHECKPOINT_IN_ACQUISITION if is_unusable else kind, form.digest
    _copy(form, offset, bytes_at(buffer, count), True)
    return statuses.OK


@inline_kernel
def _is_acquiring(library: Library) -> bool:
    return library.core.timeline.live.status.is_acquiring


@kernel
def _check_header(library: Library, header: Integers1) -> int:
    if header[_MAGIC] != STATE_MAGIC:
        return statuses.BAD_MAGIC
    if header[_VERSION] != STATE_VERSION:
        return statuses.BAD_VERSION
    if header[_KIND] == _CHECKPOINT_IN_ACQUISITION:
        return statuses.ACQUIRING
    is_own = WHOLE <= header[_KIND] <= CHECKPOINT and header[_DIGEST] == library.forms[header[_KIND]].digest
    return statuses.OK if is_own else statuses.MISMATCH


@kernel
def restore_part(address: int, offset: int, buffer: int, count: int) -> int:
    if not has_memory(address) or (offset != 0 and library_at(address).phase != RESTORING):
        return statuses.NOT_STARTED
    library, kind = library_at(address), library_at(address).restored_kind
    if offset == 0:
        if not is_aligned(buffer) or count < HEADER_BYTES:
            return statuses.BAD_ARGUMENT
        status = _check_header(library, integers_at(buffer, _HEADER_WORDS))
        if status != statuses.OK:
            return status
        kind = integers_at(buffer, _HEADER_WORDS)[_KIND]
    form = library.forms[kind]
    if not _is_window(form, offset, buffer, count):
        return statuses.BAD_ARGUMENT
    if offset == 0:
        library.phase, library.restored_kind = RESTORING, kind
        library.restored_checksum = integers_at(buffer, _HEADER_WORDS)[_CHECKSUM]
        for index in range(len(form.parts)):
            data = form.parts[index].data
            for at in range(len(data)):
                data[at] = 0
    _copy(form, offset, bytes_at(buffer, count), False)
    return _finish(library, form) if offset + count == HEADER_BYTES + form.size else statuses.OK


@inline_kernel
def _finish(library: Library, form: SavedForm) -> int:
    if _checksum(form) != library.restored_checksum:
        library.phase = STOPPED
        return statuses.BAD_CHECKSUM
    core = library.core
    library.rows = library.samples = core.timeline.records.count = core.monitor.events.count = 0
    library.phase, library.has_estimate = RUNNING if library.restored_kind == WHOLE else RESUMING, False
    if library.restored_kind == CHECKPOINT:
        forget_history(core.timeline)
    return statuses.OK


@kernel
def restore(address: int, saved: int, count: int) -> int:
    """Check all of it first, so that a state which is refused changes nothing."""
    if not has_memory(address):
        return statuses.NOT_STARTED
    if not is_aligned(saved) or count < HEADER_BYTES:
        return statuses.BAD_ARGUMENT
    library, header = library_at(address), integers_at(saved, _HEADER_WORDS)
    status = _check_header(library, header)
    if status != statuses.OK:
        return status
    size = HEADER_BYTES + library.forms[header[_KIND]].size
    if count < size or crc32(bytes_at(saved, size)[HEADER_BYTES:], 0) != header[_CHECKSUM]:
        return statuses.BAD_CHECKSUM
    return restore_part(address, 0, saved, size)


def saved_size(core: Core, model: Model, kind: int) -> int:
    return HEADER_BYTES + sum(map(len, state_parts(core, model, kind)))


def pack_saved(core: Core, model: Model) -> bytes:
    """Return the whole state of a Python navigator, as a library of this machine's byte order restores it."""
    parts = state_parts(core, model, WHOLE)
    body = b"".join(part.tobytes() for part in parts)
    return np.array([STATE_MAGIC, STATE_VERSION, zlib.crc32(body), WHOLE, layout_digest(model, parts)]).tobytes() + body


def unpack_saved(saved: bytes, core: Core, model: Model, kind: int) -> None:
    """Put what such a library has saved into a Python navigator's memory."""
    parts, header, at = state_parts(core, model, kind), np.frombuffer(saved, np.int64, _HEADER_WORDS), HEADER_BYTES
    wanted = STATE_MAGIC, STATE_VERSION, zlib.crc32(saved[at:]), layout_digest(model, parts)
    if tuple(header[[_MAGIC, _VERSION, _CHECKSUM, _DIGEST]]) != wanted:
        raise CheckpointError("the saved state is damaged, or is of another navigator or byte order")
    for part in parts:
        part[:] = np.frombuffer(saved, np.uint8, len(part), at)
        at += len(part)
