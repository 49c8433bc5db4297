"""The built-in scenarios."""

import tomllib
from pathlib import Path

from groundsim.errors import InputError, suggest

_FOLDER = Path(__file__).with_name("builtin")


def builtin_paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FOLDER.glob("*.toml"))}


def descriptions() -> dict[str, str]:
    return {name: tomllib.loads(path.read_text("utf-8"))["description"] for name, path in builtin_paths().items()}


def find_scenario(name: str, folder: Path = Path()) -> Path:
    """Return the file of a built-in name, or of a path from `folder`."""
    builtins, path = builtin_paths(), folder / name
    try:
        exists = path.exists()
    except OSError:
        exists = False
    if name not in builtins and not exists:
        raise InputError(f"{name}: no such file or built-in scenario; {suggest(name, builtins)}")
    return builtins.get(name, path)
