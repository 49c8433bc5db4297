"""How a message is declared.

Each field is annotated with its description, and an array also with its length. The codec checks messages against
these declarations, and the tables of docs/icd.md are generated from them.
"""

from dataclasses import dataclass
from typing import Annotated, ClassVar, TypeVar, dataclass_transform

PROTOCOL_VERSION = 1
GROUND = "ground"
"""The name of the ground's node."""

Declared = TypeVar("Declared")
MESSAGE_TYPES: dict[str, type["Message"]] = {}


@dataclass_transform(kw_only_default=True, eq_default=False)
def record(cls: type[Declared]) -> type[Declared]:
    """Declare a message, or a map nested in one. A message that has a `TYPE` of its own can be sent."""
    cls = dataclass(kw_only=True, slots=True, eq=False)(cls)
    if "TYPE" in vars(cls):
        MESSAGE_TYPES[vars(cls)["TYPE"]] = cls  # type: ignore[assignment]
    return cls


@record
class Message:
    """The header of every message."""

    TYPE: ClassVar[str]

    source: Annotated[str, "Name of the node, or of the tracking pass, that made the message."] = ""
    seq: Annotated[int, "Counts from 0 for each source and type, and again after a restart."] = 0
    sample_ns: Annotated[int, "The time that the content refers to."] = 0
    publish_ns: Annotated[int, "The time at which the source sent it."] = 0
