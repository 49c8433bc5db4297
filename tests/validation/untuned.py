"""200 random scenarios that nobody has tuned, beside release 0.1; simulated data."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import tomli_w

from tests.figures import Figure
from tests.random_scenarios import random_scenario
from tests.released import released_environment, released_tree
from tests.support import ROOT

SEEDS, MOST_NEES = range(1, 201), 14.4


def flying(files, environment, output):
    with output.open("w") as file:
        command = [sys.executable, "-P", Path(__file__).with_name("_fly_files.py"), *files]
        return subprocess.Popen(command, env=environment, stdout=file)


def figures(folder):
    assert released_tree(), "this part needs the repository's history"
    files = [folder / f"{seed}.toml" for seed in SEEDS]
    for seed, path in zip(SEEDS, files, strict=True):
        path.write_text(tomli_w.dumps(random_scenario(seed)))
    outputs, environments = (
        (folder / "ours", folder / "released"),
        (os.environ | {"PYTHONPATH": str(ROOT)}, released_environment()),
    )
    processes = [flying(files, *entry) for entry in zip(environments, outputs, strict=True)]
    assert [process.wait() for process in processes] == [0, 0]
    yield from compared(*(np.array([*map(json.loads, path.read_text().splitlines())]) for path in outputs))


def compared(ours, released):
    is_honest, was_honest = ours[:, 0] < MOST_NEES, released[:, 0] < MOST_NEES
    figure = f"{is_honest.mean():.1%}; released {was_honest.mean():.1%}"
    yield Figure("Not overconfident over the last quarter", figure, "at least 95%", is_honest.mean() >= 0.95)
    rest = ", ".join(str(seed) for seed, honest in zip(SEEDS, is_honest, strict=True) if not honest)
    yield Figure(
        "The rest that pass the verdict",
        f"{ours[~is_honest, 2].sum():.0f} of seeds {rest}",
        "none",
        not ours[~is_honest, 2].any(),
    )
    now_m, before_m = (np.median(scores[was_honest, 1]) for scores in (ours, released))
    ratio = np.exp(np.mean(np.log(ours[was_honest, 1] / released[was_honest, 1])))
    figure = f"{now_m:.4g} m; released {before_m:.4g}. The ratios' geometric mean is {ratio:.2f}"
    yield Figure("The median error where the release was honest", figure, "no larger", now_m <= before_m)
    yield Figure("The median error of all", f"{np.median(ours[:, 1]):.3g} m; released {np.median(released[:, 1]):.3g}")
    yield Figure(
        "The median NEES, and the share under 0.38",
        f"{np.median(ours[:, 0]):.1f}, and {np.mean(ours[:, 0] < 0.38):.1%}",
    )
    yield Figure("The share that pass the whole verdict", f"{ours[:, 2].mean():.1%}")
