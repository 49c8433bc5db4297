"""The epoch. Simulated time counts nanoseconds of TT from it, so UTC appears only where people read or write it."""

import re
import warnings
from typing import NamedTuple

import astropy_iers_data
import erfa
import numpy as np

from groundsim.errors import InputError
from interfaces.arrays import Array

DAY_S = 86_400.0
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d(?:\.\d+)?))?)?(?:Z|\+00:00| ?UTC)?")


def use_leap_seconds(path: str) -> None:
    """Give ERFA the IERS's leap seconds, from the package of the Earth's orientation, so that the two always agree."""
    with open(path, encoding="ascii") as file:
        rows = [line.split() for line in file if line.strip() and not line.startswith("#")]
    steps = [(int(year), int(month), float(lead_s)) for _, _, month, year, lead_s in rows]
    built_in = erfa.leap_seconds.get()
    drifting = [step for step in built_in.tolist() if step < steps[0]]  # before 1972, UTC had a rate of its own
    erfa.leap_seconds.set(np.array(drifting + steps, built_in.dtype))


use_leap_seconds(astropy_iers_data.IERS_LEAP_SECOND_FILE)


class Epoch(NamedTuple):
    """A Julian date in TT, in two parts."""

    day: float
    fraction: float

    def tt(self, times_s: Array) -> tuple[Array, Array]:
        days, rest_s = divmod(times_s, DAY_S)
        return self.day + days, self.fraction + rest_s / DAY_S

    def tdb(self, times_s: Array) -> tuple[Array, Array]:
        day, fraction = self.tt(times_s)
        return day, fraction + erfa.dtdb(day, fraction, 0.0, 0.0, 0.0, 0.0) / DAY_S


def parse_epoch(utc: str) -> Epoch:
    """Read a UTC date and time. Years for which no leap seconds are announced keep the latest offset."""
    problem = InputError(f'epoch: {utc!r:.60} is not a UTC time such as "2024-03-01T00:00:00"')
    if not (match := _ISO.fullmatch(utc.strip().upper())):
        raise problem
    *whole, seconds = match.groups("0")
    with warnings.catch_warnings():
        warnings.simplefilter("error", erfa.ErfaWarning)
        warnings.filterwarnings("ignore", ".*dubious year", erfa.ErfaWarning)
        try:
            day, fraction = erfa.taitt(*erfa.utctai(*erfa.dtf2d("UTC", *map(int, whole), float(seconds))))
        except (erfa.ErfaError, erfa.ErfaWarning):
            raise problem from None
    return Epoch(float(day), float(fraction))
