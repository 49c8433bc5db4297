"""Periodic orbits of the circular restricted three-body problem, for the Earth and the Moon.

States are barycentric and turn with the bodies. Their distance is the unit of length, and one over their rate that of
time. Each orbit here crosses the xz plane twice at right angles, and is known by the crossing far from the Moon.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from groundsim.errors import InputError
from interfaces.arrays import Array

LENGTH_M, TIME_S = 384_400e3, 27.321661 * 86_400.0 / math.tau
"""The units: the Moon's mean distance, and its sidereal month over 2 pi."""
MASS_SHARES = 0.011, 0.013
"""The guesses below hold for a lighter body that has a share of the mass between these."""

_GUESSES = {"l1": (0.8234, 0.01, 0.128, 1.372), "l2": (1.1808, 0.01, -0.156, 1.707), "dro": (1.0, 0.0, -1.01, 0.038)}
"""For a small member of each family: x, z and the velocity at the crossing, and half the period."""
_GROWTH = {"l1": (0.0, 1.0, 0.0, 0.0), "l2": (0.0, 1.0, 0.0, 0.0), "dro": (0.0, 0.0, 1.0, 0.0)}
_UNKNOWNS, _ZEROS = [0, 2, 4], [1, 3, 5]
_ARC, _MOST_MEMBERS, _MOST_ITERATIONS = 0.12, 120, 8
_LONGEST_DRO = 0.9 * math.pi


class PeriodicOrbit(NamedTuple):
    mass_share: float
    far_state: Array
    period: float

    def states_at(self, times: Array) -> Array:
        """Return the states at times since the far crossing."""
        start = np.concatenate([self.far_state, np.eye(6).ravel()])
        flown = scipy.integrate.solve_ivp(
            _rates,
            (0.0, self.period),
            start,
            "DOP853",
            dense_output=True,
            args=(self.mass_share,),
            rtol=1e-10,
            atol=1e-10,
        )
        assert flown.sol
        return np.array(flown.sol(times % self.period)[:6].T)


@lru_cache(maxsize=16)
def periodic_orbit(family: str, period: float, mass_share: float, radius: float) -> PeriodicOrbit:
    """Return the smallest member of a family that has this period, and clears a Moon of this radius."""
    point, _, side = family.partition("-")
    halves, before = [], None
    for member in _members(point, mass_share, radius):
        halves.append(member[3])
        if before is not None and (before[3] - period / 2.0) * (member[3] - period / 2.0) <= 0.0:
            guess = before + (member - before) * (period / 2.0 - before[3]) / (member[3] - before[3])
            if (found := _corrected(guess, np.eye(4)[3], mass_share, 1e-10)) and found.closest > radius:
                x, z, speed, _ = found.unknowns
                return PeriodicOrbit(
                    mass_share, np.array([x, 0.0, -z if side == "south" else z, 0.0, speed, 0.0]), period
                )
        before = member
    low, high, given = (2.0 * half * TIME_S / 86_400.0 for half in (min(halves), max(halves), period / 2.0))
    raise InputError(f"no orbit of this family has a period of {given:.2f} days; they take {low:.2f} to {high:.2f}")


class _Member(NamedTuple):
    unknowns: Array
    tangent: Array
    """To the family, of unit length."""
    closest: float
    """The distance from the Moon at the near crossing."""


def _members(point: str, mass_share: float, radius: float) -> Iterator[Array]:
    """Follow a family by pseudo-arclength continuation, until it touches the Moon."""
    guess, direction, arc = np.array(_GUESSES[point]), np.array(_GROWTH[point]), _ARC / 8.0
    member = _corrected(guess, direction, mass_share)
    assert member
    for _ in range(_MOST_MEMBERS):
        yield member.unknowns
        if member.closest < radius or member.unknowns[3] > _LONGEST_DRO:
            return
        direction = member.tangent * math.copysign(1.0, member.tangent @ direction)
        while not (found := _corrected(member.unknowns + arc * direction, direction, mass_share, reach=arc / 4.0)):
            if (arc := arc / 2.0) < 1e-6:
                return
        member, arc = found, min(1.5 * arc, _ARC)


def _corrected(
    guess: Array, fixed: Array, mass_share: float, tolerance: float = 1e-6, reach: float = 0.05
) -> _Member | None:
    """Find by Newton's method a member that differs from the guess by under `reach`, and not along `fixed`."""
    unknowns = guess.copy()
    for _ in range(_MOST_ITERATIONS):
        start = np.concatenate([np.zeros(6), np.eye(6).ravel()])
        start[_UNKNOWNS], error = unknowns[:3], tolerance / 100.0
        end = scipy.integrate.solve_ivp(
            _rates, (0.0, unknowns[3]), start, "DOP853", args=(mass_share,), rtol=error, atol=error
        ).y[:, -1]
        by_start, by_time = end[6:].reshape(6, 6)[_ZEROS][:, _UNKNOWNS], _rates(0.0, end, mass_share)[_ZEROS]
        jacobian = np.vstack([np.column_stack([by_start, by_time]), fixed])
        change, tangent = np.linalg.solve(jacobian, np.array([[*-end[_ZEROS], 0.0], np.eye(4)[3]]).T).T
        unknowns += change
        if not np.linalg.norm(unknowns - guess) < reach:
            return None
        if np.abs(change).max() < math.sqrt(tolerance) / 10.0:  # the next one would be about its square
            return _Member(unknowns, tangent / np.linalg.norm(tangent), math.hypot(end[0] - 1.0 + mass_share, end[2]))
    return None


def _rates(_: float, values: Array, mass_share: float) -> Array:
    """Return the rates of a state and of its transition matrix."""
    x, y, z, vx, vy, vz = values[:6].tolist()
    ax, ay, az = x + 2.0 * vy, y - 2.0 * vx, 0.0
    xx, yy, zz, xy, xz, yz = 1.0, 1.0, 0.0, 0.0, 0.0, 0.0
    for mass, dx in ((1.0 - mass_share, x + mass_share), (mass_share, x - 1.0 + mass_share)):
        square = dx * dx + y * y + z * z
        pull = mass / square**1.5
        tide = 3.0 * pull / square
        ax, ay, az = ax - pull * dx, ay - pull * y, az - pull * z
        xx, yy, zz = xx + tide * dx * dx - pull, yy + tide * y * y - pull, zz + tide * z * z - pull
        xy, xz, yz = xy + tide * dx * y, xz + tide * dx * z, yz + tide * y * z
    slopes = np.array([(xx, xy, xz, 0.0, 2.0, 0.0), (xy, yy, yz, -2.0, 0.0, 0.0), (xz, yz, zz, 0.0, 0.0, 0.0)])
    return np.concatenate([(vx, vy, vz, ax, ay, az), values[24:], (slopes @ values[6:].reshape(6, 6)).ravel()])
