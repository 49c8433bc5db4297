"""The Sun and the bodies from SPK kernels or from elements, their axes, and the Chebyshev tables made of them."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from groundsim.environment.axes import (
    ECLIPTIC,
    ICRF,
    TO_ECLIPTIC,
    KernelAxes,
    builtin_kernel,
    check_segments,
    open_kernel,
)
from groundsim.environment.bodies import BODIES, EARTH, MOON, SUN, Body
from groundsim.environment.chebyshev import SEGMENT_NS, SEGMENT_S, fit_series, node_times_s
from groundsim.errors import InputError
from groundsim.formats.kernels import SPK_TYPES, Kernel, Segment, day_text, evaluate
from groundsim.formats.orbit_segments import NAIF_CENTRES
from groundsim.formats.timescales import DAY_S, Epoch
from interfaces.arrays import Array
from interfaces.messages import EphemerisSegment
from interfaces.messages.uplink import TERMS

_SUN_NAIF_ID = 10
OTHER_CENTRES = {NAIF_CENTRES[code].lower(): code for code in (0, 3, 4, _SUN_NAIF_ID)}
"""What a file's states may be about, besides the bodies."""
_LONGEST_CHAIN = 8
_LUNAR_EPHEMERIDES = {31_002: "DE403", 31_004: "DE418", 31_006: "DE421", 31_008: "DE440"}
_MARGIN_DAYS = 1.0
_AHEAD_S = 3 * SEGMENT_S
"""The tables are made this far beyond a run's end, at most."""
_TO_SI = np.repeat([1e3, 1e3 / DAY_S], 3)


class _Link(NamedTuple):
    """One body's motion about another."""

    body: int | str
    state_km: Callable[[tuple[Array, Array]], Array]


def _chain(kernel: Kernel, code: int, planets: Kernel | None = None, depth: int = 0) -> tuple[int, list[_Link]]:
    """Follow a body up to the kernel's root, or to a body of `planets`. Return that, and the links down from it."""
    links: list[_Link] = []
    until = {segment.body for segment in planets.segments} if planets else set()
    while (segments := [s for s in kernel.segments if s.body == code]) and len(links) < _LONGEST_CHAIN:
        body, code = code, segments[-1].centre or 0
        check_segments(kernel, segments, SPK_TYPES, (ICRF, ECLIPTIC))
        value = partial(_recentred_km, kernel, planets, code, depth)
        links.insert(0, _Link(body, partial(evaluate, kernel.path, segments, value=value)))
        if code in until:
            break
    return code, links


def _recentred_km(
    kernel: Kernel, planets: Kernel | None, centre: int, depth: int, segment: Segment, day: Array, fraction: Array
) -> Array:
    """Return a segment's states from `centre`. A body's segments need not share one."""
    states = _state_km(segment, day, fraction)
    if segment.centre == centre:
        return states
    roots = set()
    for sign, code in ((1.0, segment.centre or 0), (-1.0, centre)):
        is_planet = planets and any(other.body == code for other in planets.segments)
        code, own = (code, []) if is_planet or depth > 2 else _chain(kernel, code, planets, depth + 1)
        root, rest = _chain(planets, code) if planets else (code, [])
        states = states + sign * _sum_km(rest + own, (day, fraction))
        roots.add(root)
    if len(roots) > 1:
        cause = f"body {segment.body} has the centres {segment.centre} and {centre}, and nothing links those"
        raise InputError(f"{kernel.path}: {cause}; see `navloop inspect`")
    return states


def _state_km(segment: Segment, day: Array, fraction: Array) -> Array:
    position, rate = segment.series.compute_and_differentiate(day, fraction)
    states = np.vstack([position[:3], rate[:3]]).T
    if segment.frame == ECLIPTIC:
        return np.asarray(np.einsum("tki,ij->tkj", states.reshape(-1, 2, 3), TO_ECLIPTIC).reshape(-1, 6))
    return states


def _sum_km(chain: list[_Link], dates: tuple[Array, Array]) -> Array:
    return sum((link.state_km(dates) for link in chain), np.zeros((len(dates[0]), 6)))


class Ephemerides:
    """Positions from the central body's centre, in ICRF axes, at seconds from the epoch. Each time gets one row."""

    def __init__(self, body: str, epoch: Epoch, spk: str | None = None, pck: str | None = None) -> None:
        self.body, self.epoch, self.spk, self.pck = BODIES[body], epoch, spk, pck
        self._planets = open_kernel(spk, "SPK") if spk else builtin_kernel("de440s.bsp", "SPK")
        self._root, sun = _chain(self._planets, _SUN_NAIF_ID)
        self._chains = {SUN: sun}
        for name in (EARTH.name, body, self.body.third_body):
            if not BODIES[name].spk:  # a run's folder opens without that file
                self._chain_of(name)
        codes = self.body.naif_id, *self.body.pck_codes
        self._own_axes = {body: KernelAxes(open_kernel(pck, "PCK"), self.body.title, codes)} if pck else {}

    def _body_named(self, name: str) -> Body:
        return self.body if name == self.body.name else BODIES[name]

    def _chain_of(self, name: str) -> list[_Link]:
        if name not in self._chains:
            if name in OTHER_CENTRES:
                root, self._chains[name] = _chain(self._planets, OTHER_CENTRES[name])
                if root != self._root:
                    raise InputError(f"{self._planets.path}: it must link the Sun and the {name}")
            elif orbit := (body := self._body_named(name)).orbit:
                self._chains[name] = [*self._chain_of(orbit.centre), _Link(name, orbit.state_km)]
            else:
                self._chains[name] = self._chain_in_kernels(body)
        return self._chains[name]

    def _chain_in_kernels(self, body: Body) -> list[_Link]:
        """A body's own kernel leads only as far as a body of the planets' kernel, so that all share one Sun."""
        kernel, code, own = self._planets, body.naif_id, list[_Link]()
        present = frozenset(segment.body for segment in kernel.segments)
        if body.spk:
            code, own = _chain(kernel := open_kernel(body.spk, "SPK"), code, self._planets)
        elif body.barycentre_id and code not in present:
            code = body.barycentre_id
        root, chain = _chain(self._planets, code)
        if root != self._root or (body.spk and not own):
            cause = f"it must link the Sun ({_SUN_NAIF_ID}) and {body.title} ({body.naif_id})"
            raise InputError(f"{kernel.path}: {cause}; see `navloop inspect`")
        return chain + own

    def require(self, duration_s: float) -> None:
        """Raise `InputError` unless the kernels cover a run of this length."""
        if not self.spk:
            [segment] = [segment for segment in self._planets.segments if segment.body == _SUN_NAIF_ID]
            first, last = segment.first_jd + _MARGIN_DAYS, segment.last_jd - _MARGIN_DAYS
            if not first <= sum(self.epoch) <= last - duration_s / DAY_S:
                span = f"keep it between {day_text(first)} and {day_text(last)}"
                raise InputError(f"epoch: the run is outside the ephemeris DE440; {span}")
        if self.spk or self.pck or self.body.is_from_scenario:
            times_s = np.linspace(0.0, duration_s + _AHEAD_S, 200)
            self.orbit_of(self.body.third_body, times_s)
            self.sun_m(times_s)
            self.to_body(times_s)

    def orbit_of(self, name: str, times_s: Array) -> Array:
        """Return the position (m) and velocity (m/s) of a registered body, or of the Sun."""
        dates, other, central = self.epoch.tdb(times_s), self._chain_of(name), self._chain_of(self.body.name)
        while other and central and other[0].body == central[0].body:
            other, central = other[1:], central[1:]
        return np.asarray((_sum_km(other, dates) - _sum_km(central, dates)) * _TO_SI)

    def barycentric(self, name: str, times_s: Array) -> Array:
        """Return the same from the root of the ephemeris, which in DE440 is the solar system's barycentre."""
        return np.asarray(_sum_km(self._chain_of(name), self.epoch.tdb(times_s)) * _TO_SI)

    def sun_m(self, times_s: Array) -> Array:
        return self.orbit_of(SUN, times_s)[:, :3]

    def planet_m(self, naif_id: int, times_s: Array) -> Array:
        """Return a planet's barycentre from the Sun, in DE440. Outside that, its first or last place holds."""
        kernel, (day, fraction) = builtin_kernel("de440s.bsp", "SPK"), self.epoch.tdb(times_s)
        dates = day, np.clip(fraction, kernel.segments[0].first_jd - day, kernel.segments[0].last_jd - day)
        planet_km, sun_km = (_sum_km(_chain(kernel, code)[1], dates) for code in (naif_id, _SUN_NAIF_ID))
        return np.asarray(1e3 * (planet_km - sun_km)[:, :3])

    def axes_of(self, name: str, times_s: Array) -> Array:
        """Return the matrices that rotate a vector from ICRF to a body-fixed frame, such as ITRF."""
        return self._own_axes.get(name, self._body_named(name).axes)(self.epoch, times_s)

    @property
    def lunar_ephemeris(self) -> str | None:
        """Return whose principal axes the Moon has here, such as DE421, if that is known."""
        if MOON.name not in self._own_axes:
            return "DE440"
        codes = (segment.body for segment in open_kernel(self.pck or "", "PCK").segments)
        return next((_LUNAR_EPHEMERIDES[code] for code in codes if code in _LUNAR_EPHEMERIDES), None)

    def to_body(self, times_s: Array) -> Array:
        return self.axes_of(self.body.name, times_s)

    def segment(self, index: int) -> EphemerisSegment:
        times_s = node_times_s(index, TERMS)
        third_body_m = self.orbit_of(self.body.third_body, times_s)[:, :3]
        values = np.hstack([self.sun_m(times_s), third_body_m, self.to_body(times_s).reshape(TERMS, 9)])
        coefficients = fit_series(values, TERMS)
        return EphemerisSegment(sample_ns=index * SEGMENT_NS, index=index, coefficients=coefficients.ravel())
