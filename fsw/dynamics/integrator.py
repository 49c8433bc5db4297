"""The classical fourth-order Runge-Kutta step of an orbit, and of its variational equations."""

import math
from collections.abc import Sequence

from fsw.dynamics.ephemeris import Ephemeris, bodies_at
from fsw.dynamics.force import Environment, Force, ForcePoint
from fsw.dynamics.step_size import UNDIVIDED_STEP_S, safe_step_s
from fsw.dynamics.total_gravity import Gravity
from fsw.kernel import background_kernel, inline_kernel, inner_kernel
from fsw.math.lanes import LANES, aligned_zeros, load, store
from fsw.math.srif import clear
from fsw.routines import Routine, link, run
from fsw.state.layout import Layout, SetupError
from fsw.structs import Array2, Array3, Struct
from fsw.vectors import ZERO, Matrix, Vector, add, add_scaled, apply, diagonal, norm, put, vector_at
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages.uplink import ForceSetup
from interfaces.plugins import FORCES, blaming

_NODES = (0.0, 0.5, 0.5, 1.0)
_WEIGHTS = (1.0 / 6.0, 1.0 / 3.0, 1.0 / 3.0, 1.0 / 6.0)


class Spacecraft(Struct):
    number: int
    """Its place among the environment's."""
    orbit: int
    """Where its position and velocity start in the state."""
    forces: Sequence[Routine]


class Integrator(Struct):
    ephemeris: Ephemeris
    gravity: Gravity
    point: ForcePoint
    spacecraft: Sequence[Spacecraft]
    by_orbit: Array2
    """For each stage, the acceleration's Jacobians by position and by velocity, three rows each."""
    by_state: Array3
    """For each stage, its partials by the other states."""


def builtin_forces(
    spacecraft: Sequence[str], srp: Sequence[dict[str, float]], drag: Sequence[dict[str, float]]
) -> list[ForceSetup]:
    """Return gravity, radiation pressure and drag. Each spacecraft has the parameters of the last two, or none."""
    nothing: Sequence[dict[str, float]] = [{}] * len(spacecraft)
    return [
        ForceSetup(name=name, kind=kind, spacecraft=name, parameters=parameters)
        for kind, given in (("central_gravity", nothing), ("third_bodies", nothing), ("srp", srp), ("drag", drag))
        for name, parameters in zip(spacecraft, given, strict=True)
        if parameters or given is nothing
    ]


def build_forces(setups: Sequence[ForceSetup], world: Environment, layout: Layout) -> list[Force]:
    forces = []
    for setup in setups:
        if setup.kind not in FORCES:
            raise SetupError(f"no force of kind {setup.kind!r} is registered; load its plug-in")
        if setup.spacecraft not in world.spacecraft:
            raise SetupError(f"the force {setup.name!r} acts on {setup.spacecraft!r}, which is not estimated")
        if not (isinstance(kind := FORCES[setup.kind], type) and issubclass(kind, Force)):
            raise SetupError(f"{kind!r} is registered as a force, but is not a subclass of Force")
        with blaming(kind):
            forces.append(kind(setup, world, layout))
    return forces


def link_force(force: Force, point: ForcePoint) -> Routine:
    with blaming(type(force)):
        return link(force.bind(), point)


def new_integrator(world: Environment, forces: Sequence[Force], layout: Layout, width: int) -> Integrator:
    """`width` is that of a row of partials, or 0 for an integrator that gives none."""
    point = ForcePoint(with_partials=width > 0)
    common = [link(bound, point) for block in layout.attached if (bound := block.force())]
    spacecraft = [
        Spacecraft(
            number=number,
            orbit=world.orbit_of(name),
            forces=[*(link_force(force, point) for force in forces if force.setup.spacecraft == name), *common],
        )
        for number, name in enumerate(world.spacecraft)
    ]
    work = {"by_orbit": aligned_zeros(24, 3), "by_state": aligned_zeros(4, 3, width)}
    return Integrator(
        ephemeris=world.gravity.ephemeris, gravity=world.gravity, point=point, spacecraft=spacecraft, **work
    )


@inline_kernel
def sum_forces(integrator: Integrator, craft: int, stage: int, position_m: Vector, velocity_mps: Vector) -> None:
    """Leave the acceleration and its partials in the integrator's point, which must hold the time and the bodies."""
    point, forces = integrator.point, integrator.spacecraft[craft].forces
    point.stage, point.position_m, point.velocity_mps, point.acceleration_mps2 = stage, position_m, velocity_mps, ZERO
    point.by_position = point.by_velocity = diagonal(0.0)
    point.by_state = integrator.by_state[stage]
    clear(point.by_state)
    for index in range(len(forces)):
        run(forces[index])


@inner_kernel
def step_orbit(integrator: Integrator, craft: int, state: Array, time_s: float, since_s: float, step_s: float) -> None:
    """Propagate one orbit of `state` by `step_s`. It has been propagated by `since_s` since `time_s` already."""
    point, orbit = integrator.point, integrator.spacecraft[craft].orbit
    point.spacecraft, point.state = integrator.spacecraft[craft].number, state
    start_m, start_mps = vector_at(state, orbit), vector_at(state, orbit + 3)
    velocity = acceleration = mean_velocity = mean_acceleration = ZERO
    for stage in range(4):
        ahead_s = _NODES[stage] * step_s
        position, velocity = add_scaled(start_m, ahead_s, velocity), add_scaled(start_mps, ahead_s, acceleration)
        point.time_s, point.elapsed_s = time_s + since_s + ahead_s, since_s + ahead_s
        if stage != 2:  # the two middle stages are at one time
            point.bodies = bodies_at(integrator.ephemeris, point.time_s)
        sum_forces(integrator, craft, stage, position, velocity)
        for axis in range(3):
            put(integrator.by_orbit[6 * stage + axis], 0, point.by_position[axis])
            put(integrator.by_orbit[6 * stage + 3 + axis], 0, point.by_velocity[axis])
        acceleration = point.acceleration_mps2
        mean_velocity = add_scaled(mean_velocity, _WEIGHTS[stage], velocity)
        mean_acceleration = add_scaled(mean_acceleration, _WEIGHTS[stage], acceleration)
    put(state, orbit, add_scaled(start_m, step_s, mean_velocity))
    put(state, orbit + 3, add_scaled(start_mps, step_s, mean_acceleration))


@background_kernel
def step_orbits(integrator: Integrator, states: Array, grid: tuple[int, int, int], radius_m: float) -> tuple[int, int]:
    """Propagate each of the integrator's spacecraft, with no partials. `grid` is the start, the step and their number.

    `states` has one row, which is propagated in place, or a further row for the end of each step.
    Return the first spacecraft that falls below `radius_m`, or -1, and the time reached. Times are in nanoseconds.
    """
    time_ns, step_ns, steps = grid
    for step in range(steps):
        time_s, time_ns, state = time_ns / NS_PER_S, time_ns + step_ns, states[min(step + 1, len(states) - 1)]
        for index in range(len(state) if len(states) > 1 else 0):
            state[index] = states[step, index]
        for craft in range(len(integrator.spacecraft)):
            step_orbit(integrator, craft, state, time_s, 0.0, step_ns / NS_PER_S)
            if not norm(vector_at(state, integrator.spacecraft[craft].orbit)) > radius_m:
                return craft, time_ns
    return -1, time_ns


@inline_kernel
def _load_rows(matrix: Array, row: int, at: int) -> Vector:
    return load(matrix, row, at), load(matrix, row + 1, at), load(matrix, row + 2, at)


@inline_kernel
def _matrix_at(rows: Array, first: int) -> Matrix:
    return vector_at(rows[first], 0), vector_at(rows[first + 1], 0), vector_at(rows[first + 2], 0)


@inner_kernel
def _step_partials(integrator: Integrator, partials: Array, row: int, step_s: float) -> None:
    """Take the step that `step_orbit` has just taken for the six rows from `row`, a group of lanes at a time."""
    by_orbit, by_state = integrator.by_orbit, integrator.by_state
    for at in range(0, partials.shape[1], LANES):
        start_r, start_v = _load_rows(partials, row, at), _load_rows(partials, row + 3, at)
        end_r, end_v = start_r, start_v
        velocity = acceleration = start_v  # the first stage multiplies these by zero
        for stage in range(4):
            ahead_s = _NODES[stage] * step_s
            position, velocity = add_scaled(start_r, ahead_s, velocity), add_scaled(start_v, ahead_s, acceleration)
            acceleration = add(apply(_matrix_at(by_orbit, 6 * stage), position), _load_rows(by_state[stage], 0, at))
            acceleration = add(acceleration, apply(_matrix_at(by_orbit, 6 * stage + 3), velocity))
            end_r = add_scaled(end_r, _WEIGHTS[stage] * step_s, velocity)
            end_v = add_scaled(end_v, _WEIGHTS[stage] * step_s, acceleration)
        for axis in range(3):
            store(partials, row + axis, at, end_r[axis])
            store(partials, row + 3 + axis, at, end_v[axis])


@inline_kernel
def propagate_orbit(integrator: Integrator, craft: int, state: Array, times_s: Vector, partials: Array) -> None:
    """Propagate one orbit of `state`, and write its rows of the state transition matrix into `partials`.

    `times_s` has the start, the span and the longest step. A step is divided further where the orbit bends quickly.
    """
    (time_s, span_s, longest_s), orbit = times_s, integrator.spacecraft[craft].orbit
    clear(partials[orbit : orbit + 6])
    for row in range(orbit, orbit + 6):
        partials[row, row] = 1.0
    steps = math.ceil(abs(span_s) / longest_s)
    for step in range(steps):
        since_s, left_s = step * span_s / steps, span_s / steps
        while left_s:
            step_s = left_s
            if abs(span_s) / steps > UNDIVIDED_STEP_S:
                step_s /= math.ceil(abs(left_s) / safe_step_s(integrator.gravity, time_s + since_s, state[orbit:]))
            step_orbit(integrator, craft, state, time_s, since_s, step_s)
            _step_partials(integrator, partials, orbit, step_s)
            since_s, left_s = since_s + step_s, left_s - step_s
