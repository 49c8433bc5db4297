"""All the gravity on a spacecraft, in inertial axes: the central body's field, the third body and the Sun."""

from typing import NamedTuple

from fsw.dynamics import gravity
from fsw.dynamics.ephemeris import Sky, Tables
from fsw.dynamics.harmonics import RADIUS, Field
from fsw.kernel import inline_kernel, kernel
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
    rotate_tensor,
    scale,
    subtract,
    transpose,
    unit,
)


class Forces(NamedTuple):
    field: Field
    tables: Tables
    third_body_gm_m3ps2: float
    sun_gm_m3ps2: float
    surface_radius_m: float
    love_number: float = 0.0
    """k2, for the solid tides that the third body and the Sun raise. Their share of the gradient is left out."""


@inline_kernel
def _tide(forces: Forces, gm_m3ps2: float, body_m: Vector, position_m: Vector) -> Vector:
    """Return a distant body's pull on the spacecraft less that on the central body, and the pull of its bulge."""
    towards, strength = subtract(body_m, position_m), gm_m3ps2 / norm(body_m) ** 3
    direct = add_scaled(scale(gm_m3ps2 / norm(towards) ** 3, towards), -strength, body_m)
    if not forces.love_number:
        return direct
    up, overhead = unit(position_m), unit(body_m)
    cosine, size = (
        dot(up, overhead),
        forces.love_number * strength * forces.field[0, RADIUS] ** 5 / norm(position_m) ** 4,
    )
    return add_scaled(direct, size, add_scaled(scale(1.5 - 7.5 * cosine**2, up), 3.0 * cosine, overhead))


@kernel
def tides(forces: Forces, sky: Sky, position_m: Vector) -> Vector:
    """Return all the gravity that is not the field's."""
    third_body = _tide(forces, forces.third_body_gm_m3ps2, sky.third_body_m, position_m)
    return add(third_body, _tide(forces, forces.sun_gm_m3ps2, sky.sun_m, position_m))


@inline_kernel
def _add_point_gradient(tensor: Matrix, gm_m3ps2: float, towards_m: Vector) -> Matrix:
    distance = norm(towards_m)
    shape = add_matrix(diagonal(-1.0), 3.0 / distance**2, outer(towards_m, towards_m))
    return add_matrix(tensor, gm_m3ps2 / distance**3, shape)


@kernel
def pull(forces: Forces, sky: Sky, position_m: Vector) -> Vector:
    """Return the acceleration of gravity."""
    central = gravity.acceleration(forces.field, apply(sky.to_body, position_m))
    return add(apply(transpose(sky.to_body), central), tides(forces, sky, position_m))


@kernel
def pull_and_gradient(forces: Forces, sky: Sky, position_m: Vector) -> tuple[Vector, Matrix]:
    """Return the acceleration of gravity, and its derivative by position."""
    central, tensor = gravity.acceleration_and_gradient(forces.field, apply(sky.to_body, position_m))
    to_inertial = transpose(sky.to_body)
    tensor = rotate_tensor(to_inertial, tensor)
    tensor = _add_point_gradient(tensor, forces.third_body_gm_m3ps2, subtract(sky.third_body_m, position_m))
    tensor = _add_point_gradient(tensor, forces.sun_gm_m3ps2, subtract(sky.sun_m, position_m))
    return add(apply(to_inertial, central), tides(forces, sky, position_m)), tensor
