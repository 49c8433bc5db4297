"""The estimator of Sun, Chen, Macabiau and Han, linearised about a circle, on the errors of the emulated instrument.

It shares no code with the navigator, so it tells what the instrument allows from what our estimators do with it.
"""

import numpy as np

from groundsim.environment.bodies import BODIES
from groundsim.sensors.accelerometers import COMPONENTS, Accelerometers
from interfaces.constants import EOTVOS_PS2

GM_M3PS2, RADIUS_M = BODIES["earth"].gm_m3ps2, 6.612e6
RATE_RADPS = np.sqrt(GM_M3PS2 / RADIUS_M**3)
TIMES_S = 30.0 * np.arange(1440)
SIGMAS_E = np.array([0.1, 0.1, 0.1, 0.35, 0.1, 0.5])  # its section 4.2
PRIORS = np.array([1e4] * 6 + [10.0] * 6 + [0.001, 0.01, 0.001, 0.1, 0.001, 0.1])  # m, E and E/h; its section 5


def _hill():
    """Return the radial, along-track and cross-track displacements of the six solutions of Hill's equations."""
    angle = RATE_RADPS * TIMES_S
    cos, sin, one, zero = np.cos(angle), np.sin(angle), np.ones_like(angle), np.zeros_like(angle)
    radial, along = [one, cos, sin, zero, zero, zero], [-1.5 * angle, -2 * sin, 2 * cos, one, zero, zero]
    return np.array([radial, along, [zero, zero, zero, zero, cos, sin]]).transpose(2, 0, 1)


def _instrument_errors_e(table, seed):
    instrument, noise = Accelerometers(table, GM_M3PS2), np.random.default_rng(seed)
    memory, tensor = instrument.calibrate(noise) | {"bias_ps2": 0.0}, RATE_RADPS**2 * np.diag([-1.0, -1.0, 2.0])
    orbit = RADIUS_M * np.array([1.0, 0.0, 0.0, 0.0, RATE_RADPS, 0.0])
    read = np.array([instrument.read(memory, noise, time_s, orbit, tensor) for time_s in TIMES_S])
    return (read - tensor.take(COMPONENTS)) / EOTVOS_PS2


def radial_and_cross_track_m(table, seeds):
    """Return for each seed the RMS errors of the orbit that is fitted with six biases and six drifts."""
    by_position = np.array([[1, 0, 0], [1, 0, 0], [-2, 0, 0], [0, 0, 0], [0, 1, 0], [0, 0, 1]])
    by_orbit = 3 * GM_M3PS2 / RADIUS_M**4 / EOTVOS_PS2 * by_position @ _hill()
    by_bias = np.broadcast_to(np.eye(6), by_orbit.shape)
    jacobian = np.concatenate([by_orbit, by_bias, by_bias * TIMES_S[:, None, None] / 3600], axis=2)
    whitened = (jacobian * PRIORS / SIGMAS_E[:, None]).reshape(-1, 18)
    gain = PRIORS[:, None] * np.linalg.pinv(np.vstack([whitened, np.eye(18)]))[:, :-18]
    fits = np.array([gain[:6] @ (_instrument_errors_e(table, seed) / SIGMAS_E).ravel() for seed in seeds])
    return np.sqrt(((_hill()[:, ::2] @ fits.T) ** 2).mean(axis=0)).T
