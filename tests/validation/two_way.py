"""Noise-free two-way points less Orekit's, with an antenna offset, the troposphere, a transponder delay and biases.

Orekit propagates the orbit over the count, turns the Earth and solves the light time. SPICE places and turns the Moon.
"""

import numpy as np

from groundsim.environment.stations import STATIONS
from tests.figures import Figure
from tests.linear_case import smoother_less_batch
from tests.orekit_tracking import differences
from tests.validation._seeds import SEEDS

CASES = (("2024-02-02", 1), ("2024-03-01", 10), ("2024-04-18", 60), ("2024-06-10", 120))


def figures(folder):
    stations = [name for name in STATIONS if name != "GEOCENTRE"]
    for body in ("moon", "earth"):
        found = np.vstack([differences(body, day, count_s, folder, stations) for day, count_s in CASES])
        range_mm, rate_mmps = 1e3 * np.abs(found).max(axis=0)
        what = f"Orbit of the {body.capitalize()}, {len(found)} points: largest difference in range"
        yield Figure(what, f"{range_mm:.1f} mm", "10 mm", range_mm <= 10.0)
        yield Figure("in Doppler, with counts of 1 to 120 s", f"{rate_mmps:.4f} mm/s", "0.01 mm/s", rate_mmps <= 0.01)
    apart, share = np.max([smoother_less_batch(seed) for seed in SEEDS], axis=0)
    words = f"{apart:.0e} sigma in the states, {share:.0e} of the covariances"
    yield Figure("The smoother less batch least squares, linear, seeds 1 to 5", words, "1e-9", max(apart, share) < 1e-9)
