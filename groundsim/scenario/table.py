"""What all the tables of a scenario share: strict keys, names and durations."""

import re
from decimal import Decimal
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, model_validator

from groundsim.errors import suggest
from interfaces.clock import NS_PER_S

_UNITS_NS = {
    "d": 86_400 * NS_PER_S,
    "h": 3600 * NS_PER_S,
    "m": 60 * NS_PER_S,
    "min": 60 * NS_PER_S,
    "s": NS_PER_S,
    "ms": 1_000_000,
    "us": 1000,
    "ns": 1,
}
_NUMBER = r"(?:\d{1,20}(?:\.\d{0,20})?|\.\d{1,20})(?:e[-+]?\d{1,3})?"
_PART = re.compile(rf"({_NUMBER}) *(min|ms|us|ns|d|h|m|s) *")
_LONGEST_NS = 100 * 365 * _UNITS_NS["d"]


def parse_duration(value: Any) -> int:
    """Return the nanoseconds in a number of seconds, or in text such as "6h", "1h30m" or "-10ms"."""
    text = str(value).strip().lower() if type(value) in (int, float, str) else ""
    body = text.removeprefix("-")
    if re.fullmatch(_NUMBER, body):
        body += "s"
    if not body or len(body) > 100 or _PART.sub("", body):
        raise ValueError(f'{value!r:.40} is not a duration; write seconds, or text such as "10ms", "90s", "6h" or "2d"')
    total = round(sum(Decimal(number) * _UNITS_NS[unit] for number, unit in _PART.findall(body)))
    if total > _LONGEST_NS:
        raise ValueError(f"{value!r} is longer than 100 years")
    return -total if text.startswith("-") else total


def format_duration(time_ns: int) -> str:
    """Return the shortest text in one unit that `parse_duration` reads back exactly."""
    unit = next(unit for unit, size in _UNITS_NS.items() if time_ns % size == 0) if time_ns else "s"
    return f"{time_ns // _UNITS_NS[unit]}{unit}"


def _not_negative(time_ns: int) -> int:
    if time_ns < 0:
        raise ValueError("it must not be negative")
    return time_ns


def _positive(time_ns: int) -> int:
    if time_ns <= 0:
        raise ValueError("it must be longer than zero")
    return time_ns


def number_as_text(value: Any) -> Any:
    return str(value) if type(value) is int and abs(value) < 10**18 else value


def _check_name(name: str) -> str:
    if not 0 < len(name) <= 64 or not name.isprintable() or name != name.strip():
        raise ValueError(f"{name!r:.80} is not a name; use 1 to 64 printable characters with no space at either end")
    return name


Offset = Annotated[int, BeforeValidator(parse_duration), PlainSerializer(format_duration)]
Duration = Annotated[Offset, AfterValidator(_not_negative)]
Period = Annotated[Offset, AfterValidator(_positive)]
Name = Annotated[str, AfterValidator(_check_name)]
Identifier = Annotated[str, BeforeValidator(number_as_text)]
"""What a file calls an object: a name, or its number in a catalogue."""
FilePath = Annotated[str, Field(min_length=1, max_length=4096)]
Share = Annotated[float, Field(ge=0.0, le=1.0)]
Size = Annotated[float, Field(ge=0.0, le=1e12)]
Sigma = Annotated[float, Field(gt=0.0, ge=1e-15, le=1e12)]
Triple = Annotated[list[Annotated[float, Field(ge=-1e12, le=1e12)]], Field(min_length=3, max_length=3)]
AnyCase = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)


class Table(BaseModel):
    """A table of a scenario. A duration is text in the file; here it is nanoseconds, and its name ends in `_ns`."""

    model_config = ConfigDict(
        defer_build=True,
        strict=True,
        frozen=True,
        allow_inf_nan=False,
        validate_default=False,
        use_attribute_docstrings=True,
        alias_generator=lambda name: name.removesuffix("_ns"),
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in data if isinstance(data, dict) else ():
            if key not in known:
                raise ValueError(f"unknown key {key!r:.80}; {suggest(key, known)}")
        return data

    def to_data(self) -> dict[str, Any]:
        """Return the table as it would stand in a file, with every default filled in."""
        return self.model_dump(by_alias=True, exclude_none=True, serialize_as_any=False)


class Entry(Table):
    """One of several named tables."""

    enabled: bool = True
    """`false` removes it, which is how `--set` or an extending file takes one out."""


class ProcessTable(Table):
    cpu: Annotated[int, Field(ge=0, le=4095)] | None = None
    """The processor to pin the process to."""
    priority: Annotated[int, Field(ge=1, le=99)] | None = None
    """The real-time (SCHED_FIFO) priority to ask for."""


class NodeTable(ProcessTable, Entry):
    """What sensors and navigators share."""

    external: bool = False
    """The run does not start this node, and waits for it to connect over TCP."""
    cpu_slowdown: Annotated[float, Field(ge=1.0, le=10_000.0)] = 1.0
    """Stretch each step to this many times its length, as on a slower computer."""
    clock_offset_ns: Offset = 0
    """How far its clock is ahead at the epoch."""
    clock_drift_ppm: Annotated[float, Field(ge=-10_000.0, le=10_000.0)] = 0.0
    """How much its clock gains."""

    def clock_ns(self, true_ns: int) -> int:
        return true_ns + self.clock_offset_ns + round(true_ns * self.clock_drift_ppm * 1e-6)

    def true_ns(self, clock_ns: int) -> int:
        elapsed_ns = clock_ns - self.clock_offset_ns
        return elapsed_ns - round(elapsed_ns * self.clock_drift_ppm / (1e6 + self.clock_drift_ppm))
