"""When the ground hands frames to the nodes of a lockstep run."""

from groundsim.runtime.lockstep import LOCKSTEP_AHEAD_FRAMES
from groundsim.runtime.supervisor import Supervisor
from tests.support import ONLY_CROSSLINK, fly


def test_idle_nodes_get_a_short_burst_and_busy_ones_get_long_bursts(tmp_path, monkeypatch):
    bursts, flush = [], Supervisor.flush

    def counted(supervisor):
        if supervisor.simulation.frame and supervisor.held_frames:
            bursts.append(supervisor.held_frames)
        flush(supervisor)

    monkeypatch.setattr(Supervisor, "flush", counted)
    fly(tmp_path / "run", ONLY_CROSSLINK | {"duration": "20m", "navigators.nav-a.cpu_slowdown": 50}, mode="lockstep")
    assert bursts[0] == LOCKSTEP_AHEAD_FRAMES // 8
    assert max(bursts) >= LOCKSTEP_AHEAD_FRAMES // 4
