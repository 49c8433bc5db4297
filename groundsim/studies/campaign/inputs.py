"""A campaign's data files and plug-in files, frozen at its start so that all cases read the same bytes."""

import hashlib
import shutil
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from groundsim.errors import InputError
from groundsim.formats.source import open_data, stamp
from interfaces.plugins import PluginError, load_plugins


class FrozenFile(NamedTuple):
    original: str
    copy: str
    digest: str


def freeze(digests: Mapping[str, str], folder: Path) -> list[FrozenFile]:
    """Copy each file into `folder`, unless a good copy is there from an earlier command."""
    files = []
    for original, digest in digests.items():
        copy = folder.absolute() / digest[:16] / Path(original).name
        if _digest(str(copy)) != digest:
            try:
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(original, copy)
            except OSError as error:
                raise InputError(f"{original}: cannot copy it into {folder}: {error.strerror}") from None
            if _digest(str(copy)) != digest:
                raise InputError(f"{original}: it changed while the campaign was starting")
        files.append(FrozenFile(original, str(copy), digest))
    return files


def path_keys(tree: Mapping[str, Any], paths: Mapping[str, str]) -> Iterator[tuple[list[str], Any]]:
    """Yield each key of a scenario that holds one of `paths`, and its value with the new path in place."""
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from (([key, *inner], new) for inner, new in path_keys(value, paths))
        elif (new := _replaced(value, paths)) != value:
            yield [key], new


def with_paths(text: str, paths: Mapping[str, str]) -> str:
    """Return a scenario's text with other paths for its files."""
    return tomli_w.dumps(_replaced(tomllib.loads(text), paths)) if paths else text


def with_original_names(message: str, files: list[FrozenFile]) -> str:
    """The user knows a file by its own path, and a case's results must not depend on the campaign's folder."""
    for file in files:
        message = message.replace(file.copy, file.original)
    return message


@contextmanager
def verified(text: str, files: list[FrozenFile]) -> Iterator[str]:
    """Give a case's scenario with paths that this worker can read. Raise `InputError` if a file has changed.

    A worker on another machine may not see the copies. It then reads the originals, which must not change.
    """
    copies = {file.copy: file.original for file in files}
    values = [value for _, value in path_keys(tomllib.loads(text), copies)]
    named = {path for value in values for path in (value if isinstance(value, list) else [value])}
    used = [file for file in files if copies[file.copy] in named]
    before = {path: stamp(Path(path)) for file in used for path in (file.copy, file.original)}
    chosen = {file: _unchanged_path(file) for file in used}
    for file in used:
        if file.original.endswith(".py") and _digest(file.original) == file.digest:
            # The copy is then the same module, whose `__file__` still leads to the files beside the original.
            with suppress(PluginError):
                load_plugins([file.original])
    yield with_paths(text, {file.copy: path for file, path in chosen.items() if path != file.copy})
    for file, path in chosen.items():
        if stamp(Path(path)) != before[path]:
            raise InputError(f"{file.original}: it changed while this case was running")


def _unchanged_path(file: FrozenFile) -> str:
    for path in (file.copy, file.original):
        if _digest(path) == file.digest:
            return path
    cause = "it has changed since the campaign started" if _digest(file.original) else "the worker cannot read it"
    raise InputError(f"{file.original}: {cause}, and the worker sees no good copy in the campaign's folder")


def _replaced(value: Any, paths: Mapping[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _replaced(entry, paths) for key, entry in value.items()}
    if isinstance(value, list):
        return [_replaced(entry, paths) for entry in value]
    return paths.get(value, value) if isinstance(value, str) else value


def _digest(path: str) -> str | None:
    try:
        return _digest_at(path, stamp(Path(path)))
    except (InputError, OSError):
        return None


@lru_cache(maxsize=256)
def _digest_at(path: str, _: object) -> str:
    """An ephemeris may have gigabytes, so a file is read again only when its stamp changes."""
    with open_data(Path(path)) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
