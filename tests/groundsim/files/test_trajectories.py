"""Truth from an OEM: frames, time scales, interpolation and segments; `navloop propagate`; and a user's kernels."""

import json
import secrets
from datetime import timedelta
from pathlib import Path

import brahe
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from groundsim import InputError
from groundsim.cli import app
from groundsim.display.describe import describe
from groundsim.environment.ephemerides import Ephemerides
from groundsim.environment.pieces import read_pieces
from groundsim.environment.trajectory import Trajectory
from groundsim.formats.oem import read_oem
from groundsim.formats.timescales import parse_epoch
from tests.peers import ephemeris_time, spice
from tests.samples import GM_M3PS2, START, brahe_start, circle, date, line_of, oem_segment, oem_text, refused, saved
from tests.support import fly

SECOND = 10**9
EPOCH = parse_epoch((START - timedelta(seconds=69.184)).isoformat())
PROBES_S = (0.0, 7.5, 100.0, 151.0, 299.9, 300.0)
POINT_MASS = ["--degree=0", *(f"--set=truth.{k}=false" for k in ("tides", "drag", "sun", "third_body"))]


def trajectory(path, body="earth"):
    return Trajectory(Ephemerides(body, EPOCH), read_pieces(path), 300 * SECOND)


def in_metres_a_second(time_s, _):
    return circle(time_s) * np.repeat([1.0, 1e3], 3)


def in_feet_a_second(time_s, _):
    return circle(time_s) * np.repeat([1.0, 3.28], 3)


def worst(path, body="earth", orbit=circle):
    """Return the largest error of position and that of velocity."""
    read = trajectory(path, body)
    errors = np.array([read.orbit_at(round(t * SECOND)) - orbit(t) for t in PROBES_S])
    return np.linalg.norm(errors.reshape(-1, 2, 3), axis=2).max(axis=0)


@pytest.mark.parametrize(
    ("method", "degree", "least_m", "most_m"),
    [(None, None, 0, 1e-5), ("HERMITE", 7, 0, 1e-5), ("HERMITE", 3, 0.01, 0.03), ("LINEAR", 1, 800, 1000)],
)
def test_states_are_interpolated_as_the_file_asks(method, degree, least_m, most_m, tmp_path):
    path = saved(tmp_path, oem_text(oem_segment(INTERPOLATION=method, INTERPOLATION_DEGREE=degree)))
    position_m, velocity_mps = worst(path)
    assert least_m <= position_m < most_m
    assert velocity_mps < most_m / 5


@pytest.mark.parametrize(("scale", "behind_s"), [("TAI", 32.184), ("GPS", 51.184), ("UTC", 69.184)])
def test_every_time_scale_gives_the_same_orbit(scale, behind_s, tmp_path):
    times_s = np.arange(0, 301, 30) - behind_s
    segment = oem_segment(times_s, orbit=lambda t, _: circle(t + behind_s), TIME_SYSTEM=scale)
    assert worst(saved(tmp_path, oem_text(segment)))[0] < 1e-5


@pytest.mark.parametrize("frame", ["ITRF2014", "EME2000"])
def test_the_earths_frames_agree_with_brahe(frame, tmp_path):
    def turned(time_s, _):
        if frame == "EME2000":
            return brahe.state_gcrf_to_eme2000(circle(time_s))
        return brahe.state_gcrf_to_itrf(brahe_start() + float(time_s), circle(time_s))

    position_m, velocity_mps = worst(saved(tmp_path, oem_text(oem_segment(orbit=turned, REF_FRAME=frame))))
    assert position_m < 0.01
    assert velocity_mps < 1e-4


@pytest.mark.parametrize(("centre", "frame"), [("MOON", "MOON_PA"), ("EARTH", "ICRF")])
def test_a_lunar_orbit_in_other_axes_or_about_the_earth_agrees_with_spice(centre, frame, tmp_path):
    def turned(time_s, _):
        time = ephemeris_time(Ephemerides("moon", EPOCH), float(time_s))
        if centre == "EARTH":
            return circle(time_s) + 1e3 * spice().spkezr("MOON", time, "J2000", "NONE", "EARTH")[0]
        return spice().sxform("J2000", "MOON_PA", time) @ circle(time_s)

    path = saved(tmp_path, oem_text(oem_segment(orbit=turned, CENTER_NAME=centre, REF_FRAME=frame)))
    assert (worst(path, "moon") < [0.002, 1e-5]).all()


def test_an_eccentric_orbit_with_states_as_far_apart_as_allowed_is_taken(tmp_path):
    ends = [1e3 * spice().conics([6800, 0.95, 1, 0, 0, np.pi, 0, GM_M3PS2 / 1e9], t) for t in (-5e4, 5e4)]
    path = saved(tmp_path, oem_text(oem_segment([-5e4, 5e4], orbit=lambda t, _: ends[t > 0])))
    assert np.linalg.norm(trajectory(path).orbit_at(0)[:3]) == pytest.approx(6.8e6 * 1.95 / 0.05, rel=0.02)


def test_unsorted_and_repeated_states_and_segments_give_the_same_orbit(tmp_path):
    late, early = oem_segment([300, 180, 210, 180, 270, 240]), oem_segment(range(0, 151, 30))
    assert worst(saved(tmp_path, oem_text(late, early)))[0] < 0.01


def test_no_interpolation_crosses_a_manoeuvre_between_segments(tmp_path):
    def jumping(time_s):
        return circle(time_s, "a" if time_s < 150 else "b")

    path = saved(
        tmp_path, oem_text(oem_segment(range(0, 151, 15)), oem_segment(range(150, 301, 15), "b", OBJECT_NAME="SAT-A"))
    )
    assert worst(path, orbit=jumping)[0] < 1e-5


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"CENTER_NAME": "PLUTO"}, "only EARTH and "),
        ({"REF_FRAME": "B1950"}, "this frame cannot be used"),
        ({"REF_FRAME": "MOON_PA"}, "turn with another body"),
        ({"REF_FRAME_EPOCH": date(0)}, "frozen at a date"),
        ({"TIME_SYSTEM": "UT1"}, "this time scale cannot be used"),
        ({"INTERPOLATION": "SPLINE"}, "only LAGRANGE, HERMITE and LINEAR"),
        ({"INTERPOLATION_DEGREE": 2.5}, "a whole number"),
        ({"STOP_TIME": date(900)}, "the file is cut off"),
    ],
)
def test_a_keyword_that_cannot_be_honoured_is_refused_by_name(keys, words, tmp_path):
    [key], text = keys, oem_text(oem_segment(**keys))
    refused(trajectory, saved(tmp_path, text), line_of(text, f"\n{key} =") + 1, f"{key} = ")
    assert words in describe(tmp_path / "file")["segments"][0]["unusable"]


@pytest.mark.parametrize(
    ("segments", "place", "words"),
    [
        ([[*oem_segment(), f"{date(60)} 7000 0 0 0 7 0"]], "7000 0 0", "has another state for this epoch"),
        ([oem_segment(range(0, 91, 30)), oem_segment(range(210, 301, 30))], "META_START", "no state covers the time"),
        ([oem_segment(USEABLE_STOP_TIME=date(200))], date(300), "change 'epoch' or 'duration'"),
        ([oem_segment([0, 300], orbit=in_feet_a_second)], date(300), "velocities do not lead from the position"),
        ([oem_segment(orbit=lambda t, _: circle(t) + 1e4 * (t == 90) * np.eye(6)[0])], date(90), "check both lines"),
        ([oem_segment([0, 900])], date(900), "too much of an orbit to interpolate over"),
        ([oem_segment([0, 300], orbit=lambda t, _: 1e3 * circle(t))], date(0), "an OEM is in km and km/s"),
    ],
)
def test_states_that_give_no_orbit_for_the_run_are_refused(segments, place, words, tmp_path):
    text = oem_text(*segments)
    refused(trajectory, saved(tmp_path, text), line_of(text, place), words)


def propagate(*arguments):
    return CliRunner().invoke(app, ["propagate", *map(str, arguments), "--set=truth.radiation_pressure=false"])


@pytest.mark.parametrize("name", ["out.oem", "out.xml"])
def test_propagate_follows_a_circle_from_its_first_state_alone(name, tmp_path):
    exact = [oem_segment([0, 1800], REF_FRAME="EME2000"), oem_segment([1900.5, 5400], REF_FRAME="EME2000")]
    moved = oem_segment([1900.5, 5400], orbit=lambda t, _: circle(t) + 1e3 * np.eye(6)[0], REF_FRAME="EME2000")
    result = propagate(saved(tmp_path, oem_text(exact[0], moved)), "--out", tmp_path / name, "--json", *POINT_MASS)
    assert json.loads(result.stdout)["position_max_m"] == pytest.approx(1e3, abs=0.01)
    for ours, true in zip(read_oem(tmp_path / name), read_oem(saved(tmp_path, oem_text(*exact))), strict=True):
        assert (ours.labels, ours.block.word("REF_FRAME")) == (true.labels, "EME2000")
        assert np.abs(ours.states - true.states).max() < 0.01


def test_propagate_overwrites_nothing_and_refuses_bad_input(tmp_path):
    path = saved(tmp_path, oem_text())
    both = saved(tmp_path, oem_text(oem_segment(), oem_segment(craft="b")), "both")
    for arguments, words in (
        ([path, "--out", path], "nothing is overwritten"),
        ([path, "--degree=-1"], "degree"),
        ([path, "--degree=9999"], "above the file's"),
        ([path, "--set=seed=3"], "only truth.KEY"),
        ([both], "name one of them"),
        ([saved(tmp_path, oem_text(oem_segment(orbit=in_metres_a_second)), "fast")], "fast, line 13: impossible orbit"),
    ):
        result = propagate(*arguments)
        assert (result.exit_code, words in result.stderr) == (2, True), result.stderr
    assert path.read_text() == oem_text()
    assert propagate(both, "--object=sat-b", *POINT_MASS).exit_code == 0


@pytest.fixture
def kernels(tmp_path):
    """Have SPICE write two days in which the Sun and the Earth move on lines, and the Moon spins about its z axis."""
    tool, middle = spice(), ephemeris_time(Ephemerides("moon", parse_epoch("2024-03-01")), 0.0)
    span, spk, pck = (middle - 86_400.0, middle + 86_400.0), tmp_path / "own.bsp", tmp_path / "own.bpc"
    handle = tool.spkopn(str(spk), "own", 0)
    for body, series_km in ((399, [4e5, 0, 0, 86_400, 0, 0]), (10, [0, 0, 1.5e8, 0, 0, 0])):
        for _ in range(24 if body == 399 else 1):  # 25 segments fill a record, and SPICE then leaves the file short
            tool.spkw02(handle, body, 301, "J2000", *span, "own", 172_800.0, 1, 1, series_km, span[0])
    tool.spkcls(handle)
    handle = tool.pckopn(str(pck), "own", 0)
    tool.pckw02(handle, 31_006, "J2000", *span, "own", 172_800.0, 1, 1, [0, 0, 0, 0, 0, 0.25], span[0])
    tool.pckcls(handle)
    return str(spk), str(pck)


def test_a_users_kernels_place_the_bodies_and_turn_the_axes(kernels):
    ephemerides, times_s = Ephemerides("moon", parse_epoch("2024-03-01"), *kernels), np.array([43_200.0])
    assert ephemerides.orbit_of("earth", times_s)[0] == pytest.approx([4e8, 4.32e7, 0, 0, 1e3, 0], abs=0.1)
    assert ephemerides.sun_m(times_s)[0] == pytest.approx([0, 1.5e11, 0])
    assert ephemerides.to_body(times_s)[0, 0] == pytest.approx([np.cos(0.125), np.sin(0.125), 0])


def test_a_run_flies_on_a_users_kernels_as_far_as_they_reach(kernels, tmp_path):
    short, own = {"duration": "1m"}, dict(zip(("truth.spk", "truth.pck"), kernels, strict=True))
    choices = [{}, *({key: path} for key, path in own.items())]
    ends = [fly(tmp_path / f"run-{k}", short | choice).truth.orbits["a"][-1] for k, choice in enumerate(choices)]
    assert 1e-3 < np.linalg.norm(ends[1] - ends[0]) < 1.0
    assert np.linalg.norm(ends[2] - ends[0]) > 1e3
    with pytest.raises(InputError, match=r"own\.b..: it does not cover 2024-03-02"):
        fly(tmp_path / "long", own | {"duration": "2d"})
    with pytest.raises(InputError, match="of the kind PCK, where SPK is needed"):
        fly(tmp_path / "swapped", {"truth.spk": kernels[1]})


@pytest.mark.parametrize("which", [0, 1])
@given(data=st.data())
def test_a_damaged_kernel_is_used_or_refused_by_name(which, kernels, tmp_path, data):
    content = bytearray(Path(kernels[which]).read_bytes())
    # The file's own record, its segments' summaries, and their series.
    places = st.sampled_from([*range(96), *range(1024, 1128), *range(3072, 3168)])
    for place, value in data.draw(st.dictionaries(places, st.integers(0, 255), max_size=3)).items():
        content[place] = value
    path = saved(
        tmp_path, bytes(content[: data.draw(st.sampled_from([None, None, None, 500, 2000, 3100]))]), secrets.token_hex()
    )
    refusal = None
    try:
        json.dumps(describe(path))
        ephemerides = Ephemerides("moon", parse_epoch("2024-03-01"), **{("spk", "pck")[which]: str(path)})
        ephemerides.require(60.0)
        assert np.isfinite(ephemerides.segment(0).coefficients).all()
    except InputError as error:
        refusal = str(error)
    assert refusal is None or refusal.startswith(str(path))
