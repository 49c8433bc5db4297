"""Gravity as two forces: the central body's field, and the third body with the Sun."""

from fsw.dynamics import gravity
from fsw.dynamics.corrections import Corrections, acceleration_partials, correct_field
from fsw.dynamics.force import Environment, Force, ForcePoint, put_partial
from fsw.dynamics.total_gravity import Gravity, add_third_body_gradient, third_body_acceleration
from fsw.kernel import kernel
from fsw.routines import Bound
from fsw.state.block import StateBlock, Step
from fsw.state.layout import ABSENT, Layout
from fsw.vectors import add, add_matrix, apply, rotate_tensor, scale, transpose


@kernel
def central_gravity(corrections: Corrections, point: ForcePoint) -> None:
    to_body = point.bodies.to_body
    body_m, to_inertial = apply(to_body, point.position_m), transpose(to_body)
    if point.with_partials:
        central, tensor = gravity.acceleration_and_gradient(corrections.field, body_m)
        point.by_position = add_matrix(point.by_position, 1.0, rotate_tensor(to_inertial, tensor))
    else:
        central = gravity.acceleration(corrections.field, body_m)
    point.acceleration_mps2 = add(point.acceleration_mps2, apply(to_inertial, central))
    if corrections.mu != ABSENT:
        put_partial(
            point, corrections.mu, scale(1.0 / (1.0 + point.state[corrections.mu]), apply(to_inertial, central))
        )


@kernel
def third_bodies(model: Gravity, point: ForcePoint) -> None:
    bodies, position_m = point.bodies, point.position_m
    point.acceleration_mps2 = add(point.acceleration_mps2, third_body_acceleration(model, bodies, position_m))
    if point.with_partials:
        point.by_position = add_third_body_gradient(point.by_position, model, bodies, position_m)


class CentralGravity(Force):
    def bind(self) -> Bound:
        return Bound(central_gravity, self.world.corrections)


class ThirdBodies(Force):
    def bind(self) -> Bound:
        return Bound(third_bodies, self.world.gravity)


@kernel
def correct_for_step(corrections: Corrections, step: Step) -> None:
    correct_field(corrections, step.state)


@kernel
def coefficient_partials(corrections: Corrections, point: ForcePoint) -> None:
    acceleration_partials(corrections, point.bodies.to_body, point.position_m, point.by_state)


class FieldCorrections(StateBlock):
    """Puts the estimated corrections into the field before each step, and gives the partials by them."""

    def __init__(self, world: Environment, layout: Layout) -> None:
        self._corrections = world.corrections
        layout.attach(self)

    def before_step(self) -> Bound:
        return Bound(correct_for_step, self._corrections)

    def force(self) -> Bound | None:
        return Bound(coefficient_partials, self._corrections) if len(self._corrections.terms) else None
