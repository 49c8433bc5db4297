"""The frame that turns with a pair of bodies, such as the Earth and the Moon.

x points from the heavier body to the lighter, and z along their orbital momentum, both at that instant. A velocity in
it is the one seen by an observer who turns with it.
"""

import numpy as np

from groundsim.environment.bodies import Body
from groundsim.environment.ephemerides import Ephemerides
from groundsim.environment.limits import bodies_near
from groundsim.errors import InputError
from interfaces.arrays import Array

_HALF_STEP_S = 10.0


def pair_of(ephemerides: Ephemerides) -> tuple[Body, Body] | None:
    """Return the central body and its third body, the heavier first, if the lighter is in orbit about it."""
    bodies = sorted(bodies_near(ephemerides), key=lambda body: -body.gm_m3ps2)
    apart_m = np.linalg.norm(ephemerides.orbit_of(ephemerides.body.third_body, np.zeros(1))[0, :3])
    return (bodies[0], bodies[1]) if apart_m < bodies[0].influence_m else None


class RotatingFrame:
    """At several times, each with one row. Inertial states are from the run's central body, in ICRF axes."""

    def __init__(self, ephemerides: Ephemerides, times_s: Array) -> None:
        if not (pair := pair_of(ephemerides)):
            raise InputError(f"there is no rotating frame at {ephemerides.body.title}; use another way")
        self.primary, self.secondary = pair
        self.mass_share = self.secondary.gm_m3ps2 / (self.primary.gm_m3ps2 + self.secondary.gm_m3ps2)
        around_s = (times_s + np.array([[-_HALF_STEP_S], [0.0], [_HALF_STEP_S]])).ravel()
        first, second = (ephemerides.orbit_of(body.name, around_s).reshape(3, -1, 6) for body in pair)
        self._centres, self._apart = {pair[0].name: first[1], pair[1].name: second[1]}, (second - first)[1]
        before, self.axes, after = _axes(second - first)
        """`axes` turns ICRF components into the frame's."""
        self._rates_ps = (after - before) / (2.0 * _HALF_STEP_S)
        self.distances_m: Array = np.linalg.norm(self._apart[:, :3], axis=1)

    def to_rotating(self, orbits: Array, centre: str) -> Array:
        """Return states from the centre of one of the two bodies, in the frame."""
        position_m, velocity_mps = np.hsplit(orbits - self._centres[centre], 2)
        seen_mps = _turned(self.axes, velocity_mps) + _turned(self._rates_ps, position_m)
        return np.hstack([_turned(self.axes, position_m), seen_mps])

    def to_inertial(self, states: Array, centre: str) -> Array:
        back = self.axes.transpose(0, 2, 1)
        position_m = _turned(back, states[:, :3])
        velocity_mps = _turned(back, states[:, 3:] - _turned(self._rates_ps, position_m))
        return np.asarray(self._centres[centre] + np.hstack([position_m, velocity_mps]))

    def from_normalised(self, states: Array, rate_ps: float | None = None) -> Array:
        """Return the inertial states of ones of the restricted three-body problem, which are from the barycentre.

        Their unit of length is the bodies' distance at each time. That of time is one over `rate_ps`: by default, the
        rate at which they would circle at that distance.
        """
        distances_m, gm_m3ps2 = self.distances_m[:, None], self.primary.gm_m3ps2 + self.secondary.gm_m3ps2
        growth_mps = (self._apart[:, :3] * self._apart[:, 3:]).sum(axis=1)[:, None] / distances_m
        places, rates_ps = states[:, :3] - [1.0 - self.mass_share, 0.0, 0.0], np.sqrt(gm_m3ps2 / distances_m**3)
        velocity_mps = growth_mps * places + distances_m * (rate_ps or rates_ps) * states[:, 3:]
        return self.to_inertial(np.hstack([distances_m * places, velocity_mps]), self.secondary.name)


def _axes(apart: Array) -> Array:
    x, z = apart[..., :3], np.cross(apart[..., :3], apart[..., 3:])
    x, z = (axis / np.linalg.norm(axis, axis=-1, keepdims=True) for axis in (x, z))
    return np.stack([x, np.cross(z, x), z], axis=-2)


def _turned(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("tij,tj->ti", matrices, vectors))
