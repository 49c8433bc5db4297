"""Empirical accelerations: three Gauss-Markov states for each spacecraft, sized by the omitted gravity."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fsw.dynamics.ephemeris import bodies_at, third_body_velocity
from fsw.dynamics.force import Environment, ForcePoint, put_partial
from fsw.dynamics.omitted import Omitted, Roughness, roughness
from fsw.dynamics.step_size import longest_span_ns
from fsw.dynamics.total_gravity import Gravity
from fsw.kernel import inline_kernel, inner_kernel, kernel
from fsw.math.srif import cholesky
from fsw.routines import Bound
from fsw.state.block import StateBlock, Step
from fsw.state.layout import Block, Layout, State
from fsw.structs import Array1, Array2, Struct
from fsw.vectors import Vector, add_scaled, dot, norm, orbit_axes, scale, subtract, vector_at
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages import NavigatorSetup

NOISES_PER_CRAFT = 6
"""Two for each axis, because the effect of white noise over a step is summed at two Gauss nodes."""
_GAUSS_NODES = (0.5 - 0.5 / math.sqrt(3.0), 0.5 + 0.5 / math.sqrt(3.0))

# Radial, along the track and across it. The cross-track acceleration stays correlated for longest.
_VARIANCE_SHARES = (1.0, 0.5, 0.5)
_TIME_SHARES = (1.0, 1.0, 2.0)


class Markov(Struct):
    """The model of the accelerations. Each spacecraft has three states from `first` on."""

    first: int
    first_noise: int
    omitted: Omitted
    variance_m2ps4: float
    """Of the forces besides gravity that are not modelled."""
    time_s: float
    shared: float
    """The share of that variance which is common to all the spacecraft."""
    radius_m: float
    """If not 0, the variance and time hold here, and go as r^-6 and r^1.5 (Psiaki's equation 33)."""
    shortest_s: float
    """A state that faded within a step would be lost, so shorter times are raised to this at equal noise density."""
    decay_ps: Array2
    """This and the rest have a row for each spacecraft, which `size_accelerations` fills."""
    gravity_drive: Array2
    other_drive: Array2
    length_m: Array1
    mixing: Array2
    gravity: Gravity
    third_body_m: Vector
    """This and the next are from the start of the step. They are 0 before the first, and if it has no field."""
    third_body_mps: Vector


@inline_kernel
def _roughest(markov: Markov, position_m: Vector, velocity_mps: Vector) -> tuple[Roughness, Vector]:
    """Return the omitted gravity of the body whose is larger, and each axis's share of its variance."""
    rough = roughness(markov.omitted, position_m, velocity_mps)
    if len(markov.gravity.figures) and norm(markov.third_body_m):
        apart_m, apart_mps = subtract(position_m, markov.third_body_m), subtract(velocity_mps, markov.third_body_mps)
        third = roughness(markov.gravity.figures[0].omitted, apart_m, apart_mps)
        if third.acceleration_m2ps4 > rough.acceleration_m2ps4:
            return third, (1.0, 1.0, 1.0)  # the axes are the central body's, so any of them may be the vertical
    return rough, _VARIANCE_SHARES


@inner_kernel
def size_accelerations(markov: Markov, state: Array) -> None:
    """Find each acceleration's rate of decay, and the noise that drives it, at the present altitudes."""
    for craft in range(len(markov.decay_ps)):
        rough, shares = _roughest(markov, vector_at(state, 6 * craft), vector_at(state, 6 * craft + 3))
        markov.length_m[craft] = rough.length_m
        height = norm(vector_at(state, 6 * craft)) / markov.radius_m if markov.radius_m else 1.0
        other_m2ps4, other_s = markov.variance_m2ps4 / height**6, markov.time_s * height**1.5
        for axis in range(3):
            variance = shares[axis] * rough.acceleration_m2ps4 + 1e-60  # never 0 / 0 below
            gravity, other = variance * _TIME_SHARES[axis] * rough.time_s, other_m2ps4 * other_s
            decay_ps = 1.0 / max(markov.shortest_s, (gravity + other) / (variance + other_m2ps4))
            markov.decay_ps[craft, axis] = decay_ps
            markov.gravity_drive[craft, axis] = math.sqrt(2.0 * gravity) * decay_ps
            markov.other_drive[craft, axis] = math.sqrt(2.0 * other) * decay_ps


@kernel
def prior_sigmas(markov: Markov, orbits: Array, sigmas: Array) -> None:
    """Write the steady-state sigma of each acceleration at these orbits."""
    size_accelerations(markov, orbits)
    for craft in range(len(markov.decay_ps)):
        for axis in range(3):
            drive = math.hypot(markov.gravity_drive[craft, axis], markov.other_drive[craft, axis])
            sigmas[3 * craft + axis] = drive / math.sqrt(2.0 * markov.decay_ps[craft, axis])


@inline_kernel
def _mix(markov: Markov, state: Array, axis: int) -> None:
    """Factor the covariance between the spacecraft of one axis's noise. Close neighbours feel the same gravity."""
    count = len(markov.mixing)
    for one in range(count):
        for two in range(one + 1):
            apart = subtract(vector_at(state, 6 * one), vector_at(state, 6 * two))
            length_m = markov.length_m[one] + markov.length_m[two]
            near = math.exp(-dot(apart, apart) / length_m**2)
            gravity = markov.gravity_drive[one, axis] * markov.gravity_drive[two, axis]
            other = markov.other_drive[one, axis] * markov.other_drive[two, axis]
            shared = 0.99 * near * gravity + markov.shared * other
            markov.mixing[one, two] = gravity + other if one == two else shared
    cholesky(markov.mixing, count)


@kernel
def propagate_accelerations(markov: Markov, step: Step) -> None:
    """Fade the accelerations, and write their rows of the state transition matrix and their process noise."""
    count, state, span_s = len(markov.mixing), step.state, step.span_s
    partials, noise = step.transition.partials, step.transition.noise
    for axis in range(3):
        _mix(markov, state, axis)
        for craft in range(count):
            orbit, own, decay_ps = 6 * craft, markov.first + 3 * craft + axis, markov.decay_ps[craft, axis]
            partials[own, own] = math.exp(-decay_ps * span_s)
            state[own] *= partials[own, own]
            direction = orbit_axes(vector_at(state, orbit), vector_at(state, orbit + 3))[axis]
            for node in range(2):
                # What is left at the end of the step of a kick to the acceleration at this node.
                age = decay_ps * span_s * _GAUSS_NODES[node]
                speed = -math.expm1(-age) / decay_ps
                distance = (age + math.expm1(-age)) / decay_ps**2
                for origin in range(craft + 1):
                    column = markov.first_noise + NOISES_PER_CRAFT * origin + 2 * axis + node
                    kick = markov.mixing[craft, origin] * math.sqrt(0.5 * span_s)
                    noise[own, column] = kick * math.exp(-age)
                    for row in range(3):
                        noise[orbit + row, column] = kick * distance * direction[row]
                        noise[orbit + 3 + row, column] = kick * speed * direction[row]


@kernel
def size_for_step(markov: Markov, step: Step) -> None:
    if len(markov.gravity.figures):
        bodies = bodies_at(markov.gravity.ephemeris, step.start_ns / NS_PER_S)
        markov.third_body_m = bodies.third_body_m
        markov.third_body_mps = third_body_velocity(markov.gravity.ephemeris, bodies)
    size_accelerations(markov, step.state)


@kernel
def drop_accelerations(markov: Markov, step: Step) -> None:
    """An orbit goes back in time without them, since they would grow as fast as they fade going forward."""
    for index in range(markov.first, markov.first + markov.decay_ps.size):
        step.state[index] = 0.0


@kernel
def empirical_acceleration(markov: Markov, point: ForcePoint) -> None:
    """The states keep their values of the step's start, and are radial, along the track and across it."""
    axes, craft = orbit_axes(point.position_m, point.velocity_mps), point.spacecraft
    for axis in range(3):
        per_unit = scale(math.exp(-markov.decay_ps[craft, axis] * point.elapsed_s), axes[axis])
        index = markov.first + 3 * craft + axis
        point.acceleration_mps2 = add_scaled(point.acceleration_mps2, point.state[index], per_unit)
        put_partial(point, index, per_unit)


class EmpiricalAccelerations(StateBlock):
    """It has no states if there is neither omitted gravity nor a sigma for other forces, or if it is not `wanted`."""

    def __init__(self, setup: NavigatorSetup, orbits: Array, world: Environment, layout: Layout, wanted: bool) -> None:
        tuning, count = setup.tuning, len(setup.spacecraft)
        self._markov = markov = Markov(
            omitted=world.omitted,
            variance_m2ps4=tuning.markov_sigma_mps2**2,
            time_s=tuning.markov_time_s,
            shared=tuning.markov_shared,
            radius_m=tuning.markov_radius_m,
            shortest_s=longest_span_ns(setup, world) / NS_PER_S / 2.0,
            **{name: np.zeros((count, 3)) for name in ("decay_ps", "gravity_drive", "other_drive")},
            length_m=np.zeros(count),
            mixing=np.zeros((count, count)),
            gravity=world.gravity,
        )
        self._states: Block | None = None
        spectra = [world.omitted, *(figure.omitted for figure in world.gravity.figures)]
        if wanted and (markov.variance_m2ps4 or any(omitted.power.any() for omitted in spectra)):
            prior_sigmas(markov, np.array(orbits), sigmas := np.zeros(3 * count))
            names = (f"{craft}.{axis}_mps2" for craft in setup.spacecraft for axis in ("radial", "along", "across"))
            self._states = layout.add(*map(State, names, sigmas.tolist()), driven=True)
        markov.first_noise = layout.attach(self, noises=NOISES_PER_CRAFT * count if self._states else 0)

    @property
    def estimated(self) -> list[Markov]:
        """Their model, if they are states."""
        return [self._markov] if self._states else []

    def noise_densities(self) -> Array:
        """Return for the last step the white noise, per root second, that each acceleration amounts to."""
        return np.asarray(np.hypot(self._markov.gravity_drive, self._markov.other_drive) / self._markov.decay_ps)

    def before_step(self) -> Bound:
        return Bound(size_for_step, self._markov)

    def force(self) -> Bound | None:
        return self._bind(empirical_acceleration)

    def after_step(self) -> Bound | None:
        return self._bind(propagate_accelerations)

    def before_step_back(self) -> Bound | None:
        return self._bind(drop_accelerations)

    def _bind(self, function: Callable[[Any, Any], None]) -> Bound | None:
        if self._states is None:
            return None
        self._markov.first = self._states.start
        return Bound(function, self._markov)
