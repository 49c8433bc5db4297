"""Finds out which format a log is in."""

import re
from pathlib import Path

from groundsim.errors import InputError
from groundsim.formats import log_chunks, log_plain
from groundsim.formats.log_chunks import ChunkScan
from groundsim.formats.log_plain import PlainScan
from groundsim.formats.log_records import LIBRARY, LOG_FORMAT, MAGIC, Block, LogBytes

Scan = ChunkScan | PlainScan
_HEADER = re.compile(re.escape(MAGIC) + rb"\x01.\0{7}\0{4}(.)\0{3}(.*)", re.DOTALL)
_OTHER_VERSION = re.compile(re.escape(LIBRARY) + r"([3-9]|[1-9][0-9]+)")


def scan_of(path: Path, file: LogBytes, wanted: set[str] | None, start: int = 0) -> Scan:
    """Return the reader of this file's format. If its header is damaged, what follows the header decides."""
    head = file.read(0, len(log_chunks.OPENING))
    if log_chunks.OPENING.startswith(head[: file.written_size()]):
        return ChunkScan(wanted, start)
    if head == log_plain.OPENING and file.read(len(head), 1) != b"\x06":
        return PlainScan(wanted, start)
    header = _HEADER.match(file.read(0, 300))
    library = header[2][: header[1][0]].decode(errors="replace") if header else ""
    if not _OTHER_VERSION.fullmatch(library):
        for kind in (ChunkScan, PlainScan):
            if any(isinstance(block, Block) and block.records for block in kind(None).blocks(file)):
                return kind(wanted, start)
    if not head.startswith(MAGIC):
        raise InputError(f"{path}: it is not an MCAP file")
    origin = f"from {library!r:.60}" if library else "from another program"
    raise InputError(f"{path}: this release reads '{LIBRARY}1' and '{LIBRARY}{LOG_FORMAT}', and the file is {origin}")
