"""The classical fourth-order Runge-Kutta step, for an orbit alone and for an orbit with its partials."""

import math
from typing import NamedTuple

from fsw.dynamics.corrections import ABSENT, Corrections, acceleration_partials
from fsw.dynamics.drag import drag_push
from fsw.dynamics.ephemeris import sky_at
from fsw.dynamics.forces import Forces, pull, pull_and_gradient, tides
from fsw.dynamics.radiation import shape_push
from fsw.kernel import inline_kernel, kernel
from fsw.lanes import LANES, aligned_zeros, load, store
from fsw.vectors import (
    ZERO,
    Matrix,
    Vector,
    add,
    add_matrix,
    add_scaled,
    apply,
    norm,
    orbit_axes,
    outer,
    put,
    scale,
    subtract,
    vector_at,
)
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S

_NODES = (0.0, 0.5, 0.5, 1.0)
_WEIGHTS = (1.0 / 6.0, 1.0 / 3.0, 1.0 / 3.0, 1.0 / 6.0)


class Craft(NamedTuple):
    """Where one spacecraft's blocks start in the state. A block that is not estimated is `ABSENT`."""

    orbit: int
    markov: int
    srp: int
    drag: int
    srp_m2pkg: float
    """This and the next are the coefficients to use if they are not estimated."""
    drag_m2pkg: float
    shape: Array


class Stages(NamedTuple):
    """What each stage of a step leaves for the variational equations, three rows to a stage."""

    gradients: Array
    pushes: Array
    """The acceleration's derivative by each state other than the orbit."""


def new_stages(width: int) -> Stages:
    return Stages(aligned_zeros(12, 3), aligned_zeros(12, width))


@kernel
def _step_orbit(
    forces: Forces, shape: Array, coefficients_m2pkg: Array, orbit: Array, time_s: float, step_s: float
) -> None:
    srp_m2pkg, drag_m2pkg = coefficients_m2pkg[0], coefficients_m2pkg[1]
    start_m, start_mps = vector_at(orbit, 0), vector_at(orbit, 3)
    velocity = acceleration = mean_velocity = mean_acceleration = ZERO
    for stage in range(4):
        ahead_s = _NODES[stage] * step_s
        position, velocity = add_scaled(start_m, ahead_s, velocity), add_scaled(start_mps, ahead_s, acceleration)
        sky = sky_at(forces.tables, time_s + ahead_s)
        push = shape_push(shape, position, velocity, sky.sun_m, forces.surface_radius_m)
        acceleration = add_scaled(pull(forces, sky, position), srp_m2pkg, push)
        if drag_m2pkg:
            acceleration = add_scaled(acceleration, drag_m2pkg, drag_push(position, velocity, sky.to_body[2])[0])
        mean_velocity = add_scaled(mean_velocity, _WEIGHTS[stage], velocity)
        mean_acceleration = add_scaled(mean_acceleration, _WEIGHTS[stage], acceleration)
    put(orbit, 0, add_scaled(start_m, step_s, mean_velocity))
    put(orbit, 3, add_scaled(start_mps, step_s, mean_acceleration))


@kernel
def step_orbits(
    forces: Forces, shapes: Array, coefficients_m2pkg: Array, orbits: Array, grid: tuple[int, int, int]
) -> tuple[int, int]:
    """Move each row of `orbits`, in place. Return the first that falls below the surface, or -1, and the time reached.

    Each has a shape, and a row of coefficients: that of radiation pressure, and that of drag. `grid` is the start and
    the step, in nanoseconds, and the number of steps.
    """
    time_ns, step_ns, steps = grid
    for _ in range(steps):
        time_s, time_ns = time_ns / NS_PER_S, time_ns + step_ns
        for craft in range(len(orbits)):
            _step_orbit(forces, shapes[craft], coefficients_m2pkg[craft], orbits[craft], time_s, step_ns / NS_PER_S)
            if not norm(vector_at(orbits[craft], 0)) > forces.surface_radius_m:
                return craft, time_ns
    return -1, time_ns


@inline_kernel
def _put_column(matrix: Array, row: int, column: int, values: Vector) -> None:
    matrix[row, column], matrix[row + 1, column], matrix[row + 2, column] = values


@inline_kernel
def _load_rows(matrix: Array, row: int, at: int) -> Vector:
    return load(matrix, row, at), load(matrix, row + 1, at), load(matrix, row + 2, at)


@kernel
def _step_estimate(
    models: tuple[Forces, Corrections], craft: Craft, state: Array, decay_ps: Vector, times_s: Vector, stages: Stages
) -> None:
    """Move one orbit of `state`, and fill `stages`. `times_s` is the filter's time, the time since, and the step."""
    (forces, corrections), (time_s, since_s, step_s) = models, times_s
    start_m, start_mps = vector_at(state, craft.orbit), vector_at(state, craft.orbit + 3)
    velocity = acceleration = mean_velocity = mean_acceleration = ZERO
    for stage in range(4):
        ahead_s, row = _NODES[stage] * step_s, 3 * stage
        position, velocity = add_scaled(start_m, ahead_s, velocity), add_scaled(start_mps, ahead_s, acceleration)
        sky = sky_at(forces.tables, time_s + since_s + ahead_s)
        acceleration, gradient = pull_and_gradient(forces, sky, position)
        if corrections.mu != ABSENT:
            own = subtract(acceleration, tides(forces, sky, position))
            _put_column(stages.pushes, row, corrections.mu, scale(1.0 / (1.0 + state[corrections.mu]), own))
        if len(corrections.terms):
            acceleration_partials(forces.field, corrections, sky.to_body, position, stages.pushes, row)
        if craft.drag_m2pkg:  # its derivative by velocity is a millionth of the orbit's rate, and is left out
            push, rise = drag_push(position, velocity, sky.to_body[2])
            coefficient = craft.drag_m2pkg if craft.drag == ABSENT else state[craft.drag]
            acceleration = add_scaled(acceleration, coefficient, push)
            gradient = add_matrix(gradient, coefficient * rise / norm(position), outer(push, position))
            if craft.drag != ABSENT:
                _put_column(stages.pushes, row, craft.drag, push)
        for axis in range(3):
            put(stages.gradients[row + axis], 0, gradient[axis])

        push = shape_push(craft.shape, position, velocity, sky.sun_m, forces.surface_radius_m)
        acceleration = add_scaled(acceleration, craft.srp_m2pkg if craft.srp == ABSENT else state[craft.srp], push)
        if craft.srp != ABSENT:
            _put_column(stages.pushes, row, craft.srp, push)
        if craft.markov != ABSENT:
            axes = orbit_axes(position, velocity)
            for axis in range(3):
                push = scale(math.exp(-decay_ps[axis] * (since_s + ahead_s)), axes[axis])
                acceleration = add_scaled(acceleration, state[craft.markov + axis], push)
                _put_column(stages.pushes, row, craft.markov + axis, push)

        mean_velocity = add_scaled(mean_velocity, _WEIGHTS[stage], velocity)
        mean_acceleration = add_scaled(mean_acceleration, _WEIGHTS[stage], acceleration)
    put(state, craft.orbit, add_scaled(start_m, step_s, mean_velocity))
    put(state, craft.orbit + 3, add_scaled(start_mps, step_s, mean_acceleration))


@kernel
def _step_partials(partials: Array, row: int, step_s: float, stages: Stages) -> None:
    """Take the same step for the six rows from `row`, sixteen columns at a time."""
    for at in range(0, partials.shape[1], LANES):
        start_r, start_v = _load_rows(partials, row, at), _load_rows(partials, row + 3, at)
        end_r, end_v = start_r, start_v
        velocity = acceleration = start_v  # the first stage multiplies these by zero
        for stage in range(4):
            ahead_s, first = _NODES[stage] * step_s, 3 * stage
            position, velocity = add_scaled(start_r, ahead_s, velocity), add_scaled(start_v, ahead_s, acceleration)
            rows = stages.gradients
            gradient: Matrix = vector_at(rows[first], 0), vector_at(rows[first + 1], 0), vector_at(rows[first + 2], 0)
            acceleration = add(apply(gradient, position), _load_rows(stages.pushes, first, at))
            end_r = add_scaled(end_r, _WEIGHTS[stage] * step_s, velocity)
            end_v = add_scaled(end_v, _WEIGHTS[stage] * step_s, acceleration)
        for axis in range(3):
            store(partials, row + axis, at, end_r[axis])
            store(partials, row + 3 + axis, at, end_v[axis])


@kernel
def carry_orbit(
    models: tuple[Forces, Corrections],
    craft: Craft,
    state: Array,
    decay_ps: Vector,
    times_s: Vector,
    stages: Stages,
    partials: Array,
) -> None:
    """Move one orbit of `state`, and write its derivatives by all the old states into its rows of `partials`.

    `times_s` is the start, the span and the longest step. The Gauss-Markov accelerations, which are radial, along the
    track and across it, fade at the rates `decay_ps`; `state` keeps their old values.
    """
    time_s, span_s, longest_s = times_s
    for column in range(partials.shape[1]):
        for row in range(craft.orbit, craft.orbit + 6):
            partials[row, column] = 1.0 if row == column else 0.0
        for row in range(len(stages.pushes)):
            stages.pushes[row, column] = 0.0
    steps = math.ceil(abs(span_s) / longest_s)
    for step in range(steps):
        _step_estimate(models, craft, state, decay_ps, (time_s, step * span_s / steps, span_s / steps), stages)
        _step_partials(partials, craft.orbit, span_s / steps, stages)
