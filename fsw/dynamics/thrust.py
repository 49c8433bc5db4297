"""The acceleration of a burn, and its errors. The truth and the navigators share this."""

import math
from collections.abc import Sequence

from fsw.dynamics.force import ForcePoint, put_partial
from fsw.kernel import inline_kernel, inner_kernel, kernel
from fsw.state.layout import ABSENT
from fsw.structs import Struct
from fsw.vectors import (
    ZERO,
    Matrix,
    Vector,
    add,
    add_matrix,
    add_scaled,
    apply,
    cross,
    diagonal,
    dot,
    norm,
    normals,
    orbit_axes,
    scale,
    transpose,
    unit,
    vector_at,
)
from interfaces.clock import NS_PER_S


class Burn(Struct):
    """An impulse, or a steady thrust on a mass that falls steadily."""

    spacecraft: int
    start_ns: int
    end_ns: int
    change_mps: Vector
    is_inertial: bool
    """If not, the change is radial, along the track and across it, and turns with those."""
    propellant_share: float
    sigmas: Vector
    """The fixed error on each axis (m/s), that of the size as a share, and that of the pointing on each axis (rad)."""
    noise: int
    """The first column of a step's noise that takes the errors."""
    unknown: int = ABSENT
    """In place of that, the first of three states that are the errors in sigmas."""
    is_firing: bool
    """In the step that is being taken. A step never reaches across a start or an end."""


@inline_kernel
def _turn(vector: Vector, change: Vector) -> Vector:
    """Return how a small change moves a vector's direction."""
    direction = unit(vector)
    return scale(1.0 / norm(vector), add_scaled(change, -dot(direction, change), direction))


@kernel
def error_axes(change_mps: Vector, sigmas: Vector) -> Matrix:
    """Return as rows the three independent errors of a burn, each at one sigma."""
    size_mps = norm(change_mps)
    along = unit(change_mps) if size_mps else (1.0, 0.0, 0.0)
    first, second = normals(along)
    along_mps, across_mps = math.hypot(sigmas[0], sigmas[1] * size_mps), math.hypot(sigmas[0], sigmas[2] * size_mps)
    return scale(along_mps, along), scale(across_mps, first), scale(across_mps, second)


@inner_kernel
def turned_by(position: Vector, velocity: Vector, change: Vector, moved: Vector, sped: Vector) -> Vector:
    """Return how a vector along the orbit's axes changes when the position and the velocity do a little."""
    axes, radial = orbit_axes(position, velocity), _turn(position, moved)
    across = _turn(cross(position, velocity), add(cross(moved, velocity), cross(position, sped)))
    return apply(transpose((radial, add(cross(across, axes[0]), cross(axes[2], radial)), across)), change)


@inline_kernel
def _rate_ps(burn: Burn, time_s: float) -> float:
    """Return the share of the change that is made in a second, which integrates to the rocket equation."""
    length_s, share = (burn.end_ns - burn.start_ns) / NS_PER_S, burn.propellant_share
    if share < 1e-9:
        return 1.0 / length_s
    # An integrator's trial step may reach far beyond the end.
    mass = max(1.0 - share * (time_s - burn.start_ns / NS_PER_S) / length_s, 0.5 * (1.0 - share))
    return share / (length_s * mass * -math.log(1.0 - share))


@inner_kernel
def add_thrust(burn: Burn, point: ForcePoint) -> None:
    position, velocity, rate_ps = point.position_m, point.velocity_mps, _rate_ps(burn, point.time_s)
    to_inertial, change = (
        diagonal(1.0) if burn.is_inertial else transpose(orbit_axes(position, velocity)),
        burn.change_mps,
    )
    if burn.unknown != ABSENT:
        errors = error_axes(change, burn.sigmas)
        change = add(change, apply(transpose(errors), vector_at(point.state, burn.unknown)))
        for column in range(3 if point.with_partials else 0):
            put_partial(point, burn.unknown + column, scale(rate_ps, apply(to_inertial, errors[column])))
    point.acceleration_mps2 = add_scaled(point.acceleration_mps2, rate_ps, apply(to_inertial, change))
    if point.with_partials and not burn.is_inertial:
        x, y, z = diagonal(1.0)
        by_position = (
            turned_by(position, velocity, change, x, ZERO),
            turned_by(position, velocity, change, y, ZERO),
            turned_by(position, velocity, change, z, ZERO),
        )
        by_velocity = (
            turned_by(position, velocity, change, ZERO, x),
            turned_by(position, velocity, change, ZERO, y),
            turned_by(position, velocity, change, ZERO, z),
        )
        point.by_position = add_matrix(point.by_position, rate_ps, transpose(by_position))
        point.by_velocity = add_matrix(point.by_velocity, rate_ps, transpose(by_velocity))


class Thrusts(Struct):
    burns: Sequence[Burn]


@kernel
def add_thrusts(thrusts: Thrusts, point: ForcePoint) -> None:
    for index in range(len(thrusts.burns)):
        if thrusts.burns[index].is_firing and thrusts.burns[index].spacecraft == point.spacecraft:
            add_thrust(thrusts.burns[index], point)
