"""Converts states between a file's centre and frame and the run's, which are the central body and ICRF."""

import re
from collections.abc import Callable
from functools import partial

import erfa
import numpy as np
from numpy.polynomial import chebyshev

from groundsim.environment.axes import TO_ECLIPTIC, Axes
from groundsim.environment.bodies import EARTH, MARS, MOON
from groundsim.environment.chebyshev import SEGMENT_S, fit_series, node_times_s
from groundsim.environment.earth_axes import to_teme
from groundsim.environment.ephemerides import Ephemerides
from interfaces.arrays import Array
from interfaces.constants import ARCSEC_RAD

FRAMES = ("ICRF", "GCRF", "EME2000", "ECLIPJ2000", "TEME", "TOD", "MOD", "ITRF", "MOON_PA", "MOON_ME", "IAU_MARS")
BODY_FIXED = {"ITRF": EARTH.name, "MOON_PA": MOON.name, "MOON_ME": MOON.name, "IAU_MARS": MARS.name}
_CONSTANT = {"EME2000": erfa.bp06(erfa.DJ00, 0.0)[0], "ECLIPJ2000": TO_ECLIPTIC}
_TO_MEAN_EARTH = erfa.rx(
    -0.2785 * ARCSEC_RAD, erfa.ry(-78.6944 * ARCSEC_RAD, erfa.rz(-67.8526 * ARCSEC_RAD, np.eye(3)))
)
"""From DE440's principal axes to the mean-Earth axes of DE421, in which the Moon is mapped (Park et al., 2021)."""
MOVING: dict[str, Axes] = {
    "TEME": lambda epoch, times_s: to_teme(*epoch.tt(times_s)),
    "TOD": lambda epoch, times_s: erfa.pnm06a(*epoch.tt(times_s)),
    "MOD": lambda epoch, times_s: erfa.pmat06(*epoch.tt(times_s)),
    "MOON_ME": lambda epoch, times_s: _TO_MEAN_EARTH @ MOON.axes(epoch, times_s),
}
"""The axes that change with time, and that no kernel of a scenario replaces."""
_SPELLINGS = {
    "ICRF": r"ICRF[-_ ]?[123]?|ICRS",
    "GCRF": r"GCRF|GCRS",
    "EME2000": r"EME2000|J2000",
    "ECLIPJ2000": r"ECLIPJ2000",
    "TEME": r"TEME([-_ ]?OF[-_ ]?DATE)?",
    "TOD": r"TOD|TRUE[-_ ]?OF[-_ ]?DATE",
    "MOD": r"MOD|MEAN[-_ ]?OF[-_ ]?DATE",
    "MOON_ME": r"MOON[-_ ]ME([-_ ]?DE4(21|40))?(_ME421)?",
    "ITRF": r"ITRF[-_ ]?(\d\d|\d{4})?",
    "MOON_PA": r"MOON[-_ ]PA([-_ ]?DE\d{3})?",
    "IAU_MARS": r"IAU[-_ ]MARS",
}
_TERMS = 14


def frame_named(name: str) -> str | None:
    """Return which of `FRAMES` a file means, if any."""
    return next((frame for frame, pattern in _SPELLINGS.items() if re.fullmatch(pattern, name.upper())), None)


def transforms(ephemerides: Ephemerides, frame: str, times_s: Array) -> Array:
    """Return for each time the 6 x 6 matrix that turns an ICRF state into one in `frame`."""
    if frame in MOVING:
        rotation, rate = _with_rates(partial(MOVING[frame], ephemerides.epoch), times_s)
    elif frame in BODY_FIXED:
        rotation, rate = _with_rates(lambda at_s: ephemerides.axes_of(BODY_FIXED[frame], at_s), times_s)
    else:
        rotation, rate = np.zeros((2, len(times_s), 3, 3))
        rotation[:] = _CONSTANT.get(frame, np.eye(3))
    return np.block([[rotation, np.zeros_like(rotation)], [rate, rotation]])


def to_run(ephemerides: Ephemerides, centre: str, frame: str, times_s: Array, states: Array) -> Array:
    matrices = transforms(ephemerides, frame, times_s)
    inertial = np.asarray(np.linalg.solve(matrices, states[..., None])[..., 0], np.float64)
    return inertial if centre == ephemerides.body.name else inertial + ephemerides.orbit_of(centre, times_s)


def from_run(ephemerides: Ephemerides, centre: str, frame: str, times_s: Array, orbits: Array) -> Array:
    centred = orbits if centre == ephemerides.body.name else orbits - ephemerides.orbit_of(centre, times_s)
    return np.asarray(np.einsum("tij,tj->ti", transforms(ephemerides, frame, times_s), centred))


def _with_rates(axes: Callable[[Array], Array], times_s: Array) -> tuple[Array, Array]:
    """Return rotation matrices and their time derivatives, from Chebyshev fits over two hours each.

    The fit gives the complete derivative, and avoids evaluating the nutation series for each state.
    """
    pieces = np.floor(times_s / SEGMENT_S)
    order = np.argsort(pieces, kind="stable")
    rotation, rate = np.zeros((2, len(times_s), 9))
    for rows in np.split(order, np.flatnonzero(np.diff(pieces[order])) + 1) if len(order) else ():
        piece = pieces[rows[0]]
        series = fit_series(axes(node_times_s(piece, _TERMS)).reshape(_TERMS, 9), _TERMS)
        x = 2.0 * (times_s[rows] / SEGMENT_S - piece) - 1.0
        rotation[rows] = chebyshev.chebval(x, series).T
        rate[rows] = chebyshev.chebval(x, chebyshev.chebder(series)).T * (2.0 / SEGMENT_S)
    return rotation.reshape(-1, 3, 3), rate.reshape(-1, 3, 3)
