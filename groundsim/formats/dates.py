"""Dates as files give them, in UTC, TAI, TT, TDB or GPS, to and from exact instants.

An instant is whole nanoseconds of TT since 2000-01-01T00:00 TT. A label is a date on some scale's calendar, as one
integer that sorts like the date. Each of its days has room for a leap second.
"""

import re
import warnings
from collections.abc import Sequence
from datetime import date, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import TypeAlias

import erfa
import numpy as np
from numpy.typing import NDArray

from groundsim.formats.timescales import Epoch
from interfaces.clock import NS_PER_S

Instants: TypeAlias = NDArray[np.int64]

SCALES = ("UTC", "TAI", "TT", "TDB", "GPS")
_DAY_NS = 86_400 * NS_PER_S
_LABEL_DAY = _DAY_NS + NS_PER_S
_FIRST_DAY, _FIRST_JD = date(2000, 1, 1), 2_451_544.5
_TT_LESS_NS = {"TT": 0, "TAI": 32_184_000_000, "GPS": 51_184_000_000}
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_FURTHEST_DAYS = 200 * 365
_DATE = re.compile(
    r"(\d{4}-(?:\d\d-\d\d|\d{3}))[T ](\d\d):(\d\d):(\d\d)(?:(?:\.|:(?=\d{3}))(\d*))?Z?", re.ASCII | re.IGNORECASE
)


class DateError(ValueError):
    """One of several labels is no instant of its scale."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index


@lru_cache(maxsize=256)
def _day_of(text: str) -> int:
    year, *rest = map(int, text.split("-"))
    if len(rest) == 2:
        return (date(year, *rest) - _FIRST_DAY).days
    if not 1 <= rest[0] <= date(year, 12, 31).timetuple().tm_yday:
        raise ValueError
    return (date(year, 1, 1) - _FIRST_DAY).days + rest[0] - 1


def parse_label(text: str) -> int:
    """Read a calendar or day-of-year date, or raise `ValueError`. Some stations put a colon before the fraction."""
    if match := _DATE.fullmatch(text):
        hour, minute, second = int(match[2]), int(match[3]), int(match[4])
        if hour < 24 and minute < 60 and (second < 60 or (hour, minute, second) == (23, 59, 60)):
            part_ns = min(NS_PER_S - 1, (int((match[5] or "")[:10].ljust(10, "0")) + 5) // 10)
            try:
                return _day_of(match[1]) * _LABEL_DAY + ((hour * 60 + minute) * 60 + second) * NS_PER_S + part_ns
            except ValueError:
                pass
    raise ValueError(f"{text!r:.60} is not a date such as 2024-03-01T12:00:00.5 or 2024-061T12:00:00.5")


def label_text(label: int) -> str:
    """Return a calendar date with three, six or nine decimals."""
    day, rest_ns = divmod(label, _LABEL_DAY)
    seconds, part_ns = divmod(rest_ns, NS_PER_S)
    minutes = min(seconds // 60, 1439)
    decimals = f"{part_ns:09}".removesuffix("000").removesuffix("000")
    return f"{_FIRST_DAY + timedelta(day)}T{minutes // 60:02}:{minutes % 60:02}:{seconds - 60 * minutes:02}.{decimals}"


def _tt_less(scale: str, days: Instants, rest_ns: Instants) -> Instants:
    if scale == "TDB":
        lead_s = -erfa.dtdb(_FIRST_JD + days, rest_ns / _DAY_NS, 0.0, 0.0, 0.0, 0.0)
        return np.asarray(np.rint(lead_s * NS_PER_S), np.int64)
    if scale != "UTC":
        return np.full(len(days), _TT_LESS_NS[scale])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", erfa.ErfaWarning)  # years with no announcement keep the latest offset
        lead_s = erfa.dat(*erfa.jd2cal(_FIRST_JD, days)[:3], np.clip(rest_ns / _DAY_NS, 0.0, 1.0))
    return np.asarray(np.rint(lead_s * NS_PER_S), np.int64) + _TT_LESS_NS["TAI"]


def _midnights(scale: str, days: Instants) -> Instants:
    return days * _DAY_NS + _tt_less(scale, days, np.zeros_like(days))


def instants_of(labels: Sequence[int], scale: str) -> Instants:
    """Raises `DateError` for a 61st second that the scale does not have, or a date that is centuries away."""
    for extreme in (min(labels, default=0), max(labels, default=0)):
        if abs(extreme) > _FURTHEST_DAYS * _LABEL_DAY:
            raise DateError(labels.index(extreme), f"{label_text(extreme)} is not between the years 1801 and 2199")
    days, rest_ns = np.divmod(np.array(labels, np.int64), _LABEL_DAY)
    instants = days * _DAY_NS + rest_ns + _tt_less(scale, days, rest_ns)
    late = np.flatnonzero(rest_ns >= _DAY_NS)
    for index in late[instants[late] >= _midnights(scale, days[late] + 1)][:1].tolist():
        raise DateError(index, f"{label_text(labels[index])} is a leap second, and {scale} has none there")
    return np.asarray(instants)


def labels_of(instants: Instants, scale: str) -> list[int]:
    days = instants // _DAY_NS
    days = days - (instants < _midnights(scale, days)) + (instants >= _midnights(scale, days + 1))
    rest_ns = instants - _midnights(scale, days)
    rest_ns = instants - days * _DAY_NS - _tt_less(scale, days, rest_ns)
    return list((days * _LABEL_DAY + rest_ns).tolist())


def dates_of(instants: Instants, scale: str) -> list[str]:
    return [label_text(label) for label in labels_of(instants, scale)]


def unix_ns(instants: Instants) -> Instants:
    """Return POSIX times, which count no leap seconds."""
    days, rest_ns = np.divmod(np.array(labels_of(instants, "UTC"), np.int64), _LABEL_DAY)
    return np.asarray((days + (_FIRST_DAY - date(1970, 1, 1)).days) * _DAY_NS + rest_ns)


def julian_label(text: str, zero: str = "0") -> int:
    """Read a Julian date with all its digits, or raise `ValueError`. A modified one has the `zero` 2400000.5."""
    if not re.fullmatch(r"\d{1,7}(\.\d{0,30})?", text, re.ASCII):
        raise ValueError(f"{text!r:.60} is not a Julian date")
    days, rest_ns = divmod(round((Decimal(text) + Decimal(zero) - Decimal(_FIRST_JD)) * _DAY_NS), _DAY_NS)
    if abs(days) > _FURTHEST_DAYS:
        raise ValueError(f"the Julian date {text} is not between the years 1801 and 2199")
    return days * _LABEL_DAY + rest_ns


def month_of(name: str) -> int:
    """Return the number of an English month from its first three letters, or 0."""
    return _MONTHS.index(name.upper()) + 1 if name.upper() in _MONTHS else 0


def utc_of(instant: int) -> str:
    return dates_of(np.array([instant]), "UTC")[0].removesuffix(".000")


def instant_of(epoch: Epoch) -> int:
    days, part = divmod(epoch.day - _FIRST_JD, 1.0)
    return int(days) * _DAY_NS + round((part + epoch.fraction) * _DAY_NS)
