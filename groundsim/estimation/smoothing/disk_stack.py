"""A stack of arrays in a file: the last written is read first, with one chunk in memory at a time."""

from collections.abc import Iterator
from typing import IO

import numpy as np

from interfaces.arrays import Array

CHUNK_VALUES = 2**19


class DiskStack:
    """Each record is a kind and a flat array. The file is temporary, so its layout may change freely."""

    def __init__(self, file: IO[bytes], chunk_values: int = CHUNK_VALUES) -> None:
        self._file, self._chunk_values = file, chunk_values
        self._parts: list[Array] = []
        self._held = 0

    def write(self, kind: int, *arrays: Array) -> None:
        size = sum(array.size for array in arrays)
        self._parts += [*(array.flatten() for array in arrays), np.array([kind, size], dtype=float)]
        self._held += size + 2
        if self._held >= self._chunk_values:
            self._spill()

    def backwards(self) -> Iterator[tuple[int, Array]]:
        self._spill()
        end = self._file.tell()
        while end:
            self._file.seek(end - 8)
            values = int(np.frombuffer(self._file.read(8))[0])
            end = self._file.seek(end - 8 * (values + 1))
            chunk = np.frombuffer(self._file.read(8 * values))
            while values:
                kind, size = int(chunk[values - 2]), int(chunk[values - 1])
                values -= size + 2
                yield kind, chunk[values : values + size]

    def _spill(self) -> None:
        self._file.write(np.concatenate([*self._parts, [float(self._held)]]).tobytes())
        self._parts, self._held = [], 0
