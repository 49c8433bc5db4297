"""An operator's commands, given at set frames."""

import threading
import time

import pytest

import groundsim
from groundsim.formats.log import LogFollower, read_log
from groundsim.records.histories import messages_of
from groundsim.runtime.observer import Observer
from interfaces.codec import decode
from interfaces.messages import Command, FrameEnd
from tests.support import ONLY_CROSSLINK, fault, fly, kinds

BIAS = {"action": "fault", "kind": "bias_step", "node": "crosslink", "sigmas": 30, "length": "3m"}
DELAY = {"action": "delay", "source": "crosslink", "delay": "30s"}
KILL = {"action": "fault", "kind": "kill", "node": "crosslink", "length": "20s"}


class Operator(Observer):
    def __init__(self, script):
        self.remote, self.script, self.outcomes = groundsim.Remote(), script, []

    def frame(self, frame):
        self.outcomes += map(self.remote.submit, self.script.get(frame + 1, ()))


def steer(folder, script, changes=None, **options):
    operator = Operator(script)
    return fly(folder, ONLY_CROSSLINK | (changes or {}), observer=operator, remote=operator.remote, **options), operator


def test_an_injected_fault_is_the_same_as_a_planned_one_and_is_logged(tmp_path):
    run, _ = steer(tmp_path / "live", {12: [BIAS]})
    planned = fly(tmp_path / "planned", ONLY_CROSSLINK | fault("bias_step", "crosslink", length="3m", sigmas=30))
    assert run.summary["digest"] == planned.summary["digest"]
    assert ("sensor_isolated", "crosslink") in kinds(run)
    [(_, logged)] = messages_of(run.log, Command)
    assert (logged.action, logged.settings["start"], logged.sample_ns) == ("fault", "2m", 120 * 10**9)


def test_what_was_injected_outlasts_a_restart_a_stop_and_a_replay(tmp_path):
    script = {5: [DELAY], 12: [BIAS], 15: [KILL]}
    whole, _ = steer(tmp_path / "whole", script)
    stopped, _ = steer(tmp_path / "stopped", script, stop_after="200s")
    digests = [groundsim.resume(stopped.folder), groundsim.replay(whole.folder, out=tmp_path / "replayed")]
    assert [run.summary["digest"] for run in digests] == [whole.summary["digest"]] * 2
    code = whole.residuals["nav-a"]["crosslink.code"]
    assert code.residual[(code.time_s > 170) & (code.time_s < 300)].min() > 20.0
    assert whole.summary["timing"]["paths"][0]["latency_ms"]["p50"] >= 29_000


def test_a_command_that_cannot_be_obeyed_is_refused_by_name_and_changes_nothing(tmp_path):
    refusals = [
        ({"action": "paws"}, "did you mean 'pause'"),
        ({"action": "pause", "for": "1m"}, "unknown key 'for'"),
        ({"action": "speed", "speed": 0}, "speed: it should be greater"),
        ({"action": "speed", "speed": float("nan")}, "speed"),
        (BIAS | {"length": "soon"}, "length: 'soon' is not a duration"),
        (BIAS | {"start": "0s"}, "starts with the next frame"),
        (BIAS | {"node": "nav-a"}, "can only be stalled or killed"),
        (KILL | {"kind": "stall", "length": "1d"}, "a stall must cover"),
        (DELAY | {"source": "goldstone"}, "no sensor named 'goldstone'"),
        (DELAY | {"navigator": "nav-z"}, "sends nothing there"),
        (DELAY | {"delay": "-1s"}, "must not be negative"),
    ]
    run, operator = steer(tmp_path, {3: [command for command, _ in refusals]}, {"duration": "1m"})
    outcomes = [*operator.outcomes, operator.remote.submit(DELAY)]
    for outcome, (_, words) in zip(outcomes, [*refusals, (DELAY, "the run is over")], strict=True):
        with pytest.raises(groundsim.InputError, match=words):
            outcome.result(timeout=0)
    assert run.events == []


@pytest.mark.slow
def test_in_real_time_a_pause_and_a_new_speed_move_the_schedule_and_the_run_replays(tmp_path):
    class Pauser(Operator):
        def frame(self, frame):
            super().frame(frame)
            if frame == 20:
                self.remote.submit({"action": "pause"})
                threading.Timer(0.5, self.resume).start()

        def resume(self):
            self.resumed_ns = time.time_ns()
            self.remote.submit({"action": "resume"})

    operator = Pauser({10: [BIAS], 30: [{"action": "speed", "speed": 1000}], 45: [{"action": "speed", "speed": 200}]})
    changes = ONLY_CROSSLINK | {"realtime.overrun": "catch_up"}
    run = fly(tmp_path / "run", changes, mode="realtime", speed=200, observer=operator, remote=operator.remote)
    paces = [decode(r.data) for r in read_log(run.log, ["pace"]) if r.route.receiver == "nav-a"]
    assert [pace.period_ns // 10**6 for pace in paces] == [50, 50, 10, 50]
    assert paces[1].start_unix_ns > operator.resumed_ns
    assert [end.frame for _, end in messages_of(run.log, FrameEnd, "nav-a")] == list(range(61))
    assert ("fault_started", "live-1") in kinds(run)
    assert groundsim.replay(run.folder, out=tmp_path / "again").summary["digest"] == run.summary["digest"]


def test_a_pause_ends_when_nobody_is_left_to_end_it(tmp_path):
    operator = Operator({})
    operator.remote.submit({"action": "pause"}).add_done_callback(lambda _: operator.remote.close())
    run = fly(tmp_path, ONLY_CROSSLINK | {"duration": "1m"}, remote=operator.remote)
    assert (run.summary["status"], kinds(run)) == ("completed", [("command", "pause"), ("command", "resume")])


def test_a_follower_reads_each_record_once_however_the_log_grows(short_run, tmp_path):
    data, growing, seen = short_run.log.read_bytes(), tmp_path / "log.mcap", []
    follower = LogFollower(growing)
    with growing.open("wb", buffering=0) as file:
        for start in range(0, len(data), 9973):
            seen += follower.news()
            file.write(data[start : start + 9973])
            seen.append(next(follower.news(), None))
    assert [record for record in (*seen, *follower.news()) if record] == list(read_log(short_run.log))
