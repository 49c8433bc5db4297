"""Saved state: a versioned, checksummed format, and files that are whole or absent whenever the writer dies."""

import hashlib
import os
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

CHECKPOINT_VERSION = 1
_MAGIC = b"navloop\x00"
_HEADER = struct.Struct("<8sI32s")
_ARRAY, _BIG_INTEGER = 1, 2


class CheckpointError(ValueError):
    """Saved state that cannot be used."""


def pack_state(state: dict[str, Any]) -> bytes:
    """Pack plain values and numpy arrays behind a header of magic, version and SHA-256."""
    body: bytes = msgpack.packb(state, default=_to_extension)
    return _HEADER.pack(_MAGIC, CHECKPOINT_VERSION, hashlib.sha256(body).digest()) + body


def unpack_state(data: bytes) -> dict[str, Any]:
    if len(data) < _HEADER.size or not data.startswith(_MAGIC):
        raise CheckpointError("it is not a navloop checkpoint")
    _, version, checksum = _HEADER.unpack_from(data)
    if version != CHECKPOINT_VERSION:
        raise CheckpointError(f"it has format {version}, and this release reads format {CHECKPOINT_VERSION}")
    body = memoryview(data)[_HEADER.size :]
    if hashlib.sha256(body).digest() != checksum:
        raise CheckpointError("its checksum is wrong, so it is damaged or cut short")
    state: dict[str, Any] = msgpack.unpackb(body, ext_hook=_from_extension)
    return state


def _to_extension(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        little = value.astype(value.dtype.newbyteorder("<"), copy=False)
        return msgpack.ExtType(_ARRAY, msgpack.packb([little.dtype.str, little.shape, little.tobytes()]))
    if isinstance(value, int):  # the state of a random generator has 128 bits
        return msgpack.ExtType(_BIG_INTEGER, str(value).encode())
    raise TypeError(f"cannot save a {type(value).__name__}")


def _from_extension(code: int, data: bytes) -> Any:
    if code == _BIG_INTEGER:
        return int(data)
    kind, shape, values = msgpack.unpackb(data)
    return np.frombuffer(values, kind).reshape(shape)


def write_atomically(path: Path, data: bytes, keep_old_as: Path | None = None) -> None:
    partial = path.with_name(path.name + ".part")
    with partial.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    if keep_old_as and path.exists():
        path.replace(keep_old_as)
    partial.replace(path)


class CheckpointFolder:
    """The two latest checkpoints of one node."""

    def __init__(self, folder: Path) -> None:
        self._latest, self._previous = folder / "latest.ckpt", folder / "previous.ckpt"

    def write(self, data: bytes) -> None:
        self._latest.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(self._latest, data, keep_old_as=self._previous)

    def newest_first(self) -> Iterator[tuple[str, bytes]]:
        """Yield the name and content of each that can be read."""
        for path in (self._latest, self._previous):
            try:
                yield path.name, path.read_bytes()
            except OSError:
                continue
