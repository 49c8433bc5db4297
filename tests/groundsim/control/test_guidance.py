import shutil

import numpy as np
import pytest

import groundsim
from groundsim.environment.pieces import read_pieces
from groundsim.estimation.batch.problem import Problem
from groundsim.estimation.smoothing.solve import smooth
from groundsim.records.histories import messages_of
from groundsim.runtime.flight import Flight
from groundsim.runtime.observer import Observer
from interfaces.messages.burns import GoalDistance
from tests.checking import failures, navloop
from tests.control import Operator, burn, details, fly, steer, use, worst_nees
from tests.flight import require_target
from tests.support import fault

DECISION_S = 270 * 60


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    return fly(tmp_path_factory.mktemp("kept"))


def mean_miss_m(run, since_s):
    misses_m = [m.distance_m for _, m in messages_of(run.log, GoalDistance) if m.sample_ns >= since_s * 1e9]
    return np.mean(misses_m)


@pytest.mark.slow
def test_the_law_closes_the_gap_and_the_estimate_stays_honest(tmp_path):
    keys = {"duration": "2d", "step": "2m", "guidance.keeper.closing_time": "9h", "log.resume_interval": "1h"}
    guided, alone = (fly(tmp_path / str(armed), keys | {"guidance.keeper.armed": armed}) for armed in (True, False))
    assert abs(mean_miss_m(guided, 36 * 3600)) < 1500.0 < 8000.0 < mean_miss_m(alone, 36 * 3600)
    assert (use(guided)["burns"] > 1, use(alone)["burns"], worst_nees(guided) < 40.0) == (True, 0, True)


@pytest.mark.slow
def test_the_requirements_the_terminal_and_the_report_cover_it(tmp_path, kept):
    assert use(kept)["burns"] == len(details(kept, "burn_commanded")) == 1
    assert failures(kept.verdict) == {}
    strict = {"requirements": {"max_delta_v_mps": 0.01, "max_goal_distance_m": 1e3, "waive": []}}
    again = groundsim.replay(kept.folder, out=tmp_path / "again", overrides=strict)
    assert set(failures(again.verdict)) == {"max_delta_v_mps", "max_goal_distance_m"}
    assert again.summary["digest"] == kept.summary["digest"]
    printed = " ".join(navloop("replay", kept.folder, "--out", tmp_path / "cli").stdout.split())
    assert ("A replay does not close the loop again" in printed, "b: 1 burn" in printed) == (True, True)
    page = (tmp_path / "cli/report.html").read_text()
    assert ("Distance from the goal" in page, "does not close the loop" in page) == (True, True)


@pytest.mark.slow
def test_lockstep_and_runs_that_are_stopped_or_killed_in_the_burn_give_one_digest(tmp_path, kept):
    assert fly(tmp_path / "lockstep", mode="lockstep").summary["digest"] == kept.summary["digest"]
    for minutes in (271, 273, 275):
        stopped = fly(tmp_path / f"stopped-{minutes}", stop_after=f"{minutes}m")
        assert groundsim.resume(stopped.folder).summary["digest"] == kept.summary["digest"]

    class Killer(Observer):
        """Leaves what a SIGKILL would: the folder as it is on the disk."""

        def frame(self, frame):
            if frame in (271, 274, 275, 278):
                self.flush()
                shutil.copytree(
                    tmp_path / "whole", tmp_path / f"killed-{frame}", ignore=shutil.ignore_patterns("*.part")
                )

    with pytest.MonkeyPatch.context() as patch:
        opened = Flight._open_log
        patch.setattr(
            Flight, "_open_log", lambda self, r: (setattr(Killer, "flush", self._log.publish), opened(self, r))
        )
        fly(tmp_path / "whole", observer=Killer())
    for folder in tmp_path.glob("killed-*"):
        resumed = groundsim.resume(folder)
        assert (resumed.summary["digest"], use(resumed)) == (kept.summary["digest"], use(kept))


def test_an_operators_burn_outlasts_a_stop(tmp_path):
    whole, stopped = (steer(tmp_path / str(stop), {20: [burn()]}, stop_after=stop) for stop in (None, "21m"))
    assert groundsim.resume(stopped.folder).summary["digest"] == whole.summary["digest"]
    operator = Operator({2: [burn(thruster="sail")]})
    fly(tmp_path / "wrong", {"duration": "5m"}, observer=operator, remote=operator.remote)
    assert "none named 'sail'" in str(operator.outcomes[0].exception())


@pytest.mark.slow
def test_the_flight_library_gives_the_same_commands(tmp_path, kept):
    require_target("host")
    run = fly(tmp_path, {"navigators.nav-b.target": "host", "log.resume_interval": "1h"})
    assert (run.summary["digest"], use(run)) == (kept.summary["digest"], use(kept))


@pytest.mark.parametrize("start", ["271m", "275m"])
def test_a_restarted_navigator_knows_of_its_burn_and_does_not_fire_twice(tmp_path, kept, start):
    run = fly(tmp_path, fault("kill", "nav-b", start, length="40m") | {"navigators.nav-b.checkpoint_frames": 100})
    assert (details(run, "warm_start") != [], use(run)) == (True, use(kept) | {"goals": use(run)["goals"]})
    assert (worst_nees(run) < 40.0, details(run, "manoeuvre_detected") + details(run, "divergence")) == (True, [])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"guidance.keeper.max_position_sigma_m": 0.1}, "not sure enough"),
        ({"guidance.keeper.max_velocity_sigma_mps": 1e-5}, "not sure enough"),
        ({"links.dead": {"source": "engine", "loss": 1.0}}, "has not been heard"),
    ],
)
def test_it_holds_its_fire(tmp_path, changes, words):
    run = fly(tmp_path, changes | {"duration": "280m"})
    assert ([words in detail for detail in details(run, "burn_withheld")], use(run)["burns"]) == ([True], 0)


@pytest.mark.parametrize("accelerometer", [2e-5, None])
def test_a_burn_that_fails_is_noticed_and_the_next_makes_up_for_it(tmp_path, kept, accelerometer):
    keys = fault("no_fire", "engine", "4h", length="2h") | {"sensors.engine.accelerometer_sigma_mps": accelerometer}
    run = fly(tmp_path, keys | {"duration": "14h", "log.resume_interval": "1h"})
    noticed = [e["time_s"] for e in run.events if e["kind"] in ("burn_anomaly", "manoeuvre_detected", "divergence")]
    assert DECISION_S < noticed[0] < DECISION_S + 1200
    assert use(run)["delta_v_mps"] > 0.95 * use(kept)["delta_v_mps"]
    assert worst_nees(run, since_s=2 * DECISION_S) < 40.0


def test_the_smoother_and_the_batch_know_of_the_burn(kept):
    result = smooth(kept, predict_ns=0)
    orbit = result.smoothed.spacecraft["b"]
    assert (orbit.nees.mean() < 14.4, np.linalg.norm(orbit.error_rtn_m, axis=1).max() < 30.0) == (True, True)
    assert "b.impulse_16440s.size_sigmas" in Problem(kept, None, None).names
    assert navloop("batch", kept.folder, "--method=ils").exit_code == 0


@pytest.mark.slow
def test_real_time_closes_the_loop(tmp_path):
    run = steer(
        tmp_path,
        {5: [burn(start="100m")]},
        {"sensors.engine.latency": "40m", "duration": "2h"},
        mode="realtime",
        speed=2000,
    )
    assert (use(run)["burns"], details(run, "thrust_refused")) == (1, [])


@pytest.mark.slow
def test_the_halo_law_holds_an_orbit_that_would_drift_away(tmp_path):
    keys = {"duration": "27d", "step": "30m", "truth.degree": 2, "guidance.keeper.crossing": 2}
    keys |= {"manoeuvres.insertion.time": "30m", "guidance.keeper.max_velocity_sigma_mps": 1}
    last_m = []
    for armed in (True, False):
        run = groundsim.run(
            "station-keeping",
            out=tmp_path / str(armed),
            mode="inline",
            overrides=keys | {"guidance.keeper.armed": armed},
        )
        last_m.append([goal.distance_m for _, goal in messages_of(run.log, GoalDistance)][-1])
    assert last_m[0] < 0.3 * last_m[1]


def test_an_exported_truth_has_a_new_segment_at_each_end_of_a_commanded_burn(tmp_path):
    run = steer(tmp_path, {20: [burn(0.4)]})
    [path] = (path for path in groundsim.export_run(run, "oem") if path.match("truth/b.oem"))
    lengths_s = [(piece.last - piece.first) / 1e9 for piece in read_pieces(path)]
    assert (len(lengths_s), lengths_s[1]) == (3, pytest.approx(150 * 0.4 / 0.2, rel=1e-3))
