"""Poor starts, an unannounced burn and doubled noise, on seeds 1 to 20 with no key set; simulated data."""

import math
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
    "frozen-pair": (math.inf, None),
}
"""Each one's largest error, and the event that it must draw. The last is held to Gauss-Newton acquisition."""


def score(case, seed, folder, keys=()):
    run = groundsim.run(
        ROOT / f"tests/fsw/cases/{case}.toml", out=folder / f"{case}-{seed}", seed=seed, mode="inline", overrides=keys
    )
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
            target = (
                "18 honest, with no sensor lost"
                + f", under {most_m:g} m" * (most_m < math.inf)
                + f", and `{event}`" * bool(event)
            )
            yield Figure(case, ours, target, right.sum() >= 18)
        keys = [{"navigators.n.acquisition_frames": 720}] * 20
        acquired_m = np.array([*pool.map(score, [case] * 20, SEEDS, [folder / "acquired"] * 20, keys)])[:, 0]
    ours, is_near = (
        f"median {np.median(acquired_m):.3g} m, mean {acquired_m.mean():.3g}",
        errors_m.mean() < 1.25 * acquired_m.mean(),
    )
    yield Figure("The same with `acquisition_frames = 720`", ours, "the mean with no key is within 25% of it", is_near)
