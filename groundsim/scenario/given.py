"""Scenarios and values as a Python program gives them."""

import os
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from groundsim.errors import InputError
from groundsim.scenario.schema import Scenario
from groundsim.scenario.table import Table

ScenarioSource: TypeAlias = str | Path | Mapping[str, Any] | Scenario
"""A built-in name, a TOML file, the tables of one, or a loaded scenario."""

_DEEPEST = 32


def label_of(source: ScenarioSource) -> str:
    """Return what messages call a scenario."""
    if isinstance(source, Mapping):
        return str(source.get("name") or "scenario")
    return source.name if isinstance(source, Scenario) else str(source)


def toml_value(value: Any, depth: int = 0) -> Any:
    """Return a copy in the types that a TOML file gives: no numpy values, tuples, paths or time spans."""
    if depth > _DEEPEST:
        raise InputError("a scenario's tables are nested too deeply; does one hold itself?")
    if isinstance(value, Table):
        return value.to_data()
    if isinstance(value, Mapping):
        if odd := [key for key in value if not isinstance(key, str)]:
            raise InputError(f"the key {odd[0]!r:.60} is not text; a scenario's keys and names must be")
        return {str(key): toml_value(entry, depth + 1) for key, entry in value.items()}
    if isinstance(value, np.ndarray):
        return toml_value(list(value) if value.ndim else value[()], depth + 1)
    if isinstance(value, list | tuple | range):
        return [toml_value(entry, depth + 1) for entry in value]
    if isinstance(value, timedelta):
        return f"{getattr(value, 'value', value // timedelta(microseconds=1) * 1000)}ns"  # pandas has nanoseconds
    if isinstance(value, np.timedelta64):
        return f"{value.astype('timedelta64[ns]').astype(np.int64)}ns"
    if isinstance(value, np.datetime64):
        return str(value if np.datetime_data(value.dtype)[0] in ("ms", "us", "ns") else value.astype("datetime64[s]"))
    if isinstance(value, np.generic):
        return value.item()
    return os.fspath(value) if isinstance(value, os.PathLike) else value
