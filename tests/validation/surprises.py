"""Poor starts, an unannounced burn and doubled noise, on seeds 1 to 20 with no key set; simulated data."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import groundsim
from tests.figures import Figure
from tests.support import ROOT

SEEDS = range(1, 21)
CASES = {
    "start-5km": (6.0, None),
    "small-burn": (6.0, "manoeuvre_detected"),
    "noise-doubled": (10.0, "noise_increased"),
    "frozen-pair": (100.0, None),
}
"""Each one's largest error, and the event that it must draw. A seed's error scatters widely about the stated mean."""


def score(case, seed, folder):
    run = groundsim.run(ROOT / f"tests/fsw/cases/{case}.toml", out=folder / f"{case}-{seed}", seed=seed, mode="inline")
    [navigator], states = run.summary["navigators"].values(), {path["state"] for path in run.summary["sensors"]}
    error_m, nees = (
        max(entry[key] for entry in navigator["spacecraft"].values()) for key in ("position_rms_m", "nees")
    )
    most_m, event = CASES[case]
    is_told = event is None or event in run.summary["event_counts"]
    return error_m, nees, navigator["nis"], error_m < most_m and nees < 14.4 and is_told and "isolated" not in states


def figures(folder):
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for case, (most_m, event) in CASES.items():
            errors_m, nees, nis, right = np.array([*pool.map(score, [case] * 20, SEEDS, [folder] * 20)]).T
            ours = f"{right.sum():.0f} of 20; median {np.median(errors_m):.3g} m"
            ours += f", mean {errors_m.mean():.3g}, worst {errors_m.max():.3g}"
            ours += f"; NEES {nees.min():.1f} to {nees.max():.1f}, NIS {np.median(nis):.2f}"
            target = f"18 under {most_m:g} m and NEES 14.4, with no sensor lost" + f", and `{event}`" * bool(event)
            yield Figure(case, ours, target, right.sum() >= 18)
