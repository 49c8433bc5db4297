"""Simulated; the released commit's navigator joins today's ground in lockstep, for 30 minutes of a small lunar pair."""

from tests.figures import Figure
from tests.released import released_tree
from tests.released_nodes import all_new, joined_by, released_node

SENSORS = ("crosslink", "camera", "gradiometer")
CHANGES = {f"sensors.{name}.enabled": True for name in SENSORS} | {"step": "10s", "duration": "30m"}
PATIENT = {"ground.join_timeout": "10m", "watchdog.timeout": "10m"}
"""The released navigator compiles its kernels when it first runs."""


def figures(folder):
    if not released_tree():
        yield Figure("The released commit", "not in this checkout's history", "present", False)
        return
    navigator = {"navigators.nav-a": released_node("fsw.node", "nav-a")}
    sensors = {f"sensors.{name}": released_node("groundsim.sensors.node", name) for name in SENSORS}
    new = all_new(folder / "new", CHANGES)
    for name, nodes in (("today's", navigator), ("the released", navigator | sensors)):
        run = joined_by(folder / str(len(nodes)), nodes, CHANGES | PATIENT)
        valid, frames = run.summary["estimates"]["nav-a"]["valid"], run.summary["frames"]
        yield Figure(f"Valid estimates, with {name} sensors", f"{valid} of {frames}", "all", valid == frames)
        used = [path["source"] for path in run.summary["sensors"] if path["state"] == "in_use"]
        yield Figure("sensors in use", ", ".join(used), "all three", set(used) == set(SENSORS))
        orbits = [each.navigators["nav-a"].spacecraft["a"].orbit for each in (run, new)]
        gap_m = float(abs(orbits[0] - orbits[1])[:, :3].max())
        yield Figure("largest difference from today's navigator", f"{gap_m:.1e} m", "under 1 mm", gap_m < 1e-3)
