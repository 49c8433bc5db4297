"""The satellites of an SP3 file as orbits of their own."""

from pathlib import Path

import numpy as np

from groundsim.formats.dates import SCALES, labels_of
from groundsim.formats.oem import OemSegment
from groundsim.formats.orbit_segments import block_of, segment_of
from groundsim.formats.source import problem
from groundsim.formats.sp3 import read_sp3

_POINTS = 10


def read_sp3_orbits(path: Path) -> list[OemSegment]:
    """A missing position or a manoeuvre ends a segment. One too short to interpolate in is left out."""
    orbits = read_sp3(path)
    scale = orbits.time_system if orbits.time_system in SCALES else "GPS"
    labels, segments = np.array(labels_of(orbits.instants, scale)), []
    keywords = {"CENTER_NAME": "EARTH", "REF_FRAME": "ITRF", "TIME_SYSTEM": scale}
    for column, satellite in enumerate(orbits.satellites):
        there = np.flatnonzero(~np.isnan(orbits.positions_m[:, column, 0]))
        breaks = np.flatnonzero((np.diff(there) > 1) | orbits.manoeuvres[there[1:], column]) + 1
        for rows in (rows for rows in np.split(there, breaks) if len(rows) >= _POINTS):
            states, lines = orbits.positions_m[rows, column], [orbits.lines[row] for row in rows]
            if orbits.velocities_mps is not None and np.isfinite(orbits.velocities_mps[rows, column]).all():
                states = np.hstack([states, orbits.velocities_mps[rows, column]])
            block = block_of(path, lines[0], OBJECT_NAME=satellite, INTERPOLATION_DEGREE=str(_POINTS - 1), **keywords)
            segments.append(segment_of(block, labels[rows].tolist(), lines, states))
    if not segments:
        raise problem(path, 1, f"no satellite has the {_POINTS} positions in a row that an orbit needs")
    return segments
