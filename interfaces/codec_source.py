"""Writes, for each record, straight-line Python that converts it to and from a map, as `dataclasses` writes `__init__`.

A loop over the declared fields takes three times as long, and the codec is the largest part of a frame. A reader made
here takes only what is plainly valid. The general one in `interfaces.codec` decides all else, and names the fault.
"""

import dataclasses
import typing
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from interfaces.arrays import is_array
from interfaces.fields import field_specs

FLOAT64 = np.dtype("<f8")
_PLAIN_CHECKS = {
    int: "type({0}) is int and {0} < 9223372036854775808",
    float: "type({0}) is float and {0} - {0} == 0.0",
    str: "type({0}) is str",
    bool: "type({0}) is bool",
    bytes: "type({0}) is bytes",
    Any: "True",
}


class NotPlainError(Exception):
    """The general reader must look at this map."""


@cache
def map_writer(cls: Any) -> Callable[[Any, dict[str, Any]], dict[str, Any]]:
    """Return a function that adds a record's fields to a map. Values of unusual types are left for the packer."""
    names: dict[str, Any] = {"ndarray": np.ndarray, "FLOAT64": FLOAT64}
    lines = ["def convert(record, fields):"]
    for name, kind, *_ in field_specs(cls):
        value, nested = "value", _nested_record(kind)
        if is_array(kind):
            value = "value.tobytes() if type(value) is ndarray and value.dtype is FLOAT64 else value"
        elif nested:
            names[f"write_{name}"], names[f"class_{name}"] = map_writer(nested), nested
            value = f"write_{name}({{0}}, {{{{}}}}) if type({{0}}) is class_{name} else {{0}}"
            value = value.format("value") if nested is kind else f"[{value.format('entry')} for entry in value]"
        lines.append(f"    if (value := record.{name}) is not None: fields[{name!r}] = {value}")
    return _compiled([*lines, "    return fields"], names, cls)


@cache
def plain_reader(cls: Any) -> Callable[[Any], Any]:
    """Return a function that makes a record of a map, or raises `NotPlainError`."""
    names: dict[str, Any] = {"cls": cls, "new": object.__new__, "NotPlainError": NotPlainError}
    names |= {"frombuffer": np.frombuffer, "FLOAT64": FLOAT64}
    has_own_start = hasattr(cls, "__post_init__")
    lines = ["def convert(fields):", f"    if {has_own_start} or type(fields) is not dict: raise NotPlainError"]
    lines += ["    get, record = fields.get, new(cls)"]
    for (name, kind, length, required, _), field in zip(field_specs(cls), dataclasses.fields(cls), strict=True):
        check, value = _check_and_value(name, kind, length, names)
        has_factory = field.default_factory is not dataclasses.MISSING
        names[f"default_{name}"] = field.default_factory if has_factory else field.default
        absent = "raise NotPlainError" if required else f"record.{name} = default_{name}{'()' * has_factory}"
        lines += [f"    if (value := get({name!r})) is None: {absent}", f"    elif {check}: record.{name} = {value}"]
        lines += ["    else: raise NotPlainError"]
    return _compiled([*lines, "    return record"], names, cls)


def _check_and_value(name: str, kind: Any, length: int | None, names: dict[str, Any]) -> tuple[str, str]:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if is_array(kind):
        # A float64 that is not finite has 0x7F or 0xFF as its last byte. A finite one has that only above 1e303.
        size = "not len(value) % 8" if length is None else f"len(value) == {8 * length}"
        check = f"type(value) is bytes and {size} and 127 not in (ends := value[7::8]) and 255 not in ends"
        return check, "frombuffer(value, FLOAT64)"
    if nested := _nested_record(kind):
        names[f"read_{name}"] = plain_reader(nested)
        if nested is kind:
            return "True", f"read_{name}(value)"
        return "type(value) is list", f"[*map(read_{name}, value)]"
    if origin in (list, dict) and arguments[-1] in _PLAIN_CHECKS:
        check = _PLAIN_CHECKS[arguments[-1]].format("entry")
        entries = "for entry in value" if origin is list else "and type(key) is str for key, entry in value.items()"
        return f"type(value) is {origin.__name__} and all([{check} {entries}])", "value"
    return _PLAIN_CHECKS.get(kind, "False").format("value"), "value"


def _nested_record(kind: Any) -> Any:
    """Return the class of a field that is a record or a list of records."""
    entry = typing.get_args(kind)[0] if typing.get_origin(kind) is list else kind
    return entry if dataclasses.is_dataclass(entry) else None


def _compiled(lines: list[str], names: dict[str, Any], cls: Any) -> Callable[..., Any]:
    exec(compile("\n".join(lines), f"<codec of {cls.__name__}>", "exec"), names)
    return typing.cast(Callable[..., Any], names["convert"])
