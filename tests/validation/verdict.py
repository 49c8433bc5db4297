"""Simulated; the built-in scenarios as they stand, inline. A run passes if `--check` would exit with 0."""

import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

from groundsim.scenario.catalogue import builtin_paths, descriptions
from tests.figures import Figure
from tests.validation._seeds import scores, span, summary_of

SEEDS, FEWEST_PASSES = range(1, 21), 19
ON_EVERY_SEED = ("lunar-pair", "fault-demo")
NEED_DATA = [name for name, description in descriptions().items() if "--data" in description]


def failed_findings(summary):
    return ", ".join(finding["name"] for finding in summary["verdict"]["findings"] if finding["passed"] is False)


def figures(folder, workers=None):
    with ProcessPoolExecutor(workers or os.cpu_count(), get_context("spawn")) as pool:
        for name in ON_EVERY_SEED:
            summaries = list(pool.map(partial(summary_of, name, folder), SEEDS))
            misses = [f"seed {s['seed']} fails on {failed_findings(s)}" for s in summaries if failed_findings(s)]
            passes = sum(summary["verdict"]["passed"] for summary in summaries)
            ours = "; ".join([f"{passes} of {len(SEEDS)}", *misses])
            yield Figure(f"Seeds on which `{name}` passes", ours, f"at least {FEWEST_PASSES}", passes >= FEWEST_PASSES)
            yield Figure("its NEES, every seed", span(scores(summaries, "nees")))
        others = [name for name in builtin_paths() if name not in (*ON_EVERY_SEED, *NEED_DATA)]
        for name, summary in zip(others, pool.map(partial(summary_of, folder=folder, seed=1), others), strict=True):
            passed = summary["verdict"]["passed"]
            ours = "passes" if passed else f"fails on {failed_findings(summary)}"
            yield Figure(f"`{name}`, seed 1", ours, "passes", passed)
