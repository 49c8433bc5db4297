"""The emulators and the navigator's models against SPICE, a barycentric range and finite differences."""

import numpy as np
import pytest

import groundsim
from groundsim.truth.clocks import oscillators_of
from tests.signal_peers import (
    FAR,
    SECOND,
    C,
    camera_less_spice,
    noiseless,
    predictions,
    radio_less_spice,
    relativity_less_barycentric,
)
from tests.support import pair

SIGNALS = ("dual_one_way", "one_way", "two_way")
EVERYTHING = {"sensors.crosslink.observables": ["code", "carrier", "range_rate"]}


@pytest.mark.parametrize("signal", SIGNALS)
def test_light_time_between_the_antennas_is_that_of_spice(signal, tmp_path):
    range_m, rate_mps = radio_less_spice(signal, FAR, 10, tmp_path)
    assert range_m < 1e-6
    assert rate_mps < 1e-6


@pytest.mark.parametrize("correction", ["CN", "CN+S"])
def test_the_apparent_beacon_is_that_of_spice(correction, tmp_path):
    apart_mas, correction_mas = camera_less_spice(correction, FAR, 10, tmp_path)
    assert apart_mas < 0.01 < 100.0 < correction_mas


def test_a_relativistic_range_is_that_of_a_barycentric_model():
    with_m, without_m = relativity_less_barycentric("2024-03-17", "DSS-14", range(600, 30_000, 4000)).T
    assert len(with_m) >= 3
    assert np.abs(with_m).max() < 0.01 < 8.0 < without_m.min()


def with_true_clocks(signal):
    """Return a flight with the true orbits and clocks at the tag of spacecraft a, its samples, and that tag."""
    clocks = {"spacecraft.a.clock": {"oscillator": "perfect", "offset": "2s", "drift_ppm": 300}}
    clocks |= {"spacecraft.b.clock": {"oscillator": "perfect", "offset": "-1s", "drift_ppm": -100}}
    changes = {"sensors.crosslink.signal": signal, "sensors.camera.spacecraft": "a", "sensors.camera.target": "b"}
    flight, samples = noiseless(EVERYTHING | clocks | changes | {"sensors.gradiometer.attitude_sigma_arcsec": 0.1}, 10)
    true, names = oscillators_of(flight.scenario), [state.name for state in flight.model.layout.states]
    flight.model.propagate(flight.state, 10 * SECOND, tag_ns := true["a"].reading_ns(10 * SECOND))
    for craft, clock in true.items():
        flight.state[names.index(f"{craft}.clock_bias_s") :][:2] = clock.at(tag_ns)
    return flight, samples, tag_ns


@pytest.mark.parametrize("signal", SIGNALS)
def test_the_true_clocks_leave_no_residual_and_the_partials_are_right(signal):
    flight, samples, tag_ns = with_true_clocks(signal)
    model, state = flight.model, flight.state
    assert abs(samples["crosslink"].time_transfer_m or samples["crosslink"].code_m) > C or signal == "two_way"
    for index, channel in enumerate(model.channels):
        if not (found := predictions(flight, samples[channel.source.name], tag_ns).get(channel.NAME)):
            continue

        def predicted(at, index=index, values=found[0], rows=channel.ROWS):
            model.linearise(index, tag_ns, values, at, None)
            return -model.rows.residual[:rows]

        predicted(state)
        given, sigma = model.rows.partials[: channel.ROWS, : model.states].copy(), model.rows.noise[0, 0] ** 0.5
        assert np.abs(found[1]).max() < 0.02 * sigma, channel.NAME
        sizes = np.minimum(model.tables.prior_sigmas, 10.0)
        steps = 1e-2 * np.diag(sizes)
        differenced = np.column_stack([predicted(state + step) - predicted(state - step) for step in steps]) / 2e-2
        for column in range(model.states):
            allowed = 0.01 * max(np.abs(differenced[:, column]).max(), sigma)
            name = f"{channel.NAME} by {model.layout.states[column].name}"
            assert given[:, column] * sizes[column] == pytest.approx(differenced[:, column], abs=allowed), name


def test_the_partials_command_passes_flight_pair():
    changes = pair(EVERYTHING | {"passes.goldstone.start": 0, "sensors.camera.rules": [], "duration": "3m"})
    checks = groundsim.check_partials("flight-pair", overrides=changes, builtin=True)
    assert [str(check) for check in checks if check.passed is False] == []
    assert {"a.clock_bias_s", "b.clock_drift", "camera.boresight_y_sin_rad"} <= {check.by for check in checks}
