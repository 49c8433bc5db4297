"""Writes the tables of the docs that come from the code. `make docs` runs it, and a test keeps them equal."""

import dataclasses
import inspect
import json
import re
import typing

from groundsim.scenario.guidance import GuidanceTable
from groundsim.scenario.schema import Scenario
from groundsim.scenario.table import Entry, NodeTable, Table, format_duration
from groundsim.sensors import EMULATORS
from groundsim.sensors.emulator import SensorTable
from interfaces.arrays import is_array
from interfaces.codec import field_specs
from interfaces.messages import MESSAGE_TYPES, Message
from interfaces.packets.dictionary import APIDS, layout_of
from interfaces.packets.navigator import STATUSES
from interfaces.plugins import LAW_TABLES
from tests.support import ROOT

MARK = "<!-- What follows is written by `make docs`. -->\n"
_SCALARS = {int: "int", float: "float", str: "str", bool: "bool", bytes: "bin", typing.Any: "any"}


def _type_name(kind, length, nested):
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if is_array(kind):
        return f"f64[{length or ''}]"
    if origin in (list, dict):
        return f"{'list' if origin is list else 'map'} of {_type_name(arguments[-1], None, nested)}"
    if dataclasses.is_dataclass(kind):
        nested.append(kind)
        return kind.__name__
    return _SCALARS[kind]


def _record(title, cls, shown, skipped=()):
    """`shown` has the records that are described already."""
    if cls in shown:
        return ""
    shown.add(cls)
    nested, defaults = [], {field.name: field.default for field in dataclasses.fields(cls)}
    rows = []
    for spec in field_specs(cls):
        if spec.name not in skipped:
            default = defaults[spec.name]
            absent = (
                "needed"
                if spec.required
                else "none"
                if default in (None, dataclasses.MISSING)
                else f"`{json.dumps(default)}`"
            )
            rows.append(
                f"| `{spec.name}` | {_type_name(spec.kind, spec.length, nested)} | {absent} | {spec.description} |"
            )
    table = ["| Field | Type | If absent | Meaning |", "| --- | --- | --- | --- |", *rows, ""] if rows else []
    inner = filter(None, (_record(kind.__name__, kind, shown) for kind in nested))
    return "\n".join([f"### {title}", "", inspect.getdoc(cls), "", *table, *inner])


def messages():
    header, shown = [field.name for field in dataclasses.fields(Message)], set()
    return "\n".join(
        [
            _record("Header", Message, shown),
            *(_record(f"`{n}`", cls, shown, header) for n, cls in MESSAGE_TYPES.items()),
        ]
    )


def packets():
    """A message's own fields are described in the interface document."""
    rows = ["| APID | Packet | Fields, in order |", "| --- | --- | --- |"]
    own = []
    for layout in (layout_of(declared) for declared in APIDS):
        is_message = issubclass(layout.declared, Message)
        names = ", ".join(f"`{f.name}`" + f"[{f.words}]" * f.is_array for f in layout.fields)
        rows.append(f"| {layout.apid:#05x} | [`{layout.name}`]({'icd.md' * is_message}#{layout.name}) | {names} |")
        fields = [f"| `{f.name}` | {f.kind}{f'[{f.words}]' * f.is_array} | {f.description} |" for f in layout.fields]
        head = [f"### `{layout.name}`", "", layout.description, "", "| Field | Type | Meaning |", "| --- | --- | --- |"]
        own += [] if is_message else [*head, *fields, ""]
    note = (
        "`absent` has a bit for each field that may be left out, in their order, from 1 up. An empty `status` is `ok`."
    )
    statuses = [f"| {number} | {meaning} |" for number, meaning in enumerate(STATUSES.values())]
    return "\n".join(
        [*rows, "", note, "", *own, "### Statuses", "", "| Status | Meaning |", "| --- | --- |", *statuses, ""]
    )


def _tables_in(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, Table):
        return [annotation]
    return [table for argument in typing.get_args(annotation) for table in _tables_in(argument)]


def _table(heading, path, cls, skipped=()):
    rows, nested = [], []
    for name, field in cls.model_fields.items():
        key = field.alias or name
        if name in skipped:
            continue
        if tables := _tables_in(field.annotation):
            is_named = dict in map(typing.get_origin, (field.annotation, *typing.get_args(field.annotation)))
            inner = ".".join(filter(None, [path, key, "NAME" * is_named]))
            nested += _sensors() if issubclass(tables[0], SensorTable) else [_entry(inner, tables[0])]
            laws = LAW_TABLES.items() if tables[0] is GuidanceTable else ()
            nested += [_table(f'`kind = "{kind}"`', inner, law, GuidanceTable.model_fields) for kind, law in laws]
            continue
        default = field.get_default(call_default_factory=True)
        default = format_duration(default) if name.endswith("_ns") and isinstance(default, int) else default
        shown = (
            "needed"
            if field.is_required() and name != "name"
            else ""
            if field.is_required() or default is None
            else f"`{json.dumps(default)}`"
        )
        assert field.description, f"{cls.__name__}.{name} has no description"
        rows.append(f"| `{key}` | {shown} | {' '.join(field.description.split())} |")
    head = [f"### {heading}", "", inspect.getdoc(cls), "", "| Key | Default | Meaning |", "| --- | --- | --- |"]
    return "\n".join([*head, *rows, "", *nested])


def _entry(path, cls):
    return _table(f"`[{path}]`", path, cls, (NodeTable if issubclass(cls, NodeTable) else Entry).model_fields)


def _sensors():
    kinds = [_table(f'`kind = "{k}"`', "sensors.NAME", e.TABLE, SensorTable.model_fields) for k, e in EMULATORS.items()]
    return [_table("Every sensor and navigator", "", NodeTable), _entry("sensors.NAME", SensorTable), *kinds]


def pages():
    """Yield each page's path, and the text that it should have."""
    for name, tables in (
        ("icd.md", messages()),
        ("devices.md", packets()),
        ("scenarios.md", _table("Top level", "", Scenario)),
    ):
        path = ROOT / "docs" / name
        yield path, path.read_text().partition(MARK)[0] + MARK + "\n" + re.sub(r"\n{3,}", "\n\n", tables)


if __name__ == "__main__":
    for page, text in pages():
        page.write_text(text)
