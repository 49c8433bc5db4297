"""Keys may be in any letter case, and the names that a user gives keep theirs. The schema says which is which."""

import typing
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from groundsim.errors import InputError
from groundsim.scenario.schema import Scenario
from groundsim.scenario.table import Name, Table

_EXACT_GROUPS = ("spacecraft", "sensors", "passes", "navigators", "links", "faults", "assume", "forces", "guidance")
"""Release 0.1 put the names of all other tables in lower case, so one of those is still found by either spelling."""


class Shape(NamedTuple):
    """What the schema expects at one place in a scenario's tree."""

    kinds: tuple[Any, ...]
    key: str = ""

    @property
    def holds_names(self) -> bool:
        return any(typing.get_origin(kind) is dict and typing.get_args(kind)[0] == Name for kind in self.kinds)

    @property
    def ignores_case(self) -> bool:
        return self.holds_names and self.key not in _EXACT_GROUPS

    def at(self, key: str) -> "Shape":
        inner = [typing.get_args(kind)[1] for kind in self.kinds if typing.get_origin(kind) is dict]
        tables = [kind for kind in self.kinds if isinstance(kind, type) and issubclass(kind, Table)]
        inner += [_annotations(table)[key] for table in tables if key in _annotations(table)]
        return Shape(tuple(kind for annotation in inner for kind in _alternatives(annotation)), key)

    def spelling_in(self, table: dict[str, Any], name: str) -> str:
        """Return the entry of a table that a name refers to, or the name itself if it is new."""
        alike = [own for own in table if own.lower() == name.lower()] if self.ignores_case else []
        return alike[0] if len(alike) == 1 else name


SCENARIO = Shape((Scenario,))


def lower_keys(tree: Any, path: Path, shape: Shape = SCENARIO) -> Any:
    if not isinstance(tree, dict):
        return tree
    lowered: dict[str, Any] = {}
    for given, value in tree.items():
        if (key := given if shape.holds_names else given.lower()) in lowered:
            raise InputError(f"{path}: {key!r:.80} is given twice, in different letter case; keep one spelling")
        lowered[key] = lower_keys(value, path, shape.at(key))
    return lowered


def as_released(tree: Any, shape: Shape = SCENARIO) -> Any:
    """Return a scenario's tree with those names in lower case that release 0.1 read so from a file."""
    if not isinstance(tree, dict):
        return tree
    return {
        key.lower() if shape.ignores_case else key: as_released(entry, shape.at(key)) for key, entry in tree.items()
    }


@cache
def _annotations(table: type[Table]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in table.model_fields.items()}


def _alternatives(annotation: Any) -> Iterator[Any]:
    """Yield the types that a value may have, from within any unions and annotations."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is None or origin in (dict, list):
        yield annotation
    else:
        for argument in arguments[:1] if origin is typing.Annotated else arguments:
            yield from _alternatives(argument)
