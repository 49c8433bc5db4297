"""Flies a scenario on seeds 1 to 5, on all the cores."""

import json
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import groundsim
from interfaces.checkpoint import write_atomically

SEEDS = (1, 2, 3, 4, 5)
SHARED = "NAVLOOP_VALIDATION_SUMMARIES"
"""Names the folder in which the parts of one validation leave the summaries of unchanged built-in scenarios."""


def summary_of(scenario, folder, seed):
    """Fly a built-in scenario as it stands, unless another part has."""
    kept = Path(os.environ[SHARED], f"{scenario}-{seed}.json")
    return json.loads(kept.read_text()) if kept.exists() else _fly(scenario, folder, (), None, seed)


def _fly(scenario, folder, overrides, extract, seed):
    run = groundsim.run(scenario, out=folder / f"{scenario}-{seed}", seed=seed, mode="inline", overrides=overrides)
    if isinstance(scenario, str) and not overrides:
        write_atomically(Path(os.environ[SHARED], f"{scenario}-{seed}.json"), json.dumps(run.summary).encode())
    return extract(run) if extract else run.summary


def on_seeds(scenario, folder, overrides=(), extract=None, seeds=SEEDS):
    """Return each seed's summary, or what `extract`, a function at a module's top level, makes of its run."""
    with ProcessPoolExecutor(os.cpu_count(), get_context("spawn")) as pool:
        return list(pool.map(partial(_fly, scenario, folder, overrides, extract), seeds))


def scores(summaries, key):
    """Return one figure, with a row for each seed and a column for each spacecraft of each navigator."""
    return np.array([[c[key] for n in s["navigators"].values() for c in n["spacecraft"].values()] for s in summaries])


def span(values, digits=3):
    low, high = (f"{float(f'{value:.{digits}g}'):g}" for value in (np.min(values), np.max(values)))
    return low if low == high else f"{low} to {high}"
