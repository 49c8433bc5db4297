"""The sections that a run has once it has been smoothed, or has been given a plan of passes."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from groundsim.display.page import Section
from groundsim.display.report import planning, smoothing
from groundsim.errors import InputError
from groundsim.formats.text import read_text

_LIMIT_BYTES = 64 * 2**20
_STUDIES: tuple[tuple[str, int, str, Callable[[dict[str, Any]], Section]], ...] = (
    ("smooth.json", 1, "navloop smooth", smoothing.section),
    ("plan.json", 1, "navloop plan --run", planning.section),
)
"""Each file, the format of it that is drawn, the command that writes it, and what draws it."""


def sections(folder: Path) -> list[Section]:
    found = []
    for name, version, command, draw in _STUDIES:
        if (path := folder / name).exists():
            text, mend = read_text(path, _LIMIT_BYTES), f"delete it, or run `{command}` again"
            try:
                if (study := json.loads(text))["format"] == version:
                    found.append(draw(study))
                    continue
            except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
                raise InputError(f"{path}: it is damaged ({error!r:.80}); {mend}") from error
            raise InputError(f"{path}: this release draws format {version}, not {study['format']!r:.20}; {mend}")
    return found
