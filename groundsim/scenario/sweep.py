"""`--sweep KEY=A,B,C`."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Number
from typing import Any, TypeAlias

from groundsim.errors import InputError
from groundsim.scenario.given import toml_value
from groundsim.scenario.loading import parse_override

Sweeps: TypeAlias = Mapping[str, Sequence[Any]] | Iterable[str]
"""Lists of values by dotted key, or texts of the form `dotted.key=a,b,c`."""

MOST_CASES = 10_000
_LIST_PART = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|.""", re.DOTALL)


def sweep_axes(sweeps: Sweeps) -> dict[str, list[Any]]:
    """Return each swept key's values, or raise `InputError`."""
    if isinstance(sweeps, Mapping):
        if lone := [key for key, values in sweeps.items() if isinstance(values, str | Number)]:
            raise InputError(f"--sweep {lone[0]}: give a list of values")
        listed = [(key, toml_value(list(values))) for key, values in sweeps.items()]
    else:
        listed = [_axis(text) for text in ([sweeps] if isinstance(sweeps, str) else sweeps)]
    for key, values in listed:
        if not values or "" in values or len(set(map(repr, values))) < len(values):
            raise InputError(f"--sweep {key}: write it as dotted.key=a,b,c: each value once, between single commas")
    if len(axes := dict(listed)) < len(listed):
        raise InputError("--sweep: a key is swept twice; list all its values in one")
    if math.prod(map(len, axes.values())) > MOST_CASES:
        raise InputError(f"--sweep: that makes more than {MOST_CASES} cases")
    return axes


def sweep_cases(sweeps: Sweeps) -> list[dict[str, Any]]:
    """Return the overrides of every combination. With no sweep there is one case, which changes nothing."""
    axes = sweep_axes(sweeps)
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _axis(text: str) -> tuple[str, list[Any]]:
    """Split at the commas that are outside quotes and brackets, and read each value as `--set` would."""
    try:
        key, _ = parse_override(text)
    except InputError:
        raise InputError(f"--sweep {text}: write it as dotted.key=a,b,c") from None
    words, depth = [""], 0
    for part in _LIST_PART.findall(text.lstrip().removeprefix(key).lstrip().removeprefix("=")):
        depth += (part in ("[", "{")) - (part in ("]", "}"))
        if part == "," and not depth:
            words.append("")
        else:
            words[-1] += part
    values = [parse_override(f"value={word}")[1] for word in words]
    return key, [value.isoformat() if hasattr(value, "isoformat") else value for value in values]
