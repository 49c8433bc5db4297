"""Inputs that could be misread in silence, and the agreement of `inspect` with a run."""

import json

import astropy_iers_data
import erfa
import numpy as np
import pytest
from typer.testing import CliRunner

import groundsim
from groundsim import InputError
from groundsim.cli import app
from groundsim.environment.earth_axes import to_terrestrial
from groundsim.environment.gravity import builtin_field
from groundsim.formats import timescales
from groundsim.formats.gravity import read_gravity
from groundsim.formats.tdm import read_tdm
from groundsim.runtime.observer import Observer
from groundsim.truth.frame_advice import frame_warnings
from groundsim.truth.prediction import predict
from groundsim.truth.world import World
from tests.orbit_samples import sp3_text
from tests.samples import (
    circle,
    fly_recorded,
    gravity_text,
    line_of,
    oem_segment,
    oem_text,
    refused,
    saved,
    tdm_segment,
    tdm_text,
)

LUNAR = {"duration": "10m", "step": "60s", "mode": "inline", "truth": {"degree": 2}, "navigators": {"nav": {}}}
LUNAR["spacecraft"] = {"a": {"periapsis_km": 100, "inclination_deg": 85}}


class Listener(Observer):
    def __init__(self):
        self.warnings = []

    def warn(self, warning):
        self.warnings.append(warning)


def test_a_users_station_replaces_the_catalogues_for_recorded_data_too(tmp_path):
    scenario = LUNAR | {"epoch": "2024-03-01T18:00:00"}
    own = {"stations": {"PERTH": {"latitude_deg": -29.03, "longitude_deg": 115.375, "height_m": 250}}}
    tracked = {"station": "PERTH", "spacecraft": "a", "observables": ["range", "doppler"], "start": "0s"}
    tdm, _ = groundsim.export_run(groundsim.run(scenario | own | {"passes": {"p": tracked}}, out=tmp_path / "1"), "tdm")
    dish = {"kind": "recorded_station", "spacecraft": "a", "station": "PERTH", "tdm": tdm, "two_way": "half"}
    scenario |= {"sensors": {"dish": dish | {"zenith_delay_m": 2.34}}}
    ours, catalogues = (groundsim.run(scenario | keys, out=tmp_path / name) for name, keys in (("2", own), ("3", {})))
    assert ours.summary["navigators"]["nav"]["spacecraft"]["a"]["nees"] < 20
    first_m = [abs(run.residuals["nav"]["dish.range"].residual[0, 0]) for run in (ours, catalogues)]
    assert first_m[0] < 400 < first_m[1]


def test_the_earths_axes_in_1969_are_those_of_the_old_series():
    """It is at midnight, since astropy leaves out how UTC then drifted within a day."""
    from astropy import coordinates, time, units
    from astropy.utils import iers

    with iers.conf.set_temp("auto_download", False), iers.earth_orientation_table.set(iers.IERS_B.open()):
        when, place_m = time.Time("1969-07-16T00:00:00", scale="utc"), np.array([4e6, -3e6, 4.2e6])
        inertial = coordinates.GCRS(coordinates.CartesianRepresentation(place_m * units.m), obstime=when)
        theirs = inertial.transform_to(coordinates.ITRS(obstime=when)).cartesian.xyz.to_value("m")
    ours = to_terrestrial(*timescales.parse_epoch("1969-07-16T00:00:00").tt(np.zeros(1)))[0] @ place_m
    assert ours == pytest.approx(theirs, abs=0.05)


@pytest.mark.parametrize(("epoch", "is_known"), [("1957-10-05", False), ("1969-07-16", True), ("2080-01-01", False)])
def test_a_run_and_an_export_beyond_the_table_warn_with_a_size(epoch, is_known, tmp_path):
    keys, listener = {"body": "earth", "epoch": epoch, "duration": "2m", "spacecraft.a.periapsis_km": 400}, Listener()
    groundsim.run(LUNAR, overrides=keys, out=tmp_path, observer=listener)
    printed = CliRunner().invoke(app, ["export", str(tmp_path), "--format=oem", "--frame=ITRF"])
    assert printed.exit_code == 0
    for text in (" ".join(listener.warnings), printed.stderr):
        assert ("00 m from where the real Earth has them" in text) != is_known


def test_leap_seconds_come_from_the_package_of_the_earths_orientation(tmp_path):
    with open(astropy_iers_data.IERS_LEAP_SECOND_FILE) as file:
        text = file.read()
    assert erfa.leap_seconds.get()[-1]["tai_utc"] == float(text.split()[-1])
    try:
        timescales.use_leap_seconds(str(saved(tmp_path, text + "\n 69807.0 1 1 2050 38\n")))
        assert timescales.parse_epoch("2049-12-31T23:59:60.5")
    finally:
        timescales.use_leap_seconds(astropy_iers_data.IERS_LEAP_SECOND_FILE)
    with pytest.raises(InputError):
        timescales.parse_epoch("2049-12-31T23:59:60.5")


def lunar_world(folder, remark):
    path = saved(folder, f"{remark}\n" + gravity_text("icgem", builtin_field("moon", 2)))
    return World(groundsim.load_scenario(LUNAR, {"truth.gravity": path}))


@pytest.mark.parametrize("remark", ["Frame: MOON_ME", "MOON_ME_DE421", "in the ME frame", "IAU_MOON", "Mean Earth"])
def test_a_field_in_mean_earth_axes_is_refused_by_a_run_and_by_inspect(remark, tmp_path):
    with pytest.raises(InputError, match="mean-Earth axes"):
        lunar_world(tmp_path, remark)
    assert "mean-Earth axes" in groundsim.inspect(tmp_path / "file")["unusable"]


@pytest.mark.parametrize(
    ("remark", "count"), [("MOON_PA_DE421", 1), ("DE 421 principal axes", 1), ("DE440", 0), ("", 0)]
)
def test_a_field_in_another_ephemeris_axes_gets_a_warning_with_the_size(remark, count, tmp_path):
    warnings = frame_warnings(lunar_world(tmp_path, remark))
    assert ["DE421" in warning and "1.3 m" in warning for warning in warnings] == [True] * count


def test_a_field_with_no_header_is_named_and_then_read_as_advised(tmp_path):
    text = "  2 0 -0.484165D-03 0.0D+00 0.0D+00 0.0D+00\n  2 1 0 0 0 0\n  2 2 0.243938D-05 -0.140027D-05 0 0\n"
    with pytest.raises(InputError, match="line 1: it is in NGA's format") as caught:
        groundsim.inspect(saved(tmp_path, text))
    model = read_gravity(saved(tmp_path, str(caught.value).rpartition(": ")[2] + "\n" + text), 2)
    assert (model.radius_m, model.coefficients()[0, 2, 0]) == (6378136.3, -0.484165e-3)


def test_a_keyword_whose_words_are_swapped_is_named(tmp_path):
    text = tdm_text().replace("TIME_SYSTEM", "SYSTEM TIME")
    refused(read_tdm, saved(tmp_path, text), line_of(text, "SYSTEM TIME"), "did you mean 'TIME_SYSTEM'")


FAULTS = {"TIME_SYSTEM": "NONSENSE", "RANGE_UNITS": "RU", "TRANSMIT_DELAY_1": "abc", "MODE": "SINGLE_DIFF"}
FAULTS |= {"CORRECTION_RANGE": 2, "FREQ_OFFSET": 8e9, "TIMETAG_REF": "NOON", "RANGE_MODULUS": -1, "PATH": "1,3"}


def test_inspect_gives_every_reason_for_which_a_run_refuses_a_tdm(tmp_path):
    [facts] = groundsim.inspect(saved(tmp_path, tdm_text(tdm_segment(**FAULTS))))["segments"]
    reasons = facts["unusable"].split(". Also, ")
    assert sorted(reason.split()[2] for reason in reasons) == sorted(FAULTS)
    for key, value in FAULTS.items():
        with pytest.raises(InputError) as caught:
            fly_recorded(tmp_path / key, tdm=tdm_text(tdm_segment(**{key: value})))
        assert groundsim.inspect(tmp_path / key / "range.tdm")["segments"][0]["unusable"] in str(caught.value)


def test_inspect_says_what_a_usable_tdm_needs_and_finds_two_values_for_one_time(tmp_path):
    text = tdm_text(tdm_segment(PATH="1,2,1")).replace("DATA_STOP", "ANGLE_1 = 2020-05-01T00:00:00 5\nDATA_STOP")
    [facts] = groundsim.inspect(saved(tmp_path, text))["segments"]
    assert (facts["needs"], "unusable" in facts) == ('skip = ["ANGLE_1"], two_way', False)
    [facts] = groundsim.inspect(saved(tmp_path, text.replace("ANGLE_1", "RANGE")))["segments"]
    assert "another range for the same time" in facts["unusable"]


@pytest.mark.parametrize(
    "keys",
    [
        {"times_s": range(0, 6001, 600)},
        {"orbit": lambda time_s, craft: circle(time_s) / 1e3},
        {"orbit": lambda time_s, craft: circle(time_s) * [1, 1, 1, 2, 2, 2]},
        {"CENTER_NAME": "MOON", "REF_FRAME": "MOON_PA_DE421"},
    ],
)
def test_inspect_refuses_the_orbits_that_a_run_refuses(keys, tmp_path):
    path = saved(tmp_path, oem_text(oem_segment(**keys)))
    with pytest.raises(InputError) as caught:
        groundsim.run({"spacecraft": {"a": {"oem": path}}, "navigators": {"nav": {}}}, out=tmp_path / "run")
    assert groundsim.inspect(path)["segments"][0]["unusable"] in str(caught.value)


def test_inspect_counts_the_states_of_an_sp3_as_of_any_file_of_orbits(tmp_path):
    printed = CliRunner().invoke(app, ["inspect", str(saved(tmp_path, sp3_text())), "--json"])
    assert json.loads(printed.stdout)["states"] == 42


@pytest.mark.parametrize(
    ("about", "centre", "state"),
    [
        ("earth", "earth", [1.3e8, 0.0, 0.0, 1956.0, 543.0, 0.0]),
        ("moon", "moon", [-1.37e6, -1.13e6, -0.57e6, 1623.0, -1535.0, -877.0]),
        ("moon", "earth", [1.84e6, 0.0, 0.0, 0.0, 1633.0, 0.0]),
    ],
    ids=["outbound", "flyby", "lunar orbit from the Earth"],
)
def test_an_orbit_that_is_no_ellipse_about_its_centre_is_flown_and_propagated(about, centre, state, tmp_path):
    craft = {"position_m": state[:3], "velocity_mps": state[3:], "centre": about, "srp_error": 0.0}
    made = groundsim.run(LUNAR | {"body": centre, "spacecraft": {"a": craft}}, out=tmp_path / "1", observer=Listener())
    path = groundsim.export_run(made, "oem")[0]
    again = groundsim.run(LUNAR | {"spacecraft": {"a": {"oem": path}}}, out=tmp_path / "2", observer=Listener())
    assert again.truth.orbits["a"] == pytest.approx(made.truth.orbits["a"], abs=1e-6)
    assert predict(path, degree=2)["position_max_m"] < 1.0


@pytest.mark.parametrize("centre", ["earth", "moon"])
def test_a_truth_from_simpler_forces_fails_the_verdict_until_the_forces_match(centre, tmp_path):
    place_m = {"earth": [1.3e8, 0.0, 0.0], "moon": [1.87e6, 0.0, 0.0]}[centre]
    craft = {"position_m": place_m, "velocity_mps": [500.0, 2000.0, 900.0], "srp_m2pkg": 0.0}
    tracked = {"station": "GEOCENTRE", "spacecraft": "a", "observables": ["range", "doppler"], "start": "0s"}
    scenario = LUNAR | {"body": centre, "duration": "1h", "passes": {"p": tracked | {"length": "1h"}}}
    point_mass = {"truth": {"degree": 0, "third_body": False, "sun": False, "planets": False}}
    made = groundsim.run(scenario | point_mass | {"spacecraft": {"a": craft}}, out=tmp_path / "made")
    scenario["spacecraft"] = {"a": {"oem": groundsim.export_run(made, "oem")[0]}}
    for name, forces in (("whole", {}), ("simple", point_mass)):
        findings = groundsim.run(scenario | forces, out=tmp_path / name, observer=Listener()).verdict["findings"]
        assert [found["passed"] for found in findings if found["name"] == "consistency"] == [bool(forces)]
