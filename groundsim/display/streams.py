"""Standard output and error that cannot end a command, whether they are closed, full or limited to ASCII."""

import codecs
import errno
import io
import os
import select
import sys
from typing import Any

_READER_HAS_GONE = (errno.EPIPE, errno.EBADF, errno.EIO, errno.ECONNRESET)
_ESCAPE = "navloop.escape"


class _Descriptor(io.FileIO):
    """Drops what cannot be written."""

    failure: OSError | None = None
    """Why output that somebody may still want was lost."""

    def write(self, data: Any, /) -> int:
        try:
            while (count := super().write(data)) is None:  # a full pipe that another program has made non-blocking
                select.select([], [self], [])
            return count
        except OSError as error:
            if error.errno not in _READER_HAS_GONE:
                self.failure = error
            return len(data)


def protect_streams() -> None:
    """Call this before anything is printed, or any file is opened."""
    for number in range(3):
        try:
            os.fstat(number)
        except OSError:  # the next file to be opened would get this number, and with it all that is printed
            os.set_inheritable(os.open(os.devnull, os.O_RDWR), True)
    codecs.register_error(_ESCAPE, _escape)
    for number, name in ((1, "stdout"), (2, "stderr")):
        if (stream := getattr(sys, name)) is getattr(sys, f"__{name}__"):  # not if the caller has put in its own
            buffer = io.BufferedWriter(_Descriptor(number, "w", closefd=False))
            encoding = stream.encoding if stream else "utf-8"
            setattr(sys, name, io.TextIOWrapper(buffer, encoding, _ESCAPE, line_buffering=True))


def lost_output() -> OSError | None:
    """Return why standard output could not take all that was printed, unless its reader had gone."""
    sys.stdout.flush()
    descriptor = getattr(getattr(sys.stdout, "buffer", None), "raw", None)
    return descriptor.failure if isinstance(descriptor, _Descriptor) else None


def use_utf8_names() -> None:
    """Where Python takes file names and arguments to be ASCII, start again in its UTF-8 mode. Output stays ASCII.

    A name with an accent could otherwise neither be opened as a file nor be passed to a node.
    """
    if codecs.lookup(sys.getfilesystemencoding()).name == "ascii" and os.environ.get("PYTHONUTF8") != "1":
        environment = {"PYTHONIOENCODING": "ascii"} | os.environ | {"PYTHONUTF8": "1"}
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], environment)


def _escape(error: UnicodeError) -> tuple[str | bytes, int]:
    """Write the bytes of a file name that is not text as they are, and any other letter as an escape such as \\xe9."""
    assert isinstance(error, UnicodeEncodeError)
    try:
        return codecs.lookup_error("surrogateescape")(error)
    except UnicodeError:
        return codecs.lookup_error("backslashreplace")(error)
