"""All the gravity on a spacecraft, in inertial axes: the central body's field, the third body and the Sun."""

from fsw.dynamics import gravity
from fsw.dynamics.ephemeris import Bodies, Ephemeris, bodies_at
from fsw.dynamics.harmonics import RADIUS
from fsw.kernel import inline_kernel, kernel
from fsw.structs import Array2, Struct
from fsw.vectors import (
    Matrix,
    Vector,
    add,
    add_matrix,
    add_scaled,
    apply,
    diagonal,
    dot,
    norm,
    outer,
    put,
    rotate_tensor,
    scale,
    subtract,
    transpose,
    unit,
    vector_at,
)
from interfaces.arrays import Array


class Gravity(Struct):
    field: Array2
    ephemeris: Ephemeris
    third_body_gm_m3ps2: float
    sun_gm_m3ps2: float
    surface_radius_m: float
    love_number: float = 0.0
    """k2, for the solid tides that the third body and the Sun raise. Their share of the gradient is left out."""


@inline_kernel
def _one_body(model: Gravity, gm_m3ps2: float, body_m: Vector, position_m: Vector) -> Vector:
    """Return a distant body's attraction of the spacecraft less that of the central body, and that of its tide."""
    towards, strength = subtract(body_m, position_m), gm_m3ps2 / norm(body_m) ** 3
    direct = add_scaled(scale(gm_m3ps2 / norm(towards) ** 3, towards), -strength, body_m)
    if not model.love_number:
        return direct
    up, overhead = unit(position_m), unit(body_m)
    cosine, size = (
        dot(up, overhead),
        model.love_number * strength * model.field[0, RADIUS] ** 5 / norm(position_m) ** 4,
    )
    return add_scaled(direct, size, add_scaled(scale(1.5 - 7.5 * cosine**2, up), 3.0 * cosine, overhead))


@kernel
def third_body_acceleration(model: Gravity, bodies: Bodies, position_m: Vector) -> Vector:
    """Return all the gravity that is not the field's."""
    third_body = _one_body(model, model.third_body_gm_m3ps2, bodies.third_body_m, position_m)
    return add(third_body, _one_body(model, model.sun_gm_m3ps2, bodies.sun_m, position_m))


@inline_kernel
def _add_point_gradient(tensor: Matrix, gm_m3ps2: float, towards_m: Vector) -> Matrix:
    distance = norm(towards_m)
    shape = add_matrix(diagonal(-1.0), 3.0 / distance**2, outer(towards_m, towards_m))
    return add_matrix(tensor, gm_m3ps2 / distance**3, shape)


@inline_kernel
def add_third_body_gradient(tensor: Matrix, model: Gravity, bodies: Bodies, position_m: Vector) -> Matrix:
    tensor = _add_point_gradient(tensor, model.third_body_gm_m3ps2, subtract(bodies.third_body_m, position_m))
    return _add_point_gradient(tensor, model.sun_gm_m3ps2, subtract(bodies.sun_m, position_m))


@kernel
def gravity_acceleration(model: Gravity, time_s: float, position_m: Vector) -> Vector:
    bodies = bodies_at(model.ephemeris, time_s)
    central = gravity.acceleration(model.field, apply(bodies.to_body, position_m))
    return add(apply(transpose(bodies.to_body), central), third_body_acceleration(model, bodies, position_m))


@kernel
def gravity_gradient(model: Gravity, bodies: Bodies, position_m: Vector) -> Matrix:
    """Return the Jacobian of `gravity_acceleration` by position."""
    tensor = gravity.acceleration_and_gradient(model.field, apply(bodies.to_body, position_m))[1]
    return add_third_body_gradient(rotate_tensor(transpose(bodies.to_body), tensor), model, bodies, position_m)


@kernel
def write_gravity_gradient(model: Gravity, time_s: float, orbit: Array, gradient: Array) -> None:
    """Write `gravity_gradient` by rows. Python passes arrays to a kernel far more quickly than nested tuples."""
    tensor = gravity_gradient(model, bodies_at(model.ephemeris, time_s), vector_at(orbit, 0))
    for row in range(3):
        put(gradient, 3 * row, tensor[row])
