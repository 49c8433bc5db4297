"""How long a Runge-Kutta step can be on board, from how quickly the orbit bends about either body."""

import math

from fsw.dynamics.ephemeris import bodies_at, third_body_velocity
from fsw.dynamics.force import Environment
from fsw.dynamics.harmonics import GM
from fsw.dynamics.total_gravity import Gravity
from fsw.kernel import inline_kernel, inner_kernel
from fsw.vectors import Vector, add_scaled, cross, norm, scale, subtract, vector_at
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages import NavigatorSetup

UNDIVIDED_STEP_S, _SHORTEST_STEP_S = 20.0, 10.0
"""A step up to the first is taken as it is. A longer one has at most one part for each of the second: a bound on the
work, and short enough at any body's surface."""
_CIRCLE_RAD, _FLYBY_RAD = 0.025, 0.005
"""The angle of one step. An error at the periapsis of an eccentric orbit grows far more than one on a circle."""
_NOISE_SPAN_NS = 120 * NS_PER_S


def longest_span_ns(setup: NavigatorSetup, world: Environment) -> int:
    """Return the longest step of the whole filter, which is usually a frame.

    The noise of omitted gravity is sized at a step's start. In a run that goes far, a whole flyby may follow that.
    """
    spectra = [world.omitted, *(figure.omitted for figure in world.gravity.figures)]
    needs_parts = setup.surroundings is not None and any(omitted.power.any() for omitted in spectra)
    return min(setup.step_ns, _NOISE_SPAN_NS) if needs_parts else setup.step_ns


@inline_kernel
def _about(gm_m3ps2: float, position_m: Vector, velocity_mps: Vector) -> float:
    radius_m = norm(position_m)
    towards = scale(1.0 / gm_m3ps2, cross(velocity_mps, cross(position_m, velocity_mps)))
    eccentricity = norm(add_scaled(towards, -1.0 / radius_m, position_m))
    rate_ps = max(norm(velocity_mps), math.sqrt(gm_m3ps2 / radius_m)) / radius_m
    return max(_FLYBY_RAD, _CIRCLE_RAD * (1.0 - eccentricity)) / rate_ps


@inner_kernel
def safe_step_s(gravity: Gravity, time_s: float, orbit: Array) -> float:
    position_m, velocity_mps = vector_at(orbit, 0), vector_at(orbit, 3)
    step_s = _about(gravity.field[0, GM], position_m, velocity_mps)
    if gravity.third_body_gm_m3ps2:
        bodies = bodies_at(gravity.ephemeris, time_s)
        apart_mps = subtract(velocity_mps, third_body_velocity(gravity.ephemeris, bodies))
        step_s = min(step_s, _about(gravity.third_body_gm_m3ps2, subtract(position_m, bodies.third_body_m), apart_mps))
    return step_s if step_s > _SHORTEST_STEP_S else _SHORTEST_STEP_S  # also for a state that is not a number
