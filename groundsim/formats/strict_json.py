"""JSON that every parser accepts. Python's own writer lets NaN and Infinity through."""

import json
import math
from typing import Any


def finite(value: Any) -> Any:
    """Return a copy of plain data in which each number that is not finite has become None."""
    if isinstance(value, dict):
        return {key: finite(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [finite(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_bytes(content: Any, indent: int | None = None) -> bytes:
    """Return a file's content in UTF-8. Bytes of a path that are not text become question marks."""
    text = json.dumps(finite(content), indent=indent, ensure_ascii=False, allow_nan=False)
    return f"{text}\n".encode(errors="replace")
