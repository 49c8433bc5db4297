"""`navloop campaign` with 32 cases of `lunar-pair`, from the command's start to its report, on one core and on two."""

import os
import subprocess
import sys
import time

from tests.figures import Figure
from tests.support import NAVLOOP

RUNS, DURATION, TRIALS = 32, "4h", 3


def wall_s(folder, cores, runs):
    """The command is confined to the cores, and left to find out how many it has."""
    command = [*NAVLOOP, "campaign", "lunar-pair", f"--runs={runs}", f"--duration={DURATION}", f"--out={folder}"]
    started_s = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True, preexec_fn=lambda: os.sched_setaffinity(0, cores))
    return time.perf_counter() - started_s


def bare_gain(cores):
    """Return how much more two unrelated Python loops get done than one. Two threads of one core stay far below 2."""

    def loops_s(own):
        started_s, loop = time.perf_counter(), "d = {}\nfor k in range(20_000_000): d[k & 1023] = k * 0.5"
        pin = "import os, sys; os.sched_setaffinity(0, [int(sys.argv[1])])"
        children = [subprocess.Popen([sys.executable, "-c", f"{pin}\n{loop}", str(core)]) for core in own]
        assert [child.wait() for child in children] == [0] * len(own)
        return time.perf_counter() - started_s

    return 2.0 * min(loops_s(cores[:1]) for _ in range(TRIALS)) / min(loops_s(cores) for _ in range(TRIALS))


def figures(folder):
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) < 2:
        yield Figure("Two cores against one", "this machine has one", "at least 1.7", False)
        return
    pair = [cores[0], cores[-1]]  # neighbours are the likeliest to be two threads of one core
    wall_s(folder / "compile", pair, runs=1)
    trials = [[wall_s(folder / f"{trial}-{n}", pair[:n], RUNS) for n in (1, 2)] for trial in range(TRIALS)]
    one_s, two_s = map(min, zip(*trials, strict=True))
    ours = f"{one_s / two_s:.2f} ({one_s:.1f} s against {two_s:.1f} s)"
    yield Figure("Two cores against one", ours, "at least 1.7", one_s / two_s >= 1.7)
    yield Figure("The same for two bare loops, which is what the machine allows", f"{bare_gain(pair):.2f}")
    is_same = len({(folder / f"0-{n}/campaign.json").read_bytes() for n in (1, 2)}) == 1
    yield Figure("Their results", "the same" if is_same else "different", "the same", is_same)
