from itertools import pairwise

import numpy as np
import pytest

import groundsim
from groundsim.estimation.smoothing.solve import smooth
from groundsim.scenario.loading import load_scenario
from groundsim.simulation.nominal import NominalFlight
from groundsim.studies.covariance import covariance
from interfaces.messages import FirstEstimate
from interfaces.messages.gnss import L2_DELAY, PLACES, PRN, PSEUDORANGE, SIGNAL_VALUES, GnssObservations
from interfaces.packets.stimulus import Stimulus
from tests.checking import navloop
from tests.devices import Encoder, udp_device
from tests.external import started
from tests.flight import require_target
from tests.gnss import PERFECT_SATELLITES, SCENARIO, details, fly, observations, scenario_in, score
from tests.support import fault, inputs_of, wait_for

LUNAR = {"body": "moon", "spacecraft.leo.periapsis_km": 2000, "sensors.gps.boresight": "earth"}
LUNAR |= {"spacecraft.leo.mean_anomaly_deg": 0, "sensors.gps.beam_deg": 60, "navigators.nav.first_estimate": True}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return fly(tmp_path_factory.mktemp("plain"))


def test_it_starts_from_a_fix_and_is_told_nothing_of_its_orbit(plain):
    error_m, nees, nis = score(plain)
    assert (error_m < 1.5, nees < 14.4, 0.8 < nis < 1.2) == (True, True, True)
    history = plain.navigators["nav"].spacecraft["leo"]
    [first] = [message for message in inputs_of(plain, "nav")[0] if isinstance(message, FirstEstimate)]
    assert np.linalg.norm(first.orbits[:3] - history.truth[0, :3]) > 1e6
    assert np.linalg.norm(history.error_rtn_m[6]) < 10.0
    assert plain.summary["navigators"]["nav"]["measurements"]["rejected"] == 0
    assert plain.summary["verdict"]["passed"]


@pytest.mark.parametrize(
    ("changes", "most_m"),
    [
        ({"sensors.gps.frequencies": 1, "sensors.gps.ionosphere_m": 10}, 5.0),
        ({"sensors.gps.use_carrier": False}, 2.0),
        ({"sensors.gps.kind": "gnss_fix"}, 6.0),
        ({"sensors.gps.kind": "gnss_fix", "step": "2m", "duration": "1h"}, 6.0),
        ({"step": "2m", "duration": "1h"}, 2.0),
        ({"duration": "70m", "scored_share": 0.1} | fault("off", "gps", "0s", length="50m"), 2.0),
        ({"sensors.gps.satellite_antenna_sigma_m": 2, "sensors.gps.antenna_sigma_m": 0.1}, 4.0),
        ({"links.slow": {"source": "gps", "delay": "45s"}}, 2.0),
        (LUNAR, 200.0),
    ],
)
def test_other_receivers_and_starts_are_honest(tmp_path, changes, most_m):
    error_m, nees, _ = score(fly(tmp_path, changes))
    assert error_m < most_m
    assert nees < 16.0


@pytest.mark.parametrize("changes", [{}, {"sensors.gps.frequencies": 1}, {"sensors.gps.kind": "gnss_fix"}, LUNAR])
def test_the_partials_are_right(tmp_path, changes):
    keys = {"navigators.nav.first_estimate": True, "sensors.gps.antenna_sigma_m": 0.1, "sensors.gps.channels": 7}
    keys |= {"sensors.gps.satellite_antenna_sigma_m": 1, "duration": "30s"}
    checks = groundsim.check_partials(scenario_in(tmp_path), overrides=keys | changes, builtin=True)
    checks = [check for check in checks if "gps" in check.model]
    assert len(checks) > 5
    assert [str(check) for check in checks if check.passed is False] == []


@pytest.mark.parametrize("changes", [{}, LUNAR])
def test_the_model_gives_the_emulators_signals(tmp_path, changes):
    keys = PERFECT_SATELLITES | {"spacecraft.leo.clock.offset": "0s", "spacecraft.leo.clock.drift_ppm": 0}
    keys |= {"spacecraft.leo.clock.oscillator": "perfect", "navigators.nav.first_estimate": True}
    flight = NominalFlight(load_scenario(scenario_in(tmp_path), keys | changes), None)
    readings = flight.next_readings()
    assert len(readings) > 5
    for time_ns, channel, values in readings:
        flight.model.linearise(channel, time_ns, values, flight.state, None)
        assert abs(flight.model.rows.residual[0]) < 1e-4


def test_the_ionosphere_delays_the_code_and_advances_the_carrier(tmp_path):
    quiet = {"sensors.gps.code_sigma_m": 1e-9, "sensors.gps.carrier_sigma_m": 1e-9, "sensors.gps.multipath_m": 0}
    runs = [fly(tmp_path / str(m), quiet | {"duration": "10s", "sensors.gps.ionosphere_m": m}) for m in (0, 5)]
    without, within = (observations(run)[0] for run in runs)
    delays_m = (within.code_m - without.code_m).reshape(PLACES, 2)[within.prns > 0]
    assert 0.5 < delays_m[:, 0].min() < delays_m[:, 0].max() < 20.0
    assert delays_m[:, 1] == pytest.approx(L2_DELAY * delays_m[:, 0])
    assert within.carrier_m - without.carrier_m == pytest.approx(without.code_m - within.code_m, abs=1e-6)


def test_the_cones_the_earth_and_the_moon_hide_satellites(tmp_path):
    def most_seen(name, changes):
        run = fly(tmp_path / name, {"duration": "10s", "sensors.gps.channels": 16} | changes)
        return max((np.count_nonzero(sample.prns) for sample in observations(run)), default=0)

    assert 0 < most_seen("narrow", {"sensors.gps.cone_deg": 50}) < most_seen("usual", {})
    all_round = {"sensors.gps.cone_deg": 180, "sensors.gps.beam_deg": 180, "sensors.gps.satellites": 16}
    assert 4 < most_seen("earth", all_round) < 13
    assert most_seen("high", all_round | {"spacecraft.leo.periapsis_km": 2e5}) > 13
    assert most_seen("beam", all_round | {"spacecraft.leo.periapsis_km": 2e5, "sensors.gps.beam_deg": 23.5}) < 3
    low = LUNAR | all_round | {"spacecraft.leo.periapsis_km": 100, "spacecraft.leo.inclination_deg": 0}
    near, far = (most_seen(f"side{deg}", low | {"spacecraft.leo.mean_anomaly_deg": deg}) for deg in (0, 180))
    assert (near > 13, far) == (True, 0)


def test_a_satellite_keeps_its_place_and_the_pool_is_reused(tmp_path):
    run = fly(tmp_path, {"duration": "80m", "step": "1m", "sensors.gps.channels": 6})
    prns = np.array([sample.prns for sample in observations(run)])
    assert not prns[:, 6:].any()
    assert len(np.unique(prns)) > 12
    for before, after in pairwise(prns):
        assert all(after[place] == prn for place, prn in enumerate(before) if prn and prn in after)
    assert score(run)[1] < 14.4
    assert not details(run, "cycle_slip") + details(run, "new_lock")


@pytest.mark.parametrize("place", [0, -1])
@pytest.mark.parametrize("error", [{"error_m": 30.0}, {"error_m": 30.0, "start": "0s"}, {"rate_mps": 0.1}])
def test_one_bad_satellite_is_left_out_and_the_rest_are_kept(tmp_path, plain, place, error):
    prn = [int(prn) for prn in observations(plain)[30].prns if prn and prn in observations(plain)[60].prns][place]
    run = fly(tmp_path, {"sensors.gps.satellite_faults.bad": {"prn": prn, "start": "5m"} | error})
    assert set(details(run, "satellite_excluded")) == {f"PRN {prn} disagrees with the others"}
    counts = run.summary["navigators"]["nav"]["measurements"]
    assert counts["rejected"] <= 2 * sum(prn in sample.prns for sample in observations(run))
    assert (score(run)[0] < 1.5, run.summary["verdict"]["passed"]) == (True, True)


def test_a_satellite_that_mends_is_readmitted(tmp_path, plain):
    prn = int(observations(plain)[30].prns[0])
    run = fly(
        tmp_path, {"sensors.gps.satellite_faults.bad": {"prn": prn, "error_m": 30, "start": "4m", "length": "1m"}}
    )
    assert details(run, "satellite_readmitted") == [f"PRN {prn} agrees again"]


def test_cycle_slips_are_found(tmp_path, plain):
    run, prn = fly(tmp_path / "one", fault("cycle_slip", "gps", "10m", slip_m=0.3)), observations(plain)[60].prns[0]
    assert details(run, "cycle_slip") == [f"the carrier of PRN {prn:.0f} jumped with no new lock"]
    found = {}
    for share in (0, 1):
        run = fly(tmp_path / str(share), {"sensors.gps.slips_per_hour": 10, "sensors.gps.slips_flagged": share})
        found[share] = len(details(run, "cycle_slip"))
        assert score(run)[1] < 14.4
    assert (found[0] > 15, found[1]) == (True, 0)


def test_a_clock_that_is_far_from_its_prior_is_blamed(tmp_path):
    run = fly(tmp_path, {"navigators.nav.clock_sigma": "1ns", "navigators.nav.clock_drift_sigma_ppm": 1e-6})
    assert "-0.000195 s" in details(run, "clock_jump")[0]
    assert not details(run, "divergence")
    assert score(run)[1] < 14.4


def test_a_burn_is_blamed_on_the_orbit(tmp_path):
    burn = {"spacecraft": "leo", "time": "6m", "delta_v_rtn_mps": [0, 0.1, 0], "announced": False}
    run = fly(tmp_path, {"manoeuvres.secret": burn})
    assert (len(details(run, "manoeuvre_detected")), details(run, "cycle_slip")) == (1, [])
    assert score(run)[1] < 14.4


@pytest.mark.parametrize(("channels", "error_m"), [(12, 300.0), (4, 300.0), (12, 3e5)])
def test_a_wrong_first_estimate_gives_way(tmp_path, channels, error_m):
    keys = {"first_estimate": True, "position_error_m": error_m, "position_sigma_m": 1, "fixed_errors": True}
    run = fly(tmp_path, {"navigators.nav": keys, "sensors.gps.channels": channels})
    assert details(run, "divergence")
    assert (score(run)[0] < 5.0, score(run)[1] < 14.4) == (True, True)


def test_noise_is_learnt_and_a_stuck_receiver_is_not_believed(tmp_path):
    run = fly(tmp_path / "noisy", {"navigators.nav.assume.gps.code_sigma_m": 0.02})
    assert "code noise is larger" in details(run, "noise_increased")[0]
    assert (score(run)[2] < 1.3, details(run, "manoeuvre_detected")) == (True, [])
    run = fly(tmp_path / "stuck", fault("stuck", "gps", "8m", length="3m"))
    assert details(run, "sensor_isolated") == ["code is stuck"]
    assert (score(run)[0] < 1.5, details(run, "divergence") + details(run, "manoeuvre_detected")) == (True, [])


def test_a_receiver_outvotes_a_sensor_that_leans(tmp_path):
    keys = {"sensors.tilt": {"kind": "gradiometer", "spacecraft": "leo"}, "duration": "1h"}
    run = fly(tmp_path, keys | fault("bias_step", "tilt", "30m", sigmas=1.5))
    assert not details(run, "divergence")


@pytest.mark.slow
def test_all_modes_a_replay_and_the_flight_library_give_one_digest(tmp_path):
    require_target("host")
    keys = {"duration": "62m", "step": "30s", "sensors.gps.channels": 6, "sensors.gps.slips_per_hour": 3}
    keys |= fault("kill", "nav", "61m", length="30s") | {"navigators.nav.checkpoint_frames": 10}
    run = fly(tmp_path / "inline", keys)
    assert details(run, "warm_start")
    assert fly(tmp_path / "lockstep", keys, "lockstep").summary["digest"] == run.summary["digest"]
    again = groundsim.replay(run.folder, out=tmp_path / "again", overrides={"navigators.nav.target": "host"})
    assert again.summary["digest"] == run.summary["digest"]
    assert details(again, "cycle_slip") == details(run, "cycle_slip") != []


def test_the_smoother_and_a_covariance_study_follow_the_pool(tmp_path, plain):
    result = smooth(plain, predict_ns=0)
    filtered, smoothed = (arc.spacecraft["leo"] for arc in (result.filtered, result.smoothed))
    assert np.linalg.norm(smoothed.error_rtn_m, axis=1).max() < 1.5
    assert (smoothed.error_rtn_m**2).mean() < 0.5 * (filtered.error_rtn_m**2).mean()
    assert smoothed.nees.mean() < 16.0
    study = covariance(load_scenario(scenario_in(tmp_path)), None)["history"][-1]["spacecraft"]["leo"]
    assert study["position_sigma_m"] == pytest.approx(np.linalg.norm(filtered.sigma_rtn_m[-1]), rel=0.05)
    keys = {"spacecraft.leo.clock.oscillator": "perfect", "duration": "1m"}
    assert "use `navloop smooth`" in navloop("batch", fly(tmp_path, keys).folder).stderr


def test_a_receiver_behind_the_bridge_gets_the_signals(tmp_path):
    encoder, signals = Encoder(), []

    def answer(data, _):
        if isinstance(message := encoder.read(data), Stimulus):
            signals[:] = message.values[3 : message.count].reshape(-1, SIGNAL_VALUES)[:8]
            return []
        prns, code_m = np.zeros(PLACES), np.zeros((PLACES, 2))
        for place, signal in enumerate(sorted(signals, key=lambda signal: signal[PRN])):
            prns[place], code_m[place] = signal[PRN], signal[PSEUDORANGE]
        return [encoder.write(GnssObservations(sample_ns=message.clock_ns, prns=prns, code_m=code_m.ravel()))]

    with udp_device(answer) as device:
        run = started(fly, tmp_path, {"sensors.gps.external": True, "duration": "5m"}, "lockstep")
        address = wait_for(lambda: (file := tmp_path / "run/address.txt").exists() and file.read_text().strip())
        assert navloop("bridge", "gps", f"--connect={address}", f"--udp={device}").exit_code == 0
    assert score(run.result(60))[0] < 3.0


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"body": "mars", "truth.degree": 2}, "only an orbit of the Earth or the Moon"),
        (LUNAR | {"sensors.gps.kind": "gnss_fix"}, "a fix is Earth-fixed"),
        ({"sensors.gps.enabled": False}, "'leo' has no GPS receiver to start from"),
        ({"navigators.nav.acquisition_frames": 10}, "remove 'acquisition_frames'"),
        ({"sensors.gps.channels": 17}, "channels"),
        ({"sensors.gps.sp3": "none*.sp3"}, "sensors.gps.sp3: .*No such file"),
    ],
)
def test_what_cannot_be_flown_is_refused(tmp_path, changes, words):
    with pytest.raises(groundsim.InputError, match=words):
        groundsim.run(scenario_in(tmp_path, SCENARIO), out=tmp_path / "run", mode="inline", overrides=changes)
