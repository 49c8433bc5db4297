"""All the gravity on a spacecraft, in inertial axes: the central body's field, the other bodies and the Sun."""

from collections.abc import Sequence

from fsw.dynamics import gravity
from fsw.dynamics.ephemeris import Bodies, Ephemeris, bodies_at
from fsw.dynamics.harmonics import GM, RADIUS
from fsw.dynamics.surroundings import Figure, PointMass, figure_acceleration, figure_gradient, point_mass_at
from fsw.kernel import inline_kernel, inner_kernel, kernel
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
    perturbers: Sequence[PointMass] = ()
    figures: Sequence[Figure] = ()
    """The third body's, or none if that is a point mass."""
    third_body_radius_m: float = 0.0
    """That of its shadow, or 0."""
    has_round_limbs: bool = False
    """An eclipsing body is a disc on the sky. From a low orbit, its limb may be taken as straight."""


@inline_kernel
def _attraction(gm_m3ps2: float, body_m: Vector, position_m: Vector) -> Vector:
    """Return a point mass's attraction of the spacecraft less that of the central body."""
    towards = subtract(body_m, position_m)
    return add_scaled(scale(gm_m3ps2 / norm(towards) ** 3, towards), -(gm_m3ps2 / norm(body_m) ** 3), body_m)


@inline_kernel
def _add_tide(
    total: Vector, love_number: float, radius_m: float, gm_m3ps2: float, raiser_m: Vector, position_m: Vector
) -> Vector:
    """Add the attraction of a solid tide. Both places are from the centre of the body that has it."""
    up, overhead = unit(position_m), unit(raiser_m)
    cosine = dot(up, overhead)
    size = love_number * (gm_m3ps2 / norm(raiser_m) ** 3) * radius_m**5 / norm(position_m) ** 4
    return add_scaled(total, size, add_scaled(scale(1.5 - 7.5 * cosine**2, up), 3.0 * cosine, overhead))


@inline_kernel
def _one_body(model: Gravity, gm_m3ps2: float, body_m: Vector, position_m: Vector) -> Vector:
    """Return a distant body's attraction of the spacecraft less that of the central body, and that of its tide."""
    direct = _attraction(gm_m3ps2, body_m, position_m)
    if not model.love_number:
        return direct
    return _add_tide(direct, model.love_number, model.field[0, RADIUS], gm_m3ps2, body_m, position_m)


@inner_kernel
def _add_surroundings(total: Vector, model: Gravity, bodies: Bodies, position_m: Vector) -> Vector:
    for index in range(len(model.perturbers)):
        mass = model.perturbers[index]
        total = add(total, _attraction(mass.gm_m3ps2, point_mass_at(mass, bodies), position_m))
    for index in range(len(model.figures)):
        figure = model.figures[index]
        total = add(total, figure_acceleration(figure, bodies, position_m))
        if figure.love_number:
            k2, radius_m, origin_m = figure.love_number, figure.field[0, RADIUS], scale(-1.0, bodies.third_body_m)
            craft_m = add(origin_m, position_m)
            total = _add_tide(total, k2, radius_m, model.field[0, GM], origin_m, craft_m)
            total = _add_tide(total, k2, radius_m, model.sun_gm_m3ps2, add(origin_m, bodies.sun_m), craft_m)
    return total


@kernel
def third_body_acceleration(model: Gravity, bodies: Bodies, position_m: Vector) -> Vector:
    """Return all the gravity that is not the central field's."""
    third_body = _one_body(model, model.third_body_gm_m3ps2, bodies.third_body_m, position_m)
    total = add(third_body, _one_body(model, model.sun_gm_m3ps2, bodies.sun_m, position_m))
    if len(model.perturbers) or len(model.figures):
        return _add_surroundings(total, model, bodies, position_m)
    return total


@inline_kernel
def _add_point_gradient(tensor: Matrix, gm_m3ps2: float, towards_m: Vector) -> Matrix:
    distance = norm(towards_m)
    shape = add_matrix(diagonal(-1.0), 3.0 / distance**2, outer(towards_m, towards_m))
    return add_matrix(tensor, gm_m3ps2 / distance**3, shape)


@inline_kernel
def add_third_body_gradient(tensor: Matrix, model: Gravity, bodies: Bodies, position_m: Vector) -> Matrix:
    tensor = _add_point_gradient(tensor, model.third_body_gm_m3ps2, subtract(bodies.third_body_m, position_m))
    for index in range(len(model.perturbers)):
        mass = model.perturbers[index]
        tensor = _add_point_gradient(tensor, mass.gm_m3ps2, subtract(point_mass_at(mass, bodies), position_m))
    for index in range(len(model.figures)):
        tensor = add_matrix(tensor, 1.0, figure_gradient(model.figures[index], bodies, position_m))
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
