"""Finding the files that a scenario's key names, and blaming that key for their problems."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from pathlib import Path

from groundsim.errors import InputError

_MOST_FILES = 100


@contextmanager
def under_key(key: str) -> Iterator[None]:
    """Add to a file's problem the key that names the file."""
    try:
        yield
    except InputError as error:
        hint = "; relative paths start from --data" if "No such file" in str(error) else ""
        raise InputError(f"{key}: {error}{hint}") from None


def files_matching(pattern: str) -> list[Path]:
    """Only a file's own name is a pattern, in which capitals do not count."""
    path, found = Path(pattern), []
    with suppress(OSError, ValueError):
        if path.exists():
            return [path]
        found = sorted(other for other in path.parent.iterdir() if fnmatchcase(other.name.lower(), path.name.lower()))
    if not found:
        raise InputError(f"{pattern}: No such file or directory")
    if len(found) > _MOST_FILES:
        raise InputError(f"{pattern}: {len(found)} files match, and the limit is {_MOST_FILES}")
    return found
