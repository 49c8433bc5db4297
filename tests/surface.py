"""Lists all that a program can rely on: names, arguments, commands, flags, scenario keys and messages.

`tests/formats/names.txt` is what this prints in a checkout of release 0.1. Never make that file again.
"""

import dataclasses
import importlib
import inspect
import pkgutil
import typing

import typer

import fsw
import groundsim
import interfaces
from groundsim.cli import app
from groundsim.display.live import server
from groundsim.scenario.table import Table
from groundsim.sensors import EMULATORS
from interfaces.codec import field_specs
from interfaces.messages import MESSAGE_TYPES

IN_THE_MANUAL = {
    "fsw.estimation.srif": ["Rows"],
    "fsw.kernel": ["kernel"],
    "fsw.measurements": ["CHANNELS"],
    "fsw.measurements.channel": ["Channel", "within"],
    "fsw.node": ["main"],
    "fsw.vectors": ["norm", "put", "unit", "vector_at"],
    "groundsim.analysis.smoothing.solve": ["smooth"],
    "groundsim.environment.geometry": ["length"],
    "groundsim.scenario.table": ["Sigma", "Size"],
    "groundsim.sensors": ["AnySensor", "EMULATORS"],
    "groundsim.sensors.emulator": ["Emulator", "PairSensorTable", "SensorTable"],
}


def is_ours(value):
    return getattr(value, "__module__", "").partition(".")[0] in ("interfaces", "fsw", "groundsim")


def arguments(name, function):
    for place, argument in enumerate(inspect.signature(getattr(function, "py_func", function)).parameters.values()):
        if argument.kind is argument.POSITIONAL_OR_KEYWORD:
            yield f"{name}() takes {argument.name} at {place}"
        elif argument.kind is argument.KEYWORD_ONLY:
            yield f"{name}() takes {argument.name}"
        if argument.default is argument.empty and argument.kind not in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            yield f"{name}() needs {argument.name}"


def members(name, value):
    yield name
    if inspect.isclass(value) and is_ours(value):
        for member, entry in inspect.getmembers(value):
            owner = next((base for base in value.__mro__ if member in vars(base)), None)
            if is_ours(owner) and not member.startswith(("_", "model_")):
                yield from members(f"{name}.{member}", entry)
        if inspect.isfunction(value.__init__) and is_ours(value.__init__) and name != "fsw.estimation.srif.Rows":
            yield from arguments(name, value.__init__)
    elif is_ours(value) and (inspect.isfunction(value) or hasattr(value, "py_func")):
        yield from arguments(name, value)


def record(name, cls):
    for spec in field_specs(cls):
        yield f"message {name}.{spec.name} of length {spec.length}"
        if spec.required:
            yield f"message {name} needs {spec.name}"
        for nested in filter(dataclasses.is_dataclass, (spec.kind, *typing.get_args(spec.kind))):
            yield from record(f"{name}.{spec.name}", nested)


def tables_in(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, Table):
        return [annotation]
    return [table for argument in typing.get_args(annotation) for table in tables_in(argument)]


def keys(path, table):
    for name, field in table.model_fields.items():
        yield f"key {(key := f'{path}{field.alias or name}')}"
        for nested in (
            [emulator.TABLE for emulator in EMULATORS.values()] if key == "sensors" else tables_in(field.annotation)
        ):
            yield from keys(f"{key}.", nested)


def surface():
    from groundsim.scenario.schema import Scenario

    for found in pkgutil.walk_packages(interfaces.__path__, "interfaces."):
        module = importlib.import_module(found.name)
        for name, value in vars(module).items():
            is_constant = name.isupper() or name == "Packet"
            if not name.startswith("_") and not inspect.ismodule(value) and (is_constant or is_ours(value)):
                yield from members(f"{found.name}.{name}", value)
    for name, names in ({"fsw": fsw.__all__, "groundsim": groundsim.__all__} | IN_THE_MANUAL).items():
        for member in names:
            yield from members(f"{name}.{member}", getattr(importlib.import_module(name), member))
    for name, command in typer.main.get_command(app).commands.items():
        yield f"navloop {name}"
        for option in command.params:
            yield from (f"navloop {name} {flag}" for flag in (*option.opts, *option.secondary_opts))
            yield from [f"navloop {name} needs {option.name}"] * option.required
    for name, cls in MESSAGE_TYPES.items():
        yield from record(name, cls)
    yield from keys("", Scenario)
    yield from (f"route {path}" for path in server._ASSETS)


if __name__ == "__main__":
    print(*sorted(set(surface())), sep="\n")
