"""A small version of lunar-pair, and ways to fly it and to look into what it recorded."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

import groundsim
from groundsim.formats.log import read_log
from groundsim.records.histories import messages_of
from interfaces.codec import decode
from interfaces.messages import Consumed

ROOT = Path(__file__).parents[1]
NAVLOOP = [sys.executable, "-m", "groundsim"]
ONLY_CROSSLINK = {"sensors.camera.enabled": False, "sensors.gradiometer.enabled": False}


def pair(changes=None):
    """Return overrides for one navigator in a low-degree field, which is quick to fly."""
    small = {"truth.degree": 24, "navigators.*.degree": 24, "navigators.nav-b.enabled": False, "duration": "10m"}
    return small | {"passes.goldstone.station": "DSS-63", "passes.goldstone.elevation_mask_deg": -90} | (changes or {})


def fly(folder, changes=None, mode="inline", **options):
    return groundsim.run("lunar-pair", out=folder, mode=mode, overrides=pair(changes), **options)


def command(folder, changes=None, *arguments):
    settings = [f"--set={key}={json.dumps(value)}" for key, value in pair(changes).items()]
    return [*NAVLOOP, "run", "lunar-pair", f"--out={folder}", "--no-report", *settings, *arguments]


def fault(kind, node, start="2m", **keys):
    return {f"faults.{kind}-{node}": {"kind": kind, "node": node, "start": start, **keys}}


def kinds(run, node=None):
    """Return the run's events as pairs of kind and subject."""
    return [(event["kind"], event["subject"]) for event in run.events if node in (None, event["node"])]


def inputs_of(run, navigator="nav-a"):
    """Return a navigator's opening uplink, and for each frame its time and messages."""
    sent = [record for record in read_log(run.log) if record.route.receiver == navigator]
    opening = sent[: next(k for k, record in enumerate(sent) if record.route.type == "frame_end")]
    frames = [
        (m.sample_ns, [decode(data) for data in m.messages]) for _, m in messages_of(run.log, Consumed, navigator)
    ]
    return [decode(record.data) for record in opening], frames


def require(is_there, what):
    """Skip a test that needs something which is not installed, unless everything must run."""
    if not is_there:
        (pytest.fail if os.environ.get("NAVLOOP_REQUIRE_ALL") else pytest.skip)(f"{what} is not installed")


def wait_for(condition, patience_s=120):
    deadline = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.002)
    return result


def frames_logged(folder, navigator="nav-a"):
    log = Path(folder, "log.mcap")
    time.sleep(0.05)
    return sum(r.route.sender == navigator for r in read_log(log, ["estimate"])) if log.exists() else 0


def _heed_signals():
    """Under `nohup`, or in a script's background job, a child would inherit these as ignored."""
    for number in (signal.SIGHUP, signal.SIGINT):
        signal.signal(number, signal.SIG_DFL)


@contextmanager
def running(arguments):
    """Start a command, and make sure that it is gone afterwards."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(arguments, **pipes, text=True, preexec_fn=_heed_signals) as process:
        try:
            yield process
        finally:
            process.kill()


def children_of(process):
    """Return a run's node processes by name."""
    found = {}
    for child in psutil.Process(process.pid).children():
        try:
            found[child.cmdline()[-1]] = child
        except (psutil.Error, IndexError):
            continue
    return found


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
