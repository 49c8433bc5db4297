"""A gravity file's content, and the checks that make sure that all of it is there."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from groundsim.formats.source import problem, to_number
from interfaces.arrays import Array

HIGHEST_DEGREE = 5540
_YEAR_DAYS = 365.25


class Term(NamedTuple):
    """A part of a coefficient that depends on time. Days count from 2000-01-01."""

    line: int
    kind: str
    degree: int
    order: int
    cosine: float
    sine: float
    first_day: float
    """The reference epoch, and in ICGEM 2.0 the start of its validity."""
    end_day: float | None
    period_years: float


@dataclass
class GravityFile:
    """Fully normalised and in SI units. It keeps the coefficients up to `kept`, and checks them all."""

    path: Path
    format: str
    kept: int
    gm_m3ps2: float
    radius_m: float
    max_degree: int | None
    max_order: int | None = None
    is_normalised: bool = True
    name: str | None = None
    tide_system: str | None = None
    axes: str | None = None
    terms: list[Term] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not (self.gm_m3ps2 > 0.0 and self.radius_m > 0.0):
            raise ValueError("the gravitational parameter and the radius must be above zero")
        if not 0 <= (self.max_degree or 0) <= HIGHEST_DEGREE:
            raise ValueError(f"its degree is {self.max_degree}, and the limit is {HIGHEST_DEGREE}")
        self._top = HIGHEST_DEGREE if self.max_degree is None else self.max_degree
        self.kept = min(self.kept, self._top)
        self._static = np.zeros((2, self.kept + 1, self.kept + 1))
        self._static[0, 0, 0] = 1.0
        self._seen = bytearray((self._top + 1) * (self._top + 2) // 2)
        self._latest_degree = self._highest_degree = self._highest_order = 0
        self._is_by_degree = True
        self._last_words: tuple[list[str], list[str]] = [], []

    def add(self, words: list[str], is_static: bool = True) -> tuple[int, int, float, float]:
        """Take in a degree, an order, C and S, and return them normalised. Raises `ValueError`."""
        if len(words) < 3 or not (words[0].isdecimal() and words[1].isdecimal()):
            raise ValueError("expected a degree, an order, C and S; the file may be cut off")
        degree, order = int(words[0][:20]), int(words[1][:20])
        if not order <= degree <= self._top:
            raise ValueError(f"degree {degree} and order {order} are not in a field of degree {self._top}")
        if len(words) < 4 and order:
            raise ValueError("S is missing; the file may be cut off")
        cosine, sine = to_number(words[2]), to_number(words[3]) if len(words) > 3 else 0.0
        if not self.is_normalised:
            cosine, sine = _normalised(cosine, degree, order), _normalised(sine, degree, order)
        if not (abs(cosine) < 10.0 and abs(sine) < 10.0):
            raise ValueError("this coefficient is far too large; is it cut off, or its normalisation misstated?")
        self._last_words = self._last_words[1], words
        if is_static:
            is_repeat = self.mark(degree, order)
            if degree <= self.kept:
                if is_repeat and tuple(self._static[:, degree, order]) != (cosine, sine):
                    raise ValueError(f"degree {degree}, order {order} has another value earlier; keep one")
                self._static[0, degree, order], self._static[1, degree, order] = cosine, sine
        return degree, order, cosine, sine

    def mark(self, degree: int, order: int) -> bool:
        """Note that a coefficient is there, and say whether it was already."""
        place = degree * (degree + 1) // 2 + order
        was_seen, self._seen[place] = self._seen[place], 1
        self._is_by_degree &= degree >= self._latest_degree
        self._latest_degree = degree
        if degree > self._highest_degree:
            self._highest_degree = degree
        if order > self._highest_order:
            self._highest_order = order
        return bool(was_seen)

    def finish(self, is_unterminated: bool) -> None:
        """Raise `ValueError` unless every coefficient from degree 2 on was given."""
        if not any(self._last_words):
            raise ValueError("the file ends before its first coefficient; it may be cut off")
        top = self.max_degree = self._highest_degree if self.max_degree is None else self.max_degree
        self.kept = min(self.kept, top)
        if self.max_order is None:
            # A file in order of degree whose last rows all stop at one order, as EGM2008's do, was not cut there.
            is_capped = self._is_by_degree and 0 < self._highest_order < self._highest_degree - 1
            self.max_order = self._highest_order if is_capped else top
        for degree in range(2, top + 1):
            start = degree * (degree + 1) // 2
            if (place := self._seen.find(0, start, start + min(degree, self.max_order) + 1)) >= 0:
                missing = f"degree {degree}, order {place - start} is missing from a field of degree {top}"
                raise ValueError(f"{missing}; the file is cut off or has a hole, and zeros are not assumed")
        before, last = self._last_words
        if is_unterminated and before and _is_shorter(last, before):
            raise ValueError("the file is cut off in this line")

    def coefficients(self, day: float | None = None) -> Array:
        """Return C and S on a day. With no day, a coefficient that varies has its latest reference value."""
        values, valid = self._static[:, : self.kept + 1, : self.kept + 1].copy(), set()
        terms = [term for term in self.terms if term.degree <= self.kept]
        for term in sorted(terms, key=lambda term: term.first_day):
            place = slice(None), term.degree, term.order
            if day is None:
                values[place] = (term.cosine, term.sine) if term.kind == "gfct" else values[place]
            elif term.end_day is None or term.first_day <= day < term.end_day:
                years = (day - term.first_day) / _YEAR_DAYS
                if term.kind == "gfct":
                    if place[1:] in valid:
                        raise problem(self.path, term.line, "another gfct of this coefficient is valid at the epoch")
                    valid.add(place[1:])
                wave = {"acos": math.cos, "asin": math.sin}.get(term.kind)
                factor = wave(math.tau * years / term.period_years) if wave else 1.0 if term.kind == "gfct" else years
                values[place] += factor * np.array([term.cosine, term.sine]) - self._replaced(term)
        for term in terms if day is not None else ():
            if term.kind == "gfct" and (term.degree, term.order) not in valid:
                raise problem(self.path, term.line, "no gfct of this coefficient is valid at the epoch")
        return values

    def _replaced(self, term: Term) -> Array | float:
        return self._static[:, term.degree, term.order] if term.kind == "gfct" else 0.0


def _normalised(value: float, degree: int, order: int) -> float:
    factorials = math.lgamma(degree + order + 1) - math.lgamma(degree - order + 1)
    if not value:
        return 0.0
    size = math.log(abs(value)) + 0.5 * (factorials - math.log((2 * degree + 1) * (2 if order else 1)))
    return math.copysign(math.exp(min(size, 100.0)), value)


def _is_shorter(last: list[str], before: list[str]) -> bool:
    """Say whether an unterminated last line has fewer fields, or fewer digits of S, than the line before it."""
    if len(last) != len(before) or len(last) > 4:
        return len(last) < min(len(before), 6)
    ours, theirs = (re.split("[eEdD]", words[-1].lstrip("+-")) for words in (last, before))
    return len(ours) < len(theirs) or (len(theirs) > 1 and len(ours[-1]) < len(theirs[-1]))
