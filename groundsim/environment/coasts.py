"""Short coasts from the states of a file, in rough gravity: point masses, and the flattening of those that are near.

They give the shape of an orbit between two states, and show where a state does not follow from the one before.
"""

import math

import numpy as np
from numpy.typing import NDArray

from groundsim.environment.ephemerides import Ephemerides
from groundsim.environment.limits import bodies_near
from interfaces.arrays import Array
from interfaces.constants import SUN_GM_M3PS2

_STEP_RAD, _MOST_STEPS = 0.02, 32
_TRIAL_J2, _LARGEST_J2, _FITTED_STEPS = 1e-3, 0.1, 64
_FLAT_WITHIN_RADII = 10.0
_ROWS_AT_ONCE = 20_000


class Coasts:
    """A step of the file is named by the row of the state that it starts from. Each has the body that rules it."""

    def __init__(self, ephemerides: Ephemerides, times_s: Array, orbits: Array) -> None:
        self._ephemerides, self._times_s, self.orbits, self.spans_s = ephemerides, times_s, orbits, np.diff(times_s)
        self._bodies = bodies = bodies_near(ephemerides)
        self._gms_m3ps2 = np.array([*(body.gm_m3ps2 for body in bodies), SUN_GM_M3PS2])
        self._centres = np.array([ephemerides.orbit_of(name, times_s) for name in (*(b.name for b in bodies), "sun")])
        radii_m = np.linalg.norm(orbits[:, :3] - self._centres[:-1, :, :3], axis=2)
        rulers, rows = (self._gms_m3ps2[:-1, None] / radii_m**3).argmax(axis=0)[:-1], np.arange(len(self.spans_s))
        self.starts, self.ends = (orbits[at] - self._centres[rulers, at] for at in (rows, rows + 1))
        """The states at the two ends of each step, from the centre of the body that rules it."""
        self.gm_m3ps2 = self._gms_m3ps2[rulers]
        self._radii_m, self._poles, self._j2s = radii_m[:, :-1], np.zeros((len(bodies), 3)), [0.0] * len(bodies)

    @property
    def angles_rad(self) -> Array:
        """How much of an orbit each step takes."""
        radii_m, speeds_mps = np.linalg.norm(self.ends.reshape(-1, 2, 3), axis=2).T
        return np.asarray(self.spans_s * speeds_mps / radii_m)

    def fit_flattening(self) -> None:
        """Take J2 from the states themselves, as a weighted median, which a burn does not sway."""
        for index, body in enumerate(self._bodies):
            rows = np.argsort(self._radii_m[index], kind="stable")[:_FITTED_STEPS]
            if self._radii_m[index, rows[0]] > _FLAT_WITHIN_RADII * body.radius_m:
                continue
            self._poles[index] = self._ephemerides.axes_of(body.name, self._times_s[rows[:1]])[0, 2]
            without = self.misses(rows)[:, 3:]
            self._j2s[index] = _TRIAL_J2
            effect = without - self.misses(rows)[:, 3:]
            weights = (effect * effect).sum(axis=1) + 1e-100
            order = np.argsort(ratios := (effect * without).sum(axis=1) / weights)
            middle = order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2.0)]
            self._j2s[index] = min(max(_TRIAL_J2 * float(ratios[middle]), 0.0), _LARGEST_J2)

    def misses(self, rows: NDArray[np.intp]) -> Array:
        """Return by how much the state after each of these steps differs from the coast to it."""
        parts = np.array_split(rows, len(rows) // _ROWS_AT_ONCE + 1)
        return np.concatenate([self.orbits[part + 1] - self.coast(part, 0, np.ones(len(part))) for part in parts])

    def coast(self, rows: NDArray[np.intp], end: int, shares: Array) -> Array:
        """Return the orbits at these shares of these steps, from the state at their start (0) or their end (1)."""
        radii_m, speeds_mps = np.linalg.norm(self.starts[rows].reshape(-1, 2, 3), axis=2).T
        rates_ps = np.maximum(speeds_mps / radii_m, np.sqrt(self.gm_m3ps2[rows] / radii_m**3))
        steps = min(_MOST_STEPS, max(1, math.ceil((rates_ps * self.spans_s[rows]).max(initial=0.0) / _STEP_RAD)))
        orbits, stride = self.orbits[rows + end], (shares - end)[:, None] / steps
        step_s = stride * self.spans_s[rows, None]
        for step in range(steps):
            early, middle, late = (self._centres_at(rows, end + (step + node) * stride) for node in (0.0, 0.5, 1.0))
            one = self._rates(orbits, early)
            two = self._rates(orbits + step_s / 2.0 * one, middle)
            three = self._rates(orbits + step_s / 2.0 * two, middle)
            orbits = orbits + step_s / 6.0 * (one + 2.0 * (two + three) + self._rates(orbits + step_s * three, late))
        return np.asarray(orbits)

    def _centres_at(self, rows: NDArray[np.intp], shares: Array) -> Array:
        """Return the bodies' positions, on the cubics between their states."""
        before, after, rest = self._centres[:, rows], self._centres[:, rows + 1], 1.0 - shares
        bulge_m = self.spans_s[rows, None] * shares * rest * (rest * before[..., 3:] - shares * after[..., 3:])
        return np.asarray(before[..., :3] + shares**2 * (3.0 - 2.0 * shares) * (after - before)[..., :3] + bulge_m)

    def _rates(self, orbits: Array, centres_m: Array) -> Array:
        away_m, gms_m3ps2 = orbits[:, :3] - centres_m, self._gms_m3ps2[:, None, None]
        pulls = -gms_m3ps2 * _inverse_square(away_m)
        on_centre = gms_m3ps2[1:] * _inverse_square(centres_m[1:])
        flattening = sum(self._flattening(index, away_m[index]) for index, j2 in enumerate(self._j2s) if j2)
        return np.hstack([orbits[:, 3:], pulls.sum(axis=0) - on_centre.sum(axis=0) + flattening])

    def _flattening(self, index: int, away_m: Array) -> Array:
        body, pole = self._bodies[index], self._poles[index]
        squares_m2, heights_m = (away_m * away_m).sum(axis=1)[:, None], (away_m * pole).sum(axis=1)[:, None]
        size = 1.5 * self._j2s[index] * body.gm_m3ps2 * body.radius_m**2 / squares_m2**2.5
        return np.asarray(size * ((5.0 * heights_m**2 / squares_m2 - 1.0) * away_m - 2.0 * heights_m * pole))


def _inverse_square(vectors: Array) -> Array:
    return np.asarray(vectors / (vectors * vectors).sum(axis=-1, keepdims=True) ** 1.5)
