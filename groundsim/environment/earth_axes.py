"""The Earth's axes by the IERS Conventions (2010): IAU 2006/2000A, with measured UT1, polar motion and pole offsets."""

import warnings
from functools import cache
from itertools import takewhile

import astropy_iers_data
import erfa
import numpy as np

from groundsim.formats.kernels import day_text
from groundsim.formats.timescales import DAY_S, Epoch
from interfaces.arrays import Array
from interfaces.constants import ARCSEC_RAD

_MJD_ZERO = 2_400_000.5
_TT_LESS_TAI_S = 32.184
_DRIFT_M_PER_DAY, _POLE_WANDER_M = 1.5, 15.0
"""At the equator: a day that is 3 ms too long, as in the 1970s, and the width of the pole's path."""
_COLUMNS = ((7, 15), (18, 27), (37, 46), (58, 68), (97, 106), (116, 125))


@cache
def _daily_values() -> Array:
    """Return rows of: modified Julian date in TT, the pole's x and y (rad), UT1 - TT (s), and dX and dY (rad)."""
    with open(astropy_iers_data.IERS_A_FILE, encoding="ascii") as file:
        lines = [line for line in file if line[58:68].strip()]
    recent = np.array([[float(line[a:b].strip() or 0.0) for a, b in _COLUMNS] for line in lines])
    with open(astropy_iers_data.IERS_B_FILE, encoding="ascii") as file:  # the series C04 goes back to 1962
        rows = (list(map(float, line.split()[4:10])) for line in file if not line.startswith("#"))
        early = np.array(list(takewhile(lambda row: row[0] < recent[0, 0], rows))) * [1, 1, 1, 1, 1000, 1000]
    day, x, y, ut1, dx, dy = np.vstack([early, recent]).T
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", erfa.ErfaWarning)
        tt_less_utc_s = erfa.dat(*erfa.jd2cal(_MJD_ZERO, day)) + _TT_LESS_TAI_S
    angles = np.array([x, y, dx / 1000.0, dy / 1000.0]) * ARCSEC_RAD
    return np.array([day + tt_less_utc_s / DAY_S, *angles[:2], ut1 - tt_less_utc_s, *angles[2:]])


def to_terrestrial(day: Array, fraction: Array) -> Array:
    """Return the matrices from GCRF to ITRF at dates in TT. Outside the table, its first or last values are held."""
    dates, *columns = _daily_values()
    x, y, ut1_s, dx, dy = (np.interp(day - _MJD_ZERO + fraction, dates, column) for column in columns)
    pole_x, pole_y, origin = erfa.xys06a(day, fraction)
    celestial = erfa.c2ixys(pole_x + dx, pole_y + dy, origin)
    polar_motion = erfa.pom00(x, y, erfa.sp00(day, fraction))
    return np.asarray(erfa.c2tcio(celestial, erfa.era00(day, fraction + ut1_s / DAY_S), polar_motion))


def to_teme(day: Array, fraction: Array) -> Array:
    """Return the matrices from GCRF to SGP4's axes, which the sidereal time of 1982 turns into the Earth's."""
    dates, _, _, ut1_s, dx, dy = _daily_values()
    ut1_s, dx, dy = (np.interp(day - _MJD_ZERO + fraction, dates, column) for column in (ut1_s, dx, dy))
    pole_x, pole_y, origin = erfa.xys06a(day, fraction)
    ut1 = day, fraction + ut1_s / DAY_S
    return np.asarray(erfa.rz(erfa.era00(*ut1) - erfa.gmst82(*ut1), erfa.c2ixys(pole_x + dx, pole_y + dy, origin)))


def orientation_warning(epoch: Epoch, duration_s: float) -> str | None:
    """Say how far off the Earth's axes may be, if a span reaches beyond the IERS's table."""
    first, last = (_daily_values()[0, [0, -1]] + _MJD_ZERO).tolist()
    if (days := max(first - sum(epoch), sum(epoch) + duration_s / DAY_S - last)) <= 0.0:
        return None
    size_m = float(f"{_POLE_WANDER_M + _DRIFT_M_PER_DAY * days:.2g}")
    mend = "; a later astropy-iers-data reaches further" * (sum(epoch) > first)
    return (
        f"the Earth's orientation is known from {day_text(first)} to {day_text(last)}, and is held beyond that. "
        f"Stations and ITRF may be {size_m:,.0f} m from where the real Earth has them{mend}"
    )
