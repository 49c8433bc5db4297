"""An OEM with burns, jumps and changes of spacing inside one segment, and OEMs of orbits that are not low."""

import json
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from typer.testing import CliRunner

from groundsim.cli import app
from groundsim.truth.prediction import predict
from groundsim.truth.propagator import Propagator
from tests.cislunar import FLYBY, SECOND, fly, world_of
from tests.samples import GM_M3PS2, START, circle, oem_segment, oem_text, sample, saved

FROM_FILE = {"duration": "auto", "epoch": "auto", "body": "auto"}
EPOCH = {"epoch": "2020-04-30T23:58:50.816"}
"""START, which is in TT."""


def flattened(thrust=(0, 0, 0.0), kick=(1830, 0.0), jump_m=0.0):
    """Return a low orbit with J2. A thrust has a start, an end and a size, and a kick a time and a size."""

    def rates(push, orbit):
        r, along = np.linalg.norm(orbit[:3]), orbit[3:] / np.linalg.norm(orbit[3:])
        bulge = 1.5 * 1.0826e-3 * (6_378_137.0 / r) ** 2 * (np.array([1, 1, 3]) - 5 * (orbit[2] / r) ** 2)
        return np.append(orbit[3:], -GM_M3PS2 * orbit[:3] / r**3 * (1 + bulge) + push * along)

    edges, state, arcs = sorted({0, *thrust[:2], kick[0], 4000}), circle(0.0), {}
    for start, end in pairwise(edges):
        if start == kick[0]:
            state = state + np.append([jump_m, 0, 0], kick[1] * state[3:] / np.linalg.norm(state[3:]))
        push = thrust[2] * (thrust[0] <= start < thrust[1])
        arc = solve_ivp(lambda _, y, a=push: rates(a, y), (start, end), state, "DOP853", dense_output=True, rtol=1e-12)
        arcs[start], state = arc.sol, arc.y[:, -1]
    return lambda time_s, _="a": arcs[max(start for start in arcs if start <= time_s)](time_s)


def read(folder, orbit, times_s):
    """Return the largest errors of position and velocity, and what was found."""
    path = saved(folder, oem_text(oem_segment(times_s, orbit=orbit)))
    trajectory = world_of(FROM_FILE, a={"oem": str(path)}).trajectories["a"]
    errors = np.array([trajectory.orbit_at(t * SECOND) - orbit(t) for t in range(1, int(times_s[-1]) - 10, 7)])
    return np.linalg.norm(errors.reshape(-1, 2, 3), axis=2).max(axis=0), trajectory.discontinuities()


def test_short_steps_among_long_ones_do_not_ring(tmp_path):
    times_s = [*range(0, 1920, 240), *range(1920, 1961, 2), *np.arange(1960.57, 3900, 240)]
    errors, [burn] = read(tmp_path, flattened(thrust=(1920, 1960.57, 0.002)), times_s)
    assert (errors < [0.2, 0.005]).all()
    assert burn.delta_v_rtn_mps[1] == pytest.approx(0.081, abs=0.003)


@pytest.mark.parametrize(("time_s", "size_mps"), [(1830, 10.0), (1803, -0.2), (1860, 3.0), (25, 10.0)])
def test_an_impulse_inside_a_segment_is_found_and_not_interpolated_across(time_s, size_mps, tmp_path):
    errors, [burn] = read(tmp_path, flattened(kick=(time_s, size_mps)), range(0, 3841, 60))
    assert (errors < [0.2, 0.005]).all()
    assert (burn.time_ns / SECOND, *burn.delta_v_rtn_mps) == pytest.approx((time_s, 0, size_mps, 0), abs=0.3)


@pytest.mark.parametrize("end_s", [1290, 3090])
def test_a_burn_of_many_steps_is_one_burn(end_s, tmp_path):
    errors, [burn] = read(tmp_path, flattened(thrust=(1015, end_s, 0.05)), range(0, 3841, 30))
    assert (errors < [0.2, 0.02]).all()
    assert burn.time_ns / SECOND == pytest.approx((1015 + end_s) / 2, abs=1)


def test_a_jump_to_another_solution_leaves_the_velocity_alone(tmp_path):
    errors, [jump] = read(tmp_path, flattened(kick=(1860, 0.0), jump_m=20e3), range(0, 3841, 60))
    assert (errors < [0.2, 0.005]).all()
    assert (jump.time_ns, jump.jump_m) == (1860 * SECOND, pytest.approx(20e3, rel=1e-3))


def test_a_run_and_a_propagation_report_a_burn(tmp_path):
    path = saved(tmp_path, oem_text(oem_segment(range(0, 3841, 60), orbit=flattened(kick=(1830, 10.0)))))
    with pytest.warns(RuntimeWarning, match=r"1 burn \(9.99 m/s at 1830 s, after line 43\)"):
        fly(tmp_path, FROM_FILE | {"step": "5m"}, a={"oem": str(path)})
    assert "1 burn (9.99 m/s at 1230 s" in CliRunner().invoke(app, ["propagate", str(path), "--start=10m"]).stdout


def flyby_file(folder, centre, changes=None):
    world = world_of(EPOCH | {"truth.degree": 60, "truth.tides": True, "body": centre} | (changes or {}), a=FLYBY)
    truth = Propagator(world)
    segment = oem_segment(range(0, 7201, 120), orbit=lambda t, _: truth.orbits_at(t * SECOND)[0], CENTER_NAME=centre)
    return saved(folder, oem_text(segment))


@pytest.mark.parametrize("centre", ["moon", "earth"])
def test_a_flyby_about_either_centre_is_a_truth_with_no_false_burn(centre, tmp_path):
    run = fly(
        tmp_path,
        FROM_FILE | {"step": "1m", "truth": {"degree": 60, "tides": True}},
        a={"oem": str(flyby_file(tmp_path, centre))},
    )
    assert run.summary["navigators"]["nav"]["spacecraft"]["a"]["nees"] < 20


def test_propagate_takes_a_span_of_the_file_and_fits_the_radiation_coefficient(tmp_path):
    path = flyby_file(tmp_path, "earth", {"spacecraft.a": {"srp_m2pkg": 0.3, "srp_error": 0, "drag_m2pkg": 0}})
    span = [f"--start={START:%Y-%m-%d}T00:09", "--duration=90m", "--degree=60", "--json"]
    found = json.loads(CliRunner().invoke(app, ["propagate", str(path), *span, "--fit-srp"]).stdout)
    assert (found["start"], found["states"], found["duration_s"]) == ("2020-05-01T00:10:00.000", 45, 5280)
    assert (found["srp_m2pkg"], found["position_max_m"]) == pytest.approx((0.3, 0), abs=0.01)
    assert predict(path, degree=60, start="9m", duration="90m", fit_srp=False)["position_max_m"] > 3
    for option, words in (
        ("--start=3h", "outside the file"),
        ("--start=soon", "neither a date"),
        ("--duration=1m", "fewer than two"),
        ("--duration=long", "not a duration"),
    ):
        result = CliRunner().invoke(app, ["propagate", str(path), option])
        assert (result.exit_code, words in result.stderr) == (2, True)


def test_all_of_artemis_is_a_truth():
    trajectory = world_of(FROM_FILE, a={"oem": str(sample("artemis1/truth.oem"))}).trajectories["a"]
    burns = [np.linalg.norm(found.delta_v_rtn_mps) for found in trajectory.discontinuities() if not found.jump_m]
    assert sorted(burns)[-3:] == pytest.approx([35, 111, 179], abs=1)


def test_propagate_fits_a_far_coasts_coefficient_unless_it_is_told_one(tmp_path):
    path = flyby_file(tmp_path, "earth", {"spacecraft.a": {"srp_m2pkg": 0.3, "srp_error": 0, "drag_m2pkg": 0}})
    fitted, told = (predict(path, degree=60, overrides=keys) for keys in ([], ["spacecraft.srp_m2pkg=0.1"]))
    assert (fitted["srp_fitted"], told["srp_fitted"], told["srp_m2pkg"]) == (True, False, 0.1)
    assert fitted["srp_m2pkg"] == pytest.approx(0.3, abs=0.01)
    assert not predict(path, degree=2)["srp_fitted"]  # the field's error is not sunlight's
