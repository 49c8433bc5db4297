"""Short lockstep runs with faults and poor links, each ended at a random moment; simulated data.

A run is held to 150 frames a second, so that it lasts long enough to be hit, and to have resume points.
One in five has six processes, and the others three.
"""

import json
import os
import random
import re
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import psutil

import groundsim
from groundsim.children import usable_cores
from groundsim.formats.log import read_log
from groundsim.runtime.observer import Observer
from tests.figures import Figure
from tests.kills import EVENTFUL, WAYS
from tests.support import ONLY_CROSSLINK, ROOT, fly, is_gone, pair, running, wait_for

RUNS = 200
CHANGES = EVENTFUL | {"duration": "50m", "log.resume_interval": "300ms"}
SMALL = {key: value for key, value in CHANGES.items() if not re.search("camera|gradiometer|nav-b|kill-crosslink", key)}
SMALL |= ONLY_CROSSLINK
SPEED = 1500
VICTIM = f"""
import json, sys, time, groundsim
from groundsim.runtime.observer import Observer

class Telling(Observer):
    def open(self, folder):
        print("open", flush=True)

    def frame(self, frame):
        print(frame, time.monotonic(), flush=True)

try:
    options = {{"overrides": json.loads(sys.argv[2]), "observer": Telling(), "remote": groundsim.Remote()}}
    groundsim.run("lunar-pair", out=sys.argv[1], speed={SPEED}, **options)
except (groundsim.RunError, KeyboardInterrupt):
    pass
"""


class Warnings(list, Observer):
    warn = list.append

    def __bool__(self):
        return True


def survive(folder, seed, number):
    """Return the way, the frame at which it struck, the seconds of record lost, and what went wrong."""
    chance, way, out = random.Random(f"{seed} {number}"), list(WAYS)[number % len(WAYS)], folder / f"run-{number}"
    changes = (CHANGES if number % 5 == 0 else SMALL) | {"seed": chance.randrange(2**32)}
    (scratch := folder / f"tmp-{number}").mkdir()
    os.environ["TMPDIR"] = str(scratch)
    with running([sys.executable, "-c", VICTIM, out, json.dumps(pair(changes))]) as process:
        lines = [process.stdout.readline()]
        if chance.random() < 0.15:  # while the nodes start
            time.sleep(chance.uniform(0.0, 2.0))
        else:
            for _ in range(chance.randrange(1, 280)):
                lines.append(process.stdout.readline())
            time.sleep(chance.uniform(0.0, 0.02))
        children = psutil.Process(process.pid).children(recursive=True)
        WAYS[way](process, chance)
        lines += process.stdout.readlines()
        errors = process.communicate(timeout=120)[1]
    wait_for(lambda: all(map(is_gone, children)), patience_s=10)
    problems = [
        "an orphan" for other in psutil.process_iter(["cmdline"]) if str(out) in " ".join(other.info["cmdline"] or ())
    ]
    problems += ["a leftover in the temporary folder"] * any(scratch.iterdir()) + [errors] * ("Error" in errors)
    opened_s = [float(line.split()[1]) for line in lines if line[:1].isdigit() and line.endswith("\n")]
    recorded = list(read_log(out / "log.mcap"))
    kept = sum(record.route == ("ground", "ground", "frame_end") for record in recorded)
    lost_s = opened_s[-1] - opened_s[kept] if kept < len(opened_s) else 0.0

    is_complete = not (out / "resume.ckpt").exists()
    resumed = groundsim.load(out) if is_complete else groundsim.resume(out, observer=(told := Warnings()))
    unbroken = fly(folder / f"unbroken-{number}", changes)
    problems += ["another digest"] * (resumed.summary["digest"] != unbroken.summary["digest"])
    problems += ["records discarded"] * (list(read_log(resumed.log))[: len(recorded)] != recorded)
    problems += [] if is_complete else told
    return way, len(opened_s), lost_s, [f"run {number} ({way}): {problem}" for problem in problems], is_complete


def figures(folder, runs=RUNS):
    fly(folder / "warm", CHANGES)
    os.environ["PYTHONPATH"], seed = str(ROOT), random.randrange(10**6)
    with ProcessPoolExecutor(usable_cores(), get_context("spawn")) as pool:
        ways, frames, lost_s, problems, too_late = zip(
            *pool.map(partial(survive, folder, seed), range(runs)), strict=True
        )
    good = sum(not found for found in problems)
    ours = "; ".join([f"{good} of {runs}", *(problem for found in problems for problem in found)])
    yield Figure("Runs that resumed to the unbroken digest, with no orphan or leftover", ours, "all", good == runs)
    spread = f"{frames.count(0)} before the first frame, {sum(too_late)} too late to stop the run; seed {seed}"
    effective = {way for way, is_late in zip(ways, too_late, strict=True) if not is_late}
    yield Figure(f"The ways: {', '.join(WAYS)}", spread, "each stops a run", effective == set(WAYS))
    yield Figure("The most record lost", f"{max(lost_s):.2f} s", "at most 1 s", max(lost_s) <= 1.0)
