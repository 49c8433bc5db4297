"""Process noise: Gauss-Markov accelerations sized by the omitted gravity, and scalars that fade or walk."""

import math
from typing import NamedTuple

import numpy as np

from fsw.estimation.omitted import Omitted, roughness
from fsw.estimation.srif import Transition, cholesky
from fsw.kernel import inline_kernel, kernel
from fsw.vectors import Vector, dot, norm, normals, orbit_axes, subtract, vector_at
from interfaces.arrays import Array
from interfaces.messages import Tuning

NOISES_PER_CRAFT = 6
"""Two for each axis, because the effect of white noise over a step is summed at two Gauss nodes."""
_GAUSS_NODES = (0.5 - 0.5 / math.sqrt(3.0), 0.5 + 0.5 / math.sqrt(3.0))

# Radial, along the track and across it. The cross-track pull stays correlated for longest.
_VARIANCE_SHARES = (1.0, 0.5, 0.5)
_TIME_SHARES = (1.0, 1.0, 2.0)


class Markov(NamedTuple):
    """The model of the accelerations. The orbits start the state, and the accelerations follow them."""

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
    decay_ps: Array
    """This and the rest have a row for each spacecraft, which `size_accelerations` fills."""
    gravity_drive: Array
    other_drive: Array
    length_m: Array
    mixing: Array


def new_markov(omitted: Omitted, tuning: Tuning, step_s: float, craft: int) -> Markov:
    decay_ps, gravity_drive, other_drive = np.zeros((3, craft, 3))
    work = decay_ps, gravity_drive, other_drive, np.zeros(craft), np.zeros((craft, craft))
    other = tuning.markov_sigma_mps2**2, tuning.markov_time_s, tuning.markov_shared, tuning.markov_radius_m
    return Markov(omitted, *other, step_s / 2.0, *work)


@kernel
def size_accelerations(markov: Markov, state: Array) -> None:
    """Find each acceleration's rate of decay, and the noise that drives it, at the present altitudes."""
    for craft in range(len(markov.decay_ps)):
        rough = roughness(markov.omitted, vector_at(state, 6 * craft), vector_at(state, 6 * craft + 3))
        markov.length_m[craft] = rough.length_m
        height = norm(vector_at(state, 6 * craft)) / markov.radius_m if markov.radius_m else 1.0
        other_m2ps4, other_s = markov.variance_m2ps4 / height**6, markov.time_s * height**1.5
        for axis in range(3):
            variance = _VARIANCE_SHARES[axis] * rough.acceleration_m2ps4 + 1e-60  # never 0 / 0 below
            gravity, other = variance * _TIME_SHARES[axis] * rough.time_s, other_m2ps4 * other_s
            decay_ps = 1.0 / max(markov.shortest_s, (gravity + other) / (variance + other_m2ps4))
            markov.decay_ps[craft, axis] = decay_ps
            markov.gravity_drive[craft, axis] = math.sqrt(2.0 * gravity) * decay_ps
            markov.other_drive[craft, axis] = math.sqrt(2.0 * other) * decay_ps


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
def carry_accelerations(markov: Markov, state: Array, span_s: float, step: Transition) -> None:
    """Fade the accelerations, and write their rows of the transition and the first columns of its noise."""
    count = len(markov.mixing)
    for axis in range(3):
        _mix(markov, state, axis)
        for craft in range(count):
            orbit, own, decay_ps = 6 * craft, 6 * count + 3 * craft + axis, markov.decay_ps[craft, axis]
            step.partials[own, own] = math.exp(-decay_ps * span_s)
            state[own] *= step.partials[own, own]
            direction = orbit_axes(vector_at(state, orbit), vector_at(state, orbit + 3))[axis]
            for node in range(2):
                # What is left at the end of the step of a kick to the acceleration at this node.
                age = decay_ps * span_s * _GAUSS_NODES[node]
                speed = -math.expm1(-age) / decay_ps
                distance = (age + math.expm1(-age)) / decay_ps**2
                for origin in range(craft + 1):
                    column = NOISES_PER_CRAFT * origin + 2 * axis + node
                    kick = markov.mixing[craft, origin] * math.sqrt(0.5 * span_s)
                    step.noise[own, column] = kick * math.exp(-age)
                    for row in range(3):
                        step.noise[orbit + row, column] = kick * distance * direction[row]
                        step.noise[orbit + 3 + row, column] = kick * speed * direction[row]


@kernel
def add_kicks(density_mps_rts: float, count: int, first: int, span_s: float, step: Transition) -> None:
    """Write white acceleration noise, as a kick in the middle of the step, into three columns for each spacecraft."""
    for craft in range(count):
        for axis in range(3):
            kick_mps, column = density_mps_rts * math.sqrt(span_s), first + 3 * craft + axis
            step.noise[6 * craft + axis, column] = 0.5 * span_s * kick_mps
            step.noise[6 * craft + 3 + axis, column] = kick_mps


@kernel
def add_kicks_across(
    line: Vector, density_mps_rts: float, places: tuple[int, int], span_s: float, noise: Array
) -> None:
    """Do the same in the two directions normal to a unit `line`. `places` are an orbit and the first column."""
    (orbit, first), kick_mps = places, density_mps_rts * math.sqrt(span_s)
    for column, direction in enumerate(normals(line)):
        for axis in range(3):
            noise[orbit + axis, first + column] = 0.5 * span_s * kick_mps * direction[axis]
            noise[orbit + 3 + axis, first + column] = kick_mps * direction[axis]


@kernel
def carry_scalars(scalars: Array, state: Array, span_s: float, step: Transition) -> None:
    """Do the same for the rows of `Layout.scalars`, which take the last columns of the noise."""
    first = step.noise.shape[1] - len(scalars)
    for row in range(len(scalars)):
        index, mean, decay_ps, walk = int(scalars[row, 0]), scalars[row, 1], scalars[row, 2], scalars[row, 3]
        # A floor on what is kept leaves the transition invertible, and changes nothing that could be measured.
        step.partials[index, index] = max(1e-6, math.exp(-decay_ps * span_s))
        long_term = int(scalars[row, 4])
        if long_term >= 0:
            mean = state[long_term]
            step.partials[index, long_term] = 1.0 - step.partials[index, index]
        state[index] = mean + step.partials[index, index] * (state[index] - mean)
        gathered_s = -math.expm1(-2.0 * decay_ps * span_s) / (2.0 * decay_ps) if decay_ps > 0.0 else span_s
        step.noise[index, first + row] = walk * math.sqrt(gathered_s)
