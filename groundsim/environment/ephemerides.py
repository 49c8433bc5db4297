"""The Sun and the bodies from an SPK kernel, their axes, and the Chebyshev tables that are made of them."""

import numpy as np

from groundsim.environment.axes import ICRF, KernelAxes, builtin_kernel, check_segments, open_kernel
from groundsim.environment.bodies import BODIES, EARTH
from groundsim.environment.chebyshev import SEGMENT_NS, SEGMENT_S, fit_series, node_times_s
from groundsim.errors import InputError
from groundsim.formats.kernels import Kernel, Segment, day_text, evaluate
from groundsim.formats.timescales import DAY_S, Epoch
from interfaces.arrays import Array
from interfaces.messages import EphemerisSegment
from interfaces.messages.uplink import TERMS

_SUN, _SUN_NAIF_ID = "sun", 10
_MARGIN_DAYS = 1.0
_AHEAD_S = 3 * SEGMENT_S
"""The tables are made this far beyond a run's end, at most."""


def _chain(kernel: Kernel, code: int) -> list[list[Segment]]:
    """Return the segments of each link from the kernel's root down to a body."""
    links: list[list[Segment]] = []
    while (found := [s for s in kernel.segments if s.body == code]) and len(links) < 8:
        code = found[-1].centre or 0
        links.insert(0, [segment for segment in found if segment.centre == code])
        check_segments(kernel, links[0], (2, 3), (ICRF,))
    return links


def _state_km(segment: Segment, day: Array, fraction: Array) -> Array:
    position, rate = segment.series.compute_and_differentiate(day, fraction)
    return np.vstack([position[:3], rate[:3]]).T


class Ephemerides:
    """Positions from the central body's centre, in ICRF axes, at seconds from the epoch. Each time gets one row."""

    def __init__(self, body: str, epoch: Epoch, spk: str | None = None, pck: str | None = None) -> None:
        self.body, self.epoch, self.spk, self.pck = BODIES[body], epoch, spk, pck
        self._planets = open_kernel(spk, "SPK") if spk else builtin_kernel("de440s.bsp", "SPK")
        self._chains = {_SUN: _chain(self._planets, _SUN_NAIF_ID)}
        self._root = self._chains[_SUN][0][0].centre if self._chains[_SUN] else _SUN_NAIF_ID
        for name in (EARTH.name, body, self.body.third_body):
            self._chain_of(name)
        codes = self.body.naif_id, *self.body.pck_codes
        self._own_axes = {body: KernelAxes(open_kernel(pck, "PCK"), body, codes)} if pck else {}

    def _chain_of(self, name: str) -> list[list[Segment]]:
        if name not in self._chains:
            chain = _chain(self._planets, code := BODIES[name].naif_id)
            if (chain[0][0].centre if chain else code) != self._root:
                cause = f"it must link the Sun ({_SUN_NAIF_ID}) and the {name.capitalize()} ({code})"
                raise InputError(f"{self._planets.path}: {cause}; see `navloop inspect`")
            self._chains[name] = chain
        return self._chains[name]

    def require(self, duration_s: float) -> None:
        """Raise `InputError` unless the kernels cover a run of this length."""
        if not self.spk:
            [[segment]] = self._chains[_SUN]
            first, last = segment.first_jd + _MARGIN_DAYS, segment.last_jd - _MARGIN_DAYS
            if not first <= sum(self.epoch) <= last - duration_s / DAY_S:
                span = f"keep it between {day_text(first)} and {day_text(last)}"
                raise InputError(f"epoch: the run is outside the ephemeris DE440; {span}")
        if self.spk or self.pck:
            times_s = np.linspace(0.0, duration_s + _AHEAD_S, 200)
            self.orbit_of(self.body.third_body, times_s)
            self.sun_m(times_s)
            self.to_body(times_s)

    def orbit_of(self, name: str, times_s: Array) -> Array:
        """Return the position (m) and velocity (m/s) of a registered body, or of the Sun."""
        dates, other, central = self.epoch.tdb(times_s), self._chain_of(name), self._chains[self.body.name]
        while other and central and other[0][0].body == central[0][0].body:
            other, central = other[1:], central[1:]
        other_km, central_km = (
            sum((evaluate(self._planets.path, link, dates, _state_km) for link in chain), np.zeros((len(times_s), 6)))
            for chain in (other, central)
        )
        return np.asarray((other_km - central_km) * np.repeat([1e3, 1e3 / DAY_S], 3))

    def sun_m(self, times_s: Array) -> Array:
        return self.orbit_of(_SUN, times_s)[:, :3]

    def planet_m(self, naif_id: int, times_s: Array) -> Array:
        """Return a planet's barycentre from the Sun, in DE440. Outside that, its first or last place holds."""
        kernel, (day, fraction) = builtin_kernel("de440s.bsp", "SPK"), self.epoch.tdb(times_s)
        [[planet]], [[sun]] = _chain(kernel, naif_id), _chain(kernel, _SUN_NAIF_ID)
        dates = day, np.clip(fraction, sun.first_jd - day, sun.last_jd - day)
        planet_km, sun_km = (evaluate(kernel.path, [segment], dates, _state_km) for segment in (planet, sun))
        return np.asarray(1e3 * (planet_km - sun_km)[:, :3])

    def axes_of(self, name: str, times_s: Array) -> Array:
        """Return the matrices that rotate a vector from ICRF to a body-fixed frame, such as ITRF."""
        return self._own_axes.get(name, BODIES[name].axes)(self.epoch, times_s)

    def to_body(self, times_s: Array) -> Array:
        return self.axes_of(self.body.name, times_s)

    def segment(self, index: int) -> EphemerisSegment:
        times_s = node_times_s(index, TERMS)
        third_body_m = self.orbit_of(self.body.third_body, times_s)[:, :3]
        values = np.hstack([self.sun_m(times_s), third_body_m, self.to_body(times_s).reshape(TERMS, 9)])
        coefficients = fit_series(values, TERMS)
        return EphemerisSegment(sample_ns=index * SEGMENT_NS, index=index, coefficients=coefficients.ravel())
