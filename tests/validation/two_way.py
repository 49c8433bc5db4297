"""Noise-free two-way points less Orekit's, with an antenna offset, the troposphere, a transponder delay and biases.

Orekit propagates the orbit over the count, turns the Earth and solves the light time. SPICE places and turns the Moon.
"""

import numpy as np

from groundsim.tracking.stations import STATIONS
from tests.figures import Figure
from tests.orekit_tracking import differences

CASES = (("2024-02-02", 1), ("2024-03-01", 10), ("2024-04-18", 60), ("2024-06-10", 120))


def figures(folder):
    stations = [name for name in STATIONS if name != "GEOCENTRE"]
    for body in ("moon", "earth"):
        found = np.vstack([differences(body, day, count_s, folder, stations) for day, count_s in CASES])
        range_mm, rate_mmps = 1e3 * np.abs(found).max(axis=0)
        what = f"Orbit of the {body.capitalize()}, {len(found)} points: largest difference in range"
        yield Figure(what, f"{range_mm:.1f} mm", "10 mm", range_mm <= 10.0)
        yield Figure("in Doppler, with counts of 1 to 120 s", f"{rate_mmps:.4f} mm/s", "0.01 mm/s", rate_mmps <= 0.01)
