"""The navigator's step on `lunar-pair` at degree 20, in turn with release 0.1; and its worst case."""

import time

import msgpack
import numpy as np

import fsw.navigator
import groundsim
from fsw.estimation.timeline import most_frames_run
from interfaces.codec import encode
from tests.benchmarks._versions import version
from tests.figures import Figure
from tests.support import inputs_of

DEGREE_20 = {"truth.degree": 20, "navigators.*.degree": 20, "navigators.nav-b.enabled": False}
CASES = {
    "Prompt data": {"navigators.*.rewind_frames": 0},
    "Rewinds, with the camera 10 minutes late": {"links.slow": {"source": "camera", "delay": "10m"}},
    "Acquisition over 360 frames, with those rewinds": {
        "links.slow": {"source": "camera", "delay": "10m"},
        "navigators.*.acquisition_frames": 360,
    },
}


def recorded(folder, changes):
    return inputs_of(
        groundsim.run("lunar-pair", out=folder, mode="inline", duration="3h", overrides=DEGREE_20 | changes)
    )


def against_release(folder):
    opening, frames = recorded(folder / "plain", {})
    plain = [[*map(encode, opening)], [(now_ns, [*map(encode, messages)]) for now_ns, messages in frames]]
    (path := folder / "inputs").write_bytes(msgpack.packb(plain))
    with version(True) as released, version(False) as today:
        rounds = [released("steps", str(path)) + today("steps", str(path)) for _ in range(30)]
    before, whole, call = np.min(rounds, axis=0)
    for name, ours, factor in (("The compiled call", call, 5), ("`Navigator.step`", whole, 2.5)):
        figure = f"{before / ours:.1f} times as fast ({ours:.1f} µs; released {before:.0f})"
        yield Figure(
            f"{name}, against the released `Navigator.step`", figure, f"{factor} times", before / ours >= factor
        )


def worst_case(name, opening, frames):
    """Each step's time is its best of five, which removes the machine's noise and keeps the step's own work."""
    times_us, work = np.zeros((5, len(frames))), np.zeros(len(frames), int)
    for trial in times_us:
        navigator = fsw.Navigator(opening)
        for index, (now_ns, messages) in enumerate(frames):
            started = time.perf_counter_ns()
            navigator.step(now_ns, messages)
            trial[index], work[index] = (
                (time.perf_counter_ns() - started) / 1e3,
                navigator.core.timeline.runner.frames_run,
            )
    best_us, bound = times_us.min(axis=0), most_frames_run(navigator.setup.tuning)
    ours = f"median {np.median(best_us):.0f} µs, worst {best_us.max():.0f} µs; at most {work.max()} frames in a step"
    return Figure(name, ours, f"at most {bound} frames", work.max() <= bound)


def figures(folder):
    yield from against_release(folder)
    for number, (name, changes) in enumerate(CASES.items()):
        yield worst_case(name, *recorded(folder / str(number), changes))
