"""Any file of orbits, recognised by its content."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from groundsim.formats.ccsds import looks_like_ccsds
from groundsim.formats.horizons import looks_like_horizons, read_horizons
from groundsim.formats.kernels import looks_like_kernel
from groundsim.formats.oem import read_oem
from groundsim.formats.omm import read_omm
from groundsim.formats.opm import read_opm
from groundsim.formats.orbit_segments import Segment
from groundsim.formats.source import problem, read_start
from groundsim.formats.sp3 import looks_like_sp3
from groundsim.formats.sp3_orbits import read_sp3_orbits
from groundsim.formats.spk_orbits import read_spk_orbits
from groundsim.formats.state_table import looks_like_state_table, read_state_table
from groundsim.formats.stk import looks_like_stk, read_stk
from groundsim.formats.tle import looks_like_tle, read_tle
from interfaces.process import collector_paused

_SNIFFED_BYTES = 2**16
_READERS: dict[str, Callable[[Path], Sequence[Segment]]] = {
    "oem": read_oem,
    "opm": read_opm,
    "omm": read_omm,
    "tle": read_tle,
    "sp3": read_sp3_orbits,
    "spk": read_spk_orbits,
    "horizons": read_horizons,
    "stk": read_stk,
    "csv": read_state_table,
}


def start_of(path: Path) -> str:
    """Without its byte-order mark and zero bytes, ASCII text looks the same in every encoding."""
    start = read_start(path, _SNIFFED_BYTES).replace(b"\0", b"").replace(b"\r", b"\n")
    return start.replace("\N{NO-BREAK SPACE}".encode(), b" ").decode("ascii", "ignore")


def orbit_format(path: Path) -> str | None:
    """Return the format that a file seems to have. Any other CCSDS message counts as `oem`, and any kernel as `spk`."""
    if looks_like_kernel(read_start(path, 16)):
        return "spk"
    start = start_of(path)
    if found := re.search(r"(?im)^[^\S\n]{0,200}CCSDS_(\w{3})_VERS\s*=|<(?:\w{1,20}:)?(oem|opm|omm|tdm)\b", start):
        return kind if (kind := (found[1] or found[2]).lower()) in _READERS else "oem"
    signs = {
        "horizons": looks_like_horizons,
        "omm": lambda text: "RA_OF_ASC_NODE" in text.upper(),
        "oem": looks_like_ccsds,
        "sp3": looks_like_sp3,
        "stk": looks_like_stk,
        "tle": looks_like_tle,
        "csv": looks_like_state_table,
    }
    return next((kind for kind, is_seen in signs.items() if is_seen(start)), None)


def read_orbits(path: Path) -> Sequence[Segment]:
    if not (kind := orbit_format(path)):
        known = "a CCSDS OEM, OPM or OMM, a TLE, SP3, an SPK, Horizons vectors, an STK ephemeris, or a CSV of states"
        raise problem(path, 1, f"it holds no orbit in a known format: {known}")
    with collector_paused():  # it would sweep a catalogue's segments again and again as they pile up
        return _READERS[kind](path)
