"""Announced manoeuvres and momentum unloads: an impulse at the end of a step, with its execution error as noise."""

import math
from collections.abc import Sequence

import numpy as np

from fsw.dynamics.force import Environment
from fsw.kernel import inline_kernel, kernel
from fsw.math.srif import Transition
from fsw.routines import Bound
from fsw.state.block import StateBlock, Step
from fsw.state.layout import ABSENT, Block, Layout
from fsw.structs import Integers1, Struct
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
from interfaces.messages.uplink import Manoeuvre

NOISES_PER_IMPULSE = 3


class Impulse(Struct):
    orbit: int
    noise: int
    """The first column of the step's noise that takes the errors."""
    unknown: int
    """In place of that, the first of three states that are the errors in sigmas, or `ABSENT`."""
    change_mps: Vector
    sigmas: Vector


class Impulses(Struct):
    times_ns: Integers1
    """In order, with one entry for each impulse."""
    entries: Sequence[Impulse]
    first_noise: int
    noises: int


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
def _apply_impulse(impulse: Impulse, sense: float, state: Array, step: Transition) -> None:
    """Add an impulse to a step that has just been taken. A `sense` of -1 undoes it, to first order."""
    orbit, first, unknown, sigmas = impulse.orbit, impulse.noise, impulse.unknown, impulse.sigmas
    change_mps = scale(sense, impulse.change_mps)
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


@kernel
def count_up_to(times_ns: Integers1, time_ns: int) -> int:
    """Return how many of the sorted times are not after `time_ns`."""
    low, high = 0, len(times_ns)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if times_ns[middle] <= time_ns else (low, middle)
    return low


@kernel
def _apply_at(impulses: Impulses, time_ns: int, sense: float, step: Step) -> None:
    for index in range(count_up_to(impulses.times_ns, time_ns - 1), count_up_to(impulses.times_ns, time_ns)):
        _apply_impulse(impulses.entries[index], sense, step.state, step.transition)


@kernel
def apply_impulses(impulses: Impulses, step: Step) -> None:
    """Make the impulses at the end of a forward step. Before a backward step, undo those at its start."""
    noise, is_forward = step.transition.noise, step.span_s > 0.0
    for row in range(len(noise)):
        for column in range(impulses.first_noise, impulses.first_noise + impulses.noises):
            noise[row, column] = 0.0
    _apply_at(impulses, step.end_ns if is_forward else step.start_ns, 1.0 if is_forward else -1.0, step)


def impulse_of(manoeuvre: Manoeuvre) -> tuple[Vector, Vector]:
    """Return the change and the sigmas, as the kernels take them."""
    radial, along, across = manoeuvre.delta_v_rtn_mps.tolist()
    return (radial, along, across), (manoeuvre.sigma_mps, manoeuvre.size_sigma, manoeuvre.pointing_sigma_rad)


class Manoeuvres(StateBlock):
    """Each spacecraft that has any takes three columns of the process noise.

    A batch has no process noise, so it gives `errors`: three constant states for each manoeuvre.
    """

    def __init__(
        self, announced: Sequence[Manoeuvre], world: Environment, layout: Layout, errors: Block | None
    ) -> None:
        self._announced, self._world, self._errors = announced, world, errors
        self._movers = sorted({manoeuvre.spacecraft for manoeuvre in announced}, key=world.spacecraft.index)
        self._first_noise = layout.attach(self, noises=NOISES_PER_IMPULSE * len(self._movers))

    def after_step(self) -> Bound:
        entries = []
        for number, manoeuvre in sorted(enumerate(self._announced), key=lambda entry: entry[1].time_ns):
            change_mps, sigmas = impulse_of(manoeuvre)
            impulse = Impulse(orbit=self._world.orbit_of(manoeuvre.spacecraft), change_mps=change_mps, sigmas=sigmas)
            impulse.noise = self._first_noise + NOISES_PER_IMPULSE * self._movers.index(manoeuvre.spacecraft)
            impulse.unknown = self._errors.start + NOISES_PER_IMPULSE * number if self._errors else ABSENT
            entries.append(impulse)
        places = {"first_noise": self._first_noise, "noises": NOISES_PER_IMPULSE * len(self._movers)}
        return Bound(apply_impulses, Impulses(times_ns=impulse_times(self._announced), entries=entries, **places))

    before_step_back = after_step


def impulse_times(announced: Sequence[Manoeuvre]) -> Integers1:
    return np.array(sorted(manoeuvre.time_ns for manoeuvre in announced), np.int64)
