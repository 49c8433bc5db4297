"""The frame logic and the pacing, with a clock that the test holds."""

import gc
import time

from interfaces import clock
from interfaces.codec import Author, encode
from interfaces.messages import GROUND, Crosslink, Excuse, FrameEnd, Pace, Timing, Welcome
from interfaces.node import INBOX_PACKETS, Output, Runner
from interfaces.process import manual_collection, scheduled


class Listener:
    def __init__(self, context):
        self.heard = context.setup

    def step(self, tick, inputs):
        self.heard[1:] = [entry.message.seq for entry in inputs]
        return Output({GROUND: []}, 1000)


def runner_with(**welcome):
    setup = [Welcome(scenario="s", run_id="r", sensors=["radio"], **welcome)]
    return Runner(Author("nav"), "navigator", setup, Listener), setup


def feed(runner, frames):
    for frame in frames:
        runner.accept(GROUND, [encode(FrameEnd(frame=frame))])
        runner.accept("radio", [encode(Crosslink(seq=frame)), encode(FrameEnd(frame=frame))])


def test_a_frame_is_complete_when_every_sensor_has_closed_it_or_is_excused():
    runner, _ = runner_with()
    feed(runner, [0])
    runner.accept(GROUND, [encode(FrameEnd(frame=1))])
    assert (runner.is_complete(0), runner.is_complete(1)) == (True, False)
    runner.accept(GROUND, [encode(Excuse(sensor="radio", frame=1))])
    assert runner.is_complete(1)


def test_skipping_takes_the_recent_inputs_and_counts_the_rest():
    runner, heard = runner_with(backlog_frames=3)
    feed(runner, range(8))
    runner.step(runner.next_frame(up_to=5), time.monotonic_ns())
    assert heard[1:] == [3, 4, 5]
    assert (runner.counts["skipped"], runner.counts["shed"], runner.next_frame()) == (5, 3, 6)


def test_a_full_inbox_drops_the_oldest_and_counts_it():
    runner, _ = runner_with()
    feed(runner, range(INBOX_PACKETS + 7))
    assert runner.counts["overflow"] == 7


def test_a_slower_computer_stretches_the_step(monkeypatch):
    runner, _ = runner_with(cpu_slowdown=5.0)
    feed(runner, [0])
    slept = []
    monkeypatch.setattr(time, "sleep", slept.append)
    monkeypatch.setattr(time, "monotonic_ns", lambda: 2_000_000)
    assert runner.step(0, woke_ns=0)[2].step_ns == 5000
    assert slept == [0.008]


class SlowClock:
    """Every sleep lasts a millisecond too long."""

    now_ns = 0

    def time_ns(self):
        return self.now_ns

    monotonic_ns = time_ns

    def sleep(self, seconds):
        self.now_ns += round(seconds * 1e9) + 1_000_000


def test_lateness_never_adds_up(monkeypatch):
    monkeypatch.setattr(clock, "time", wall := SlowClock())
    pacer = clock.Pacer(Pace(frame=0, start_unix_ns=10**7, period_ns=10**7, slot_ns=500, sent_unix_ns=0))
    for frame in range(1000):
        assert pacer.sleep_towards(frame)
    assert wall.now_ns == 1000 * 10**7 + 500 + 1_000_000
    pacer.judge(timing := Timing(compute_ns=12_000_000, step_ns=0), 999, wall.now_ns)
    assert (timing.jitter_ns, timing.slack_ns) == (1_000_000, -3_000_000)


def test_the_collector_is_off_inside_frames_and_back_on_afterwards():
    with manual_collection():
        assert not gc.isenabled()
    assert gc.isenabled()


def test_a_refused_processor_is_a_warning():
    with scheduled(4000, None) as warnings:
        assert "could not pin to CPU 4000" in warnings[0]
