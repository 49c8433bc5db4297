"""Deadlines are judged by when packets reach the ground, on a clock that nobody can set."""

import subprocess
import time

import pytest

import groundsim
from groundsim.formats.log import read_log
from interfaces.clock import NS_PER_S, Pacer, clock_id
from interfaces.codec import decode
from interfaces.messages import Pace
from tests.external import TINY, PlainSensor, waiting
from tests.support import NAVLOOP, fault, fly


def finding(run, name):
    return next(entry for entry in run.verdict["findings"] if entry["name"] == name)


class SlowSensor(PlainSensor):
    def close_frames(self, frames, to):
        time.sleep(0.7)
        super().close_frames(frames, to)


@pytest.mark.slow
def test_a_slow_node_that_sends_no_timing_fails_the_deadlines(tmp_path):
    changes = {"step": "200ms", "duration": "800ms", "sensors.crosslink.external": True}
    future, address = waiting(tmp_path, changes, mode="realtime")
    with SlowSensor(address) as sensor:
        sensor.join().answer()
        run = future.result(60)
    node = run.summary["timing"]["nodes"]["crosslink"]
    assert (node["frames"], node["overruns"], node["compute_us"]) == (5, 5, None)
    assert node["slack_us"]["min"] < -1e6
    assert finding(run, "deadlines")["passed"] is False
    assert "crosslink overran 5 frames" in finding(run, "deadlines")["reason"]
    assert subprocess.run([*NAVLOOP, "check", tmp_path], capture_output=True, timeout=120).returncode == 3


def test_frames_that_a_planned_fault_takes_are_not_held_against_a_node(tmp_path):
    changes = fault("stall", "nav-a", "3s", length="5s") | fault("kill", "crosslink", "9s", length="1m")
    run = fly(tmp_path, TINY | {"duration": "14s"} | changes, mode="realtime", speed=10)
    navigator, sensor = (run.summary["timing"]["nodes"][name] for name in ("nav-a", "crosslink"))
    assert navigator["frames"] + navigator["skipped"] == 15
    assert navigator["overruns"] + navigator["skipped"] >= navigator["planned_misses"] > 0
    assert sensor["frames"] + sensor["skipped"] <= 9


@pytest.mark.parametrize("step_s", [-3600, 0.2, 3600])
def test_a_step_of_the_wall_clock_does_not_move_a_pace(step_s):
    now_ns, unix_ns = time.monotonic_ns(), time.time_ns() - round(step_s * NS_PER_S)
    times = {"start_unix_ns": unix_ns + 500, "sent_unix_ns": unix_ns, "sent_monotonic_ns": now_ns}
    pacer = Pacer(Pace(frame=4, period_ns=1000, slot_ns=30, clock_id=clock_id(), **times))
    assert pacer.wake_ns(6) == now_ns + 2530


def test_a_step_of_the_wall_clock_does_not_reach_the_timing_figures(tmp_path, monkeypatch):
    class ClockSetter(groundsim.runtime.observer.Observer):
        def frame(self, frame):
            if frame == 5:
                monkeypatch.setattr(time, "time_ns", lambda true_ns=time.time_ns: true_ns() - 3600 * NS_PER_S)

    run = fly(tmp_path, TINY | {"duration": "10s"}, mode="realtime", speed=50, observer=ClockSetter())
    walls_ns = [record.wall_ns for record in read_log(run.log)]
    assert walls_ns == sorted(walls_ns)
    assert 0 < run.summary["wall_s"] < 600
    assert run.summary["timing"]["achieved_speed"] > 0.1
    answers = [answer for record in read_log(run.log, ["arrivals"]) for answer in decode(record.data).answers]
    assert max(abs(answer.slack_ns) for answer in answers) < 600 * NS_PER_S
