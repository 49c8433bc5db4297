"""The GPS orbits and clocks of one or more SP3 files, on one even grid of time."""

from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from groundsim.errors import InputError
from groundsim.formats.dates import Instants
from groundsim.formats.source import stamp
from groundsim.formats.sp3 import MOST_STATES, Sp3, read_sp3
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages.gnss import ORBIT_TERMS, SATELLITES

_FINEST_NS, _COARSEST_NS = 300 * NS_PER_S, 900 * NS_PER_S
"""Finer files are thinned out to the first, which is what a segment has room for."""


class GpsOrbits(NamedTuple):
    """The arrays are by epoch and PRN less 1, with NaN for what is missing."""

    instants: Instants
    positions_m: Array
    """Earth-fixed."""
    clocks_s: Array
    breaks: NDArray[np.bool_]
    """The satellite manoeuvred, or its clock jumped, since the epoch before."""


@lru_cache(maxsize=8)
def _read(path: Path, _: object) -> Sp3:
    return read_sp3(path).gps()


def read_gps_orbits(paths: list[Path]) -> GpsOrbits:
    files = sorted(((_read(path, stamp(path)), path) for path in paths), key=lambda entry: int(entry[0].instants[0]))
    spacing_ns = max(_spacing_ns(*entry) for entry in files)
    spacing_ns *= -(-_FINEST_NS // spacing_ns)
    first, last = int(files[0][0].instants[0]), max(int(file.instants[-1]) for file, _ in files)
    epochs, names = (last - first) // spacing_ns + 1, " and ".join(str(path) for _, path in files)
    if epochs < ORBIT_TERMS:
        raise InputError(f"{names}: interpolation needs {ORBIT_TERMS} epochs {spacing_ns // NS_PER_S} s apart")
    if epochs * SATELLITES > MOST_STATES:
        raise InputError(f"{names}: they are too far apart in time; name only the files of the run")
    orbits = GpsOrbits(
        first + spacing_ns * np.arange(epochs),
        np.full((epochs, SATELLITES, 3), np.nan),
        np.full((epochs, SATELLITES), np.nan),
        np.zeros((epochs, SATELLITES), bool),
    )
    for file, path in files:  # where files overlap the later one holds, unless it lacks the value
        rows, early_ns = np.divmod(first - file.instants, spacing_ns)
        rows, is_on_grid = -rows, early_ns == 0
        if not is_on_grid.any():
            raise InputError(f"{path}: its epochs fall between those of {files[0][1]}; name files of one product")
        for column, satellite in enumerate(file.satellites):
            if 0 <= (number := int(satellite[1:]) - 1) < SATELLITES:
                position_m, clock_s = file.positions_m[:, column], file.clocks_s[:, column]
                has_position, has_clock = is_on_grid & np.isfinite(position_m[:, 0]), is_on_grid & np.isfinite(clock_s)
                orbits.positions_m[rows[has_position], number] = position_m[has_position]
                orbits.clocks_s[rows[has_clock], number] = clock_s[has_clock]
                is_broken = (file.manoeuvres[:, column] | file.clock_events[:, column]) & (rows < epochs)
                orbits.breaks[rows[is_broken], number] = True
    if np.isnan(orbits.clocks_s).all():
        raise InputError(f"{names}: no GPS satellite has a clock")
    return orbits


def _spacing_ns(file: Sp3, path: Path) -> int:
    if not file.satellites:
        raise InputError(f"{path}: it has no GPS satellite, only {', '.join(file.passed_over)}")
    spacing_ns = int(np.median(np.diff(file.instants))) if len(file.instants) > 1 else _FINEST_NS
    if spacing_ns > _COARSEST_NS:
        raise InputError(
            f"{path}: its epochs are {spacing_ns / NS_PER_S:g} s apart, and at most 900 s can be interpolated"
        )
    return spacing_ns
