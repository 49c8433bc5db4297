"""The true motion of a spacecraft's antenna, from which an emulator finds where a signal left it."""

import numpy as np

from fsw.dynamics.ephemeris import bodies_at
from fsw.dynamics.force import Environment
from fsw.dynamics.shape import antenna_offset
from fsw.dynamics.total_gravity import Gravity, gravity_acceleration
from fsw.kernel import kernel
from fsw.vectors import add, add_scaled, put, subtract, vector_at
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S

_HALF_STEP_S = 0.5


@kernel
def _write_motion(gravity: Gravity, shape: Array, time_s: float, orbit: Array, motion: Array) -> None:
    position, velocity, h = vector_at(orbit, 0), vector_at(orbit, 3), _HALF_STEP_S
    acceleration, sun_m = gravity_acceleration(gravity, time_s, position), bodies_at(gravity.ephemeris, time_s).sun_m
    before = antenna_offset(shape, add_scaled(position, -h, velocity), add_scaled(velocity, -h, acceleration), sun_m)
    after = antenna_offset(shape, add_scaled(position, h, velocity), add_scaled(velocity, h, acceleration), sun_m)
    put(motion, 0, add(position, antenna_offset(shape, position, velocity, sun_m)))
    put(motion, 3, add_scaled(velocity, 0.5 / h, subtract(after, before)))
    put(motion, 6, acceleration)


def antenna_motions(world: Environment, time_ns: int, orbits: Array, rows: list[int]) -> Array:
    """Return the position, velocity and acceleration of the antenna of each spacecraft in `rows`, in one line."""
    motions = np.empty((len(rows), 9))
    for motion, row in zip(motions, rows, strict=True):
        _write_motion(world.gravity, world.shapes[row], time_ns / NS_PER_S, orbits[row], motion)
    return motions.ravel()
