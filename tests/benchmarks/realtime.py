"""`hil-bench` against the wall clock, with a bare sleeping loop running beside it."""

import subprocess
import sys

import numpy as np

import groundsim
from groundsim.formats.log import read_log
from tests.benchmarks import _bare
from tests.figures import Figure

RATES_HZ = (25, 50, 100, 150, 200, 300, 400, 600, 800, 1200, 1600)


def overrun_share(run):
    nodes = run.summary["timing"]["nodes"].values()
    return max((node["overruns"] + node["skipped"]) / run.summary["frames"] for node in nodes)


def figures(folder):
    with subprocess.Popen(
        [sys.executable, _bare.__file__, "0.01"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as bare:
        run = groundsim.run("hil-bench", out=folder / "jitter", duration="30s")
        when_s, late_s = np.loadtxt(bare.communicate()[0].splitlines()).T
    walls_s = [record.wall_ns / 1e9 for record in read_log(run.log, ["estimate"])]
    theirs = 1e6 * np.percentile(late_s[(when_s > walls_s[0]) & (when_s < walls_s[-1])], 99)
    ours, worst = max((node["jitter_us"]["p99"], name) for name, node in run.summary["timing"]["nodes"].items())
    figure = f"{ours / theirs:.2f} ({worst} {ours:.0f} µs; bare {theirs:.0f})"
    yield Figure(
        "The worst node's p99 wake-up jitter at 100 Hz, over the bare loop's", figure, "at most 2", ours <= 2 * theirs
    )
    yield Figure("Its frames overrun or skipped", f"{overrun_share(run):.2%}")

    held, failures = None, 0
    for rate in RATES_HZ:
        run = groundsim.run("hil-bench", out=folder / str(rate), duration=max(5, rate / 25), speed=rate / 100)
        if overrun_share(run) < 0.01:
            held, failures = rate, 0
        elif (failures := failures + 1) == 2:
            break
    yield Figure("The highest rate held with under 1% overruns", f"{held} Hz" if held else f"under {RATES_HZ[0]} Hz")
