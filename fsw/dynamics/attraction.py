"""Gravity as two forces: the central body's field, and the other bodies with the Sun."""

import math
from collections.abc import Sequence

from fsw.dynamics.corrections import Corrections, acceleration_partials, correct_field
from fsw.dynamics.force import Environment, Force, ForcePoint, put_partial
from fsw.dynamics.harmonics import CENTRAL, GM
from fsw.dynamics.total_gravity import Gravity, add_third_body_gradient, third_body_acceleration
from fsw.dynamics.truncation import Truncation, cut_acceleration, cut_acceleration_and_gradient
from fsw.kernel import inline_kernel, kernel
from fsw.routines import Bound
from fsw.state.block import StateBlock, Step
from fsw.state.layout import ABSENT, Layout
from fsw.structs import Struct
from fsw.vectors import Matrix, Vector, add, add_matrix, add_scaled, apply, dot, norm, rotate_tensor, scale, transpose

_NEAR_SHARE = 1.2e-5
"""Of the radius: a step of 10 ms in a low orbit stays within this. The series is then right to 1e-9 m/s²."""
_NEAR_S = 1.0
"""A distant spacecraft stays that near for longer, but a gradient held so long makes unobservable states look seen."""


class CentralField(Struct):
    """The field, and its values in the body's axes at the first stage of the present step."""

    corrections: Corrections
    cuts: Sequence[Truncation] = ()
    near_s: float
    """How long they may be extrapolated for."""
    time_s: float
    position_m: Vector
    acceleration_mps2: Vector
    gradient_ps2: Matrix


@inline_kernel
def _extrapolated(first: CentralField, offset_m: Vector) -> Vector:
    """Return the acceleration by a Taylor series: the whole field to first order, and the point mass to second."""
    radius_m = norm(first.position_m)
    up = scale(1.0 / radius_m, first.position_m)
    rise_m, strength = dot(up, offset_m), first.corrections.field[0, GM] * first.corrections.field[0, CENTRAL]
    curved = add_scaled(scale(3.0 * rise_m, offset_m), 1.5 * dot(offset_m, offset_m) - 7.5 * rise_m**2, up)
    return add_scaled(add(first.acceleration_mps2, apply(first.gradient_ps2, offset_m)), strength / radius_m**4, curved)


@kernel
def central_gravity(first: CentralField, point: ForcePoint) -> None:
    to_body, corrections = point.bodies.to_body, first.corrections
    body_m, to_inertial = apply(to_body, point.position_m), transpose(to_body)
    if point.with_partials:
        offset_m = add_scaled(body_m, -1.0, first.position_m)
        if (
            point.stage
            and abs(point.time_s - first.time_s) < first.near_s
            and norm(offset_m) < _NEAR_SHARE * norm(body_m)
        ):
            central, tensor = _extrapolated(first, offset_m), first.gradient_ps2
        else:
            central, tensor = cut_acceleration_and_gradient(first.cuts, corrections.field, body_m)
            if not point.stage:
                first.position_m, first.acceleration_mps2, first.gradient_ps2 = body_m, central, tensor
                first.time_s = point.time_s
        point.by_position = add_matrix(point.by_position, 1.0, rotate_tensor(to_inertial, tensor))
    else:
        central = cut_acceleration(first.cuts, corrections.field, body_m)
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
        corrections = self.world.corrections
        cuts = () if corrections.mu != ABSENT or len(corrections.terms) else self.world.cuts
        near_s = _NEAR_S if self.world.has_surroundings else math.inf
        return Bound(central_gravity, CentralField(corrections=corrections, cuts=cuts, near_s=near_s))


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
