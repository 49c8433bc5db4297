"""Files that a command writes for its user. One appears whole or not at all, and never replaces another."""

import filecmp
import os
import secrets
from collections.abc import Iterable, Mapping
from pathlib import Path

from groundsim.errors import InputError


def write_new(files: Mapping[Path, Iterable[str] | bytes]) -> list[Path]:
    """Write each file's lines or bytes. If a file already exists with different content, none is written."""
    drafts: dict[Path, Path] = {}
    try:
        for path, lines in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.parent / f".{secrets.token_hex(8)}.part"
            with draft.open("xb") as file:
                drafts[path] = draft
                file.writelines([lines] if isinstance(lines, bytes) else (f"{line}\n".encode() for line in lines))
            if os.path.lexists(path) and not filecmp.cmp(draft, path, shallow=False):
                raise InputError(f"{path}: it exists, and nothing is overwritten; remove it, or give another --out")
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
    return list(files)
