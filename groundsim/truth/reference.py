"""A periodic orbit of the three-body problem, corrected by multiple shooting into one that the truth's forces fly.

The patch points keep their times, which holds the mean period. They move as little as makes the orbit continuous.
"""

import math
from bisect import bisect_right
from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import scipy

from groundsim.environment.limits import bodies_near
from groundsim.environment.rotating import RotatingFrame
from groundsim.environment.three_body import LENGTH_M, MASS_SHARES, TIME_S, periodic_orbit
from groundsim.errors import InputError
from groundsim.formats.source import stamp
from groundsim.scenario.files import under_key
from groundsim.truth.controlled import ControlledOrbit, ImpactError
from groundsim.truth.rates import TrueRates
from groundsim.truth.world import World
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S

_PATCHES = 5
"""In each revolution. An odd number keeps them away from the perilune, where the orbit is most sensitive."""
_UNITS = np.repeat([LENGTH_M, LENGTH_M / TIME_S], 3)
_DAMPING, _LARGEST_MOVE, _MOST_ITERATIONS = 3.0, 0.03, 40
_ROUGH_GAP, _FINE_GAP, _MOST_REFINEMENTS = 1e-7, 1e-9, 4
"""In those units: 40 m and 0.4 m. The step that follows leaves under a thousandth of that."""
_MOVE_WEIGHT = 0.01
"""Over many revolutions a small gap may need a large move, which then opens others."""
_MOST_REVOLUTIONS = 120
_DECIDING_KEYS = {"body", "bodies", "epoch", "duration_ns", "step_ns", "truth", "spacecraft", "forces"}
_FOUND: WeakKeyDictionary[World, dict[str, "ReferenceOrbit"]] = WeakKeyDictionary()


class ReferenceOrbit:
    """A ballistic orbit from before the epoch to after the run's end, as states at its patch points."""

    def __init__(self, world: World, name: str, times_s: Array, guesses: Array) -> None:
        """Raises `InputError` if no orbit is found near the guesses."""
        self.times_s, self.orbits = times_s, guesses.copy()
        # Guidance is told of the orbit that it is to keep, so that must not depend on what only the truth knows.
        self._dynamics = TrueRates(world, keeps_tables=True, is_nominal=world.scenario.crossings_planned(name) > 0)
        self._row, self.apolunes_s = list(world.scenario.spacecraft).index(name), times_s[::_PATCHES]
        self._bodies = bodies_near(world.ephemerides)
        try:
            self._refine(self._converge())
        except ImpactError as impact:
            raise InputError(f"in the real ephemeris it hits {impact.body.title}") from None
        self.first, self.revolution = self.orbit_at(0.0), cache(self._revolution)

    def orbit_at(self, time_s: float) -> Array:
        """Return the inertial state at any time from the first patch point on."""
        return self._flown(max(0, bisect_right(self.times_s, time_s) - 1), time_s)

    def _flown(self, patch: int, time_s: float) -> Array:
        start = float(self.times_s[patch]), self.orbits[patch]
        return ControlledOrbit(self._dynamics, self._row, self._bodies, *start).orbit_at(time_s)

    def _converge(self) -> Array:
        """Close the gaps with a quick integration, and return its transition matrices."""
        for _ in range(_MOST_ITERATIONS):
            ends = np.array([self._with_transition(patch) for patch in range(len(self.times_s) - 1)])
            transitions = ends[:, 6:].reshape(-1, 6, 6)
            if self._move(ends[:, :6] * _UNITS, transitions) < _ROUGH_GAP:
                return transitions
        raise InputError("no orbit like it was found in the real ephemeris; try another period, phase or epoch")

    def _refine(self, transitions: Array) -> None:
        """Close what is left with the truth's own integration, so that the truth follows the result."""
        for _ in range(_MOST_REFINEMENTS):
            ends = np.array([self._flown(patch, float(end_s)) for patch, end_s in enumerate(self.times_s[1:])])
            if self._move(ends, transitions) < _FINE_GAP:
                return

    def _move(self, ends: Array, transitions: Array) -> float:
        """Take a step of Levenberg and Marquardt's method, and return how far from continuous the orbit was."""
        gaps, size = ((ends - self.orbits[1:]) / _UNITS).ravel(), 6 * len(ends)
        if not np.isfinite(gaps).all():
            return math.inf
        sparse = scipy.sparse
        by_start = sparse.hstack([sparse.block_diag(list(transitions)), sparse.csr_array((size, 6))])
        jacobian = sparse.csr_array(by_start - sparse.eye_array(size, size + 6, k=6))
        damped = jacobian @ jacobian.T + _DAMPING * np.abs(gaps).max() ** 1.5 * sparse.eye_array(size)
        moves = -(jacobian.T @ sparse.linalg.spsolve(damped.tocsc(), gaps)).reshape(-1, 6)
        self.orbits += moves * _UNITS * _LARGEST_MOVE / max(_LARGEST_MOVE, np.abs(moves).max())
        return max(float(np.abs(gaps).max()), _MOVE_WEIGHT * float(np.abs(moves).max()))

    def _revolution(self, number: int) -> Callable[[float], tuple[Array, Array]]:
        """Return, for a time in one revolution, the state to about a metre and its partials by that at the apolune."""
        flown = self._integrate(_PATCHES * number, _PATCHES, is_dense=True).sol

        def at(time_s: float) -> tuple[Array, Array]:
            values = flown(time_s)
            return values[:6] * _UNITS, _UNITS[:, None] * values[6:].reshape(6, 6) / _UNITS

        return at

    def _with_transition(self, patch: int) -> Array:
        return np.asarray(self._integrate(patch, 1, is_dense=False).y[:, -1], np.float64)

    def _integrate(self, patch: int, patches: int, is_dense: bool) -> Any:
        def rates(time_s: float, values: Array) -> Array:
            orbit = values[:6] * _UNITS
            pulls = TIME_S * self._dynamics.gravity_gradient(time_s, orbit) @ values[6:24].reshape(3, 6)
            motion = self._dynamics.rates(self._row, time_s, orbit) / _UNITS
            return np.concatenate([motion, values[24:] / TIME_S, pulls.ravel()])

        start, span_s = (
            np.concatenate([self.orbits[patch] / _UNITS, np.eye(6).ravel()]),
            self.times_s[[patch, patch + patches]],
        )
        errors = np.repeat([1e-10, 1e-6], [6, 36])
        with np.errstate(all="ignore"):
            return scipy.integrate.solve_ivp(
                rates, tuple(span_s), start, "DOP853", dense_output=is_dense, first_step=600.0, rtol=1e-10, atol=errors
            )


def reference_orbit(world: World, name: str) -> ReferenceOrbit:
    """Return the orbit of a spacecraft that has a `halo`, in the forces of this world and with no manoeuvre."""
    scenario, found = world.scenario, _FOUND.setdefault(world, {})
    if name not in found:
        kept = found
        if scenario.crossings_planned(name) and not (scenario.truth.power_law or scenario.plugins):
            parts = scenario.model_dump(include=_DECIDING_KEYS), [stamp(Path(path)) for path in scenario.body_files]
            kept = _nominal_orbits(repr((parts, scenario.crossings_planned(name))))
        if name not in kept:
            with under_key(f"spacecraft.{name}.halo"):
                kept[name] = ReferenceOrbit(world, name, *_guesses(world, name))
        found[name] = kept[name]
    return found[name]


@lru_cache(maxsize=2)
def _nominal_orbits(_: str) -> dict[str, ReferenceOrbit]:
    """These do not depend on the seed, so the cases of a campaign share them."""
    return {}


def _guesses(world: World, name: str) -> tuple[Array, Array]:
    """Return the patch points of whole revolutions from apolune to apolune, which reach beyond both ends of the run."""
    halo, frame = world.scenario.spacecraft[name].halo, RotatingFrame(world.ephemerides, np.zeros(1))
    assert halo
    if not MASS_SHARES[0] < frame.mass_share < MASS_SHARES[1]:
        raise InputError("the families are those of the Earth and the Moon; give a 'cr3bp_state' instead")
    if not world.scenario.truth.third_body:
        raise InputError("it needs the pull of both bodies; remove truth.third_body = false")
    period_s = halo.period_s
    orbit = periodic_orbit(halo.family, period_s / TIME_S, frame.mass_share, frame.secondary.radius_m / LENGTH_M)
    since_s = (halo.phase_deg / 360.0 - 0.5) % 1.0 * period_s
    since_s += period_s * (since_s < period_s / 2.0)  # an end is free, and strays further from the family
    revolutions = math.ceil((since_s + world.scenario.end_ns / NS_PER_S) / period_s + 0.5)
    revolutions += (crossings := world.scenario.crossings_planned(name)) and crossings + 1
    if revolutions > _MOST_REVOLUTIONS:
        raise InputError(f"the run takes {revolutions} revolutions, and the limit is {_MOST_REVOLUTIONS}; shorten it")
    elapsed_s = np.arange(_PATCHES * revolutions + 1) * period_s / _PATCHES
    frame = RotatingFrame(world.ephemerides, elapsed_s - since_s)
    return elapsed_s - since_s, frame.from_normalised(orbit.states_at(elapsed_s / TIME_S), 1.0 / TIME_S)
