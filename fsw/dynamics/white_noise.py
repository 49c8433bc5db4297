"""White acceleration noise, taken as one impulse in the middle of each step."""

import math

from fsw.dynamics.ephemeris import bodies_at
from fsw.dynamics.force import Environment
from fsw.dynamics.radiation import shadowed_srp
from fsw.dynamics.total_gravity import Gravity
from fsw.kernel import inline_kernel, kernel
from fsw.routines import Bound
from fsw.state.block import StateBlock, Step
from fsw.state.layout import Layout
from fsw.structs import Array2, Struct
from fsw.vectors import Vector, diagonal, norm, normals, subtract, unit, vector_at
from interfaces.clock import NS_PER_S


class Isotropic(Struct):
    orbit: int
    first_noise: int
    density_mps_rts: float


class OffAxis(Isotropic):
    """Its density is that for a radiation acceleration of 1 m/s^2 at a unit coefficient."""

    gravity: Gravity
    shape: Array2


@inline_kernel
def _put_noise(step: Step, orbit: int, column: int, density_mps_rts: float, direction: Vector) -> None:
    noise, impulse_mps = step.transition.noise, density_mps_rts * math.sqrt(step.span_s)
    for axis in range(3):
        noise[orbit + axis, column] = 0.5 * step.span_s * impulse_mps * direction[axis]
        noise[orbit + 3 + axis, column] = impulse_mps * direction[axis]


@kernel
def isotropic_noise(model: Isotropic, step: Step) -> None:
    for column, direction in enumerate(diagonal(1.0)):
        _put_noise(step, model.orbit, model.first_noise + column, model.density_mps_rts, direction)


@kernel
def off_axis_noise(model: OffAxis, step: Step) -> None:
    position_m, velocity_mps = vector_at(step.state, model.orbit), vector_at(step.state, model.orbit + 3)
    bodies = bodies_at(model.gravity.ephemeris, step.start_ns / NS_PER_S + step.span_s)
    size = norm(shadowed_srp(model.shape, position_m, velocity_mps, model.gravity, bodies))
    for column, direction in enumerate(normals(unit(subtract(bodies.sun_m, position_m)))):
        _put_noise(step, model.orbit, model.first_noise + column, model.density_mps_rts * size, direction)


class WhiteAcceleration(StateBlock):
    """Equal noise on each axis of one spacecraft."""

    def __init__(self, spacecraft: str, density_mps_rts: float, world: Environment, layout: Layout) -> None:
        self._model = Isotropic(
            orbit=world.orbit_of(spacecraft), first_noise=layout.attach(self, 3), density_mps_rts=density_mps_rts
        )

    def after_step(self) -> Bound:
        return Bound(isotropic_noise, self._model)


class OffAxisRadiation(StateBlock):
    """Noise across the Sun's line, in proportion to the radiation pressure. There is none in eclipse."""

    def __init__(self, spacecraft: str, density_mps_rts: float, world: Environment, layout: Layout) -> None:
        self._model = OffAxis(
            orbit=world.orbit_of(spacecraft),
            first_noise=layout.attach(self, 2),
            density_mps_rts=density_mps_rts,
            gravity=world.gravity,
            shape=world.shapes[world.spacecraft.index(spacecraft)],
        )

    def after_step(self) -> Bound:
        return Bound(off_axis_noise, self._model)
