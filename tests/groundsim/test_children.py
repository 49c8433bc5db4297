"""How child nodes are started, and what they leave behind."""

import os
import shutil
import signal
import subprocess
import sys

import psutil
import pytest

import groundsim
from groundsim.records.folder import RunFolder
from groundsim.runtime import child
from groundsim.runtime.launcher import ProcessHost
from groundsim.scenario.loading import load_scenario
from tests.external import TINY
from tests.support import ROOT, children_of, command, frames_logged, is_gone, pair, running, wait_for


@pytest.fixture
def host(tmp_path):
    host = ProcessHost(load_scenario("lunar-pair", pair(TINY)))
    host.folder = RunFolder(tmp_path)
    yield host
    host.close()


def test_a_child_ignores_the_signals_that_stop_a_run_from_its_start(host):
    pid = host.launch("crosslink")

    def signal_and_look():
        for number in child.IGNORED_SIGNALS:
            os.kill(pid, number)
        return host.receive(1) or host.exits()

    wait_for(signal_and_look)
    assert host.exits() == []
    assert signal.pthread_sigmask(signal.SIG_BLOCK, []).isdisjoint(child.IGNORED_SIGNALS)


def test_a_child_whose_parent_has_already_ended_imports_nothing():
    ended = subprocess.run([sys.executable, "-P", child.__file__, "0", "this"], capture_output=True, timeout=60)
    assert (ended.returncode, ended.stdout) == (1, b"")


def test_a_child_gets_the_grounds_package_and_not_another_on_the_path(tmp_path):
    ours, other = tmp_path / "site-packages", tmp_path / "other"
    (ours / "groundsim/runtime").mkdir(parents=True)
    shutil.copy(child.__file__, ours / "groundsim/runtime")
    for root in (ours, other):
        (root / "fsw").mkdir(parents=True)
        (root / "fsw/__init__.py").touch()
        (root / "fsw/node.py").write_text("print(__file__)")
    start = [sys.executable, "-P", ours / "groundsim/runtime/child.py", str(os.getpid()), "fsw.node"]
    printed = subprocess.check_output(start, env=os.environ | {"PYTHONPATH": f"{other}:{ROOT}"}, text=True, timeout=60)
    assert printed.strip() == str(ours / "fsw/node.py")


def test_a_full_disk_at_a_launch_is_a_run_error(host, monkeypatch):
    def full(path, **options):
        raise OSError(28, os.strerror(28), str(path))

    monkeypatch.setattr("pathlib.Path.mkdir", full)
    with pytest.raises(groundsim.RunError, match="cannot start 'nav-a': No space left on device"):
        host.launch("nav-a")


@pytest.mark.slow
def test_killing_every_process_at_once_leaves_nothing_in_the_temporary_folder(tmp_path, monkeypatch):
    (scratch := tmp_path.parent / f"t{os.getpid()}").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    with running(command(tmp_path, TINY | {"duration": "100d"})) as ground:
        wait_for(lambda: frames_logged(tmp_path))
        processes = [psutil.Process(ground.pid), *children_of(ground).values()]
        paths = {socket.laddr for process in processes for socket in process.net_connections("unix")} - {""}
        for process in reversed(processes):
            process.kill()
    wait_for(lambda: all(map(is_gone, processes)))
    assert {path[0] for path in paths} == {"@"}, "only abstract sockets, which have no file"
    assert list(scratch.iterdir()) == []
