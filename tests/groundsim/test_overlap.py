"""An inline run whose navigators step in bursts on another thread is the run that it would be without."""

import sys

import numpy as np
import pytest

import groundsim
from fsw import Navigator
from fsw.burst import BURST_FRAMES, run_bursts
from fsw.dynamics.ephemeris import MissingEphemerisError
from groundsim.formats.log import read_log
from groundsim.runtime import inline, overlap
from tests.support import ROOT, fly, inputs_of

TROUBLES = {
    "duration": "150m",
    "navigators.nav-b.enabled": True,
    "navigators.*.checkpoint_frames": 50,
    "links.poor": {"source": "camera", "delay": "2m", "duplication": 0.1, "loss": 0.1},
    "faults.spikes": {
        "kind": "outliers",
        "node": "gradiometer",
        "start": "20m",
        "length": "10m",
        "share": 0.5,
        "sigmas": 30,
    },
    "faults.noise": {"kind": "corrupt", "node": "crosslink", "start": "40m", "length": "5m", "share": 0.2},
    "faults.hang": {"kind": "stall", "node": "camera", "start": "60m", "length": "3m"},
    "faults.reset": {"kind": "kill", "node": "nav-b", "start": "100m", "length": "2m"},
}
FIELD = {"duration": "1h", "navigators.nav-a.estimate_degree": 12}


@pytest.fixture
def overlapped(monkeypatch):
    """The number of frames in each burst that has run."""
    lengths = []

    def counted(bursts, on_start):
        run_bursts(bursts, on_start)
        lengths.extend(burst.done for burst in bursts)

    monkeypatch.setattr(overlap, "run_bursts", counted)
    monkeypatch.setattr(inline, "has_spare_core", lambda: True)
    monkeypatch.setattr(sys, "gettrace", lambda: None)
    return lengths


def telemetry_of(run):
    kinds, found = ("consumed", "estimate", "residuals", "field_estimate", "event"), {}
    for record in read_log(run.log):
        if record.route.sender in run.scenario.navigators and record.route.type in kinds:
            found.setdefault(record.route.sender, []).append(record.data)
    return found


@pytest.mark.parametrize("changes", [TROUBLES, FIELD], ids=["troubles", "field"])
def test_bursts_change_no_byte_that_a_navigator_sends(changes, tmp_path, overlapped, monkeypatch):
    run = fly(tmp_path / "bursts", changes)
    assert sum(overlapped) > 0.5 * run.summary["frames"] * len(run.scenario.navigators)
    overlapped.clear()
    monkeypatch.setattr(sys, "gettrace", lambda: print)
    plain = fly(tmp_path / "debugged", changes)
    assert not overlapped
    assert telemetry_of(run) == telemetry_of(plain)
    for name in run.scenario.navigators:
        ours, theirs = (each.summary["timing"]["nodes"][name] for each in (run, plain))
        assert ours["counters"] == theirs["counters"]


def test_a_resume_point_holds_the_state_of_its_own_frame(tmp_path, overlapped):
    class Crash(groundsim.runtime.observer.Observer):
        def frame(self, frame):
            if frame == 300:
                raise KeyboardInterrupt

    changes = {"duration": "1h", "log.resume_interval": "1ms"}
    with pytest.raises(KeyboardInterrupt):
        fly(tmp_path / "broken", changes, observer=Crash())
    assert overlapped
    assert groundsim.resume(tmp_path / "broken").summary["digest"] == fly(tmp_path / "whole", changes).summary["digest"]


@pytest.mark.usefixtures("forget_plugins")
def test_a_navigator_with_a_plugin_keeps_to_the_main_thread(tmp_path, overlapped):
    plugin = {"plugins": [str(ROOT / "docs/examples/plugins/altimeter.py")], "duration": "1h"}
    fly(tmp_path / "run", plugin | {"sensors.radar": {"kind": "altimeter", "spacecraft": "a"}})
    assert not overlapped


def test_a_burst_counts_its_time_and_raises_a_kernels_error_at_its_own_frame(tmp_path):
    opening, frames = inputs_of(fly(tmp_path / "run"))
    frames = [*frames[:10], (30 * 3600 * 10**9, []), *frames[10:BURST_FRAMES]]
    navigator, plain = Navigator(opening), Navigator(opening)
    burst = navigator.allow_bursts()
    assert navigator.foresee(frames, fewest=8)
    run_bursts([burst], lambda: None)
    assert burst.left == 11
    for frame in frames[:10]:
        assert np.array_equal(navigator.step(*frame).estimate.orbits, plain.step(*frame).estimate.orbits)
        assert navigator.foreseen_ns > 0
    with pytest.raises(MissingEphemerisError, match="no ephemeris segment"):
        navigator.step(*frames[10])
