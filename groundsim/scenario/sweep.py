"""`--sweep KEY=A,B,C`."""

import itertools
import math
from typing import Any

from groundsim.errors import InputError
from groundsim.scenario.loading import parse_override

MOST_CASES = 10_000


def sweep_cases(sweeps: list[str]) -> list[dict[str, Any]]:
    """Return the overrides of every combination. With no sweep there is one case, which changes nothing."""
    axes = dict(map(_axis, sweeps))
    if len(axes) < len(sweeps):
        raise InputError("--sweep: a key is swept twice; list all its values in one")
    if math.prod(map(len, axes.values())) > MOST_CASES:
        raise InputError(f"--sweep: that makes more than {MOST_CASES} cases")
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _axis(text: str) -> tuple[str, list[Any]]:
    key, _, listed = text.partition("=")
    values = parse_override(f"{key}=[{listed}]")[1]
    if not isinstance(values, list):  # not a TOML list, so some values are bare words such as 10s
        values = [parse_override(f"{key}={word}")[1] for word in listed.split(",")]
    if not values or "" in values:
        raise InputError(f"--sweep {text}: write it as dotted.key=a,b,c")
    return key.strip(), values
