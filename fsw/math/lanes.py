"""Several float64 values that a kernel handles as one.

`Lanes` is an LLVM vector, which LLVM lowers to whatever registers the processor has. It exists only inside functions
compiled by `fsw.kernel`, where `+`, `-` and `*` work lane by lane and a float stands for itself in every lane.
`load` and `splat` make `LANES` of them; `makers` gives the same for another width.

A product that is added or subtracted is fused with that sum, where the processor can. The types decide this and the
optimiser does not, so the last digits are the same however the code is inlined or linked.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin, lower_cast
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, models, overload, register_model

from fsw.kernel_cache import WIDTHS
from interfaces.arrays import Array

LANES = WIDTHS.lanes
MOST_LANES = 16
"""Every width divides this. What is saved is padded to it, so that a state fits any processor."""
Lanes: TypeAlias = Any

_INDEX = ir.IntType(32)
_Function: TypeAlias = Callable[..., Any]
_intrinsic: Callable[[_Function], _Function] = intrinsic


def padded(count: int, lanes: int = LANES) -> int:
    """Round `count` up to whole groups of lanes."""
    return -(-count // lanes) * lanes


def aligned_zeros(*shape: int) -> Array:
    """Return zeros that start on a cache line, so that no load of lanes straddles two. All pages are touched."""
    size = int(np.prod(shape))
    spare = np.full(size + 8, 0.0)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + size].reshape(shape)


def _short_range(*limits: int) -> range:
    return range(*limits)


@overload(_short_range, jit_options={"forceinline": True, "_nrt": False})
def _(first, second=None, step=1):  # type: ignore[no-untyped-def]
    if second is None or isinstance(second, types.Omitted):
        return lambda first, second=None, step=1: range(np.int32(first))
    return lambda first, second=None, step=1: range(np.int32(first), np.int32(second), np.int32(step))


indices: Callable[..., range] = range if WIDTHS.index_bits == 64 else _short_range
"""`range`, for the indices of an array. On a 32-bit processor, counting in 64 bits would cost as much as the sums."""
unsigned: Callable[[int], Any] = np.uintp
"""For an index in an innermost loop. numba tests a signed one on each pass, in case it counts from the end."""


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"{type(self).__name__}{width}")


class _ProductType(_LanesType):
    """Two factors, which are multiplied when they are used."""

    def unify(self, typing: Any, other: Any) -> Any:
        return other if other == _LanesType(self.width) else None

    def can_convert_to(self, typing: Any, other: Any) -> Any:
        return Conversion.safe if other == _LanesType(self.width) else None


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, _vector(kind.width))


class _ProductModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, ir.LiteralStructType([_vector(kind.width)] * 2))


register_model(_LanesType)(_LanesModel)
register_model(_ProductType)(_ProductModel)


def _vector(width: int) -> Any:
    return ir.VectorType(ir.DoubleType(), width)


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(picks)), picks))


def _as_vector(context: Any, builder: Any, kind: Any, value: Any, width: int) -> Any:
    if isinstance(kind, _ProductType):
        return builder.fmul(builder.extract_value(value, 0), builder.extract_value(value, 1))
    if isinstance(kind, _LanesType):
        return value
    scalar = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(ir.Constant(_vector(width), ir.Undefined), scalar, _INDEX(0))
    return _shuffle(builder, first, first, [0] * width)


lower_cast(_ProductType, _LanesType)(
    lambda context, builder, kind, wanted, value: _as_vector(context, builder, kind, value, wanted.width)
)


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
        return lanes(value), lambda context, builder, _, values: _as_vector(context, builder, value, values[0], width)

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

    return (types.void(matrix, types.intp, types.intp, _LanesType(lanes.width)), emit) if _is_matrix(matrix) else None


@_intrinsic
def shifted(_: Any, before: Any, lanes: Any, by: Any) -> Any:
    """Return `lanes` moved up by a constant number of places, with the last of `before` moving in below."""
    if not isinstance(by, types.IntegerLiteral):
        return None
    picks = list(range(lanes.width - by.literal_value, 2 * lanes.width - by.literal_value))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _shuffle(builder, values[0], values[1], picks)

    plain = _LanesType(lanes.width)
    return plain(plain, plain, by), emit


@_intrinsic
def from_lane(_: Any, lanes: Any, first: Any) -> Any:
    """Return `lanes` with zeros before the lane `first`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = ir.VectorType(_INDEX, lanes.width)
        limit = builder.insert_element(ir.Constant(places, ir.Undefined), builder.trunc(values[1], _INDEX), _INDEX(0))
        limits = _shuffle(builder, limit, limit, [0] * lanes.width)
        is_kept = builder.icmp_signed(">=", ir.Constant(places, list(range(lanes.width))), limits)
        return builder.select(is_kept, values[0], ir.Constant(_vector(lanes.width), [0.0] * lanes.width))

    plain = _LanesType(lanes.width)
    return plain(plain, types.int64), emit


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

    return types.float64(_LanesType(lanes.width)), emit


def _operate(context: Any, builder: Any, signature: Any, values: Any, operation: str) -> Any:
    width, (left, right) = signature.return_type.width, zip(signature.args, values, strict=True)
    if operation == "mul":
        factors = (_as_vector(context, builder, *side, width) for side in (left, right))
        return cgutils.make_anonymous_struct(builder, list(factors))
    is_left_fused = isinstance(left[0], _ProductType)
    (kind, product), other = (left, right) if is_left_fused else (right, left)
    addend = _as_vector(context, builder, *other, width)
    if not isinstance(kind, _ProductType):
        return getattr(builder, f"f{operation}")(addend, _as_vector(context, builder, *right, width))
    first, second = (builder.extract_value(product, index) for index in range(2))
    if operation == "sub":
        first, addend = (first, builder.fneg(addend)) if is_left_fused else (builder.fneg(first), addend)
    vector = _vector(width)
    fused = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{width}f64"
    )
    return builder.call(fused, [first, second, addend])


def _define(operation: str) -> None:
    class Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, arguments: Any, keywords: Any) -> Any:
            widths = {kind.width for kind in arguments if isinstance(kind, _LanesType)}
            if len(widths) == 1 and all(isinstance(kind, _LanesType | types.Number) for kind in arguments):
                return (_ProductType if operation == "mul" else _LanesType)(*widths)(*arguments)
            return None

    for function in (getattr(operator, operation), getattr(operator, f"i{operation}")):
        infer_global(function)(Typing)
        for sides in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
            lower_builtin(function, *sides)(partial(_operate, operation=operation))


for _operation in ("add", "sub", "mul"):
    _define(_operation)
