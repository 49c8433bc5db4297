"""Runs on recorded measurements. The files are made from exact circles, so a misread keyword shows as a residual."""

import itertools

import brahe
import numpy as np
import pytest

import groundsim
from groundsim import InputError
from groundsim.export import export
from groundsim.scenario.loading import load_scenario
from interfaces.constants import LIGHT_SPEED_MPS
from tests.samples import (
    SAVINGS,
    TWO_BODY,
    brahe_start,
    circle,
    date,
    distance,
    fly_recorded,
    line_of,
    oem_segment,
    oem_text,
    refused,
    tdm_segment,
    tdm_text,
    write_pair,
)

TIMES_S = range(20, 281, 20)
STATION_M = [4.9e6, 0.0, 4.07e6]
CERTAIN = {
    "navigators.nav": {
        **dict.fromkeys(("position_error_m", "velocity_error_mps", "markov_sigma_mps2"), 0.0),
        **dict.fromkeys(("position_sigma_m", "velocity_sigma_mps"), 1e-9),
        "omitted_gravity_noise": False,
    },
    "sensors.camera.enabled": False,
    "sensors.range.range_bias_sigma_m": 0.0,
    "epoch": "2020-04-30T23:58:50.816",
    "duration": "300s",
}
"""A navigator that knows the orbits exactly, and learns nothing, so that its residuals are its model's errors."""


def own(time_s):
    return circle(time_s)[:3]


def other(time_s):
    return circle(time_s, "b")[:3]


def station(time_s):
    return brahe.position_itrf_to_gcrf(brahe_start() + float(time_s), np.array(STATION_M))


def path_km(time_s, *ends, sense=-1):
    """Follow a signal from its tagged end, back in time or forward, and return the length of all its legs."""
    total_m = 0.0
    for near, far in itertools.pairwise(ends):
        leg_m = 0.0
        for _ in range(5):
            leg_m = np.linalg.norm(far(time_s + sense * leg_m / LIGHT_SPEED_MPS) - near(time_s))
        time_s, total_m = time_s + sense * leg_m / LIGHT_SPEED_MPS, total_m + leg_m
    return total_m / 1e3


def mean_rate(length_km, first_s, last_s):
    return lambda t: (length_km(t + last_s) - length_km(t + first_s)) / (last_s - first_s)


def instant_km(time_s):
    return distance(time_s) / 1e3


def worst_residual(run):
    [residuals] = [history for history in run.residuals["nav"].values() if len(history.time_s)]
    assert list(residuals.verdict) == ["fused"] * len(TIMES_S)
    return np.abs(residuals.residual).max()


COUNT = {"keyword": "DOPPLER_INTEGRATED", "INTEGRATION_INTERVAL": 20}
SIGNAL = {"light_time": True}
MEANINGS = {
    "seconds": ({"value": lambda t: distance(t) / LIGHT_SPEED_MPS, "RANGE_UNITS": "s"}, {}),
    "modulus": ({"value": lambda t: instant_km(t) % 7.0, "RANGE_MODULUS": 7.0}, {}),
    "correction": ({"value": lambda t: instant_km(t) - 2, "CORRECTION_RANGE": 2, "CORRECTIONS_APPLIED": "NO"}, {}),
    "correction applied": ({"CORRECTION_RANGE": 2, "CORRECTIONS_APPLIED": "YES"}, {}),
    "received": ({"value": lambda t: path_km(t, other, own)}, SIGNAL),
    "received here": ({"value": lambda t: path_km(t, own, other), "PATH": "2,1"}, SIGNAL),
    "transmitted": ({"value": lambda t: path_km(t, own, other, sense=1), "TIMETAG_REF": "TRANSMIT"}, SIGNAL),
    "round trip": (
        {"value": lambda t: path_km(t, own, other, own), "PATH": "1,2,1"},
        SIGNAL | {"two_way": "round_trip"},
    ),
    "half": ({"value": lambda t: path_km(t, other, own, other) / 2, "PATH": "2,1,2"}, SIGNAL | {"two_way": "half"}),
    "delays": (
        {"value": lambda t: path_km(t - 2e-3, own, other, own) + LIGHT_SPEED_MPS / 1e3 * (3e-3 + 2e-8), "PATH": "1,2,1"}
        | {"TRANSMIT_DELAY_1": 1e-3, "RECEIVE_DELAY_1": 2e-3, "RECEIVE_DELAY_2": 1e-8, "TRANSMIT_DELAY_2": 1e-8},
        SIGNAL | {"two_way": "round_trip"},
    ),
    "delay after the tag": (
        {"value": lambda t: path_km(t + 1e-3, own, other, sense=1) + LIGHT_SPEED_MPS / 1e6, "TIMETAG_REF": "TRANSMIT"}
        | {"TRANSMIT_DELAY_1": 1e-3, "RECEIVE_DELAY_1": 5e-3},
        SIGNAL,
    ),
    "Doppler of its own convention": (
        COUNT
        | {"value": mean_rate(lambda t: path_km(t, own, other, own), -10, 10), "INTEGRATION_REF": "MIDDLE"}
        | {"PATH": "1,2,1"},
        SIGNAL | {"two_way": "half", "two_way_doppler": "round_trip"},
    ),
    "range beside such Doppler": (
        {"value": lambda t: path_km(t, own, other, own) / 2, "PATH": "1,2,1"},
        SIGNAL | {"two_way": "half", "two_way_doppler": "round_trip"},
    ),
    "rate": ({"keyword": "DOPPLER_INSTANTANEOUS", "value": mean_rate(instant_km, -0.01, 0.01)}, {}),
    "count from": (COUNT | {"value": mean_rate(instant_km, 0, 20), "INTEGRATION_REF": "START"}, {}),
    "count about": (COUNT | {"value": mean_rate(instant_km, -10, 10), "INTEGRATION_REF": "MIDDLE"}, {}),
    "count to": (COUNT | {"value": mean_rate(instant_km, -20, 0), "INTEGRATION_REF": "END"}, {}),
}


@pytest.mark.parametrize("name", MEANINGS)
def test_each_keyword_that_changes_a_value_is_applied(name, tmp_path):
    keys, table = MEANINGS[name]
    run = fly_recorded(tmp_path, CERTAIN | {"sensors.range": table}, tdm=tdm_text(tdm_segment(TIMES_S, **keys)))
    assert worst_residual(run) < (1e-6 if "keyword" in keys else 2e-4)


@pytest.mark.parametrize("is_doppler", [False, True])
def test_two_way_tracking_from_the_ground_is_modelled_with_its_light_time(is_doppler, tmp_path):
    def half_km(time_s):
        return path_km(time_s, station, own, station) / 2

    keys = COUNT | {"value": mean_rate(half_km, -20, 0), "INTEGRATION_REF": "END"} if is_doppler else {"value": half_km}
    tdm = tdm_text(tdm_segment(TIMES_S, PARTICIPANT_2="Hill top", PATH="2,1,2", **keys))
    table = {"kind": "recorded_station", "spacecraft": "a", "station": "hill-top", "station_itrf_m": STATION_M}
    table |= {"tdm": "range.tdm", "two_way": "half", "range_bias_sigma_m": 0.0, "relativity": False}
    run = fly_recorded(tmp_path, CERTAIN | {"sensors.range.enabled": False, "sensors.dish": table}, tdm=tdm)
    assert worst_residual(run) < (3e-5 if is_doppler else 0.01)  # brahe's Earth axes differ by that much


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"RANGE_UNITS": "RU"}, "only km and s"),
        ({"RANGE_MODULUS": 0.5}, "times the first estimate's sigma"),
        ({"CORRECTION_RANGE": 2}, "CORRECTIONS_APPLIED must say"),
        ({"TIMETAG_REF": "TRANSMIT"}, "set light_time = true"),
        ({"INTEGRATION_INTERVAL": 5}, "needs INTEGRATION_REF = MIDDLE"),
        ({"TRANSMIT_DELAY_1": 77}, "it must be in seconds"),
        ({"FREQ_OFFSET": 8e9}, "an offset of frequency"),
        ({"MODE": "SINGLE_DIFF"}, "only SEQUENTIAL"),
        ({"PATH": "1,2,1"}, "set two_way"),
        ({"PATH": "1,3"}, "numbers of this segment's participants"),
        ({"TIME_SYSTEM": "SCLK"}, "this time scale cannot be used"),
        ({"PARTICIPANT_1": "SAT-C"}, "set 'participants'"),
    ],
)
def test_a_keyword_that_cannot_be_applied_is_refused_by_name(keys, words, tmp_path):
    [key], text = keys, tdm_text(tdm_segment(**keys))
    refused(lambda _: fly_recorded(tmp_path, tdm=text), tmp_path / "range.tdm", line_of(text, f"{key} ="), words)
    assert not (tmp_path / "run").exists()


def test_other_observations_are_passed_over_only_when_that_is_asked_for(tmp_path):
    text = tdm_text().replace("DATA_STOP", f"TROPO_DRY = {date(0)} 2.1\nDATA_STOP")
    place = tmp_path / "range.tdm", line_of(text, "TROPO_DRY")
    refused(lambda _: fly_recorded(tmp_path, tdm=text), *place, 'set skip = ["TROPO_DRY"]')
    assert fly_recorded(tmp_path, {"sensors.range.skip": ["tropo_dry"]}, tdm=text).summary["status"] == "completed"


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return fly_recorded(tmp_path_factory.mktemp("clean"))


def test_the_run_takes_its_span_from_the_files_and_mixes_recorded_with_emulated(clean):
    assert (clean.scenario.epoch, clean.scenario.body, clean.summary["frames"]) == (CERTAIN["epoch"], "earth", 31)
    assert clean.truth.orbits["b"] == pytest.approx(np.array([circle(t, "b") for t in range(0, 301, 10)]), abs=1e-5)
    assert clean.scenario.origins["sources"] == {"range": "recorded", "camera": "emulated"}
    assert [channel["fused"] for channel in clean.summary["navigators"]["nav"]["channels"].values()] == [31, 31]


def test_untidy_files_with_unsorted_and_repeated_observations_give_the_same_estimates(clean, tmp_path):
    times_s = np.random.default_rng(1).permutation(np.arange(0, 301, 10))
    write_pair(tmp_path)
    (tmp_path / "range.tdm").write_bytes(
        SAVINGS["UTF-16"](tdm_text(tdm_segment(times_s[:20]), tdm_segment(times_s[10:])).lower())
    )
    (tmp_path / "a.oem").write_bytes(SAVINGS["tabs"](oem_text().lower()))
    run = groundsim.run("recorded-pair", out=tmp_path / "run", mode="inline", data=tmp_path, overrides=TWO_BODY)
    assert run.summary["digest"] == clean.summary["digest"]


def test_two_values_for_one_time_are_refused(tmp_path):
    text = tdm_text().replace("DATA_STOP", f"RANGE = {date(50)} 1.0\nDATA_STOP")
    place = tmp_path / "range.tdm", line_of(text, " 1.0\n")
    refused(lambda _: fly_recorded(tmp_path, tdm=text), *place, "has another range for the same time")


@pytest.mark.slow
def test_a_player_is_a_process_and_gives_what_it_gives_inline(clean, tmp_path):
    run = groundsim.run("recorded-pair", out=tmp_path / "run", data=write_pair(tmp_path), overrides=TWO_BODY)
    assert run.summary["digest"] == clean.summary["digest"]
    pids = {process["name"]: process["pid"] for process in run.summary["processes"]}
    assert pids["range"] not in (pids["ground"], pids["nav"])


def test_with_no_truth_the_summary_gives_residuals_and_sigmas_only(tmp_path):
    blind = {"truth.known": False, "sensors.camera.enabled": False}
    run = fly_recorded(tmp_path, blind, a=oem_text(oem_segment([0])))
    navigator = run.summary["navigators"]["nav"]
    assert {key for key, value in navigator["spacecraft"]["a"].items() if np.any(value)} == {
        "position_sigma_m",
        "velocity_sigma_mps",
    }
    channel = navigator["channels"]["range.range"]
    assert channel["fused"] == 31
    assert 0.0 < channel["residual_rms"] < 3.0 * channel["residual_sigma"]
    assert [path.parent.name for path in export(run.folder, "oem")] == ["nav", "nav"]
    assert "error" not in export(run.folder, "csv")[0].read_text()
    with pytest.raises(InputError, match=r"sensors\.camera"):
        load_scenario("recorded-pair", {"truth.known": False}, tmp_path)


def test_missing_files_and_files_of_different_times_are_named(tmp_path):
    with pytest.raises(InputError, match=r"a\.oem: cannot read it: No such file.*--data"):
        load_scenario("recorded-pair", data=tmp_path)
    with pytest.raises(InputError, match=r"no time in common.*range\.tdm covers"):
        fly_recorded(tmp_path, tdm=tdm_text(tdm_segment([900, 910])))
