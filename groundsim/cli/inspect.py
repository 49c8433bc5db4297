"""navloop inspect"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Orbits, a TDM, RINEX, a gravity file or a kernel.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Check a file, and say what it holds. Its kind is recognised by its content."""
    from groundsim.display.describe import describe

    facts = describe(file)
    print(json.dumps(facts, indent=2) if as_json else "\n".join(_lines(facts, "")))


def _lines(facts: dict[str, Any], indent: str) -> Iterator[str]:
    for key, value in facts.items():
        if isinstance(value, list):
            for number, entry in enumerate(value, 1):
                yield f"{indent}{key.removesuffix('s')} {number}"
                yield from _lines(entry, indent + "  ")
        elif isinstance(value, dict):
            yield f"{indent}{key}"
            yield from _lines(value, indent + "  ")
        else:
            text = "not stated" if value is None else "".join(c if c.isprintable() else "?" for c in str(value))
            yield f"{indent + key:<24} {text}"
