"""The caller's memory as arrays, and its checksum. A kernel receives a C pointer as an integer."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from fsw.kernel import inline_kernel, kernel
from fsw.structs import Array1, Bytes1, Integers1, Struct


def _array_maker(dtype: Any) -> Any:
    kind = types.Array(dtype, 1, "C")

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, size = context.make_array(kind)(context, builder), context.get_constant(types.intp, dtype.bitwidth // 8)
        data = builder.inttoptr(arguments[0], array.data.type)
        populate_array(array, data=data, shape=[arguments[1]], strides=[size], itemsize=size, meminfo=None)
        return array._getvalue()

    return intrinsic(lambda _, address, count: (kind(types.int64, types.int64), emit))


bytes_at: Callable[[int, int], Bytes1] = _array_maker(types.uint8)
integers_at: Callable[[int, int], Integers1] = _array_maker(types.int64)
floats_at: Callable[[int, int], Array1] = _array_maker(types.float64)


def struct_maker(declared: type[Struct]) -> Any:
    """Return a function with which a kernel takes an address for that of such a struct."""
    kind = declared._numba_type_

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(kind))

    return intrinsic(lambda _, address: (kind(types.int64), emit))


@inline_kernel
def is_aligned(address: int) -> bool:
    """Say whether words may be read there."""
    return address != 0 and address % 8 == 0


def _crc_of_nibble(value: int) -> int:
    for _ in range(4):
        value = value >> 1 ^ (0xEDB88320 if value & 1 else 0)
    return value


_NIBBLES = tuple(map(_crc_of_nibble, range(16)))


@kernel
def crc32(data: Bytes1, crc: int) -> int:
    """Go on with a checksum, as `zlib.crc32` does."""
    crc ^= 0xFFFFFFFF
    for index in range(len(data)):
        crc ^= data[index]
        crc = crc >> 4 ^ _NIBBLES[crc & 15]
        crc = crc >> 4 ^ _NIBBLES[crc & 15]
    return crc ^ 0xFFFFFFFF
