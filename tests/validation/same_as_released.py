"""Each built-in scenario of release 0.1, flown inline by that release and by today's code; simulated data, seed 1.

`lunar-pair` and `fault-demo` are flown whole, and the others for at most 1,500 frames.
"""

import subprocess
import sys

import numpy as np

import groundsim
from groundsim.scenario.loading import load_scenario
from tests.figures import Figure
from tests.released import released_environment, released_tree

WHOLE, NEED_DATA, MOST_FRAMES = ("lunar-pair", "fault-demo"), ("recorded-pair",), 1500
ADAPTIVE = ("lro", "lunar-gradiometer", "pass-planning-polar")
"""Here the filter adds noise that follows its errors, which release 0.1 did not."""


def both(path, folder):
    name, scenario = path.stem, load_scenario(path)
    duration = (
        f"{scenario.duration_ns if name in WHOLE else min(scenario.duration_ns, MOST_FRAMES * scenario.step_ns)}ns"
    )
    command = [sys.executable, "-m", "groundsim", "run", name, "--mode=inline", f"--duration={duration}", "--no-report"]
    with subprocess.Popen(
        [*command, f"--out={folder}/then"],
        env=released_environment(),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    ):
        now = groundsim.run(path, out=folder / "now", mode="inline", duration=duration)
    return groundsim.load(folder / "then"), now


def outcomes(run):
    """Return what must be exactly the same: each measurement's verdict, each mode, each event and each finding."""
    verdicts = {
        (n, c): history.verdict.tolist() for n, channels in run.residuals.items() for c, history in channels.items()
    }
    events = [(event["time_s"], event["node"], event["kind"], event["subject"]) for event in run.events]
    findings = groundsim.check(run, overrides={"requirements.waive": [], "requirements.max_nees": 14.4})["findings"]
    return (
        verdicts,
        [history.mode for history in run.navigators.values()],
        sorted(events),
        [f["passed"] for f in findings],
    )


def figures(folder):
    if not released_tree():
        yield Figure("The released commit", "not in this checkout's history", "present", False)
        return
    paths = {path.stem: path for path in sorted(released_tree().glob("groundsim/scenario/builtin/*.toml"))}
    for name in (name for name in paths if name not in NEED_DATA):
        then, now = both(paths[name], folder / name)
        pairs = [
            (craft, now.navigators[n].spacecraft[c])
            for n, h in then.navigators.items()
            for c, craft in h.spacecraft.items()
        ]
        gap_m = max(np.abs(a.orbit - b.orbit)[:, :3].max() for a, b in pairs)
        share = max((np.abs(a.orbit - b.orbit) / np.sqrt(a.covariance.diagonal(0, 1, 2))).max() for a, b in pairs)
        is_same = outcomes(then) == outcomes(now)
        ours = f"{gap_m:.0e} m, {share:.0e} sigma; {'the same' if is_same else 'other'} verdicts and events"
        target = (
            ("the same", is_same) if name in ADAPTIVE else ("under 0.001 sigma; the same", share < 1e-3 and is_same)
        )
        yield Figure(f"`{name}`: the largest difference", ours, *target)
        if name == "lunar-pair":
            before, size = (run.log.stat().st_size for run in (then, now))
            ours = f"{size / before:.3f} ({size / now.summary['frames']:.0f} bytes a frame)"
            yield Figure("its log, over the released one", ours, "at most 0.25", size <= before / 4)
