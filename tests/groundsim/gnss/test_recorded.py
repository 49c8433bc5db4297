import shutil

import numpy as np
import pytest

import groundsim
from fsw.math.srif import new_transition
from fsw.state.block import Step
from fsw.state.layout import Layout
from fsw.state.pinned_walk import PinnedWalks, propagate_pinned
from groundsim.environment.gps_orbits import read_gps_orbits
from groundsim.scenario.gnss_recording import GnssRecording
from groundsim.scenario.loading import load_scenario
from groundsim.tracking.gnss.constellation import PreciseConstellation
from groundsim.truth.world import World
from tests.checking import navloop
from tests.gnss import PERFECT_SATELLITES, details, fly, observations, rinex_arrays, score, sp3_arrays, write_data
from tests.gnss_files import write_rinex, write_sp3

LIKE_THE_SOURCE = {"truth": {"degree": 8, "tides": False, "drag": False}, "navigators.nav.degree": 8}
LIKE_THE_SOURCE |= {"sensors.gps.antenna_m": [0.3, 0.2, -1.0]}
TIMES_S = 900.0 * np.arange(-8, 9)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("source")
    run = fly(folder, PERFECT_SATELLITES | {"duration": "30m", "spacecraft.leo.clock.offset": "200us"})
    assert navloop("export", run.folder, "--format=oem", "--out", folder / "export").exit_code == 0
    shutil.copy(folder / "export/truth/leo.oem", write_data(folder / "data", run) / "truth.oem")
    return run


@pytest.fixture
def data(source, tmp_path):
    return shutil.copytree(source.folder.parent / "data", tmp_path / "data")


def play(data, changes=None, name="run"):
    keys = LIKE_THE_SOURCE | (changes or {})
    return groundsim.run("recorded-gnss", data=data, out=data.parent / name, mode="inline", overrides=keys)


def verdicts(run):
    return run.summary["navigators"]["nav"]["channels"]["gps.code"]


def test_the_built_in_plays_its_files_and_its_run_opens_without_them(source, data):
    run = play(data)
    assert (score(run)[0] < 1.5, score(run)[1] < 14.4, run.scenario.data_origin) == (True, True, "recorded")
    assert run.scenario.frames == source.scenario.frames
    shutil.rmtree(data)
    assert groundsim.replay(run.folder, out=data.parent / "again").summary["digest"] == run.summary["digest"]


def test_with_no_truth_and_no_orbit_it_needs_only_the_observations_and_the_satellites(source, data):
    text = 'body = "earth"\nepoch = "auto"\nduration = "auto"\ntruth = {known = false, degree = 8}\n'
    text += "spacecraft.leo.periapsis_km = 500\nnavigators.nav.first_estimate = false\n"
    text += 'sensors.gps = {kind = "recorded_gnss", spacecraft = "leo", rinex = "*.crx", sp3 = "*.sp3"}'
    (data / "own.toml").write_text(text)
    run = groundsim.run(data / "own.toml", out=data / "run", mode="inline")
    last, truth = run.navigators["nav"].spacecraft["leo"].orbit[-2], source.navigators["nav"].spacecraft["leo"].truth
    assert np.linalg.norm(truth[:, :3] - last[:3], axis=1).min() < 5.0


def test_the_span_is_what_the_files_share(source, data):
    write_sp3(data / "AFTER.SP3", *sp3_arrays(source.scenario, 900.0 * np.arange(-10, 2)))
    assert load_scenario("recorded-gnss", data=data).duration_ns == 900 * 10**9


def test_a_satellite_with_no_clock_or_a_manoeuvre_is_passed_over(source, data):
    (data / "before.sp3").unlink()
    arrays, (first, second) = sp3_arrays(source.scenario, TIMES_S), observations(source)[0].prns[:2].astype(int)
    arrays[3][9, first - 1] = np.nan
    arrays[2][9:, second - 1] += 50.0
    write_sp3(data / "AFTER.SP3", *arrays)
    run = play(data)
    seen = sum(np.isin(sample.prns, (first, second)).sum() for sample in observations(run))
    assert verdicts(run)["no_ephemeris"] == pytest.approx(seen, abs=2)
    assert (details(run, "satellite_excluded"), run.summary["verdict"]["passed"]) == ([], True)


@pytest.mark.parametrize(("flagged", "moved"), [(17, slice(17, None)), (7, slice(7))])
def test_a_small_burn_outside_a_segment_does_not_bend_its_fit(source, tmp_path, flagged, moved):
    arrays, ephemerides = sp3_arrays(source.scenario, 900.0 * np.arange(-8, 12)), World(source.scenario).ephemerides
    steady, manoeuvres = write_sp3(tmp_path / "steady.sp3", *arrays), np.zeros(arrays[3].shape, bool)
    arrays[2][moved, 4] += 1.0
    manoeuvres[flagged, 4] = True
    burnt = write_sp3(tmp_path / "burnt.sp3", *arrays, manoeuvres=manoeuvres)
    without, within = (PreciseConstellation(read_gps_orbits([path]), ephemerides).rows(0) for path in (steady, burnt))
    assert within == pytest.approx(without, abs=0.002, rel=0)


def test_a_jump_of_the_codes_clock_is_followed(source, data):
    """Some receivers step their codes by a millisecond, and leave their carriers as they are."""
    instants, starts, prn, code_m, carrier_m = rinex_arrays(source)
    instants[60:] += 1_000_000
    code_m[starts[60] :] += 299_792.458
    write_rinex(data / "receiver.crx", instants, starts, prn, code_m, carrier_m)
    run = play(data)
    assert ["0.001 s" in words for words in details(run, "clock_jump")] == [True]
    assert (score(run)[0] < 2.0, details(run, "divergence")) == (True, [])


def test_a_receiver_that_gives_noise_is_not_believed(source, data):
    instants, starts, prn, code_m, carrier_m = rinex_arrays(source)
    code_m[starts[90] :] += 1e3 * np.random.default_rng(1).normal(size=(starts[-1] - starts[90], 1))
    write_rinex(data / "receiver.crx", instants, starts, prn, code_m, carrier_m)
    run = play(data)
    assert (score(run)[0] < 5.0, details(run, "divergence"), run.summary["verdict"]["passed"]) == (True, [], False)


def test_thinning_keeps_a_loss_of_lock_and_overlapping_files_count_once(source, data):
    arrays = rinex_arrays(source)
    lost = np.zeros_like(arrays[3], bool)
    lost[arrays[1][4], 1] = True
    write_rinex(data / "receiver.crx", *arrays, lost)
    write_rinex(data / "receiver.rnx", *arrays, lost)
    recording = GnssRecording(load_scenario("recorded-gnss", {"sensors.gps.period": "30s"}, data), "gps")
    assert np.array_equal(np.round(np.diff(recording.instants), -6), np.full(60, 30 * 10**9))
    locks = np.array([recording.message(row, None, 0).locks for row in range(4)])
    assert np.argwhere(np.diff(locks, axis=0)).tolist() == [[1, 0]]


def test_an_emulated_receiver_takes_a_users_constellation(source, data, tmp_path):
    keys = PERFECT_SATELLITES | {"duration": "1m", "spacecraft.leo.clock.offset": "200us"}
    run = fly(tmp_path, keys | {"sensors.gps.sp3": "data/*.sp3"})
    for ours, nominal in zip(observations(run), observations(source), strict=False):
        assert ours.code_m == pytest.approx(nominal.code_m, abs=0.003)
    with pytest.raises(groundsim.InputError, match="set 'epoch' and 'duration' within that"):
        fly(tmp_path / "long", {"sensors.gps.sp3": str(data / "*.sp3"), "duration": "3h"})


def test_files_that_cannot_serve_are_refused(source, data):
    def refusal(*files):
        for number, arrays in enumerate(files):
            write_sp3(data / f"{number}.txt", *arrays)
        with pytest.raises(groundsim.InputError) as error:
            read_gps_orbits([data / f"{number}.txt" for number in range(len(files))])
        return str(error.value)

    instants, names, positions_m, clocks_s = good = sp3_arrays(source.scenario, TIMES_S)
    assert "needs 11 epochs" in refusal(sp3_arrays(source.scenario, TIMES_S[:10]))
    assert "at most 900 s" in refusal(sp3_arrays(source.scenario, 2 * TIMES_S))
    assert "fall between" in refusal(good, sp3_arrays(source.scenario, TIMES_S + 100.0))
    assert "too far apart" in refusal(good, [instants + 5 * 365 * 86_400 * 10**9, *good[1:]])
    assert "no GPS satellite has a clock" in refusal([instants, names, positions_m, np.nan * clocks_s])
    assert "only Galileo" in refusal([instants, [name.replace("G", "E") for name in names], positions_m, clocks_s])

    arrays = rinex_arrays(source)
    arrays[3][:, 1] = np.nan
    write_rinex(data / "receiver.crx", *arrays)
    with pytest.raises(groundsim.InputError, match=r"sensors\.gps\.rinex: .*set frequencies = 1"):
        play(data)
    assert score(play(data, {"sensors.gps.frequencies": 1}))[0] < 5.0
    with pytest.raises(groundsim.InputError, match="remove 'clock_offset'"):
        play(data, {"sensors.gps.clock_offset": "1ms"})


def test_a_pinned_walk_has_the_covariances_of_a_brownian_bridge():
    walks = PinnedWalks(["bridge"], 100.0, 900.0, layout := Layout())
    layout.close()
    step, variance, kept = Step(transition=new_transition(1, 1, 1), state=np.zeros(1)), 225.0, 1.0
    for time_s in range(550, 1750, 50):
        step.start_ns, step.end_ns = time_s * 10**9, (time_s + 50) * 10**9
        propagate_pinned(walks.pinned, step)
        variance = step.transition.partials[0, 0] ** 2 * variance + step.transition.noise[0, 0] ** 2
        since_s = (time_s + 50 - 100) % 900
        assert variance == pytest.approx(since_s * (900 - since_s) / 900, abs=5.0)
        kept *= step.transition.partials[0, 0] if 1300 <= time_s < 1600 else 1.0
    assert kept == pytest.approx(300 / 600)
