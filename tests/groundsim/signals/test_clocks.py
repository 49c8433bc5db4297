"""The true oscillators, and the navigator's estimate of them."""

import numpy as np
import pytest

import groundsim
from fsw import Navigator
from fsw.state.layout import SetupError
from groundsim import InputError
from groundsim.display.charts import unpacked
from groundsim.estimation.batch.solve import batch
from groundsim.scenario.clock import OSCILLATORS
from groundsim.scenario.loading import load_scenario
from groundsim.truth.clocks import TrueClock, true_clocks
from interfaces.messages import FirstEstimate
from tests.browser import figures_in
from tests.signal_peers import SECOND, allan_ratio
from tests.support import fault, fly, pair

SHORT = {"duration": "1h", "passes.goldstone.start": "10m", "truth.degree": 8, "navigators.*.degree": 8}


def fly_flight_pair(folder, changes=None, **options):
    return groundsim.run("flight-pair", out=folder, mode="inline", overrides=pair(SHORT | (changes or {})), **options)


def time_errors(run, clock):
    """Return the errors of a clock's estimated bias, and their sigmas."""
    history, true, name = run.navigators["nav-a"], true_clocks(run.scenario)[clock], f"{clock}.clock_bias_s"
    biases_s = [true.at(round(time_s * SECOND))[0] for time_s in history.time_s]
    return history.parameters[name] - biases_s, history.parameter_sigmas[name]


def worst_nees(run):
    return max(craft["nees"] for craft in run.summary["navigators"]["nav-a"]["spacecraft"].values())


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    return fly_flight_pair(tmp_path_factory.mktemp("flight-pair"))


@pytest.mark.parametrize(
    ("oscillator", "tau_s"), [*((name, 1) for name in OSCILLATORS if name != "perfect"), ("crystal", 0.01)]
)
def test_a_clock_has_its_allan_deviation_over_short_times(oscillator, tau_s):
    assert allan_ratio(oscillator, tau_s, 3000) == pytest.approx(1.0, abs=0.06)


def test_a_clock_has_its_allan_deviation_over_a_day():
    assert allan_ratio("crystal", 86_400, 100) == pytest.approx(1.0, abs=0.25)


def test_a_reading_depends_on_the_seed_the_owner_and_the_time_alone():
    def readings(times_ns, seed=1, name="a"):
        clock = TrueClock(seed, name, 5, 1.0, (1e-18, 1e-20))
        return {time_ns: clock.at(time_ns) for time_ns in times_ns}

    times_ns = [SECOND // 3, 4096 * SECOND - 1, 4096 * SECOND, 20_000 * SECOND + 7]
    found = readings(times_ns)
    assert found == readings(times_ns[::-1]) not in (readings(times_ns, seed=2), readings(times_ns, name="b"))
    assert found[times_ns[1]] == pytest.approx(found[times_ns[2]], abs=1e-12)


def test_the_navigator_is_honest_about_orbits_and_time_and_the_report_shows_it(flown):
    assert flown.summary["navigators"]["nav-a"]["nis"] == pytest.approx(1.0, abs=0.15)
    assert worst_nees(flown) < 15.0
    errors_s, sigmas_s = time_errors(flown, "b")
    assert np.abs(errors_s / sigmas_s).max() < 3.5
    assert np.abs(errors_s - time_errors(flown, "a")[0])[10:300].max() < 3e-8  # the link compares the two
    traces = {trace["name"]: trace for trace in figures_in(groundsim.report(flown))["b by nav-a: time"]["data"]}
    assert unpacked(traces["error"]["y"]).min() == pytest.approx(errors_s.min(), rel=1e-5)
    assert unpacked(traces["±3 sigma"]["y"]).max() == pytest.approx(3.0 * sigmas_s.max(), rel=1e-5)


@pytest.mark.parametrize("signal", ["one_way", "two_way"])
def test_the_other_signals_have_the_noise_that_the_navigator_expects(signal, tmp_path):
    link = {"signal": signal, "observables": ["code", "carrier", "range_rate"]}
    run = fly_flight_pair(tmp_path, {"sensors.crosslink": link, "scored_share": 0.9})
    channels = run.summary["navigators"]["nav-a"]["channels"]
    assert [channels[f"crosslink.{name}"]["nis"] for name in link["observables"]] == pytest.approx([1.0] * 3, abs=0.3)


@pytest.mark.parametrize(
    "without", [{"clocks": []}, {"use_antenna": False}, {"assume.camera.boresight_sigma_arcsec": 0}]
)
def test_an_effect_that_the_navigator_leaves_out_is_still_in_the_truth(without, flown, tmp_path):
    def misfits(run):
        scores = run.summary["navigators"]["nav-a"]
        return np.array(
            [worst_nees(run), scores["channels"]["camera.bearing"]["nis"], 1 + scores["measurements"]["rejected"]]
        )

    ignorant = fly_flight_pair(tmp_path, {f"navigators.nav-a.{key}": value for key, value in without.items()})
    assert (misfits(ignorant) / misfits(flown)).max() > 2.0


@pytest.mark.slow
def test_a_stop_and_the_flight_library_change_nothing(flown, tmp_path):
    fly_flight_pair(tmp_path, {"navigators.*.target": "host"}, stop_after="25m")
    assert groundsim.resume(tmp_path).summary["digest"] == flown.summary["digest"]


def test_a_restarted_radio_keeps_its_clock(tmp_path):
    run = fly_flight_pair(tmp_path, fault("kill", "crosslink", "5m", length="1m") | {"duration": "10m"})
    assert run.summary["event_counts"]["new_lock"] == 1
    assert run.summary["navigators"]["nav-a"]["measurements"]["rejected"] == 0


def test_a_late_start_widens_the_prior_of_the_bias():
    uplink = groundsim.first_uplink("flight-pair", overrides=pair(SHORT))
    next(message for message in uplink if isinstance(message, FirstEstimate)).sample_ns = 3000 * SECOND
    sigmas = {state.name: state.sigma for state in Navigator(uplink).model.layout.states}
    assert sigmas["a.clock_bias_s"] == pytest.approx(np.hypot(1e-3, 3e-3), rel=1e-3)


def test_a_navigator_can_estimate_a_sensors_own_clock(tmp_path):
    late = SHORT | {"sensors.gradiometer": {"clock_offset": "500ms", "clock_drift_ppm": 20}}
    told = late | {"navigators.nav-a": {"clocks": ["gradiometer"]}}
    ignored, estimated = fly(tmp_path / "ignored", late), fly(tmp_path / "estimated", told)
    errors_s, sigmas_s = time_errors(estimated, "gradiometer")
    assert abs(errors_s[-1]) < 3.0 * sigmas_s[-1] < 0.3
    assert worst_nees(estimated) < 15.0
    assert (estimated.summary["event_counts"], bool(ignored.summary["event_counts"])) == ({}, True)


def test_a_batch_refuses_a_noisy_clock(flown):
    with pytest.raises(InputError, match="noise of the clock of 'a'; use `navloop smooth`"):
        batch(flown, "ils")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda setup: setup.clocks.pop(0), "tagged by the clock 'a', which is not in the setup"),
        (lambda setup: setattr(setup.clocks[0], "white_s", -1.0), "noises that are not negative"),
        (lambda setup: setup.sources[0].parameters.update(signal=3.0), "the number of a signal"),
    ],
)
def test_the_navigator_refuses_a_setup_that_makes_no_sense(spoil, words):
    uplink = groundsim.first_uplink("flight-pair", overrides=pair(SHORT))
    spoil(uplink[0])
    with pytest.raises(SetupError, match=words):
        Navigator(uplink)


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("flight-pair", {"spacecraft.a.clock.allan_deviation_1d": 1e-13}, "must be from 3.4e-12"),
        ("flight-pair", {"spacecraft.a.clock.allan_deviation_1s": 1e-13}, "to 2.94e-11, for a random walk"),
        ("flight-pair", {"spacecraft.a.clock.offset": "6m"}, "within 5m of the truth"),
        ("flight-pair", {"sensors.crosslink.clock_offset": "1ms"}, "timed by its spacecraft's clock"),
        ("flight-pair", {"sensors.a": {"kind": "gradiometer", "spacecraft": "a"}}, "has this spacecraft's name"),
        ("flight-pair", {"navigators.nav-a.clocks": ["a", "a"]}, "listed twice"),
        ("flight-pair", {"navigators.nav-a.clocks": ["goldstone"]}, "no spacecraft or sensor of this navigator"),
        ("flight-pair", {"navigators.nav-a.clocks": ["camera"]}, "runs on the clock of the spacecraft 'b'"),
        ("lunar-pair", {"navigators.nav-a.clocks": ["a"]}, "'a' has no clock"),
        ("lunar-pair", {"navigators.nav-a.clock_sigma": "1ms"}, "estimates no clock"),
    ],
)
def test_a_clock_that_cannot_be_is_refused(name, changes, words):
    with pytest.raises(InputError, match=words):
        load_scenario(name, changes)
