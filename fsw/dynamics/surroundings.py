"""What a spacecraft meets when it leaves its central body: the planets, and the third body's own field."""

import math
from collections.abc import Sequence

import numpy as np

from fsw.dynamics.ephemeris import Bodies
from fsw.dynamics.harmonics import pack_field, unpack_table
from fsw.dynamics.omitted import Omitted
from fsw.dynamics.series import SeriesTable, series_vector
from fsw.dynamics.truncation import Truncation, cut_acceleration, cut_acceleration_and_gradient, truncations
from fsw.kernel import inline_kernel, inner_kernel
from fsw.state.layout import SetupError
from fsw.structs import Array2, Struct
from fsw.vectors import Matrix, Vector, add, add_scaled, apply, rotate_tensor, scale, subtract, transpose
from interfaces.messages.uplink import Perturber, ThirdBodyField


class PointMass(Struct):
    gm_m3ps2: float
    is_heliocentric: bool
    position: SeriesTable

    def __init__(self, given: Perturber) -> None:
        position = SeriesTable(given.position_m, 3)
        super().__init__(gm_m3ps2=given.gm_m3ps2, is_heliocentric=given.is_heliocentric, position=position)


class Figure(Struct):
    """The third body's field, less the point mass that stands for it anyway."""

    field: Array2
    cuts: Sequence[Truncation]
    omitted: Omitted
    love_number: float
    spin_radps: float
    axes: SeriesTable

    def __init__(self, given: ThirdBodyField, point_gm_m3ps2: float) -> None:
        if not (given.gm_m3ps2 > 0.0 and given.radius_m > 0.0 and given.degree >= 0):
            raise SetupError("the third body's field needs a gravitational parameter and a radius above 0")
        if not len(given.cosine) == len(given.sine) == (given.degree + 1) * (given.degree + 2) // 2:
            raise SetupError(f"the third body's field does not have the coefficients of degree {given.degree}")
        cosine, sine = unpack_table(given)
        cosine[0, 0] -= point_gm_m3ps2 / given.gm_m3ps2
        sizes = {"gm_m3ps2": given.gm_m3ps2, "radius_m": given.radius_m}
        super().__init__(
            field=pack_field(given.gm_m3ps2, given.radius_m, cosine, sine),
            cuts=truncations(given.gm_m3ps2, given.radius_m, cosine, sine),
            omitted=Omitted(None, first_degree=given.degree + 1, power=np.array(given.omitted_power), **sizes),
            love_number=given.love_number,
            spin_radps=given.spin_radps,
            axes=SeriesTable(given.axes, 9),
        )


@inline_kernel
def point_mass_at(mass: PointMass, bodies: Bodies) -> Vector:
    position_m = series_vector(mass.position, bodies.time_s, 0)
    return add(bodies.sun_m, position_m) if mass.is_heliocentric else position_m


@inner_kernel
def figure_axes(figure: Figure, time_s: float) -> Matrix:
    """Return the matrix that turns inertial components into those of the third body's axes."""
    x, y = series_vector(figure.axes, time_s, 0), series_vector(figure.axes, time_s, 3)
    cosine, sine = math.cos(figure.spin_radps * time_s), math.sin(figure.spin_radps * time_s)
    pole = series_vector(figure.axes, time_s, 6)
    return add_scaled(scale(cosine, x), sine, y), add_scaled(scale(cosine, y), -sine, x), pole


@inner_kernel
def figure_acceleration(figure: Figure, bodies: Bodies, position_m: Vector) -> Vector:
    """Return its attraction of the spacecraft less that of the central body, whose centre is the frame's origin."""
    to_body = figure_axes(figure, bodies.time_s)
    craft_m = apply(to_body, subtract(position_m, bodies.third_body_m))
    origin_m = apply(to_body, scale(-1.0, bodies.third_body_m))
    direct = cut_acceleration(figure.cuts, figure.field, craft_m)
    indirect = cut_acceleration(figure.cuts, figure.field, origin_m)
    return apply(transpose(to_body), subtract(direct, indirect))


@inner_kernel
def figure_gradient(figure: Figure, bodies: Bodies, position_m: Vector) -> Matrix:
    to_body = figure_axes(figure, bodies.time_s)
    craft_m = apply(to_body, subtract(position_m, bodies.third_body_m))
    tensor = cut_acceleration_and_gradient(figure.cuts, figure.field, craft_m)[1]
    return rotate_tensor(transpose(to_body), tensor)
