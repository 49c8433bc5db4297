"""Messages to and from msgpack. Whatever `decode` returns has the declared types, lengths and finite numbers."""

import dataclasses
import math
import threading
import typing
from collections import Counter
from collections.abc import Callable
from functools import cache
from typing import Any

import msgpack
import numpy as np

from interfaces.arrays import is_array
from interfaces.codec_source import FLOAT64, NotPlainError, map_writer, plain_reader
from interfaces.fields import FieldSpec as FieldSpec
from interfaces.fields import field_specs as field_specs
from interfaces.messages import MESSAGE_TYPES, PROTOCOL_VERSION, Message

_PACKER_BYTES = 2**14
_VALID_AS_WRITTEN = frozenset(("frame_end", "truth", "orbits", "residuals"))
"""No plug-in builds these, and navloop builds them with the declared types and finite numbers."""
_TYPE_BY_START: dict[bytes, str] = {}


class DecodeError(ValueError):
    """Bytes that are not a valid message. `counter` names the counter for dropping them."""

    counter = "malformed"


class NonFiniteError(DecodeError):
    counter = "non_finite"


class VersionError(DecodeError):
    """A message of another version of the protocol."""


class _Packing(threading.local):
    def __init__(self) -> None:
        self.pack: Callable[[Any], bytes] = msgpack.Packer(default=_to_plain, buf_size=_PACKER_BYTES).pack


def encode(message: Message) -> bytes:
    kind: Any = type(message)
    data = _packing.pack(map_writer(kind)(message, {"type": message.TYPE, "v": PROTOCOL_VERSION}))
    if len(data) > _PACKER_BYTES:  # a packer keeps the largest buffer that it has needed
        _Packing.__init__(_packing)
    return data


def decode(data: bytes) -> Message:
    """Return the message in `data`, ignoring fields that it does not know, or raise `DecodeError`."""
    try:
        fields = msgpack.unpackb(data)
        if fields["v"] == PROTOCOL_VERSION:
            kind: Any = MESSAGE_TYPES[fields["type"]]
            return plain_reader(kind)(fields)  # type: ignore[no-any-return]
    except (NotPlainError, LookupError, ValueError, TypeError, msgpack.UnpackException):
        pass
    return decode_by_declaration(data)


def decode_by_declaration(data: bytes) -> Message:
    """Do what `decode` does, field by field. This defines what is valid."""
    fields = _unpack(data)
    if fields.get("v") != PROTOCOL_VERSION:
        raise VersionError(f"protocol version {fields.get('v')!r:.20} is not {PROTOCOL_VERSION}, which is spoken here")
    name = fields.get("type")
    if type(name) is not str or name not in MESSAGE_TYPES:
        raise DecodeError(f"unknown message type {name!r:.40}")
    kind: Any = MESSAGE_TYPES[name]
    return typing.cast(Message, _reader(kind)(fields))


def peek_type(data: bytes) -> str:
    """Return the type that `data` claims, or "unknown". This is quick when `type` is the first key."""
    if len(data) > 6:
        if known := _TYPE_BY_START.get(start := data[1 : 7 + data[6] - 0xA0]):
            return known
        if start[:5] == b"\xa4type" and (name := start[6:].decode("latin-1")) in MESSAGE_TYPES:
            return _TYPE_BY_START.setdefault(start, name)
    try:
        claimed = _unpack(data).get("type")
    except DecodeError:
        return "unknown"
    return claimed if type(claimed) is str and claimed in MESSAGE_TYPES else "unknown"


class Author:
    """Fills in the source and sequence number of one node's messages, and encodes them."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.sent: Counter[str] = Counter()
        self.decoded: dict[bytes, Message] | None = None
        """If given, the messages that need no decoding are left here under their bytes, for this process."""

    def write(self, message: Message) -> bytes:
        sent, kind = self.sent, message.TYPE
        message.source, message.seq = self.name, (number := sent[kind])
        sent[kind] = number + 1
        data = encode(message)
        if self.decoded is not None and kind in _VALID_AS_WRITTEN:
            self.decoded[data] = message
        return data


def _unpack(data: bytes) -> dict[str, Any]:
    try:
        fields = msgpack.unpackb(data)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise DecodeError(f"not msgpack ({type(error).__name__})") from None
    if type(fields) is not dict:
        raise DecodeError("not a msgpack map")
    return fields


def _to_plain(value: Any) -> Any:
    if type(value) is np.ndarray:
        return value.astype(FLOAT64, copy=False).tobytes()
    return value.item() if isinstance(value, np.generic) else map_writer(value.__class__)(value, {})


_packing = _Packing()


def _record_reader(cls: Any) -> Callable[[Any], Any]:
    readers = [(spec.name, _reader(spec.kind, spec.length), spec.required) for spec in field_specs(cls)]

    def read(fields: Any) -> Any:
        if type(fields) is not dict:
            raise DecodeError("expected a map")
        values = {}
        for name, reader, required in readers:
            try:
                if (value := fields.get(name)) is not None:
                    values[name] = reader(value)
                elif required:
                    raise DecodeError("missing")
            except DecodeError as error:
                raise type(error)(f"{name}: {error}") from None
        return cls(**values)

    return read


@cache
def _reader(kind: Any, length: int | None = None) -> Callable[[Any], Any]:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if is_array(kind):
        return lambda value: _read_array(value, length)
    if origin is list:
        whole, entry = _exactly(list), _reader(arguments[0])
        return lambda value: [entry(item) for item in whole(value)]
    if origin is dict:
        whole, key, entry = _exactly(dict), _exactly(str), _reader(arguments[1])
        return lambda value: {key(name): entry(item) for name, item in whole(value).items()}
    if dataclasses.is_dataclass(kind):
        return _record_reader(kind)
    special: dict[Any, Callable[[Any], Any]] = {float: _read_float, int: _read_int, Any: lambda value: value}
    return special.get(kind) or _exactly(kind)


def _exactly(kind: type) -> Callable[[Any], Any]:
    def read(value: Any) -> Any:
        if type(value) is not kind:
            raise DecodeError(f"expected {kind.__name__}")
        return value

    return read


def _read_int(value: Any) -> int:
    if type(value) is not int or value >= 2**63:
        raise DecodeError("expected a signed 64-bit integer")
    return value


def _read_float(value: Any) -> float:
    if type(value) is not float and type(value) is not int:
        raise DecodeError("expected a number")
    if not math.isfinite(value):
        raise NonFiniteError("not finite")
    return float(value)


def _read_array(value: Any, length: int | None) -> Any:
    if type(value) is not bytes or len(value) % 8 or (length is not None and len(value) != 8 * length):
        raise DecodeError(f"expected the bytes of {length or 'some'} float64 values")
    array = np.frombuffer(value, FLOAT64)
    if not np.isfinite(array).all():
        raise NonFiniteError("not finite")
    return array
