"""CCSDS Orbit Parameter Messages (502.0-B): one state each."""

from pathlib import Path

from groundsim.formats.ccsds import AXES, Block
from groundsim.formats.flat_ccsds import flat_messages, require
from groundsim.formats.oem import OemSegment
from groundsim.formats.orbit_segments import block_of, segment_of
from groundsim.formats.source import read_source

SIZE_LIMIT_BYTES = 10 * 2**20
_UNITS = {key: "km/s" if "DOT" in key else "km" for key in AXES}
_NEEDED = ("OBJECT_NAME", "CENTER_NAME", "REF_FRAME", "TIME_SYSTEM")
_KEPT = (*_NEEDED, "OBJECT_ID", "REF_FRAME_EPOCH", "MAN_EPOCH_IGNITION")


def read_opm(path: Path) -> list[OemSegment]:
    """The Keplerian elements only repeat the state. They, the mass, the areas and the covariance are passed over."""
    return [_segment(block) for block in flat_messages(path, read_source(path, SIZE_LIMIT_BYTES), "OPM", _UNITS)]


def _segment(message: Block) -> OemSegment:
    require(message, *_NEEDED, "EPOCH", *AXES)
    block = block_of(message.path, message.line, **{key: message.meta[key] for key in _KEPT if key in message.meta})
    epoch = message.meta["EPOCH"]
    return segment_of(block, [block.label(*epoch)], [epoch.line], [[1e3 * message.number(key) for key in AXES]])
