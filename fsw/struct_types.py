"""How numba compiles access to a `fsw.structs.Struct`.

A struct is a pointer to 64-bit words. A number or a tuple of numbers is stored in place, an array as its address and
its shape, and another struct as its address. A sequence is a pointer to its length and the addresses of its structs.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin, lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global, signature
from numba.extending import NativeValue, models, register_model, unbox
from numba.np.arrayobj import populate_array

WORD = ir.IntType(64)


class StructType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, fields: dict[str, tuple[int, Any]]) -> None:
        self.fields = fields
        """By name, the first word and the type."""
        super().__init__(name=name)


class SequenceType(types.Type):  # type: ignore[misc]
    def __init__(self, entry: StructType) -> None:
        self.entry = entry
        super().__init__(name=f"Sequence[{entry}]")


class _Pointer(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, WORD.as_pointer())


def words_of(kind: Any) -> int:
    """Return the size of a field."""
    if isinstance(kind, types.Array):
        return int(1 + kind.ndim)
    return sum(map(words_of, kind)) if isinstance(kind, types.BaseTuple) else 1


def word_at(builder: Any, struct: Any, index: int) -> Any:
    return builder.gep(struct, [ir.IntType(32)(index)], inbounds=True)


def _typed(context: Any, builder: Any, word: Any, kind: Any) -> Any:
    return builder.bitcast(word, context.get_value_type(kind).as_pointer())


def _get_field(context: Any, builder: Any, struct_type: StructType, struct: Any, name: str) -> Any:
    first, kind = struct_type.fields[name]
    word = word_at(builder, struct, first)
    if isinstance(kind, StructType | SequenceType):
        return builder.inttoptr(builder.load(word), WORD.as_pointer())
    if kind == types.boolean:
        return builder.icmp_signed("!=", builder.load(word), WORD(0))
    if not isinstance(kind, types.Array):
        return builder.load(_typed(context, builder, word, kind), align=8)
    array = context.make_array(kind)(context, builder)
    sizes = (builder.load(word_at(builder, struct, first + 1 + axis)) for axis in range(kind.ndim))
    shape = [context.cast(builder, size, types.int64, types.intp) for size in sizes]
    strides = [context.get_constant(types.intp, context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for size in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], size))
    data = builder.inttoptr(builder.load(word), array.data.type)
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()


def _set_field(context: Any, builder: Any, call: Any, arguments: Any, name: str) -> None:
    (first, kind), struct = call.args[0].fields[name], arguments[0]
    word, value = word_at(builder, struct, first), context.cast(builder, arguments[1], call.args[1], kind)
    if isinstance(kind, StructType | SequenceType):
        builder.store(builder.ptrtoint(value, WORD), word)
    elif kind == types.boolean:
        builder.store(builder.zext(value, WORD), word)
    elif isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        builder.store(builder.ptrtoint(array.data, WORD), word)
        for axis, size in enumerate(cgutils.unpack_tuple(builder, array.shape)):
            builder.store(
                context.cast(builder, size, types.intp, types.int64), word_at(builder, struct, first + 1 + axis)
            )
    else:
        builder.store(value, _typed(context, builder, word, kind), align=8)


def _get_entry(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    address = builder.load(builder.gep(word_at(builder, arguments[0], 1), [arguments[1]], inbounds=True))
    return builder.inttoptr(address, WORD.as_pointer())


def _unbox(kind: Any, instance: Any, compiler: Any) -> Any:
    number = compiler.pyapi.object_getattr_string(instance, "address")
    pointer = compiler.builder.bitcast(compiler.pyapi.long_as_voidptr(number), WORD.as_pointer())
    compiler.pyapi.decref(number)
    return NativeValue(pointer)


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        return struct.fields[name][1] if name in struct.fields else None


class _Entry(AbstractTemplate):  # type: ignore[misc]
    def generic(self, arguments: Any, keywords: Any) -> Any:
        if isinstance(arguments[0], SequenceType) and isinstance(arguments[1], types.Integer):
            return signature(arguments[0].entry, arguments[0], types.intp)
        return None


class _Length(AbstractTemplate):  # type: ignore[misc]
    def generic(self, arguments: Any, keywords: Any) -> Any:
        return signature(types.int64, *arguments) if arguments and isinstance(arguments[0], SequenceType) else None


register_model(StructType)(_Pointer)
register_model(SequenceType)(_Pointer)
unbox(StructType)(_unbox)
infer_getattr(_Fields)
lower_getattr_generic(StructType)(_get_field)
lower_setattr_generic(StructType)(_set_field)
infer_global(operator.getitem)(_Entry)
lower_builtin(operator.getitem, SequenceType, types.Integer)(_get_entry)
infer_global(len)(_Length)
lower_builtin(len, SequenceType)(lambda context, builder, call, arguments: builder.load(arguments[0]))
