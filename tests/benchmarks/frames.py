"""`lunar-pair` in lockstep, beside a bare pyzmq and msgpack loop. Compute is the models' time, run in parallel."""

import subprocess
import sys
from itertools import product

import msgpack
import numpy as np
import zmq

import groundsim
from groundsim.children import usable_cores
from groundsim.formats.log import read_log
from groundsim.runtime.lockstep import LOCKSTEP_AHEAD_FRAMES
from tests.benchmarks import _bare
from tests.figures import Figure

FRAMES, TRIALS = 1500, 15


def costs_us(run):
    """Return a frame's wall time, and the least that its models could take on this machine's processors."""
    timing = run.summary["timing"]
    steps_us = [node["step_us"]["p50"] for node in timing["nodes"].values()]
    return 1e6 * timing["frame_s"] / timing["achieved_speed"], max(*steps_us, sum(steps_us) / usable_cores())


def bare_loop(run, folder, **settings):
    packets, growing = {}, {}
    for route, _, _, data in read_log(run.log):  # keep the last whole packet on each path
        path = f"{route.sender}>{route.receiver}"
        growing.setdefault(path, []).append(msgpack.unpackb(data))
        if route.type == "frame_end":
            packets[path] = growing.pop(path)
    shape = {"sensors": list(run.scenario.sensors), "navigators": list(run.scenario.navigators), "packets": packets}
    (folder / "shape").write_bytes(msgpack.packb(shape := shape | settings))
    with zmq.Context() as context, context.socket(zmq.ROUTER) as socket:
        socket.bind(f"ipc://{folder}/ground")
        children = [subprocess.Popen([sys.executable, _bare.__file__, folder, name]) for name in run.scenario.nodes]
        result = (
            _bare.paced_ground(socket, shape)
            if "period_s" in shape
            else _bare.ground(socket, shape, LOCKSTEP_AHEAD_FRAMES)
        )
        assert not any(child.wait() for child in children)
    return result


def pairs(count):
    """Each pair has its own crosslink, camera and navigator."""
    changes = {f"{key}.enabled": False for key in ("spacecraft.*", "sensors.*", "navigators.*", "passes.*")}
    for k in range(count):
        orbit = {"periapsis_km": 50, "apoapsis_km": 250, "inclination_deg": 89.2, "node_deg": 20 * k}
        changes |= {f"spacecraft.a{k}": orbit | {"lead": 156}, f"spacecraft.b{k}": orbit | {"inclination_deg": 89.55}}
        for kind in ("crosslink", "camera"):
            changes[f"sensors.{kind}{k}"] = {"kind": kind, "spacecraft": f"a{k}", "target": f"b{k}"}
        changes[f"navigators.nav{k}"] = {"spacecraft": [f"a{k}", f"b{k}"], "degree": 150}
    return changes


def growth(folder, mode):
    best_us = dict.fromkeys((2, 4, 8, 16), np.inf)
    for trial, craft in product(range(3), best_us):
        out = folder / f"{mode}-{craft}-{trial}"
        run = groundsim.run("lunar-pair", out=out, duration="100m", mode=mode, overrides=pairs(craft // 2))
        best_us[craft] = min(best_us[craft], costs_us(run)[0])
    power = np.polyfit(np.log(list(best_us)), np.log(list(best_us.values())), 1)[0]
    ours = f"power {power:.2f} ({', '.join(f'{us:.0f}' for us in best_us.values())} µs)"
    yield Figure(f"A frame with 2, 4, 8 and 16 spacecraft, {mode}", ours, "linear: at most 1.15", power <= 1.15)


def figures(folder):
    trials = []
    for trial in range(TRIALS):
        run = groundsim.run("lunar-pair", out=folder / f"pair{trial}", duration=10 * FRAMES)
        trials.append((*costs_us(run), 1e6 * bare_loop(run, folder, frames=3 * FRAMES)))
    frame, compute, bare = sorted(trials, key=lambda us: us[0] / (2 * us[2] + us[1]))[TRIALS // 2]
    ours = f"{frame / (2 * bare + compute):.2f} ({frame:.0f} µs; bare {bare:.0f}, compute {compute:.0f})"
    yield Figure("A frame, over twice the bare loop plus compute", ours, "at most 1", frame <= 2 * bare + compute)

    yield from growth(folder, "lockstep")
    yield from growth(folder, "inline")
