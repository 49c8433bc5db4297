"""Light between two moving ends, in the central body's frame. The navigator's model shares no code with this."""

import numpy as np

from groundsim.environment.geometry import length
from interfaces.arrays import Array
from interfaces.constants import LIGHT_SPEED_MPS


class Motion:
    """A point near the time of a sample, by its Taylor series. Terms that are not given are a point mass's."""

    def __init__(self, given: Array, gm_m3ps2: float) -> None:
        """`given` has the position, the velocity and perhaps the acceleration."""
        position_m, velocity_mps = given[:3], given[3:6]
        radius_m = length(position_m)
        gradient_ps2, climb_ps = -gm_m3ps2 / radius_m**3, position_m.dot(velocity_mps) / radius_m**2
        acceleration_mps2 = given[6:] if len(given) > 6 else gradient_ps2 * position_m
        jerk_mps3 = gradient_ps2 * (velocity_mps - 3.0 * climb_ps * position_m)
        self._terms = np.array([position_m, velocity_mps, acceleration_mps2, jerk_mps3])

    def at(self, time_s: float) -> Array:
        return np.asarray(np.array([1.0, time_s, time_s**2 / 2.0, time_s**3 / 6.0]).dot(self._terms))


def line_to_sender(receiver: Motion, sender: Motion, time_s: float) -> Array:
    """Return the vector from where a signal arrives at `time_s` to where it was sent."""
    here_m, flight_s = receiver.at(time_s), 0.0
    for _ in range(4):  # each round gains a factor of c / v
        line_m = sender.at(time_s - flight_s) - here_m
        flight_s = length(line_m) / LIGHT_SPEED_MPS
    return line_m


def aberrated(direction: Array, velocity_mps: Array) -> Array:
    """Return where an observer with this velocity sees a source, by the Lorentz transformation."""
    beta = velocity_mps / LIGHT_SPEED_MPS
    inverse_gamma = (1.0 - beta.dot(beta)) ** 0.5
    seen = inverse_gamma * direction + (1.0 + direction.dot(beta) / (1.0 + inverse_gamma)) * beta
    return np.asarray(seen / length(seen))
