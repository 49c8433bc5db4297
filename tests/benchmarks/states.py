"""A navigator's whole step (dynamics, filter, output) and its memory as gravity coefficients add states."""

import time
import tracemalloc
from dataclasses import replace

import numpy as np

import groundsim
from fsw import Navigator
from tests.figures import Figure
from tests.support import inputs_of

DEGREES = (0, 5, 8, 12, 17, 23, 31)


def measure(uplink, frames):
    """Return the states, the median step in microseconds, and the bytes that the navigator holds."""
    Navigator(uplink)
    tracemalloc.start()
    navigator = Navigator(uplink)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    spent_s = []
    for now_ns, messages in frames:
        started_s = time.perf_counter()
        navigator.step(now_ns, messages)
        spent_s.append(time.perf_counter() - started_s)
    return navigator.model.states, 1e6 * np.median(spent_s), held


def figures(folder):
    changes = {"duration": "6h", "truth.degree": 31, "navigators.nav-a.degree": 31}
    uplink, frames = inputs_of(
        groundsim.run("gravity-recovery", out=folder / "short", mode="inline", overrides=changes)
    )
    tuning, rows = uplink[1].tuning, []
    for degree in DEGREES:
        lean = {} if degree else {"srp_sigma_m2pkg": 0.0, "mu_sigma": 0.0}
        uplink[1].tuning = replace(tuning, estimate_degree=degree, **lean)
        rows.append(np.min([measure(uplink, frames) for _ in range(3)], axis=0))
        yield Figure(f"{rows[-1][0]:.0f} states", f"{rows[-1][1]:.0f} µs, {rows[-1][2] / 1e6:.2f} MB")
    logs = np.log(rows)
    for column, name in ((1, "time"), (2, "memory")):
        whole, last = ((logs[-1, column] - logs[k, column]) / (logs[-1, 0] - logs[k, 0]) for k in (0, -3))
        ours = f"{whole:.2f}, and {last:.2f} over the last two intervals"
        yield Figure(f"The power of n with which {name} grows", ours, "at most 2", max(whole, last) <= 2)

    summary = groundsim.run("gravity-recovery", out=folder / "month", mode="inline").summary
    step_us, frame_us = summary["navigators"]["nav-a"]["step_us"]["p50"], 1e6 * summary["wall_s"] / summary["frames"]
    ours = f"{frame_us:.0f} µs, of which the navigator's step is {step_us:.0f}; {summary['wall_s']:.0f} s in all"
    yield Figure(f"A frame of the month-long `gravity-recovery`, of {summary['frames']}", ours)
