"""The epoch. Simulated time counts nanoseconds of TT from it, so UTC appears only where people read or write it."""

import re
import warnings
from typing import NamedTuple

import erfa

from groundsim.errors import InputError
from interfaces.arrays import Array

DAY_S = 86_400.0
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d(?:\.\d+)?))?)?(?:Z|\+00:00| ?UTC)?")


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
