"""The Earth's axes by the IERS Conventions (2010): IAU 2006/2000A, with measured UT1, polar motion and pole offsets."""

import warnings
from functools import cache

import astropy_iers_data
import erfa
import numpy as np

from groundsim.formats.timescales import DAY_S
from interfaces.arrays import Array
from interfaces.constants import ARCSEC_RAD

_MJD_ZERO = 2_400_000.5
_TT_LESS_TAI_S = 32.184
_COLUMNS = ((7, 15), (18, 27), (37, 46), (58, 68), (97, 106), (116, 125))


@cache
def _daily_values() -> Array:
    """Return rows of: modified Julian date in TT, the pole's x and y (rad), UT1 - TT (s), and dX and dY (rad)."""
    with open(astropy_iers_data.IERS_A_FILE, encoding="ascii") as file:
        lines = [line for line in file if line[58:68].strip()]
    day, x, y, ut1, dx, dy = np.array([[float(line[a:b].strip() or 0.0) for a, b in _COLUMNS] for line in lines]).T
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
