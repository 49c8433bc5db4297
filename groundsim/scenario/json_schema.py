"""The JSON Schema of a scenario's file, with which an editor completes and checks its keys."""

from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema

from groundsim.scenario.schema import SCENARIO_FORMAT, Scenario
from groundsim.scenario.table import format_duration, number_as_text, parse_duration
from interfaces.plugins import EMULATORS, FORCE_TABLES, LAW_TABLES, load_plugins

_DURATION = {"type": ["string", "number"], "examples": ["90s", "6h"]}


class _Generator(GenerateJsonSchema):
    """Describes the keys as a file spells them. None is required, since the file may extend another."""

    def function_before_schema(self, schema: Any) -> JsonSchemaValue:
        if schema["function"]["function"] is parse_duration:
            return dict(_DURATION)
        if schema["function"]["function"] is number_as_text:
            return {"type": ["string", "integer"]}
        described = super().function_before_schema(schema)
        if choices := described.pop("enum", None):  # any letter case is taken
            described["anyOf"] = [{"enum": choices}, {"pattern": _any_case(choices)}]
        return described

    def nullable_schema(self, schema: Any) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])  # TOML has no null

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def model_schema(self, schema: Any) -> JsonSchemaValue:
        described = super().model_schema(schema)
        described.pop("required", None)
        for name, field in schema["cls"].model_fields.items():
            entry = described["properties"][field.alias or name]
            if entry.get("default") is None or isinstance(entry["default"], dict):
                entry.pop("default", None)
            elif name.endswith("_ns") and isinstance(entry["default"], int):
                entry["default"] = format_duration(entry["default"])
        return described | {"additionalProperties": False}


def json_schema(plugins: Iterable[str] = ()) -> dict[str, Any]:
    """Return the JSON Schema of a scenario, with the models of these plug-ins too."""
    load_plugins(list(plugins))
    kinds: dict[str, dict[str, type[BaseModel]]] = {
        "sensors": {kind: emulator.TABLE for kind, emulator in EMULATORS.items()},
        "forces": dict(FORCE_TABLES.items()),
        "guidance": dict(LAW_TABLES.items()),
    }
    models: list[type[BaseModel]] = [Scenario, *(table for tables in kinds.values() for table in tables.values())]
    references, whole = models_json_schema([(model, "validation") for model in models], schema_generator=_Generator)
    root: dict[str, Any] = whole["$defs"].pop(Scenario.__name__)
    for group, tables in kinds.items():
        cases = [
            {"if": {"properties": {"kind": {"const": kind}}, "required": ["kind"]}, "then": references[t, "validation"]}
            for kind, t in tables.items()
        ]
        kind = {"type": "string", "examples": list(tables), "description": "One of these, or a plug-in's."}
        entry = {"type": "object", "properties": {"kind": kind}, **({"allOf": cases} if cases else {})}
        root["properties"][group]["additionalProperties"] = entry
    root["properties"]["extends"] = {"type": "string", "description": "The scenario whose keys this file changes."}
    root["properties"]["plugins"]["type"] = ["array", "string"]
    head = {"$schema": _Generator.schema_dialect, "title": f"navloop scenario, format {SCENARIO_FORMAT}"}
    return head | root | head | whole


def _any_case(choices: Iterable[str]) -> str:
    """JSON Schema's patterns have no flag for that."""
    spelt = ("".join(f"[{c}{c.upper()}]" if c.isalpha() else c for c in choice) for choice in choices)
    return f"^({'|'.join(spelt)})$"
