"""A camera's boresight error: on each of two axes a constant, and a term that goes round once an orbit with the Sun."""

import math
from collections.abc import Sequence

from fsw.dynamics.ephemeris import Ephemeris, bodies_at
from fsw.dynamics.shape import pointed
from fsw.kernel import inline_kernel
from fsw.state.layout import ABSENT, Layout, Parameter, State, value_of
from fsw.structs import Struct
from fsw.vectors import Matrix, Vector, add_scaled, dot, orbit_axes, unit, vector_at
from interfaces.arrays import Array
from interfaces.messages import Source

_TERMS = ("", "_cos", "_sin")


class Boresight(Struct):
    ephemeris: Ephemeris
    terms: Sequence[Parameter]
    """Those of the camera's x axis, and then of its y axis. There are none if it is taken to be perfectly mounted."""


def boresight_terms(source: Source, layout: Layout) -> list[Parameter]:
    steady, drift = (source.parameters.get(f"boresight{part}_sigma_rad", 0.0) for part in ("", "_drift"))
    states = [State(f"{source.name}.boresight_{a}{t}_rad", drift if t else steady) for a in "xy" for t in _TERMS]
    return [*map(layout.parameter, states)] if steady or drift else []


@inline_kernel
def boresight_basis(model: Boresight, time_s: float, state: Array, own: int, line: Vector) -> tuple[Matrix, Vector]:
    """Return the camera's axes, with z along `line` and y towards the orbit's normal, and the factor of each term."""
    radial, along, across = orbit_axes(vector_at(state, own), vector_at(state, own + 3))
    sun_m = bodies_at(model.ephemeris, time_s).sun_m
    from_noon = math.atan2(-dot(sun_m, along), dot(sun_m, radial))
    return pointed(line, across), (1.0, math.cos(from_noon), math.sin(from_noon))


@inline_kernel
def misaligned(model: Boresight, axes: Matrix, factors: Vector, state: Array) -> Vector:
    """Return the direction that the camera reports for a beacon on its z axis."""
    seen = axes[2]
    for term in range(len(model.terms)):
        seen = add_scaled(seen, factors[term % 3] * value_of(model.terms[term], state), axes[term // 3])
    return unit(seen)


@inline_kernel
def put_boresight_partials(model: Boresight, axes: Matrix, factors: Vector, normal: Vector, partials: Array) -> None:
    for term in range(len(model.terms)):
        if model.terms[term].index != ABSENT:
            partials[model.terms[term].index] = factors[term % 3] * dot(normal, axes[term // 3])
