"""The fixed layout of a packet's body, which follows from a message's declaration.

A body is a row of 64-bit words, so it is the same C struct for every compiler. On the wire the numbers are big-endian.
"""

import dataclasses
import inspect
import struct
from typing import Any, Literal, NamedTuple

import numpy as np

from interfaces.arrays import is_array
from interfaces.fields import FieldSpec, field_specs
from interfaces.messages import OK, Message, Sample, Truth

TEXT_BYTES = 16
_HEADER = {field.name for field in dataclasses.fields(Message)}
_SCALARS: dict[Any, Any] = {int: "integer", bool: "flag", float: "real"}
_MOST_OPTIONAL = 63
_ONLY_FOR_NODES = ("recorded", "antennas", "clocks", "stimulus")
"""Fields of the truth. No device plays a file, a radio has its own antenna and oscillator, and the last is a packet."""


class LayoutError(ValueError):
    """A message that has no fixed layout."""


class PacketField(NamedTuple):
    name: str
    kind: Literal["integer", "flag", "real", "text", "bytes"]
    first: int
    """Its first word."""
    words: int
    is_array: bool
    absent_bit: int
    """Its bit in the field `absent`, or 0 if it is always there."""
    description: str

    @property
    def is_number(self) -> bool:
        return self.kind not in ("text", "bytes")


class PacketLayout:
    def __init__(self, name: str, apid: int, declared: Any) -> None:
        self.name, self.apid, self.declared = name, apid, declared
        self.description = " ".join((inspect.getdoc(declared) or "").partition("\n\n")[0].split())
        self.fields: list[PacketField] = []
        is_message, defaults = issubclass(declared, Message), {f.name: f.default for f in dataclasses.fields(declared)}
        specs = [spec for spec in field_specs(declared) if not (is_message and spec.name in _HEADER)]
        specs = [spec for spec in specs if declared is not Truth or spec.name not in _ONLY_FOR_NODES]
        optional = [spec.name for spec in specs if defaults[spec.name] is None]
        if len(optional) > _MOST_OPTIONAL or any(spec.name == "absent" for spec in specs):
            raise LayoutError(f"the message {name!r} has a field named 'absent', or too many that may be None")
        if issubclass(declared, Sample):
            self._add(FieldSpec("source", int, None, True, "To a navigator: the source's number. A sensor sends 0."))
        if is_message:
            self._add(FieldSpec("sample_ns", int, None, True, "The time that the content refers to."))
        if optional:
            bits = ", ".join(f"{1 << bit} for {field}" for bit, field in enumerate(optional))
            self._add(FieldSpec("absent", int, None, True, f"The sum of what is left out: {bits}."))
        for spec in specs:
            self._add(spec, 1 << optional.index(spec.name) if spec.name in optional else 0)
        codes = {"integer": "q", "flag": "q", "real": "d"}
        formats = (f"{f.words}{codes[f.kind]}" if f.is_number else f"{8 * f.words}s" for f in self.fields)
        self._struct = struct.Struct(">" + "".join(formats))
        self.size = self._struct.size

    def field(self, name: str) -> PacketField:
        return next(field for field in self.fields if field.name == name)

    def pack(self, message: Any, source: int = 0) -> bytes:
        """Text that is too long is cut."""
        absent = sum(f.absent_bit for f in self.fields if f.absent_bit and getattr(message, f.name) is None)
        own, values = {"source": source, "absent": absent}, []
        for field in self.fields:
            value: Any = own[field.name] if field.name in own else getattr(message, field.name)
            if not field.is_number:
                values.append(value.encode() if isinstance(value, str) else value or b"")
            elif value is None:
                values += [0] * field.words
            else:
                values += value.tolist() if field.is_array else [value]
        return self._struct.pack(*values)

    def unpack(self, body: bytes) -> Any:
        """Return the message. Its `source` is left empty."""
        flat, at, values = self._struct.unpack(body), 0, dict[str, Any]()
        for field in self.fields:
            value, count = flat[at], field.words if field.is_array else 1
            if field.absent_bit & values.get("absent", 0):
                value = None
            elif field.is_array:
                value = np.array(flat[at : at + count])
            elif field.kind == "text":
                value = value.partition(b"\0")[0].decode(errors="replace")
            values[field.name], at = bool(value) if field.kind == "flag" and value is not None else value, at + count
        values.pop("absent", None)
        if issubclass(self.declared, Sample):
            values["source"], values["status"] = "", values["status"] or OK
        if issubclass(self.declared, Message):
            values["publish_ns"] = values["sample_ns"]
        return self.declared(**values)

    def _add(self, spec: FieldSpec, absent_bit: int = 0) -> None:
        kind: Any
        if spec.kind in _SCALARS:
            kind, words = _SCALARS[spec.kind], 1
        elif spec.kind is str:
            kind, words = "text", TEXT_BYTES // 8
        elif is_array(spec.kind) and spec.length:
            kind, words = "real", spec.length
        elif spec.kind is bytes and spec.length and spec.length % 8 == 0:
            kind, words = "bytes", spec.length // 8
        else:
            raise LayoutError(
                f"the field {spec.name!r} of the message {self.name!r} has no fixed size; "
                "a packet holds numbers, text and arrays of a stated length"
            )
        first = self.fields[-1].first + self.fields[-1].words if self.fields else 0
        is_status = spec.name == "status" and kind == "text"
        description = "Empty or `ok`, or why there is no measurement." if is_status else spec.description
        self.fields.append(PacketField(spec.name, kind, first, words, is_array(spec.kind), absent_bit, description))
