"""Drag in a mean atmosphere that turns with its body. It has no day and night, and no solar cycle."""

import math
from collections.abc import Sequence

import numpy as np

from fsw.dynamics.ephemeris import third_body_velocity
from fsw.dynamics.force import Environment, Force, ForcePoint, add_acceleration
from fsw.dynamics.surroundings import figure_axes
from fsw.dynamics.total_gravity import Gravity
from fsw.kernel import inline_kernel, kernel
from fsw.routines import Bound
from fsw.state.layout import Layout, Parameter, SetupError, State, value_of
from fsw.structs import Array1, Struct
from fsw.vectors import Vector, add_matrix, add_scaled, cross, dot, norm, outer, scale, subtract
from interfaces.messages.uplink import Atmosphere, ForceSetup


class Air(Struct):
    """An `Atmosphere`. The logarithm of the density is interpolated linearly, and is extended so at both ends."""

    radius_m: float
    flattening: float
    spin_radps: float
    heights_km: Array1
    densities_kgpm3: Array1

    def __init__(self, given: Atmosphere) -> None:
        heights_km, densities = np.array(given.heights_km), np.array(given.densities_kgpm3)
        if not 2 <= len(heights_km) == len(densities) or np.diff(heights_km).min() <= 0.0 or densities.min() <= 0.0:
            raise SetupError("an atmosphere needs at least two rising heights, and a positive density for each")
        shape = {"radius_m": given.radius_m, "flattening": given.flattening, "spin_radps": given.spin_radps}
        super().__init__(heights_km=heights_km, densities_kgpm3=densities, **shape)


class Dragged(Struct):
    central: Sequence[Air]
    """This and the next have one atmosphere, or none."""
    third: Sequence[Air]
    gravity: Gravity
    coefficient: Parameter


@kernel
def drag_acceleration(air: Air, position_m: Vector, velocity_mps: Vector, pole: Vector) -> tuple[Vector, float]:
    """Return the acceleration for a coefficient (drag coefficient times area over mass) of 1 m^2/kg.

    With it comes the rate at which its logarithm changes with height, per metre.
    """
    r, heights_km, densities = norm(position_m), air.heights_km, air.densities_kgpm3
    height_km = max(0.0, r - air.radius_m * (1.0 - air.flattening * (dot(position_m, pole) / r) ** 2)) / 1e3
    layer = 0
    for above in range(1, len(heights_km) - 1):
        layer += height_km >= heights_km[above]
    fall = math.log(densities[layer + 1] / densities[layer]) / (heights_km[layer + 1] - heights_km[layer])
    density = densities[layer] * math.exp(fall * (height_km - heights_km[layer]))
    wind = add_scaled(velocity_mps, -air.spin_radps, cross(pole, position_m))
    return scale(-0.5 * density * norm(wind), wind), fall / 1e3


@inline_kernel
def _add_drag(
    dragged: Dragged, point: ForcePoint, air: Air, position_m: Vector, velocity_mps: Vector, pole: Vector
) -> None:
    per_unit, rise = drag_acceleration(air, position_m, velocity_mps, pole)
    add_acceleration(point, dragged.coefficient, per_unit)
    size = value_of(dragged.coefficient, point.state) * rise / norm(position_m)
    point.by_position = add_matrix(point.by_position, size, outer(per_unit, position_m))


@kernel
def drag(dragged: Dragged, point: ForcePoint) -> None:
    bodies, gravity = point.bodies, dragged.gravity
    if len(dragged.central):
        _add_drag(dragged, point, dragged.central[0], point.position_m, point.velocity_mps, bodies.to_body[2])
    if len(dragged.third):
        position_m = subtract(point.position_m, bodies.third_body_m)
        velocity_mps = subtract(point.velocity_mps, third_body_velocity(gravity.ephemeris, bodies))
        pole = figure_axes(gravity.figures[0], bodies.time_s)[2]
        _add_drag(dragged, point, dragged.third[0], position_m, velocity_mps, pole)


class Drag(Force):
    """Its Jacobian by velocity is a millionth of the orbit's rate, and is left out."""

    def __init__(self, setup: ForceSetup, world: Environment, layout: Layout) -> None:
        super().__init__(setup, world, layout)
        given = setup.parameters
        prior = State(f"{setup.name}.drag_m2pkg", given["sigma_m2pkg"], given["m2pkg"], walk=given["walk_m2pkg_rts"])
        central, third = ([Air(air)] if air else [] for air in (world.atmosphere, world.third_body_atmosphere))
        self._dragged = Dragged(
            central=central, third=third, gravity=world.gravity, coefficient=layout.parameter(prior)
        )

    def bind(self) -> Bound:
        return Bound(drag, self._dragged)
