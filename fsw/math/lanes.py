"""Several float64 values that a kernel handles as one.

`Lanes` is an LLVM vector, which LLVM lowers to whatever registers the processor has. It exists only inside functions
compiled by `fsw.kernel`, where `+`, `-` and `*` work lane by lane and a float stands for itself in every lane.
`load` and `splat` make `LANES` of them; `makers` gives the same for another width.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from interfaces.arrays import Array

LANES = 16
Lanes: TypeAlias = Any

_INDEX = ir.IntType(32)
_Function: TypeAlias = Callable[..., Any]
_intrinsic: Callable[[_Function], _Function] = intrinsic


def padded(count: int) -> int:
    """Round `count` up to whole groups of lanes."""
    return -(-count // LANES) * LANES


def aligned_zeros(*shape: int) -> Array:
    """Return zeros that start on a cache line, so that no load of lanes straddles two. All pages are touched."""
    size = int(np.prod(shape))
    spare = np.full(size + 8, 0.0)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + size].reshape(shape)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Lanes{width}")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, _vector(kind.width))


register_model(_LanesType)(_LanesModel)


def _vector(width: int) -> Any:
    return ir.VectorType(ir.DoubleType(), width)


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(picks)), picks))


def _as_vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    vectors, width = [], signature.return_type.width
    for kind, value in zip(signature.args, values, strict=True):
        if not isinstance(kind, _LanesType):
            scalar = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(ir.Constant(_vector(width), ir.Undefined), scalar, _INDEX(0))
            value = _shuffle(builder, first, first, [0] * width)
        vectors.append(value)
    return vectors


def _address(context: Any, builder: Any, signature: Any, values: Any, width: int) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    pointer = cgutils.get_item_pointer(context, builder, signature.args[0], array, values[1:3])
    return builder.bitcast(pointer, _vector(width).as_pointer())


def _is_matrix(kind: Any) -> bool:
    return isinstance(kind, types.Array) and (kind.ndim, kind.layout, kind.dtype) == (2, "C", types.float64)


def makers(width: int) -> tuple[_Function, _Function, _Function]:
    """Return `load`, `splat` and `ramp` for lanes of this width."""
    lanes = _LanesType(width)

    @_intrinsic
    def load(_: Any, matrix: Any, row: Any, column: Any) -> Any:
        """Return `matrix[row, column : column + width]`, with no bounds check."""

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(_address(context, builder, signature, values, width), align=8)

        return (lanes(matrix, types.intp, types.intp), emit) if _is_matrix(matrix) else None

    @_intrinsic
    def splat(_: Any, value: Any) -> Any:
        """Return `value` in every lane."""
        return lanes(value), lambda *call: _as_vectors(*call)[0]

    @_intrinsic
    def ramp(_: Any) -> Any:
        """Return 0, 1, 2 and so on."""
        return lanes(), lambda *call: ir.Constant(_vector(width), [float(lane) for lane in range(width)])

    return load, splat, ramp


load, splat, _ = makers(LANES)


@_intrinsic
def store(_: Any, matrix: Any, row: Any, column: Any, lanes: Any) -> Any:
    """Write the lanes into `matrix[row]` from `column` on, with no bounds check."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[3], _address(context, builder, signature, values, lanes.width), align=8)

    return (types.void(matrix, types.intp, types.intp, lanes), emit) if _is_matrix(matrix) else None


@_intrinsic
def shifted(_: Any, before: Any, lanes: Any, by: Any) -> Any:
    """Return `lanes` moved up by a constant number of places, with the last of `before` moving in below."""
    if not isinstance(by, types.IntegerLiteral):
        return None
    picks = list(range(lanes.width - by.literal_value, 2 * lanes.width - by.literal_value))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _shuffle(builder, values[0], values[1], picks)

    return lanes(lanes, lanes, by), emit


@_intrinsic
def total(_: Any, lanes: Any) -> Any:
    """Return the sum of the lanes, always added in the same order."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, width = values[0], lanes.width
        while width > 1:
            width //= 2
            halves = [_shuffle(builder, vector, vector, list(range(at, at + width))) for at in (0, width)]
            vector = builder.fadd(*halves)
        return builder.extract_element(vector, _INDEX(0))

    return types.float64(lanes), emit


def _define(operations: tuple[Any, ...], instruction: str) -> None:
    @_intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            # "contract" lets LLVM fuse a multiply with an add, and allows no other reordering.
            return getattr(builder, instruction)(*_as_vectors(context, builder, signature, values), flags=["contract"])

        return (left if isinstance(left, _LanesType) else right)(left, right), emit

    def combine(left: Any, right: Any) -> Any:
        return apply(left, right)

    def choose(left: Any, right: Any) -> Any:
        return combine if isinstance(left, _LanesType) or isinstance(right, _LanesType) else None

    for operation in operations:
        overload(operation, jit_options={"forceinline": True, "_nrt": False})(choose)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
