"""Object files as a static library. The target's own `ar` may not be installed."""

import io
import struct
from collections.abc import Sequence
from itertools import accumulate

from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile

_MAGIC = b"!<arch>\n"


def static_library(objects: Sequence[tuple[str, bytes, Sequence[str]]]) -> bytes:
    """Return a GNU archive with an index. Each object has a name, its content, and the symbols that it defines."""
    members = [_member(f"{name}/", data) for name, data, _ in objects]
    symbols = [(symbol, number) for number, (_, _, defined) in enumerate(objects) for symbol in defined]
    names = b"".join(symbol.encode() + b"\0" for symbol, _ in symbols)
    first = len(_MAGIC + _member("/", bytes(4 + 4 * len(symbols)) + names))
    offsets = [*accumulate(map(len, members), initial=first)]
    index = struct.pack(f">{1 + len(symbols)}I", len(symbols), *(offsets[number] for _, number in symbols)) + names
    return b"".join([_MAGIC, _member("/", index), *members])


def _member(name: str, data: bytes) -> bytes:
    return f"{name:16}{0:<12}{0:<6}{0:<6}{644:<8}{len(data):<10}`\n".encode() + data + b"\n" * (len(data) % 2)


def loaded_bytes(object_file: bytes) -> int:
    """Return the size of the code and its constants."""
    sections = ELFFile(io.BytesIO(object_file)).iter_sections()
    return sum(section["sh_size"] for section in sections if section["sh_flags"] & SH_FLAGS.SHF_ALLOC)
