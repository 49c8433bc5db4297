"""What makes a short real-time frame cheap must not change what the navigators get. Nothing here is timed."""

import subprocess
import sys

import numpy as np
import pytest

import groundsim
from fsw.dynamics.attraction import CentralField, central_gravity
from fsw.dynamics.ephemeris import bodies_at
from fsw.dynamics.force import ForcePoint
from groundsim.errors import RunError
from groundsim.formats.log import read_log
from groundsim.scenario.loading import load_scenario
from groundsim.truth.dynamics import TrueDynamics
from groundsim.truth.propagator import Propagator
from groundsim.truth.world import World
from interfaces.codec import decode
from tests.support import ROOT, pair, require

MS = 10**6


def truth_of(step, changes=None):
    return Propagator(World(load_scenario("lunar-pair", pair({"step": step, "truth.degree": 100} | (changes or {})))))


def test_the_interpolated_truth_is_that_of_side_steps_through_a_manoeuvre(monkeypatch):
    burn = {"manoeuvres.burn": {"spacecraft": "a", "time": "7203ms", "delta_v_rtn_mps": [0.0, 2.0, 0.0]}}
    steps, integrate = [], TrueDynamics.integrate
    times_ns, stepped = range(0, 16_000 * MS, 7 * MS), truth_of("10s", burn)
    monkeypatch.setattr(TrueDynamics, "integrate", lambda *given: (steps.append(1), integrate(*given))[1])
    dense = truth_of("10ms", burn)
    gaps = np.abs([dense.orbits_at(time_ns) - stepped.orbits_at(time_ns) for time_ns in times_ns])
    assert gaps[..., :3].max() < 2e-9
    assert gaps[..., 3:].max() < 1e-10
    assert len(steps) < 60


def test_an_impact_is_not_reported_before_its_time():
    def last_good_ms(truth):
        for time_ms in range(0, 10**7, 250):
            try:
                truth.orbits_at(time_ms * MS)
            except RunError:
                return time_ms

    falling = {"spacecraft.a.periapsis_km": 0.01, "spacecraft.a.lead": "-156s", "truth.degree": 24}
    falling |= {"spacecraft.a.apoapsis_km": 0.02, "duration": "3h"}
    assert last_good_ms(truth_of("10ms", falling)) == last_good_ms(truth_of("10s", falling)) > 0


def flown_fast(folder, changes=None, **options):
    small = {"truth.degree": 8, "navigators.*.degree": 8, "navigators.nav-b.enabled": False, "duration": "3s"}
    run = groundsim.run("hil-bench", out=folder, speed=2.5, overrides=small | (changes or {}), **options)
    paces = {record.route.receiver: decode(record.data) for record in read_log(run.log, ["pace"])}
    return run, {name for name, pace in paces.items() if pace.run_ahead}, run.summary["timing"]["nodes"]


@pytest.mark.slow
def test_emulators_run_ahead_and_idle_and_no_sample_is_lost_or_used_early(tmp_path):
    run, ahead, nodes = flown_fast(tmp_path / "run")
    assert ahead == {"crosslink", "camera", "gradiometer"}
    assert nodes["gradiometer"]["frames"] < nodes["crosslink"]["frames"] == 301
    assert [nodes[name]["skipped"] for name in sorted(ahead)] == [0, 0, 0]
    assert nodes["crosslink"]["jitter_us"] is None
    assert [path["sent"] for path in run.summary["timing"]["paths"]] == [301, 30, 3]
    for consumed in (decode(record.data) for record in read_log(run.log, ["consumed"])):
        assert all(decode(data).publish_ns <= consumed.sample_ns for data in consumed.messages)
    assert groundsim.replay(run.folder, out=tmp_path / "replay").summary["digest"] == run.summary["digest"]


@pytest.mark.slow
def test_an_early_stop_waits_for_the_samples_that_are_under_way(tmp_path):
    routes = [record.route for record in read_log(flown_fast(tmp_path, stop_after="1s")[0].log, ["stop", "frame_end"])]
    answered = routes[: routes.index(("ground", "nav-a", "stop"))].count(("crosslink", "ground", "frame_end"))
    assert answered == routes.count(("ground", "crosslink", "frame_end")) < 301


@pytest.mark.slow
def test_a_slowed_or_stalled_sensor_keeps_its_slot_and_one_with_a_link_gets_every_frame(tmp_path):
    changes = {"sensors.crosslink.cpu_slowdown": 1.5, "links.slow": {"source": "gradiometer", "delay": "35ms"}}
    changes |= {"faults.stall": {"kind": "stall", "node": "camera", "start": "1s", "length": "100ms"}}
    _, ahead, nodes = flown_fast(tmp_path, changes)
    assert (ahead, nodes["gradiometer"]["frames"]) == ({"gradiometer"}, 301)


def test_a_process_in_the_background_gives_way_and_comes_back():
    require(sys.platform == "linux", "Linux")
    script = """
import os
from interfaces.process import Background
background, first = Background(), os.nice(0)
for is_on in (True, True, False):
    background.switch(is_on)
    print(os.sched_getscheduler(0) == os.SCHED_BATCH, not is_on or os.nice(0) == min(19, first + 8))
"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    assert printed == ["True", "True", "True", "True", "False", "True"]


@pytest.mark.parametrize("scenario", ["lunar-pair", "goce"])
def test_a_short_step_extrapolates_the_field_to_a_nanometre_a_second_squared(scenario):
    truth = Propagator(World(load_scenario(scenario)))
    orbit, world = truth.orbits_at(0)[0], truth.environment
    field = CentralField(corrections=world.corrections, near_s=1.0)

    def pull(stage, after_s):
        position_m, bodies = tuple(orbit[:3] + after_s * orbit[3:]), bodies_at(world.gravity.ephemeris, after_s)
        point = ForcePoint(stage=stage, position_m=position_m, bodies=bodies, with_partials=True)
        central_gravity(field, point)
        return np.array(point.acceleration_mps2)

    near, far = pull(0, 0.009), pull(0, 0.1)
    pull(0, 0.0)
    assert 0.0 < np.linalg.norm(pull(3, 0.009) - near) < 1e-9
    assert pull(3, 0.1).tolist() == far.tolist()
