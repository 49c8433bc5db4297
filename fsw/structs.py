"""Records of fixed layout that Python builds once, and that both Python and kernels then read and write.

    class Altimeter(Struct):
        orbit: int
        sigma_m: float = 1.0

A field is an `int`, a `float`, a `bool`, a tuple of floats such as a `Vector`, an array with a stated number of axes,
another struct, or a `Sequence` of structs. A kernel receives a struct as one pointer, as a C function would.
"""

import ctypes
import hashlib
import math
import typing
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, ClassVar, TypeAlias

import numba
import numpy as np
from numba import types
from numpy.typing import NDArray

from fsw.struct_types import SequenceType, StructType, words_of
from interfaces.arrays import Array

Array1: TypeAlias = Annotated[Array, "float64", 1]
Array2: TypeAlias = Annotated[Array, "float64", 2]
Array3: TypeAlias = Annotated[Array, "float64", 3]
Integers1: TypeAlias = Annotated[NDArray[np.int64], "int64", 1]
Integers2: TypeAlias = Annotated[NDArray[np.int64], "int64", 2]
Bytes1: TypeAlias = Annotated[NDArray[np.uint8], "uint8", 1]
Flags2: TypeAlias = Annotated[NDArray[np.bool_], "bool", 2]
Complex2: TypeAlias = Annotated[NDArray[np.complex128], "complex128", 2]

NONE = -(2**63)
"""Stands for None in a field that holds a time or a frame."""
_NUMBERS = {int: types.int64, float: types.float64, bool: types.boolean}


class Struct:
    """A number that is not given is 0, and an array is empty. A field that refers to other structs must be given."""

    WORDS: ClassVar[int] = 0
    _FIELDS: ClassVar[dict[str, "_Field"]] = {}
    _numba_type_: ClassVar[Any] = StructType("Struct", {})

    def __init_subclass__(cls) -> None:
        cls._FIELDS = dict(cls._FIELDS)
        for name, annotation in typing.get_type_hints(cls, include_extras=True).items():
            if typing.get_origin(annotation) is not ClassVar and name not in cls._FIELDS:
                if name in ("address", "words"):
                    raise TypeError(f"{cls.__name__}.{name}: every struct has this attribute; choose another name")
                kind = _numba_type(annotation, f"{cls.__name__}.{name}")
                cls._FIELDS[name] = _field_class(kind)(name, cls.WORDS, kind, vars(cls).get(name))
                setattr(cls, name, cls._FIELDS[name])
                cls.WORDS += words_of(kind)
        fields = {name: (field.first, field.kind) for name, field in cls._FIELDS.items()}
        # The layout is part of the name, and so of the key of each cached kernel that takes this struct.
        cls._numba_type_ = StructType(f"{cls.__name__}_{hashlib.sha256(repr(fields).encode()).hexdigest()[:8]}", fields)

    def __init__(self, words: NDArray[np.int64] | None = None, /, **values: Any) -> None:
        """`words` is zeroed memory to use, for a struct that is part of a larger block."""
        self.words = np.zeros(max(1, self.WORDS), np.int64) if words is None else words[: self.WORDS]
        self.address = self.words.ctypes.data
        self._integers, self._floats = (self.words.data.cast("B").cast(code) for code in "qd")  # type: ignore[call-overload]
        self._referents: dict[str, Any] = {}
        for name in values.keys() - self._FIELDS.keys():
            raise TypeError(f"{type(self).__name__} has no field {name!r}")
        for name, field in self._FIELDS.items():
            if (value := values.get(name, field.default)) is not None:
                field.__set__(self, value)
            elif isinstance(field, _Reference):
                raise TypeError(f"{type(self).__name__} needs the field {name!r}")

    @classmethod
    def field_names(cls) -> list[str]:
        return list(cls._FIELDS)

    def __reduce__(self) -> Any:
        raise TypeError(f"a {type(self).__name__} holds addresses, so it cannot be copied or pickled")


def word_of(struct: Struct, name: str) -> NDArray[np.int64]:
    """Return the memory of a field that is one number."""
    return struct.words[struct._FIELDS[name].first :][:1]


def pointers_of(struct: Struct) -> Iterator[tuple[int, Any]]:
    """Yield each word that holds an address, with what Python has put there: an array, a struct, a tuple, or None."""
    for name, field in struct._FIELDS.items():
        if isinstance(field, _Array):
            yield field.first, struct._referents.get(name, (None, None))[1]
        elif isinstance(field, _Reference):
            yield field.first, field.read(struct)


def values_of(struct: Struct) -> list[Any]:
    """Return the fields of a struct of numbers in order, with None for `NONE`, as a checkpoint holds them."""
    return [None if (value := field.read(struct)) == NONE else value for field in struct._FIELDS.values()]


def from_values(struct: Struct, values: Sequence[Any]) -> None:
    """Fields that were added after the values were saved stay as they are."""
    for field, value in zip([*struct._FIELDS.values()][: len(values)], values, strict=True):
        field.__set__(struct, NONE if value is None else value)


class _Field:
    """An integer, and the base of the other kinds of field."""

    def __init__(self, name: str, first: int, kind: Any, default: Any) -> None:
        self.name, self.first, self.kind, self.default = name, first, kind, default

    def __get__(self, struct: Any, owner: type) -> Any:
        return self if struct is None else self.read(struct)

    def read(self, struct: Struct) -> Any:
        return struct._integers[self.first]

    def __set__(self, struct: Struct, value: Any) -> None:
        struct._integers[self.first] = value


class _Flag(_Field):
    def read(self, struct: Struct) -> Any:
        return bool(struct._integers[self.first])

    def __set__(self, struct: Struct, value: Any) -> None:
        struct._integers[self.first] = bool(value)


class _Float(_Field):
    def read(self, struct: Struct) -> Any:
        return struct._floats[self.first]

    def __set__(self, struct: Struct, value: Any) -> None:
        struct._floats[self.first] = value


class _Floats(_Field):
    """Tuples of floats, which may be nested."""

    def read(self, struct: Struct) -> Any:
        return _nested(self.kind, iter(struct._floats[self.first :]))

    def __set__(self, struct: Struct, value: Any) -> None:
        for offset, number in zip(range(words_of(self.kind)), _flattened(value), strict=True):
            struct._floats[self.first + offset] = number


class _Array(_Field):
    def read(self, struct: Struct) -> Any:
        place = struct._integers[self.first : self.first + 1 + self.kind.ndim].tolist()
        known_place, array = struct._referents.get(self.name, (None, None))
        if place == known_place:
            return array
        address, *shape = place  # a kernel has pointed the field at another array
        dtype = np.dtype(str(self.kind.dtype))
        memory: Any = (ctypes.c_char * (dtype.itemsize * math.prod(shape))).from_address(address) if address else b""
        return np.frombuffer(memory, dtype).reshape(shape)

    def __set__(self, struct: Struct, value: Any) -> None:
        if not (isinstance(value, np.ndarray) and value.flags.c_contiguous) or (
            (value.ndim, value.dtype) != (self.kind.ndim, np.dtype(str(self.kind.dtype)))
        ):
            wanted = f"a contiguous array of {self.kind.dtype} with {self.kind.ndim} axes"
            raise TypeError(f"{type(struct).__name__}.{self.name} must be {wanted}")
        place = [value.ctypes.data, *value.shape]
        struct.words[self.first : self.first + len(place)] = place
        struct._referents[self.name] = place, value


class _Reference(_Field):
    """Another struct, or a sequence of them."""

    def read(self, struct: Struct) -> Any:
        return struct._referents[self.name][0]

    def __set__(self, struct: Struct, value: Any) -> None:
        is_sequence = isinstance(self.kind, SequenceType)
        entries, wanted = (tuple(value), self.kind.entry) if is_sequence else ((value,), self.kind)
        for entry in entries:
            if not isinstance(entry, Struct) or wanted not in (entry._numba_type_, Struct._numba_type_):
                name = wanted.name.rpartition("_")[0] or wanted.name
                raise TypeError(f"{type(struct).__name__}.{self.name} takes a {name}, not a {type(entry).__name__}")
        table = np.array([len(entries), *(entry.address for entry in entries)], np.int64)
        struct._integers[self.first] = table.ctypes.data if is_sequence else value.address
        struct._referents[self.name] = (entries if is_sequence else value), table


def _field_class(kind: Any) -> type[_Field]:
    if isinstance(kind, StructType | SequenceType):
        return _Reference
    if isinstance(kind, types.Array):
        return _Array
    return {types.int64: _Field, types.boolean: _Flag, types.float64: _Float}.get(kind, _Floats)


def _numba_type(annotation: Any, field: str) -> Any:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        return types.Array(numba.from_dtype(np.dtype(arguments[1])), arguments[2], "C")
    if origin is Sequence and issubclass(arguments[0], Struct):
        return SequenceType(arguments[0]._numba_type_)
    if origin is tuple:
        return types.BaseTuple.from_types([_numba_type(entry, field) for entry in arguments])
    if origin is None and isinstance(annotation, type):
        if issubclass(annotation, Struct):
            return annotation._numba_type_
        if issubclass(annotation, tuple):
            entries = [_numba_type(entry, field) for entry in typing.get_type_hints(annotation).values()]
            return types.BaseTuple.from_types(entries, annotation)
        if annotation in _NUMBERS:
            return _NUMBERS[annotation]
    raise TypeError(
        f"{field}: a struct cannot hold {annotation}; use int, float, bool, Vector, Matrix, Array1 or Array2"
    )


def _flattened(value: Any) -> Iterator[float]:
    if isinstance(value, tuple | list | np.ndarray):
        for entry in value:
            yield from _flattened(entry)
    else:
        yield value


def _nested(kind: Any, numbers: Iterator[float]) -> Any:
    if not isinstance(kind, types.BaseTuple):
        return next(numbers)
    entries = [_nested(entry, numbers) for entry in kind]
    return kind.instance_class(*entries) if isinstance(kind, types.BaseNamedTuple) else tuple(entries)
