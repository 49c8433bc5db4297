"""SGP4's mean elements, as a TLE or an OMM gives them, and the orbit in TEME that follows from them."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from sgp4.api import SGP4_ERRORS, WGS72, Satrec

from groundsim.formats.ccsds import Block
from groundsim.formats.dates import Instants, utc_of
from groundsim.formats.orbit_segments import Formula
from groundsim.formats.source import problem
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S

SIZE_LIMIT_BYTES = 100 * 2**20
KEYWORDS = {"CENTER_NAME": "EARTH", "REF_FRAME": "TEME", "TIME_SYSTEM": "UTC"}
OLDEST_DAYS = 30
_DAY_NS = 86_400 * NS_PER_S
_DAYS_FROM_1950 = 18_263
"""SGP4 counts days from 31 December 1949."""


class MeanElements(NamedTuple):
    """Angles are in degrees."""

    revolutions_per_day: float
    eccentricity: float
    inclination: float
    node: float
    periapsis_argument: float
    mean_anomaly: float
    bstar_per_radius: float


def sgp4_orbit(block: Block, label: int, line: int, elements: MeanElements) -> Formula:
    is_bound = 0.0 < elements.revolutions_per_day < 20.0 and 0.0 <= elements.eccentricity < 1.0
    if not (is_bound and 0.0 <= elements.inclination <= 180.0):
        raise problem(block.path, line, "no orbit has this mean motion, eccentricity and inclination")
    epoch = int(block.instants([label], [line])[0])
    return Formula(block, epoch, epoch + _DAY_NS, partial(_states, block, epoch, label, elements), is_endless=True)


def _states(block: Block, epoch: int, label: int, elements: MeanElements, instants: Instants) -> Array:
    days = (instants - epoch) / _DAY_NS
    if (age := np.abs(days).max()) > OLDEST_DAYS + 1:
        cause = f"its elements are of {utc_of(epoch)} UTC, {age:.0f} days from the run, and hold for {OLDEST_DAYS}"
        raise problem(block.path, block.line, f"{cause} at most; change 'epoch' or 'duration', or take others")
    day, rest_ns = divmod(label, _DAY_NS + NS_PER_S)
    inclination, node, argument, anomaly = map(math.radians, elements[2:6])
    theory = Satrec()
    theory.sgp4init(
        *(WGS72, "i", 0, _DAYS_FROM_1950 + day + rest_ns / _DAY_NS, elements.bstar_per_radius, 0.0, 0.0),
        *(
            elements.eccentricity,
            argument,
            inclination,
            anomaly,
            elements.revolutions_per_day * math.tau / 1440.0,
            node,
        ),
    )
    errors, positions_km, velocities_kmps = theory.sgp4_array(
        np.full(len(days), theory.jdsatepoch), theory.jdsatepochF + days
    )
    states = 1e3 * np.hstack([positions_km, velocities_kmps])
    for row in np.flatnonzero(errors.astype(bool) | ~np.isfinite(states).all(axis=1))[:1]:
        cause = SGP4_ERRORS.get(int(errors[row]), "it gives no number")
        raise problem(block.path, block.line, f"SGP4 fails at {utc_of(int(instants[row]))} UTC: {cause}")
    return np.asarray(states)
