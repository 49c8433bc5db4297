"""One-way Doppler. The files count the cycles of a clock on an exact circle, as a station on the geoid hears them."""

import numpy as np
import pytest

import groundsim
from groundsim import InputError
from groundsim.estimation.batch.solve import batch
from groundsim.export import export
from groundsim.scenario.loading import load_scenario
from tests.downlink import CARRIER_HZ, SITE, doppler_segment, received_hz, write_downlink
from tests.samples import date, line_of, refused, sample, tdm_text

TWO_BODY = {
    "truth": {"degree": 0, "sun": False, "third_body": False, "radiation_pressure": False},
    "stations.hill-top": SITE,
    "sensors.dish.zenith_delay_m": 0.0,
}
CERTAIN = {
    "navigators.nav": {
        **dict.fromkeys(("position_error_m", "velocity_error_mps", "markov_sigma_mps2", "white_noise_mps_rts"), 0.0),
        **dict.fromkeys(("position_sigma_m", "velocity_sigma_mps"), 1e-9),
        "omitted_gravity_noise": False,
    }
}
STEADY = {"sensors.dish": {"offset_sigma_hz": 0.0, "wander_sigma_hz": 0.0, "frequency_hz": CARRIER_HZ}}
OFFSET, WANDER = "dish.frequency_offset_hz", "dish.frequency_wander_hz"


def fly(folder, text, changes=None):
    data, overrides = write_downlink(folder, text), TWO_BODY | (changes or {})
    return groundsim.run("recorded-doppler", out=folder / "run", mode="inline", data=data, overrides=overrides)


def load(folder, text, changes=None):
    return load_scenario(
        "recorded-doppler", {"stations.hill-top": SITE} | (changes or {}), write_downlink(folder, text)
    )


def residuals(run):
    return run.residuals["nav"]["dish.frequency"]


def counted(first_s, last_s, less_hz=0.0):
    return lambda time_s: received_hz(time_s + first_s, time_s + last_s) - less_hz


@pytest.mark.parametrize(
    "keys",
    [
        {"value": counted(-0.05, 0.05), "INTEGRATION_INTERVAL": None, "INTEGRATION_REF": None},
        {"value": counted(-10, 0), "INTEGRATION_INTERVAL": 10, "INTEGRATION_REF": "END"},
        {
            "value": counted(-0.5, 0.5, 8e9 + 3),
            "FREQ_OFFSET": 8e9,
            "CORRECTION_RECEIVE": 3,
            "CORRECTIONS_APPLIED": "NO",
        },
    ],
    ids=["at an instant", "counted", "offset and corrected"],
)
def test_the_frequency_has_its_light_time_and_both_clocks_rates(keys, tmp_path):
    run = fly(tmp_path, tdm_text(doppler_segment(range(20, 281, 20), **keys)), CERTAIN | STEADY)
    assert len(residuals(run).residual) >= 13
    assert np.abs(residuals(run).residual).max() < 0.005  # the clocks' rates are 2.3 Hz


def test_the_troposphere_lowers_the_frequency_of_a_setting_spacecraft(tmp_path):
    text = tdm_text(doppler_segment(range(200, 281, 20)))
    dry, wet = (fly(tmp_path / str(m), text, CERTAIN | STEADY | {"sensors.dish.zenith_delay_m": m}) for m in (0.0, 2.4))
    assert (residuals(wet).residual - residuals(dry).residual).min() > 0.3
    assert load(tmp_path, text).sensors["dish"].zenith_delay_m == pytest.approx(2.4, abs=0.01)


def test_the_partials_agree_with_finite_differences(tmp_path):
    unknown = {"sensors.dish": {"time_bias_sigma_s": 0.01, "zenith_delay_sigma_m": 0.2}}
    data = write_downlink(tmp_path, tdm_text(doppler_segment(range(20, 281, 20))))
    checks = groundsim.check_partials("recorded-doppler", overrides=TWO_BODY | unknown, data=data, builtin=True)
    checks = [check for check in checks if "frequency" in check.model.lower()]
    assert len(checks) >= 6
    assert all(check.passed and check.given == pytest.approx(check.differenced, rel=1e-3) for check in checks)


def wander_hz(time_s):
    return 41_234.5 + 0.5 * np.sin(time_s / 100) + 30.0 * (time_s > 200)


@pytest.fixture(scope="module")
def wandering(tmp_path_factory):
    """Tags as Dwingeloo writes them, with gaps and a shift of 11 µs, and values in bins of 0.25 Hz."""
    times_s = [t + (0.500019 if t < 150 else 0.500008) for t in range(10, 290) if t % 37 and not 60 < t < 75]

    def value(time_s):
        return round(4 * received_hz(time_s - 0.5, time_s + 0.5, CARRIER_HZ + wander_hz(time_s))) / 4

    text = tdm_text(doppler_segment(times_s, value)).replace(".5000", ":5000")
    return fly(tmp_path_factory.mktemp("wander"), text, CERTAIN | {"sensors.dish.frequency_hz": CARRIER_HZ})


def test_the_offset_and_the_wander_are_followed_through_a_jump(wandering):
    history = wandering.navigators["nav"]
    times_s, found_hz = history.time_s + 10.5, history.parameters[OFFSET] + history.parameters[WANDER]
    settled = (np.abs(times_s - 70) > 10) & (np.abs(times_s - 202) > 5) & (times_s > 20)
    assert found_hz[settled] == pytest.approx(wander_hz(times_s[settled]), abs=0.15)
    kinds = [event["kind"] for event in wandering.events]
    assert (kinds.count("cycle_slip"), kinds.count("divergence")) == (1, 0)
    assert 0.5 < wandering.summary["navigators"]["nav"]["nis"] < 2.0


def test_the_run_lasts_as_long_as_the_pass_and_its_export_repeats_it(wandering):
    table = wandering.scenario.sensors["dish"]
    assert (wandering.summary["frames"], table.period_ns, table.station) == (28, 10**9, "HILL-TOP")
    export(wandering.folder, "tdm")
    again = groundsim.run(wandering.folder / "export/recorded.toml", out=wandering.folder / "again", mode="inline")
    assert again.summary["digest"] == wandering.summary["digest"]


def test_a_low_pass_corrects_the_orbit_and_the_batch_agrees(tmp_path):
    noise = np.random.default_rng(1)

    def value(time_s):
        return received_hz(time_s - 0.5, time_s + 0.5, CARRIER_HZ + 300) + 0.08 * noise.normal()

    first = {"navigators.nav": {"position_error_m": 300, "velocity_error_mps": 0.3}, "sensors.dish.wander_sigma_hz": 0}
    first["sensors.dish.frequency_hz"] = CARRIER_HZ
    run = fly(tmp_path, tdm_text(doppler_segment(range(2, 299, 2), value)), first)
    history = run.navigators["nav"].spacecraft["craft"]
    assert np.linalg.eigvalsh(history.covariance[-1, :3, :3])[0] < 10.0**2
    assert history.nees[-1] < 14.4
    assert batch(run, "ils")["states"][f"{OFFSET}.0"]["value"] == pytest.approx(300, abs=30)


def test_a_frequency_that_repeats_is_not_stuck_but_a_frozen_sample_is(tmp_path):
    coarse = tdm_text(doppler_segment(range(200, 300), lambda t: round(received_hz(t - 0.5, t + 0.5), -4)))
    changes = {"sensors.dish.sigma_hz": 3e3, "faults.f": {"kind": "stuck", "node": "dish", "start": "60s"}}
    found = residuals(fly(tmp_path, coarse, changes))
    assert set(found.verdict[found.time_s < 60]) == {"fused"}
    assert found.verdict[-1] == "stuck"


def with_row(row, **keys):
    return tdm_text(doppler_segment(range(20, 61, 20), **keys)).replace("DATA_STOP", f"{row}\nDATA_STOP")


def test_a_key_holds_over_the_file_and_the_file_over_the_median(tmp_path):
    stated = with_row(f"TRANSMIT_FREQ_1 = {date(0)} 8400000123")
    assert load(tmp_path, with_row("", value=lambda t: 437.412e6)).sensors["dish"].frequency_hz == 437.4e6
    assert load(tmp_path, stated).sensors["dish"].frequency_hz == 8_400_000_123
    table = load(tmp_path, stated, {"sensors.dish": {"frequency_hz": 8.41e9, "station": "DSS-63"}}).sensors["dish"]
    assert (table.frequency_hz, table.station, table.participants) == (8.41e9, "DSS-63", ["Bird", "Hill Top Telescope"])


def test_of_several_links_the_names_choose_one(tmp_path):
    text = tdm_text(doppler_segment([20, 40]), doppler_segment([100, 200], PARTICIPANT_2="dss 63"))
    with pytest.raises(InputError, match=r"set 'participants'.*Hill Top Telescope.*dss 63"):
        load(tmp_path, text)
    for keys in ({"station": "DSS-63"}, {"participants": ["bird", "DSS63"]}):
        scenario = load(tmp_path, text, {"sensors.dish": keys})
        assert (scenario.sensors["dish"].station, scenario.duration_ns) == ("DSS-63", 100 * 10**9)


@pytest.mark.parametrize(
    ("row", "keys", "place", "words"),
    [
        ("", {"PATH": "2,1,2"}, "PATH", "only on a one-way path"),
        ("", {"PATH": "2,1", "PARTICIPANT_1": "SAT-A"}, "PATH", "not an uplink"),
        ("", {"TIMETAG_REF": "TRANSMIT"}, "TIMETAG_REF", "tagged at RECEIVE"),
        ("", {"INTEGRATION_REF": "SOON"}, "INTEGRATION_REF", "START, MIDDLE or END"),
        ("", {"RECEIVE_DELAY_2": 77}, "RECEIVE_DELAY", "it must be in seconds"),
        ("", {"PARTICIPANT_2": "Perth Hills"}, "PARTICIPANT_2", "no station has this name"),
        ("", {"keyword": "RANGE"}, "META_START", "no RECEIVE_FREQ"),
        (f"RECEIVE_FREQ_2 = {date(80)} 1657.5", {}, "1657.5", "as FREQ_OFFSET"),
        (f"RECEIVE_FREQ_2 = {date(60)} 8.4e9", {}, "8.4e9", "another frequency for the same time"),
        (f"RECEIVE_FREQ_1 = {date(80)} 8.4e9", {}, "8.4e9", 'set skip = ["RECEIVE_FREQ_1"]'),
        (f"TRANSMIT_FREQ_1 = {date(0)} 8400", {}, "TRANSMIT", "give it in Hz"),
        (f"TRANSMIT_FREQ_RATE_1 = {date(0)} 0.1", {}, "TRANSMIT", "retuned"),
        (f"TRANSMIT_FREQ_1 = {date(0)} 8.4e9\nTRANSMIT_FREQ_1 = {date(9)} 8.5e9", {}, "8.5e9", "retuned"),
    ],
)
def test_what_cannot_be_applied_is_refused_by_name(row, keys, place, words, tmp_path):
    text = with_row(row, **keys)
    refused(lambda _: load(tmp_path, text), tmp_path / "doppler.tdm", line_of(text, place), words)


def test_a_station_of_ranges_points_to_this_kind_and_may_be_the_scenarios_own(tmp_path):
    ranges = {"kind": "recorded_station", "spacecraft": "craft", "station": "hill-top", "tdm": "doppler.tdm"}
    changes = {
        "sensors.dish.enabled": False,
        "sensors.other": ranges | {"participants": ["Bird", "Hill Top Telescope"]},
    }
    with pytest.raises(InputError, match='play it with kind = "recorded_frequency"'):
        load(tmp_path, with_row(""), changes)
    with pytest.raises(InputError, match=r"give 'station_itrf_m' for the station 'hill-tip'.*HILL-TOP"):
        load(tmp_path, with_row(""), changes | {"sensors.other.station": "hill-tip"})


def test_twenty_minutes_of_orion_at_dwingeloo_are_consistent(tmp_path):
    run = groundsim.run("recorded-doppler", out=tmp_path, mode="inline", data=sample("artemis1"), duration="20m")
    assert run.verdict["passed"]
    assert run.navigators["nav"].parameters[OFFSET][-1] == pytest.approx(-828, abs=3)
