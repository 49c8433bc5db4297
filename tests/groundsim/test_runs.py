"""Whole runs in one process: accuracy, the record, and what can be read back."""

import json
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mcap.reader import make_reader

import groundsim
from groundsim.display.terminal import print_summary
from groundsim.formats.log import read_log
from groundsim.records.histogram import Histogram
from groundsim.records.histories import messages_of
from interfaces.messages import Crosslink
from tests.support import ONLY_CROSSLINK, fly, kinds


def scores(run, navigator="nav-a"):
    return run.summary["navigators"][navigator]["spacecraft"]


def test_the_pair_converges_in_the_real_field_with_honest_sigmas(tmp_path):
    run = groundsim.run(
        "lunar-pair", out=tmp_path, mode="inline", duration="6h", overrides=["navigators.nav-b.enabled=false"]
    )
    assert 0.7 < run.summary["navigators"]["nav-a"]["nis"] < 1.3
    for score in scores(run).values():
        assert score["position_rms_m"] < 3 * score["position_sigma_m"] < 20.0
        assert 1.0 < score["nees"] < 12.0


def test_taking_away_any_sensor_makes_sigma_grow(tmp_path, short_run):
    changes = {"duration": "40m", "passes.goldstone.start": "5m"}
    for source in ("sensors.crosslink", "sensors.camera", "sensors.gradiometer", "passes.goldstone"):
        without = fly(tmp_path / source, changes | {f"{source}.enabled": False})
        for craft in "ab":
            assert scores(without)[craft]["position_sigma_m"] > 1.005 * scores(short_run)[craft]["position_sigma_m"], (
                source
            )


def test_another_seed_gives_another_digest_and_the_saved_scenario_the_same(tmp_path):
    first = fly(tmp_path / "first")
    assert (
        groundsim.run(first.folder / "scenario.toml", out=tmp_path / "again").summary["digest"]
        == first.summary["digest"]
    )
    assert fly(tmp_path / "other", seed=2).summary["digest"] != first.summary["digest"]


def test_adding_a_sensor_changes_no_others_noise(tmp_path):
    runs = fly(tmp_path / "one", ONLY_CROSSLINK), fly(tmp_path / "three", {"sensors.camera.phase": "3s"})
    one, three = ([(m.code_m, m.carrier_m) for _, m in messages_of(run.log, Crosslink)] for run in runs)
    assert one == three != []


def test_three_earth_orbiters_with_navigators_of_their_own(tmp_path):
    orbit = {"periapsis_km": 400, "apoapsis_km": 450}
    changes = {
        "body": "earth",
        "spacecraft.*": orbit,
        "spacecraft.c": orbit | {"inclination_deg": 51},
        "duration": "40m",
    }
    changes |= {"sensors.lone": {"kind": "gradiometer", "spacecraft": "c", "bias_sigma_e": 0.001, "sigma_e": 0.001}}
    changes |= {"navigators.nav-a.spacecraft": ["b", "a"], "navigators.nav-c": {"spacecraft": ["c"], "degree": 24}}
    run = fly(tmp_path, changes)
    assert (list(scores(run)), list(scores(run, "nav-c"))) == (["b", "a"], ["c"])
    assert list(run.summary["navigators"]["nav-c"]["channels"]) == ["lone.gradient"]
    assert scores(run, "nav-c")["c"]["position_sigma_m"] < 50.0
    assert all(score["nees"] < 20.0 for name in ("nav-a", "nav-c") for score in scores(run, name).values())


def test_the_carrier_bias_starts_afresh_after_the_moon_blocks_the_link(tmp_path):
    run = fly(
        tmp_path, {"spacecraft.b.lead": "-11m", "spacecraft.*.mean_anomaly_deg": 180, "duration": "2h", "step": 60}
    )
    assert run.summary["sources"]["crosslink"]["blocked"] > 10
    assert ("new_lock", "crosslink") in kinds(run)
    assert run.summary["navigators"]["nav-a"]["measurements"]["rejected"] == 0


def test_samples_between_frames_are_fused_at_their_own_time(tmp_path):
    """The spacecraft move 16 km in a frame, and the carrier's noise is 5 mm."""
    run = fly(tmp_path, {"sensors.crosslink.period": "3.7s", "sensors.*.phase": "1.234567s", "links.slow.delay": "25s"})
    navigator = run.summary["navigators"]["nav-a"]
    assert navigator["measurements"]["rejected"] == 0
    assert navigator["channels"]["crosslink.carrier"]["nis"] < 1.6
    assert run.residuals["nav-a"]["crosslink.carrier"].time_s[:2] == pytest.approx([1.234567, 4.934567])
    assert run.summary["timing"]["paths"][0]["latency_ms"]["min"] >= 25_000


def test_a_pass_uplinked_thirty_minutes_late_is_used_unless_the_ring_is_too_short(tmp_path):
    changes = {"duration": "45m", "passes.goldstone": {"start": "1m", "length": "3m"}, "step": "10s"} | ONLY_CROSSLINK
    changes |= {
        "links.uplink": {"source": "goldstone", "delay": "30m"},
        "navigators.short": {"rewind_frames": 100, "degree": 24},
    }
    run = fly(tmp_path, changes)
    used, unused = (run.summary["navigators"][name] for name in ("nav-a", "short"))
    assert used["channels"]["goldstone.doppler"]["fused"] == unused["measurements"]["too_late"] == 3
    assert scores(run)["a"]["position_sigma_m"] < 0.9 * scores(run, "short")["a"]["position_sigma_m"]


def test_clocks_have_offset_and_drift(tmp_path):
    clocks = {
        "sensors.crosslink": {"clock_offset": "-2ms", "clock_drift_ppm": 10},
        "navigators.nav-a.clock_offset": "1s",
    }
    run = fly(tmp_path, clocks)
    assert [m.sample_ns for _, m in messages_of(run.log, Crosslink)][-1] == 600 * 10**9 - 2_000_000 + 6_000_000
    assert run.summary["timing"]["paths"][0]["latency_ms"]["max"] == 10_000  # once its stamps run ahead, a frame
    assert scores(run)["a"]["position_rms_rtn_m"][1] == pytest.approx(1690, abs=300)  # a second along the track


def test_an_orbit_that_hits_the_surface_ends_the_run(tmp_path):
    with pytest.raises(groundsim.RunError, match=r"spacecraft 'a' hit the surface of the Moon \d+ s after the epoch"):
        fly(tmp_path, {"spacecraft.a": {"periapsis_km": 0.001, "apoapsis_km": 0.001}, "duration": "3h"})
    assert groundsim.load(tmp_path).summary["status"] == "failed"


def test_a_run_never_overwrites_another(short_run):
    with pytest.raises(groundsim.InputError, match="never overwrites"):
        fly(short_run.folder)


def test_load_gives_the_summary_and_histories_that_agree_with_it(short_run):
    run = groundsim.load(short_run.folder)
    assert run.summary == short_run.summary == json.loads((run.folder / "summary.json").read_text())
    history, score = run.navigators["nav-a"], scores(run)["b"]
    scored, craft = history.time_s >= 1800, history.spacecraft["b"]
    assert np.sqrt(np.mean(craft.error_rtn_m[scored] ** 2, axis=0)) == pytest.approx(score["position_rms_rtn_m"])
    assert np.sqrt(np.mean(craft.sigma_rtn_m[scored] ** 2) * 3) == pytest.approx(score["position_sigma_m"])
    error = craft.orbit[-1] - run.truth.orbits["b"][-1]
    assert craft.nees[-1] == pytest.approx(error @ np.linalg.inv(craft.covariance[-1]) @ error)
    assert craft.nees[scored].mean() == pytest.approx(score["nees"])
    assert history.parameter_sigmas["crosslink.code_bias_m"][-1] < 1.5


def test_the_log_opens_in_the_mcap_library(short_run):
    with short_run.log.open("rb") as file:
        theirs = [(c.message_encoding, m.data) for _, c, m in make_reader(file).iter_messages(log_time_order=False)]
    assert theirs == [("msgpack", record.data) for record in read_log(short_run.log)]


@settings(max_examples=12)
@given(st.floats(0.0, 0.1), st.booleans())
def test_a_log_that_is_cut_off_reads_up_to_its_last_whole_record(short_run, tmp_path_factory, share, zero_filled):
    folder, data = tmp_path_factory.mktemp("cut"), short_run.log.read_bytes()
    shutil.copy(short_run.folder / "scenario.toml", folder)
    (folder / "log.mcap").write_bytes(kept := data[: int(share * len(data))])
    records, whole = list(read_log(folder / "log.mcap")), list(read_log(short_run.log))
    assert records == whole[: len(records)]
    assert whole[len(records)].data not in kept[-len(whole[len(records)].data) :]
    if zero_filled and records:
        (folder / "log.mcap").write_bytes(kept + bytes(4096))
    run = groundsim.load(folder)
    assert run.summary["status"] == "failed"
    assert len(run.navigators["nav-a"].frame) <= run.summary["frames"]


def test_names_stay_text(tmp_path, capsys):
    name = "../[bold]=1+1 <b>"
    changes = {
        f'spacecraft."{name}".periapsis_km': 90,
        f'navigators."{name}"': {"degree": 24},
        "watchdog.max_restarts": 1,
    }
    run = fly(tmp_path / "run", changes | {"navigators.*.checkpoint_frames": 5})
    print_summary(groundsim.load(run.folder).summary, run.folder)
    assert name in capsys.readouterr().out
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
    assert len(list(run.folder.glob("nodes/*/latest.ckpt"))) == 2


@given(st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=200), st.sampled_from([1, 50, 99, 99.9]))
def test_a_histograms_percentile_is_right_to_one_part_in_64(values, percent):
    histogram = Histogram()
    for value in values:
        histogram.add(value)
    expected = np.percentile(values, percent, method="inverted_cdf")
    assert histogram.percentile(percent) == pytest.approx(expected, rel=1 / 64)
    assert (histogram.least, histogram.most) == (min(values), max(values))
