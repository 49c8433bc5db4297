"""A navigator's memory as an image that can be started at any address. `fsw.library.start` has the format."""

import bisect
import zlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsw.library import start
from fsw.routines import Routine
from fsw.structs import Struct, pointers_of

_CACHE_LINE_BYTES = 64
_SHORTEST_GAP_WORDS = 3
"""Fewer zeros than this cost less than a new run."""


class Image(NamedTuple):
    data: bytes
    table_bytes: int
    state_bytes: int


class MemoryGraph:
    """All the memory that a struct leads to."""

    def __init__(self, root: Struct) -> None:
        self.routines: list[Routine] = []
        self._arrays: list[NDArray[Any]] = []
        self._pointers: list[tuple[int, int]] = []
        """The address of each word that holds an address, and what it points to, or 0."""
        self._seen: set[int] = set()
        self._visit(root)

    def _visit(self, struct: Struct) -> int:
        if id(struct) not in self._seen:
            self._seen.add(id(struct))
            self._arrays.append(struct.words)
            if isinstance(struct, Routine) and "model" in vars(struct):
                self.routines.append(struct)
            for word, referent in pointers_of(struct):
                self._pointers.append((struct.address + 8 * word, self._address_of(referent)))
        return struct.address

    def _address_of(self, referent: Any) -> int:
        if isinstance(referent, Struct):
            return self._visit(referent)
        if isinstance(referent, tuple):
            self._arrays.append(table := np.full(1 + len(referent), len(referent), np.int64))
            for place, entry in enumerate(referent, 1):
                self._pointers.append((table.ctypes.data + 8 * place, self._visit(entry)))
            return table.ctypes.data
        if referent is None or not referent.size:
            return 0
        self._arrays.append(referent)
        return int(referent.ctypes.data)

    def image(self, numbers: Sequence[int], tables: Sequence[NDArray[Any]], library: int, is_big_endian: bool) -> Image:
        """`numbers` has each routine's place in the library. No kernel writes to the arrays in `tables`."""
        places, sizes = self._lay_out({table.ctypes.data for table in tables})
        order: Any = ">" if is_big_endian else "<"
        memory = [np.zeros(size, np.uint8) for size in sizes]
        for array in sorted(self._arrays, key=lambda array: array.itemsize):  # words outrank views of their bytes
            kind, offset = places(array.ctypes.data)
            memory[kind][offset : offset + array.nbytes] = (
                array.astype(array.dtype.newbyteorder(order)).ravel().view(np.uint8)
            )
        state, entries = memory[start.IN_STATE].view(f"{order}i8"), []
        changes = [(word, *(places(target) if target else (None, 0))) for word, target in self._pointers]
        changes += [(r.address, start.ROUTINE, number) for r, number in zip(self.routines, numbers, strict=True)]
        for word, kind, value in changes:
            state[index := places(word)[1] // 8] = value + (kind == start.IN_IMAGE)  # the runs need it not to be 0
            entries += [] if kind is None else [index * start.ADDRESS_KINDS + kind]
        runs = list(_runs(state))
        words = start.HEADER_WORDS + sum(2 + length for _, length in runs) + len(entries)
        padding = -words % (_CACHE_LINE_BYTES // 8)
        for entry in entries:
            if entry % start.ADDRESS_KINDS == start.IN_IMAGE:
                state[entry // start.ADDRESS_KINDS] += 8 * (words + padding) - 1
        header = np.zeros(start.HEADER_WORDS, np.int64)
        header[[start.MAGIC, start.VERSION, start.LIBRARY]] = start.IMAGE_MAGIC, start.IMAGE_VERSION, library
        header[[start.IMAGE_BYTES, start.STATE_BYTES]] = 8 * (words + padding) + sizes[start.IN_IMAGE], state.nbytes
        header[[start.RUNS, start.ADDRESSES]] = len(runs), len(entries)
        parts = [header, *(part for at, length in runs for part in ([at, length], state[at : at + length]))]
        front = np.concatenate([*parts, entries + [0] * padding]).astype(f"{order}i8")
        constant = memory[start.IN_IMAGE].tobytes()
        front[start.CHECKSUM] = zlib.crc32(front[start.IMAGE_BYTES :].tobytes() + constant)
        return Image(front.tobytes() + constant, len(constant), state.nbytes)

    def _lay_out(self, table_addresses: set[int]) -> tuple[Any, list[int]]:
        """Return a function from an address to its kind and offset, and the sizes of the state and of the tables.

        Arrays that overlap are views of one block. The blocks go in the order in which they were found.
        """
        starts: list[int] = []
        ends: list[int] = []
        for first, size in sorted((array.ctypes.data, array.nbytes) for array in self._arrays):
            if ends and first < ends[-1]:
                ends[-1] = max(ends[-1], first + size)
            else:
                starts, ends = [*starts, first], [*ends, first + size]
        placed: dict[int, tuple[int, int]] = {}
        sizes = [0, 0]
        for array in self._arrays:
            if (block := bisect.bisect_right(starts, array.ctypes.data) - 1) not in placed:
                kind, size = (
                    start.IN_IMAGE if starts[block] in table_addresses else start.IN_STATE,
                    ends[block] - starts[block],
                )
                sizes[kind] += -sizes[kind] % (_CACHE_LINE_BYTES if size >= 8 * _CACHE_LINE_BYTES else 8)
                placed[block], sizes[kind] = (kind, sizes[kind]), sizes[kind] + size + -size % 8

        def place_of(address: int) -> tuple[int, int]:
            kind, offset = placed[block := bisect.bisect_right(starts, address) - 1]
            return kind, offset + address - starts[block]

        return place_of, sizes


def _runs(state: NDArray[np.int64]) -> Iterator[tuple[int, int]]:
    """Yield the first word and the length of each stretch that is not zeros."""
    used = np.flatnonzero(state)
    for run in np.split(used, np.flatnonzero(np.diff(used) > _SHORTEST_GAP_WORDS) + 1):
        yield int(run[0]), int(run[-1] - run[0] + 1)
