"""What the verdict, the pages and the observability analysis make of cislunar orbits."""

import numpy as np
import pytest

import groundsim
from groundsim.display.charts import unpacked
from groundsim.display.live.watch import Watch
from groundsim.estimation.study_text import observability_text
from groundsim.records.paths import Paths
from groundsim.scenario.loading import load_scenario
from groundsim.studies.observability import observability
from interfaces.messages import GROUND, Orbits
from tests.browser import figures_in
from tests.checking import finding
from tests.cislunar import TRACKING, fly, world_of

AT_REST = {"frame": "rotating", "centre": "moon", "position_m": [64e6, 0, 0], "velocity_mps": [0, 0, 0]}
"""Near L2, where it hardly moves in the rotating frame."""
HALF_A_DAY = {"duration": "12h", "step": "10m"}


@pytest.fixture(scope="module")
def at_l2(tmp_path_factory):
    return fly(tmp_path_factory.mktemp("l2"), HALF_A_DAY | {"body": "earth"}, a=AT_REST)


def test_the_report_and_the_live_page_draw_the_rotating_frame(at_l2):
    view = figures_in(groundsim.report(at_l2))["From the north"]
    scene = next(state for state in iter(Watch(at_l2.log, at_l2.scenario).look, None) if state["is_over"])["orbits"]
    [craft], drawn_km = scene["spacecraft"], np.array([unpacked(view["data"][0][axis]) for axis in "xy"]).T
    assert np.ptp(at_l2.truth.orbits["a"][:, :3], axis=0).max() > 30e6
    for path_km in (drawn_km, np.array(craft["path"])[:, :2]):
        assert (len(path_km) > 20, np.abs(path_km - [64e3, 0]).max() < 500) == (True, True)
    assert craft["at"] == pytest.approx(craft["path"][-1], abs=0.1)
    marks = {mark["name"]: mark["x_km"] for mark in scene["rotating"]["marks"]}
    assert marks["L2"] / marks["L1"] == pytest.approx(-0.16783 / 0.15093, rel=0.005)


def test_a_low_run_has_no_such_view(short_run):
    assert "From the north" not in figures_in(groundsim.report(short_run, out=short_run.folder.parent / "low.html"))


def test_paths_are_kept_in_fixed_memory():
    paths = Paths(world_of({"duration": "9d"}, a=AT_REST).scenario, 100)
    for frame, angle in enumerate(np.linspace(0, 6, 5000)):
        orbit = np.array([6e7 * np.cos(angle), 6e7 * np.sin(angle), 0, -np.sin(angle), np.cos(angle), 0])
        paths.add(GROUND, Orbits(frame=frame, orbits=orbit))
    times_s = paths.points()["a"][:, 0]
    assert (50 <= len(times_s) <= 101, times_s[0], times_s[-1], np.diff(times_s).max() < 1500) == (
        True,
        0,
        49_990,
        True,
    )


def test_a_far_orbit_converges_by_beating_a_coast(tmp_path):
    ranging = {"kind": "range_crosslink", "spacecraft": "a", "target": "b", "code_sigma_m": 3}
    changes = HALF_A_DAY | {"navigators.nav.position_error_m": 10, "sensors.link": ranging}
    crafts = {"a": AT_REST, "b": AT_REST | {"position_m": [0, 5e7, 3e7]}}
    coasting = fly(tmp_path / "coast", changes | {"passes.geo.enabled": False}, **crafts)
    camera = {"kind": "camera", "spacecraft": "a", "target": "b", "rules": [], "sigma_arcsec": 1}
    both = {"sensors.camera": camera, "passes.other": TRACKING | {"spacecraft": "b"}}
    tracked = fly(tmp_path / "tracked", changes | both, **crafts)
    assert [finding(run.verdict, "convergence")["passed"] for run in (coasting, tracked)] == [False, True]
    assert "which a coast would have taken to" in finding(tracked.verdict, "convergence")["reason"]
    [(name, channel)] = coasting.summary["navigators"]["nav"]["channels"].items()
    assert (name, channel["nis"]) == ("link.code", pytest.approx(1, abs=0.8))


@pytest.mark.parametrize(("has_earth", "unseen"), [(False, 3), (True, 0)])
def test_a_range_shows_a_turn_of_both_orbits_only_if_gravity_is_not_central(has_earth, unseen):
    changes = {"duration": "1d", "step": "10m", "truth.third_body": has_earth, "truth.third_body_degree": 0}
    found = observability(load_scenario("keplerian-liaison", changes))
    assert found["states"] - found["rank"] == [turn["sigma_rad"] for turn in found["turning"]].count(None) == unseen
    assert (found["asymmetry"]["high"] > 0.1, "NOT seen" not in observability_text(found)) == (has_earth, has_earth)
