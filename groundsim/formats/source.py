"""What the readers of data files share: bounded reading, decompression, numbered lines and numbers."""

import gzip
import math
import stat
import sys
import zlib
from collections.abc import Iterator
from io import BufferedReader
from pathlib import Path

from groundsim.errors import InputError
from groundsim.formats.text import decode_text
from groundsim.formats.unpacking import unpack

_CHUNK = 2**20
_UNCOMPRESS = "import sys, ncompress; ncompress.decompress(sys.stdin.buffer, sys.stdout.buffer)"


def problem(path: Path, line: int, cause: str) -> InputError:
    """A binary file has no lines, and gives 0."""
    return InputError(f"{path}, line {line}: {cause}" if line else f"{path}: {cause}")


def open_data(path: Path) -> BufferedReader:
    """A data file is opened more than once, so a pipe would lose its start, or would never answer."""
    try:
        if stat.S_ISREG(mode := path.stat().st_mode) or stat.S_ISDIR(mode):
            return path.open("rb")
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read it: {getattr(error, 'strerror', error)}") from None
    raise InputError(f"{path}: it is a pipe or a device; save its content as a file, and name that")


def _uncompress(path: Path, size: int) -> bytes:
    """The library runs in a process of its own, because it crashes one that holds a Java machine, as for Orekit."""
    with path.open("rb") as file:
        start, complaint = unpack([sys.executable, "-P", "-c", _UNCOMPRESS], file, size)
    if complaint is not None:
        raise InputError(f"{path}: it is compressed as .Z, and damaged; fetch it again")
    return start


def too_large(path: Path, limit_bytes: int) -> InputError:
    return InputError(f"{path}: it is larger than the limit of {limit_bytes / 2**20:g} MB for this kind of file")


def read_start(path: Path, size: int) -> bytes:
    """Return up to `size` bytes of a file, unpacked if gzip or Unix's compress has packed it."""
    try:
        with open_data(path) as file:
            if file.peek(2)[:2] == b"\x1f\x9d":
                return _uncompress(path, size)
            return gzip.GzipFile(fileobj=file).read(size) if file.peek(2)[:2] == b"\x1f\x8b" else file.read(size)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: it is gzipped, and cut off or damaged; fetch it again") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None


def read_source(path: Path, limit_bytes: int) -> str:
    """Return a data file's text. The limit holds both for the file and for what it unpacks to."""
    open_data(path).close()
    if path.stat().st_size > limit_bytes or len(data := read_start(path, limit_bytes + 1)) > limit_bytes:
        raise too_large(path, limit_bytes)
    try:
        text = decode_text(data, path)
    except InputError:
        if b"\0" in data:
            raise
        # Keywords and numbers are ASCII, so an old code page can only change a comment or a name.
        text = decode_text(data.removeprefix(b"\xef\xbb\xbf").decode("latin-1").encode(), path)
    return text.removesuffix("\x1a")


def every_line(text: str) -> Iterator[str]:
    """Yield the lines as they stand, without making a list of them all."""
    start, size = 0, len(text) - text.endswith("\n")
    while start <= size:
        end = text.find("\n", start + _CHUNK, size)
        end = size if end < 0 else end
        yield from text[start:end].split("\n")
        start = end + 1


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the lines that are not blank, trimmed."""
    for number, raw in enumerate(every_line(text), 1):
        if line := raw.strip():
            yield number, line


def to_number(text: str) -> float:
    """Read a finite number, also with Fortran's D for the exponent, or raise `ValueError`."""
    try:
        value = float(text)
    except ValueError:
        try:
            value = float(text.replace("D", "e").replace("d", "e"))
        except ValueError:
            value = math.nan
    if not -1e100 < value < 1e100 or "_" in text:
        hint = "; write a decimal point, and no separators" if "," in text else ""
        raise ValueError(f"{text!r:.40} is not a finite number{hint}")
    return value


def stamp(path: Path) -> tuple[int, ...] | None:
    """Return a cache key that changes whenever the file does."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
