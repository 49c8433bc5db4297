"""Runs a program that unpacks a file, and takes no more of its output than is asked for."""

import subprocess
import tempfile
from typing import IO


def unpack(command: list[str], source: IO[bytes], size: int) -> tuple[bytes, str | None]:
    """Return up to `size` bytes, and what the program said if it failed before it had given that many."""
    with tempfile.TemporaryFile() as complaints:
        with subprocess.Popen(command, stdin=source, stdout=subprocess.PIPE, stderr=complaints) as child:
            assert child.stdout is not None
            if len(start := child.stdout.read(size)) == size:
                child.kill()
                return start, None
        complaints.seek(0)
        return start, " ".join(complaints.read(1000).decode("ascii", "replace").split()) if child.returncode else None
