"""When the ground hands frames to the nodes of a lockstep run."""

import os

import pytest

import groundsim
from groundsim.runtime.launcher import ProcessHost
from groundsim.runtime.lockstep import LOCKSTEP_AHEAD_FRAMES
from groundsim.runtime.supervisor import Supervisor
from tests.support import ONLY_CROSSLINK, fly


@pytest.fixture
def bursts(monkeypatch):
    """For each burst of a run, the frame at which it went, the nodes that were picked for it, and its length."""
    sent, flush = [], Supervisor.flush

    def counted(supervisor, nodes=None):
        if supervisor.simulation.frame and supervisor.held_frames:
            sent.append((supervisor.simulation.frame, {node.name for node in nodes or ()}, supervisor.held_frames))
        flush(supervisor, nodes)

    monkeypatch.setattr(Supervisor, "flush", counted)
    return sent


def test_idle_nodes_get_a_short_burst_and_busy_ones_get_long_bursts(tmp_path, bursts):
    fly(tmp_path / "run", ONLY_CROSSLINK | {"duration": "20m", "navigators.nav-a.cpu_slowdown": 50}, mode="lockstep")
    lengths = [length for _, _, length in bursts]
    assert lengths[0] == LOCKSTEP_AHEAD_FRAMES // 8
    assert max(lengths) >= LOCKSTEP_AHEAD_FRAMES // 4


def test_navigators_with_sensors_of_their_own_take_turns_and_the_result_is_the_same(tmp_path, bursts):
    changes = {
        "duration": "20m",
        "navigators.nav-a.sources": ["crosslink"],
        "navigators.nav-b.enabled": True,
        "navigators.nav-b.sources": ["crosslink", "camera", "gradiometer"],
    }
    run = fly(tmp_path / "lockstep", changes, mode="lockstep")
    (first_frame, first, _), (second_frame, second, _) = bursts[:2]
    assert (first, second) == ({"crosslink", "nav-a"}, {"camera", "gradiometer", "nav-b"})
    assert second_frame - first_frame == LOCKSTEP_AHEAD_FRAMES // 4
    assert run.summary["digest"] == fly(tmp_path / "inline", changes).summary["digest"]


def test_the_grounds_socket_thread_displaces_nobody_and_the_caller_keeps_its_policy():
    before = set(os.listdir("/proc/self/task"))
    host = ProcessHost(groundsim.load_scenario("lunar-pair"))
    try:
        policies = {os.sched_getscheduler(int(thread)) for thread in set(os.listdir("/proc/self/task")) - before}
    finally:
        host.close()
    assert policies == {os.SCHED_BATCH}
    assert os.sched_getscheduler(0) != os.SCHED_BATCH
