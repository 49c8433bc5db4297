"""`hil-bench` against the wall clock, with a bare sleeping loop beside it; and its highest rate."""

import subprocess
import sys
from bisect import bisect_left
from collections import Counter
from itertools import zip_longest

import numpy as np

import groundsim
from groundsim.formats.log import read_log
from tests.benchmarks import _bare
from tests.benchmarks._versions import version
from tests.benchmarks.frames import bare_loop
from tests.figures import Figure

RATES_HZ = (25, 50, 75, 100, 125, 150, 175, 200, 250, 300, 350, 400, 450, 500, 600, 700, 800, 900, 1000, 1200, 1400)
RATES_HZ += (1600, 2000, 2500, 3000, 4000)
HELD_FOR_S, PROBE_S, MOST_MISSED, TRIES = 30, 3, 0.01, 2


def climb(missed):
    """Bisect with short probes, and then go up while a rate holds for the whole time, or else down until one does.

    After each long run, this yields the highest rate that has held. A rate has two tries: one stall can spoil either.
    """
    place = max(0, bisect_left(RATES_HZ, True, key=lambda rate: missed(rate, PROBE_S) >= MOST_MISSED) - 1)
    held_hz, failures = 0, Counter()
    while 0 <= place < len(RATES_HZ) and RATES_HZ[place] > held_hz and failures[place] < TRIES:
        if missed(RATES_HZ[place], HELD_FOR_S) < MOST_MISSED:
            held_hz, place = RATES_HZ[place], place + 1
        else:
            failures[place] += 1
            place -= failures[place] == TRIES
        yield held_hz


def highest_rates(*contenders):
    """Their long runs take turns, so that none has the machine's quiet minutes to itself."""
    return [max(filter(None, rates), default=0) for rates in zip(*zip_longest(*map(climb, contenders)), strict=True)]


def missed_by(call):
    return lambda hz, seconds: call("run", "hil-bench", {"duration": seconds * hz / 100, "speed": hz / 100})[2]


def overrun_share(run):
    nodes = run.summary["timing"]["nodes"].values()
    return max((node["overruns"] + node["skipped"]) / run.summary["frames"] for node in nodes)


def jitter(folder):
    """Return the worst node's p99 over the bare loop's, both of those in words, and the run."""
    with subprocess.Popen(
        [sys.executable, _bare.__file__, "0.01"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as bare:
        run = groundsim.run("hil-bench", out=folder, duration="30s")
        when_s, late_s = np.loadtxt(bare.communicate()[0].splitlines()).T
    walls_s = [record.wall_ns / 1e9 for record in read_log(run.log, ["estimate"])]
    theirs = 1e6 * np.percentile(late_s[(when_s > walls_s[0]) & (when_s < walls_s[-1])], 99)
    ours, worst = max((node["jitter_us"]["p99"], name) for name, node in run.summary["timing"]["nodes"].items())
    return ours / theirs, f"{worst} {ours:.0f} µs; bare {theirs:.0f}", run


def figures(folder):
    # The gradiometer wakes 30 times in a run, so its p99 is its one worst. One run alone would miss by chance.
    trials = sorted((jitter(folder / f"jitter-{k}") for k in range(3)), key=lambda trial: trial[0])
    ratio, words, run = trials[1]
    ours = f"{ratio:.2f} ({words}); the other runs {trials[0][0]:.2f} and {trials[2][0]:.2f}"
    yield Figure("The worst node's p99 wake-up jitter at 100 Hz, over the bare loop's", ours, "at most 2", ratio <= 2)
    yield Figure("Its frames overrun or skipped", f"{overrun_share(run):.2%}")

    with version(True) as released, version(False) as today:
        before, ours, bare_hz = highest_rates(
            missed_by(released),
            missed_by(today),
            lambda hz, seconds: bare_loop(run, folder, frames=hz * seconds, period_s=1 / hz),
        )
    name = f"The highest rate held for {HELD_FOR_S} s with under 1% overruns"
    yield Figure(name, f"{ours} Hz; released {before}", "twice the released; aim 1,000 Hz", ours >= 2 * before > 0)
    yield Figure("The same for a bare pyzmq and msgpack loop with that traffic", f"{bare_hz} Hz")
