"""Whole runs, in turn with release 0.1. Each version's best time is kept."""

import numpy as np

from tests.benchmarks._versions import version
from tests.figures import Figure

START = {"mode": "inline", "duration": "10s"}


def inline():
    with version(True) as released, version(False) as today:
        for call in (released, today):
            call("run", "lunar-pair", START)
        rounds = [[call("run", "lunar-pair", {"mode": "inline"})[:2] for call in (released, today)] for _ in range(6)]
    (before, before_cpu), (ours, ours_cpu) = np.min(rounds, axis=0)
    figure = f"{before / ours:.2f} times as fast ({ours:.1f} s; released {before:.1f})"
    yield Figure("A day of `lunar-pair` inline, with its log and summary", figure, "2 times", before / ours >= 2)
    yield Figure(
        "The same, by processor time", f"{before_cpu / ours_cpu:.2f} ({ours_cpu:.1f} s; released {before_cpu:.1f})"
    )


def first_compile(folder):
    seconds = np.zeros((2, 2))
    for trial, is_released in np.ndindex(2, 2):
        with version(is_released, NAVLOOP_CACHE_DIR=str(folder / f"cache-{trial}-{is_released}")) as call:
            seconds[trial, is_released] = call("run", "lunar-pair", START)[0]
    ours, before = seconds.min(axis=0)
    figure = f"{ours / before:.2f} ({ours:.1f} s; released {before:.1f})"
    yield Figure("The first run, with an empty kernel cache, over the released", figure, "at most 1", ours <= before)


def figures(folder):
    yield from inline()
    yield from first_compile(folder)
