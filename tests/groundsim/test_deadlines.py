"""Deadlines are judged by when packets reach the ground, on a clock that nobody can set."""

import ctypes
import socket
import subprocess
import time
from types import SimpleNamespace

import pytest

import groundsim
from fsw.node import NavigatorNode
from groundsim.formats.log import read_log
from groundsim.runtime import deadlines, launcher
from interfaces.clock import NS_PER_S, Pacer, clock_id
from interfaces.codec import decode, peek_type
from interfaces.connection import Connection
from interfaces.messages import Pace
from tests.external import TINY, PlainSensor, navigator, waiting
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


@pytest.mark.parametrize("is_sampling", [False, True])
@pytest.mark.parametrize(("unread_ms", "late"), [(2, {"silent"}), (8, {"silent", "unread"})])
def test_an_answer_that_the_ground_has_yet_to_read_is_not_late_for_a_while(monkeypatch, is_sampling, unread_ms, late):
    clock, judge = SimpleNamespace(now_ns=0), deadlines.Deadlines(names := ["silent", "unread"])
    monkeypatch.setattr(deadlines, "time", SimpleNamespace(monotonic_ns=lambda: clock.now_ns))
    judge.is_sampling = is_sampling
    pace = Pace(frame=0, period_ns=1_000_000, slot_ns=0, start_unix_ns=0, sent_unix_ns=0)
    judge.set_pace(dict.fromkeys(names, Pacer(pace, sent_ns=0)))
    for name in names:
        judge.expect(name, 0)
    while clock.now_ns < (end_ns := (1 + unread_ms) * 1_000_000):
        wait_ns = judge.plan_wait(end_ns)
        assert wait_ns > 0
        clock.now_ns += wait_ns + 1
        judge.found_all(clock.now_ns, ["unread"])
    for name in names:
        judge.answer(name, 0, clock.now_ns, own_finish_ns=500_000)
    assert {answer.node for answer in judge.report(0).answers if answer.slack_ns < 0} == late


def test_a_connection_knows_of_bytes_that_wait():
    ours, theirs = socket.socketpair()
    with ours, theirs:
        connection = Connection(ours.fileno())
        assert not connection.has_unread()
        theirs.send(b"answer")
        assert connection.has_unread()
    assert not connection.has_unread()


@pytest.mark.slow
def test_a_slow_socket_thread_of_the_ground_is_not_held_against_the_nodes(tmp_path, monkeypatch):
    held, receive = [], launcher.ProcessHost.receive

    def slowly(host, timeout_ms):
        packets = [held.pop(0)[1] for due_s, _ in held.copy() if due_s < time.monotonic()]
        for packet in receive(host, min(timeout_ms, 5)):
            if peek_type(packet[-1]) == "frame_end":
                held.append((time.monotonic() + 1.2, packet))
            else:
                packets.append(packet)
        return packets

    monkeypatch.setattr(launcher.ProcessHost, "receive", slowly)
    monkeypatch.setattr(launcher.ProcessHost, "has_unread", lambda host, name: bool(held))
    monkeypatch.setattr(deadlines, "_HELD_UP_NS", 10 * NS_PER_S)
    run = fly(tmp_path, TINY | {"duration": "2s"}, mode="realtime")
    assert finding(run, "deadlines")["passed"] is True


def test_a_navigator_is_told_when_each_answer_is_out(tmp_path):
    calls = []

    class Recorder(NavigatorNode):
        def step(self, tick, inputs):
            output = super().step(tick, inputs)
            calls.append("step")
            return output

        def after_answer(self):
            calls.append("after")

    future, address = waiting(tmp_path, {"duration": "1s", "navigators.nav-a.external": True})
    navigator("nav-a", address, Recorder)
    assert future.result(60).summary["frames"] == 2
    assert calls[-2:] == ["step", "after"]


def test_a_node_sleeps_exactly_and_then_as_before(tmp_path):
    def timer_slack_ns():
        return ctypes.CDLL(None).prctl(30)

    class Recorder(NavigatorNode):
        def step(self, tick, inputs):
            during_ns.add(timer_slack_ns())
            return super().step(tick, inputs)

    before_ns, during_ns = timer_slack_ns(), set()
    future, address = waiting(tmp_path, {"duration": "1s", "navigators.nav-a.external": True})
    navigator("nav-a", address, Recorder)
    future.result(60)
    assert (during_ns, timer_slack_ns()) == ({1}, before_ns)


def test_frames_that_a_planned_fault_takes_are_not_held_against_a_node(tmp_path):
    changes = fault("stall", "nav-a", "3s", length="5s") | fault("kill", "crosslink", "9s", length="1m")
    run = fly(tmp_path, TINY | {"duration": "14s"} | changes, mode="realtime", speed=10)
    stalled, sensor = (run.summary["timing"]["nodes"][name] for name in ("nav-a", "crosslink"))
    assert stalled["frames"] + stalled["skipped"] == 15
    assert stalled["overruns"] + stalled["skipped"] >= stalled["planned_misses"] > 0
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
