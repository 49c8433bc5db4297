"""Hatanaka's compression of RINEX observations, undone by his own program, which the `hatanaka` library ships."""

import re
import tempfile
from contextlib import suppress
from importlib import resources
from pathlib import Path

from groundsim.errors import InputError
from groundsim.formats.source import problem, too_large
from groundsim.formats.unpacking import unpack


def is_compact(text: str) -> bool:
    return "CRINEX VERS" in text[:1000].lstrip().partition("\n")[0].upper()


def expand(path: Path, text: str, limit_bytes: int) -> str:
    """Return plain RINEX. Blank lines at the end are an editor's, unless the last epoch needs them."""
    if "\n" in text[len(trimmed := text.rstrip()) :].removesuffix("\n"):
        with suppress(InputError):
            return _run(path, trimmed, limit_bytes)
    return _run(path, text, limit_bytes)


def _run(path: Path, text: str, limit_bytes: int) -> str:
    """The library's own function would hold all of the output, however large that grows."""
    program = resources.files("hatanaka.bin") / "crx2rnx"
    with tempfile.TemporaryFile() as source:
        # One byte for each character keeps the columns. A last line with no end would be dropped.
        source.write(text.lstrip().encode("ascii", "replace") + b"\n" * (not text.endswith("\n")))
        source.seek(0)
        plain, complaint = unpack([str(program), "-"], source, limit_bytes + 1)
    if len(plain) > limit_bytes:
        raise too_large(path, limit_bytes)
    if complaint is not None:
        place = re.search(r"line (\d+)", complaint)
        line = int(place[1]) if place else text.count("\n", 0, -1) + 1
        said = f" (crx2rnx: {complaint!r:.160})" if complaint else ""
        raise problem(path, line, f"its Hatanaka compression is cut off or damaged; fetch it again{said}")
    return plain.decode("ascii", "replace")
