"""Children that die, hang or lose their parent."""

import json
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import groundsim
from tests.support import (
    ONLY_CROSSLINK,
    children_of,
    command,
    fly,
    frames_logged,
    is_gone,
    kinds,
    running,
    wait_for,
)

ENDLESS = ONLY_CROSSLINK | {"duration": "100d", "step": "1s"}


def under_way(process, folder):
    wait_for(lambda: frames_logged(folder) > 20 or process.poll() is not None)
    assert process.poll() is None, process.stderr.read()
    return children_of(process)


@pytest.mark.parametrize(
    ("name", "number", "words"),
    [
        ("nav-a", signal.SIGKILL, "navigator 'nav-a' was killed"),
        ("crosslink", signal.SIGSTOP, "sensor 'crosslink' hung"),
    ],
    ids=["dies", "hangs"],
)
@pytest.mark.slow
def test_a_child_that_dies_or_hangs_ends_the_run_with_its_name(name, number, words, tmp_path):
    with running(command(tmp_path, ENDLESS | {"watchdog.timeout": "3s"})) as process:
        children = under_way(process, tmp_path)
        children[name].send_signal(number)
        errors = process.communicate(timeout=120)[1]
    assert (process.returncode, words in errors, "Traceback" in errors) == (1, True, False), errors
    assert all(map(is_gone, children.values()))
    assert json.loads((tmp_path / "summary.json").read_text())["status"] == "failed"


@pytest.mark.slow
def test_ctrl_c_leaves_a_folder_that_can_be_read_and_resumed(tmp_path):
    with running(command(tmp_path, ENDLESS)) as process:
        children = under_way(process, tmp_path)
        with pytest.raises(groundsim.InputError, match="still going"):
            groundsim.resume(tmp_path)
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=120)[1]
    assert (process.returncode, "navloop resume" in errors) == (130, True), errors
    assert all(map(is_gone, children.values()))
    run = groundsim.load(tmp_path)
    assert (run.summary["status"], len(run.navigators["nav-a"].frame)) == ("interrupted", run.summary["frames"])
    assert run.summary["navigators"]["nav-a"]["spacecraft"]["a"]["position_rms_m"] > 0


@pytest.mark.slow
def test_a_killed_parent_leaves_no_orphan_even_a_stopped_one(tmp_path):
    with running(command(tmp_path, ENDLESS)) as process:
        children = under_way(process, tmp_path)
        children["crosslink"].suspend()
    assert len(children) == 2
    wait_for(lambda: all(map(is_gone, children.values())), patience_s=30)
    assert len(groundsim.load(tmp_path).navigators["nav-a"].frame) > 20


@pytest.mark.slow
def test_two_runs_at_once_do_not_collide(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with ThreadPoolExecutor() as pool:
        runs = list(pool.map(lambda seed: fly(None, ONLY_CROSSLINK, mode="lockstep", seed=seed), (1, 2)))
    assert runs[0].folder != runs[1].folder
    for seed, run in enumerate(runs, 1):
        assert run.summary["digest"] == fly(None, ONLY_CROSSLINK, seed=seed).summary["digest"]


@pytest.mark.slow
def test_a_navigator_killed_or_hung_while_it_writes_a_checkpoint_is_warm_started(tmp_path):
    changes = ENDLESS | {"watchdog.max_restarts": 3, "watchdog.timeout": "3s", "navigators.*.checkpoint_frames": 1}
    with running(command(tmp_path, changes)) as process:
        under_way(process, tmp_path)
        for number in (signal.SIGKILL, signal.SIGSTOP):
            navigator = children_of(process)["nav-a"]
            while True:  # freeze it until it is caught with a checkpoint half written
                navigator.suspend()
                wait_for(lambda: navigator.status() == "stopped")  # noqa: B023
                if (tmp_path / "nodes" / "nav-a" / "latest.ckpt.part").exists():
                    break
                navigator.resume()
                time.sleep(0.001)
            navigator.send_signal(number)
            wait_for(lambda: is_gone(navigator))  # noqa: B023
            done = frames_logged(tmp_path)
            wait_for(lambda: frames_logged(tmp_path) > done + 40)  # noqa: B023
        process.send_signal(signal.SIGTERM)
        process.communicate(timeout=120)
    run = groundsim.load(tmp_path)
    assert [kind for kind, _ in kinds(run) if "start" in kind] == ["node_restarted", "warm_start"] * 2
    assert run.navigators["nav-a"].spacecraft["a"].nees[-1] < 30.0
    assert groundsim.replay(tmp_path, out=tmp_path / "replay").summary["digest"] == run.summary["digest"]
