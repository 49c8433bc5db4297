"""The declared fields of a message or of a record nested in one."""

import dataclasses
import types
import typing
from functools import cache
from typing import Any, NamedTuple

from interfaces.messages import Message

_HEADER = {field.name for field in dataclasses.fields(Message)}


class FieldSpec(NamedTuple):
    """One declared field."""

    name: str
    kind: Any
    length: int | None
    required: bool
    description: str


@cache
def field_specs(cls: Any) -> tuple[FieldSpec, ...]:
    """Return the fields of a message or nested record."""
    specs = []
    for field in dataclasses.fields(cls):
        kind, *length, description = typing.get_args(field.type)
        if isinstance(kind, types.UnionType):
            kind = typing.get_args(kind)[0]
        no_default = field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING
        required = no_default or (issubclass(cls, Message) and field.name in _HEADER)
        specs.append(FieldSpec(field.name, kind, length[0] if length else None, required, description))
    return tuple(specs)
