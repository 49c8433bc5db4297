"""An iteration of each method of `navloop batch`, over all 12 hours of `goce`; simulated data.

The methods take turns, from 10 km and 10 m/s. An iteration's time is the median of those that use every measurement.
The paper is that of Sun, Chen, Macabiau and Han.
"""

import numpy as np

import groundsim
from groundsim.estimation.batch.solve import METHODS, batch
from tests.figures import Figure

ROUNDS = 6
ITERATIONS = {"ils": 2, "uls": 2, "hls": 4}  # the hybrid's first two arcs are cut short


def figures(folder):
    run, times_s = groundsim.run("goce", out=folder / "goce", mode="inline"), {method: [] for method in METHODS}
    for _ in range(ROUNDS):
        for method in METHODS:
            result = batch(run, method, iterations=ITERATIONS[method])
            steps = result["iterations"]
            times_s[method] += [step["wall_s"] for step in steps if step["measurements"] == result["measurements"]]
    each_s = {method: np.median(times_s[method]) for method in METHODS}
    yield Figure("An iteration of `ils`, `uls` and `hls`", "{:.2f}, {:.2f} and {:.2f} s".format(*each_s.values()))
    share = each_s["hls"] / each_s["uls"]
    yield Figure("The hybrid's time, over the unscented's", f"{share:.2f}", "at most 0.5", share <= 0.5, "0.29")
