"""A run that ends at any moment goes on from the last frame in its log, as if it had never stopped."""

import random
import shutil
import time
from collections import Counter
from itertools import groupby

import pytest

import groundsim
from groundsim.formats.log import LogWriter, read_log
from groundsim.formats.log_writer import LONGEST_WAIT_S
from groundsim.runtime.observer import Observer
from groundsim.runtime.resume_points import read_point
from groundsim.simulation.simulation import Simulation
from tests.external import TINY, PlainSensor, navigator, started
from tests.kills import EVENTFUL, WAYS
from tests.support import ONLY_CROSSLINK, children_of, command, fly, frames_logged, is_gone, kinds, running, wait_for

SHORT = EVENTFUL | {"duration": "20m"}
OFTEN = {"log.resume_interval": "1ms"}
FRAME_TYPES = ("orbits", "truth", "doppler", "crosslink", "bearing", "gradient", "consumed", "estimate", "frame_end")


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return fly(tmp_path_factory.mktemp("unbroken"), SHORT)


def facts(run):
    """Return what a resumed run must share with an unbroken one."""
    records = Counter(record.route for record in read_log(run.log, FRAME_TYPES))
    events = [(kind, subject) for kind, subject in kinds(run) if kind.startswith(("fault", "node", "sensor"))]
    losses = [path["transport_lost"] for path in run.summary["timing"]["paths"]]
    return run.summary["status"], run.summary["digest"], records, sorted(events), losses


def cut_copy(run, folder, is_first_lost):
    """Copy a run as a kill would have left it, just before a record. It has no resume point and no checkpoint."""
    folder.mkdir()
    shutil.copy(run.folder / "scenario.toml", folder)
    log = LogWriter(folder / "log.mcap")
    for _, records in groupby(read_log(run.log), lambda record: (record.route[:2], record.wall_ns)):
        if any(map(is_first_lost, packet := list(records))):
            break
        for record in packet:
            log.copy(record)
    else:
        pytest.fail("no record is the one to cut at")
    log.close()
    return folder


def at(frame, *route):
    return lambda record: record.time_ns >= frame * 10**10 and record.route[: len(route)] == route


class Copier(Observer):
    """Copies the folder as some frames are opened, which is what a kill would leave."""

    def __init__(self, frames):
        self.frames, self.copies = frames, []

    def open(self, folder):
        self.folder = folder

    def frame(self, frame):
        if frame in self.frames:
            time.sleep(1.5 * LONGEST_WAIT_S)
            self.copies.append(shutil.copytree(self.folder, self.folder.with_name(f"at-{frame}")))


CUTS = {
    "before the nodes are ready": at(0, "nav-b", "ground", "ready"),
    "inside the first frame": at(0, "ground", "nav-b", "frame_end"),
    "inside a frame with a pass": at(18, "goldstone"),
    "while a sensor is stalled": at(27, "ground", "nav-a"),
    "as a stall ends": at(29, "ground", "camera"),
    "as a navigator is killed": at(42, "ground", "ground", "orbits"),
    "as it starts again": at(47, "nav-b", "ground", "ready"),
    "while a navigator is stalled": at(70, "ground", "ground", "frame_end"),
    "before a restarted sensor's first frame": at(87, "ground", "ground", "orbits"),
    "after the last frame": at(120, "ground", "camera", "stop"),
}


@pytest.mark.parametrize("cut", CUTS)
def test_a_log_alone_is_enough_wherever_it_ends(cut, unbroken, tmp_path):
    folder = cut_copy(unbroken, tmp_path / "run", CUTS[cut])
    recorded = list(read_log(folder / "log.mcap"))
    resumed = groundsim.resume(folder)
    assert facts(resumed) == facts(unbroken)
    assert list(read_log(resumed.log))[: len(recorded)] == recorded


@pytest.mark.slow
def test_a_resume_starts_from_the_last_point_and_can_itself_be_killed(unbroken, tmp_path):
    fly(tmp_path / "whole", SHORT | OFTEN, observer=(first := Copier([45, 100])))
    for folder in first.copies:
        assert read_point(folder / "resume.ckpt")["simulation"]["frame"] > 0
        resumed = groundsim.resume(folder, observer=(second := Copier([110])))
        again = groundsim.resume(second.copies[0].rename(folder.with_suffix(".again")))
        assert facts(resumed) == facts(again) == facts(unbroken)
    assert groundsim.replay(again.folder, out=tmp_path / "replay").summary["digest"] == unbroken.summary["digest"]


def test_only_the_frames_after_the_last_point_are_run_again(tmp_path, monkeypatch):
    fly(tmp_path, stop_after="8m")
    opened, real_open = [], Simulation.open
    monkeypatch.setattr(Simulation, "open", lambda self, *rest: opened.append(self.frame) or real_open(self, *rest))
    groundsim.resume(tmp_path)
    assert opened == list(range(49, 61))


def test_frames_recorded_after_an_older_stop_are_kept(unbroken, tmp_path):
    fly(folder := tmp_path / "run", SHORT, stop_after="2m")
    older = (folder / "resume.ckpt").read_bytes()
    groundsim.resume(folder, stop_after="15m")
    (folder / "resume.ckpt").write_bytes(older)
    recorded, node = list(read_log(folder / "log.mcap")), (folder / "log.mcap").stat().st_ino
    resumed = groundsim.resume(folder)
    assert (list(read_log(resumed.log))[: len(recorded)], resumed.log.stat().st_ino) == (recorded, node)
    assert facts(resumed) == facts(unbroken)


@pytest.mark.parametrize(("name", "words"), [("resume.ckpt", "checksum is wrong"), ("log.mcap", "ends before")])
def test_a_file_that_is_cut_short_is_reported_and_the_run_goes_on(name, words, unbroken, tmp_path):
    fly(tmp_path, SHORT, stop_after="3m")
    groundsim.resume(tmp_path, stop_after="6m")
    (tmp_path / name).write_bytes((data := (tmp_path / name).read_bytes())[: len(data) // 4])
    with pytest.warns(RuntimeWarning, match=words):
        assert groundsim.resume(tmp_path).summary["digest"] == unbroken.summary["digest"]


def test_an_operators_commands_outlast_a_kill(tmp_path):
    remote = groundsim.Remote()
    remote.submit({"action": "delay", "source": "crosslink", "delay": "40s"})
    remote.submit({"action": "fault", "kind": "bias_step", "node": "crosslink", "sigmas": 2, "length": "8m"})
    whole = fly(tmp_path / "whole", ONLY_CROSSLINK, remote=remote)
    assert facts(groundsim.resume(cut_copy(whole, tmp_path / "cut", at(20, "nav-a")))) == facts(whole)


@pytest.mark.slow
def test_a_real_time_run_goes_on_from_what_its_navigators_recorded(tmp_path):
    changes = ONLY_CROSSLINK | OFTEN | {"duration": "20m", "navigators.nav-a.cpu_slowdown": 10}
    fly(tmp_path / "whole", changes, mode="realtime", speed=2000, observer=(copier := Copier([80])))
    resumed = groundsim.resume(*copier.copies)
    assert not {"cold_start", "warm_start", "node_restarted"} & set(resumed.summary["event_counts"])
    assert groundsim.replay(resumed.folder, out=tmp_path / "replay").summary["digest"] == resumed.summary["digest"]


def test_a_node_whose_state_is_lost_does_not_start_anew_in_silence(tmp_path):
    def flown(fly_it):
        future = started(fly_it)
        address = wait_for(lambda: (folder / "address.txt").exists() and (folder / "address.txt").read_text().strip())
        node = started(navigator, "nav-a", address)
        with PlainSensor(address) as sensor:
            sensor.join().answer()
        node.result(60)
        return future.result(60)

    folder, external = tmp_path / "whole", {"sensors.crosslink.external": True, "navigators.nav-a.external": True}
    whole = flown(lambda: fly(folder, TINY | external, mode="lockstep"))
    folder, told = cut_copy(whole, tmp_path / "cut", at(10, "ground", "ground", "orbits")), []
    observer = type("Told", (Observer,), {"warn": lambda self, warning: told.append(warning)})()
    resumed = flown(lambda: groundsim.resume(folder, observer=observer))
    assert [warning.partition(":")[0] for warning in told] == ["sensor 'crosslink'", "navigator 'nav-a'"]
    assert {("node_restarted", "nav-a"), ("cold_start", "")} <= set(kinds(resumed))


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.slow
def test_a_run_of_processes_survives(way, tmp_path):
    changes = ONLY_CROSSLINK | {"truth.degree": 2, "navigators.*.degree": 2, "duration": "100d"}
    changes |= {"log.resume_interval": "100ms"}
    with running(command(folder := tmp_path / "run", changes)) as process:
        wait_for(lambda: frames_logged(folder) > 20 or process.poll() is not None)
        children = children_of(process)
        WAYS[way](process, random.Random(1))
        errors = process.communicate(timeout=120)[1]
    assert (process.returncode != 0, "Traceback" in errors, len(children)) == (True, False, 2), errors
    wait_for(lambda: all(map(is_gone, children.values())), patience_s=30)
    end_s = 10 * groundsim.load(folder).summary["frames"] + 1000
    resumed, unbroken = groundsim.resume(folder, stop_after=end_s), fly(tmp_path / "whole", changes, stop_after=end_s)
    assert resumed.summary["digest"] == unbroken.summary["digest"]


def test_what_cannot_be_resumed_is_refused_and_left_as_it_is(unbroken, tmp_path):
    replayed = groundsim.replay(unbroken.folder, out=tmp_path / "replay")
    stopped = fly(tmp_path / "stopped", stop_after="1m")
    with pytest.raises(groundsim.InputError, match=r"only log\.max_size_mb"):
        groundsim.resume(stopped.folder, overrides=["seed=2"])
    text = (stopped.folder / "scenario.toml").read_text()
    (stopped.folder / "scenario.toml").write_text(text.replace("seed = 1", "seed = 2"))
    for run, words in ((unbroken, "is complete"), (replayed, "is a replay"), (stopped, "has been changed")):
        before = run.log.read_bytes()
        with pytest.raises(groundsim.InputError, match=words):
            groundsim.resume(run.folder)
        assert run.log.read_bytes() == before
