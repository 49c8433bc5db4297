"""Runs under today's code or under release 0.1, and times what each line of its standard input asks for."""

import json
import sys
import tempfile
import time
from pathlib import Path

import msgpack
import numpy as np

import fsw.navigator
import groundsim
from interfaces.codec import decode


def steps(path):
    """Return the median time of `Navigator.step` over recorded inputs, in µs, and of any compiled call."""
    opening, frames = msgpack.unpackb(Path(path).read_bytes())
    navigator, whole, inner = fsw.Navigator(map(decode, opening)), [], []
    frames = [(now_ns, [*map(decode, messages)]) for now_ns, messages in frames]
    for now_ns, messages in frames:
        started = time.perf_counter_ns()
        navigator.step(now_ns, messages)
        whole.append(time.perf_counter_ns() - started)
    if call := getattr(navigator, "_compiled_step", None):

        def timed(*arguments):
            started = time.perf_counter_ns()
            result = call(*arguments)
            inner.append(time.perf_counter_ns() - started)
            return result

        navigator = fsw.Navigator(map(decode, opening))
        navigator._compiled_step = timed
        for now_ns, messages in frames:
            navigator.step(now_ns, messages)
    return [float(np.median(times)) / 1e3 for times in (whole, inner) if times]


def run(scenario, options):
    """Return the wall and processor seconds of a whole run, and the share of frames that its worst node missed."""
    with tempfile.TemporaryDirectory() as folder:
        started = np.array([time.perf_counter(), time.process_time()])
        summary = groundsim.run(scenario, out=folder, **options).summary
        seconds = [time.perf_counter(), time.process_time()] - started
    missed = max(node["overruns"] + node["skipped"] for node in summary["timing"]["nodes"].values())
    return [*seconds.tolist(), missed / summary["frames"]]


if __name__ == "__main__":
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        print(json.dumps({"steps": steps, "run": run}[name](*arguments)), flush=True)
