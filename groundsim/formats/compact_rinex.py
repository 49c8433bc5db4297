"""Hatanaka's compression of RINEX observations, undone by his own program, which the `hatanaka` library ships."""

import re
import subprocess
import tempfile
from contextlib import suppress
from importlib import resources
from pathlib import Path

from groundsim.errors import InputError
from groundsim.formats.source import problem, too_large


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
    with tempfile.TemporaryFile() as source, tempfile.TemporaryFile() as complaints:
        # One byte for each character keeps the columns. A last line with no end would be dropped.
        source.write(text.lstrip().encode("ascii", "replace") + b"\n" * (not text.endswith("\n")))
        source.seek(0)
        with subprocess.Popen([str(program), "-"], stdin=source, stdout=subprocess.PIPE, stderr=complaints) as child:
            assert child.stdout is not None
            plain = child.stdout.read(limit_bytes + 1)
            if len(plain) > limit_bytes:
                child.kill()
                raise too_large(path, limit_bytes)
        complaints.seek(0)
        complaint = " ".join(complaints.read(1000).decode("ascii", "replace").split())
    if child.returncode:
        place = re.search(r"line (\d+)", complaint)
        line = int(place[1]) if place else text.count("\n", 0, -1) + 1
        said = f" (crx2rnx: {complaint!r:.160})" if complaint else ""
        raise problem(path, line, f"its Hatanaka compression is cut off or damaged; fetch it again{said}")
    return plain.decode("ascii", "replace")
