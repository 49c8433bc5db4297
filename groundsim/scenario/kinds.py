"""The parts of a scenario that depend on what is registered: the kinds of sensor and force, and the names of models."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, SerializeAsAny, ValidationError

from groundsim.errors import suggest
from groundsim.scenario.force import ForceTable
from groundsim.scenario.guidance import GuidanceTable
from groundsim.scenario.sensor import SensorTable
from groundsim.scenario.table import AnyCase, Table
from interfaces.plugins import EMULATORS, FORCE_TABLES, LAW_TABLES, STATE_BLOCKS, PluginError, Registry


def _unknown(name: object, registry: Registry[Any]) -> ValueError:
    advice = suggest(str(name), registry)
    return ValueError(f"{advice}{'' if advice.endswith('?') else '.'} For another, name its plug-in in 'plugins'")


def _registered(registry: Registry[Any]) -> AfterValidator:
    def check(name: str) -> str:
        if name not in registry:
            raise _unknown(name, registry)
        return name

    return AfterValidator(check)


def _of_its_kind(registry: Registry[Any], base: type[Table], table_of: Callable[[Any], Any]) -> BeforeValidator:
    """Validate a table by the class that is registered for its `kind`."""

    def validate(data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        kind = str(data.get("kind", "")).lower()
        try:
            if kind not in registry:
                raise _unknown(kind, registry)
            if not (isinstance(table := table_of(registry[kind]), type) and issubclass(table, base)):
                raise PluginError(f"the plug-in must give {kind!r} a table that is a subclass of {base.__name__}")
            if table.__abstractmethods__:
                raise PluginError(f"the table {table.__name__} must define `{min(table.__abstractmethods__)}`")
        except ValueError as error:
            details: Any = [{"type": "value_error", "loc": ("kind",), "input": kind, "ctx": {"error": error}}]
            raise ValidationError.from_exception_data(base.__name__, details) from None
        return table.model_validate(data | {"kind": kind})

    return BeforeValidator(validate)


_SENSOR = _of_its_kind(EMULATORS, SensorTable, lambda emulator: getattr(emulator, "TABLE", None))
AnySensor = Annotated[SerializeAsAny[SensorTable], _SENSOR]
AnyForce = Annotated[SerializeAsAny[ForceTable], _of_its_kind(FORCE_TABLES, ForceTable, lambda table: table)]
AnyLaw = Annotated[SerializeAsAny[GuidanceTable], _of_its_kind(LAW_TABLES, GuidanceTable, lambda table: table)]
ProcessName = Annotated[str, AnyCase, _registered(STATE_BLOCKS)]
