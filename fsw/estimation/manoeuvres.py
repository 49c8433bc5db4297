"""Announced manoeuvres and momentum unloads: an impulse at the end of a step, with its execution error as noise."""

import math
from bisect import bisect_right
from typing import NamedTuple

from fsw.dynamics.corrections import ABSENT
from fsw.estimation.srif import Transition
from fsw.kernel import inline_kernel, kernel
from fsw.vectors import (
    Matrix,
    Vector,
    add,
    add_scaled,
    apply,
    cross,
    dot,
    norm,
    normals,
    orbit_axes,
    put,
    scale,
    transpose,
    unit,
    vector_at,
)
from interfaces.arrays import Array
from interfaces.messages.uplink import Manoeuvre, NavigatorSetup

NOISES_PER_IMPULSE = 3


class Places(NamedTuple):
    orbit: int
    noise: int
    """The first column of the step's noise that takes the errors."""
    unknown: int
    """In place of that, the first of three states that are the errors in sigmas, or `ABSENT`."""


@inline_kernel
def _turn(vector: Vector, change: Vector) -> Vector:
    """Return how a small change moves a vector's direction."""
    direction = unit(vector)
    return scale(1.0 / norm(vector), add_scaled(change, -dot(direction, change), direction))


@kernel
def error_axes(change_mps: Vector, sigmas: Vector) -> Matrix:
    """Return as rows the three independent errors of an impulse, each at one sigma.

    `sigmas` has the fixed error on each axis (m/s), the share of the size, and the pointing on each axis (rad).
    """
    size_mps = norm(change_mps)
    along = unit(change_mps) if size_mps else (1.0, 0.0, 0.0)
    first, second = normals(along)
    along_mps, across_mps = math.hypot(sigmas[0], sigmas[1] * size_mps), math.hypot(sigmas[0], sigmas[2] * size_mps)
    return scale(along_mps, along), scale(across_mps, first), scale(across_mps, second)


@kernel
def apply_impulse(places: Places, change_mps: Vector, sigmas: Vector, state: Array, step: Transition) -> None:
    """Add an impulse to a step that has just been taken."""
    orbit, first, unknown = places
    position, velocity = vector_at(state, orbit), vector_at(state, orbit + 3)
    axes, rows = orbit_axes(position, velocity), step.partials
    to_inertial, errors = transpose(axes), error_axes(change_mps, sigmas)
    if unknown != ABSENT:
        change_mps = add(change_mps, apply(transpose(errors), vector_at(state, unknown)))
    put(state, orbit + 3, add(velocity, apply(to_inertial, change_mps)))
    for column in range(rows.shape[1]):  # it is aimed along the orbit's axes, which turn with an error in the orbit
        moved = rows[orbit, column], rows[orbit + 1, column], rows[orbit + 2, column]
        sped = rows[orbit + 3, column], rows[orbit + 4, column], rows[orbit + 5, column]
        radial = _turn(position, moved)
        across = _turn(cross(position, velocity), add(cross(moved, velocity), cross(position, sped)))
        turned = apply(transpose((radial, add(cross(across, axes[0]), cross(axes[2], radial)), across)), change_mps)
        for axis in range(3):
            rows[orbit + 3 + axis, column] += turned[axis]
    for column in range(NOISES_PER_IMPULSE):
        error = apply(to_inertial, errors[column])
        for axis in range(3):
            if unknown == ABSENT:
                step.noise[orbit + 3 + axis, first + column] = error[axis]
            else:
                rows[orbit + 3 + axis, unknown + column] += error[axis]


def impulse_of(manoeuvre: Manoeuvre, sense: float = 1.0) -> tuple[Vector, Vector]:
    """Return the change and the sigmas, as the kernels take them."""
    radial, along, across = (sense * manoeuvre.delta_v_rtn_mps).tolist()
    return (radial, along, across), (manoeuvre.sigma_mps, manoeuvre.size_sigma, manoeuvre.pointing_sigma_rad)


class Manoeuvres:
    """Each spacecraft that has any takes three columns of the step's noise, from `first_column` on."""

    def __init__(self, setup: NavigatorSetup, first_column: int, first_unknown: int) -> None:
        """Unless `first_unknown` is `ABSENT`, each manoeuvre's errors are three states from there on, and not noise."""
        announced, spacecraft = setup.manoeuvres or (), setup.spacecraft
        movers = sorted({spacecraft.index(manoeuvre.spacecraft) for manoeuvre in announced})
        self.noises = NOISES_PER_IMPULSE * len(movers)
        self._columns = slice(first_column, first_column + self.noises)
        self._by_time: dict[int, list[tuple[Places, Manoeuvre]]] = {}
        for number, manoeuvre in enumerate(announced):
            craft = spacecraft.index(manoeuvre.spacecraft)
            unknown = ABSENT if first_unknown == ABSENT else first_unknown + NOISES_PER_IMPULSE * number
            places = Places(6 * craft, first_column + NOISES_PER_IMPULSE * movers.index(craft), unknown)
            self._by_time.setdefault(manoeuvre.time_ns, []).append((places, manoeuvre))
        self.times_ns = sorted(self._by_time)

    def first_between(self, after_ns: int, up_to_ns: int) -> int:
        """Return the time of the first in a span, or else the span's end."""
        later = bisect_right(self.times_ns, after_ns)
        return min(up_to_ns, self.times_ns[later]) if later < len(self.times_ns) else up_to_ns

    def apply(self, time_ns: int, state: Array, step: Transition, sense: float = 1.0) -> None:
        """Make those of the time at which `step` ended. A `sense` of -1 undoes them, to first order."""
        step.noise[:, self._columns] = 0.0
        for places, manoeuvre in self._by_time.get(time_ns, ()):
            apply_impulse(places, *impulse_of(manoeuvre, sense), state, step)
