"""Partials against finite differences, and noise models against what they describe."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import chi2, norm

import groundsim
from fsw import Navigator
from fsw.dynamics.corrections import coefficient_terms
from fsw.dynamics.gravity import acceleration_and_gradient
from fsw.dynamics.harmonics import pack_field
from fsw.dynamics.omitted import Omitted, roughness
from fsw.math import srif
from fsw.math.chi_square import gate_for
from groundsim.environment.geometry import orbit_axes
from groundsim.environment.gravity import builtin_field
from tests.peers import slope
from tests.support import inputs_of, pair

SECOND = 10**9


def model_of(changes):
    model = Navigator(groundsim.first_uplink("lunar-pair", overrides=pair(changes))).model
    return model, np.array([state.value for state in model.layout.states])


def steps_for(model):
    sizes = {"m": 10.0, "mps": 0.1, "mps2": 1e-3, "m2pkg": 100.0, "ps2": 1e-9}
    return np.array([sizes.get(state.name.rpartition("_")[2], 1e-4) for state in model.layout.states])


FIELD = {"navigators.*.estimate_degree": 5, "navigators.*.mu_sigma_ppm": 50}
DRAG = {"body": "earth", "truth.drag": True, "spacecraft.*": {"periapsis_km": 260, "apoapsis_km": 280}}


@pytest.mark.parametrize("changes", [{}, FIELD, DRAG], ids=["plain", "field", "drag"])
def test_the_transition_is_the_derivative_of_the_step(changes):
    model, state = model_of({"step": "60s", "navigators.*.degree": 12, "spacecraft.*.mean_anomaly_deg": 90} | changes)
    state[model.published - 1 :] += 1e-5  # so that a correction is already in the field
    changing, steps = model.layout.changing, steps_for(model)

    def carried(start):
        model.propagate(moved := start.copy(), 0, 60 * SECOND)
        return moved[:changing]

    expected = slope(carried, state, steps)
    carried(state)
    assert np.abs(expected[:3, model.layout.changing - 2]).max() > 1e-3, "the last force must act"
    error = (model.transition.partials[:, : model.states] - expected) * steps / steps[:changing, None]
    assert np.abs(error).max() < (1e-4 if changes is DRAG else 1e-7)


@pytest.mark.parametrize("name", ["code", "carrier", "bearing", "gradient", "doppler"])
def test_measurement_partials_are_derivatives(name, short_run):
    uplink, frames = inputs_of(short_run)
    uplink[1].tuning = replace(uplink[1].tuning, estimate_degree=4, kaula=1e-9, mu_sigma=1e-9)
    navigator = Navigator(uplink)
    model = navigator.model
    index, channel = next((k, channel) for k, channel in enumerate(model.channels) if name == channel.NAME)
    for now_ns, messages in frames:
        navigator.step(now_ns, messages)
        if now_ns and (good := [m for m in messages if m.source == channel.source.name and m.status == "ok"]):
            break
    state, root, values = (
        navigator.committed[1],
        srif.new_sqrt_information(np.ones(model.states)),
        np.array(channel.read(good[0])),
    )

    def predicted(at):
        model.linearise(index, now_ns, values, at, root)
        return -model.rows.residual[: channel.ROWS].copy()

    steps = steps_for(model)
    expected = slope(predicted, state, steps) * steps
    predicted(state)
    ours = model.rows.partials[: channel.ROWS, : model.states] * steps
    # A bearing's rows turn with the estimate, which adds a term of the size of the residual.
    for columns in (slice(0, 12), slice(12, model.published - 1), slice(None)):
        assert np.abs(ours - expected)[:, columns].max() <= (1e-4 if name == "bearing" else 1e-6) * np.abs(
            expected[:, columns]
        ).max() + 1e-14 * (name != "gradient")


def test_the_markov_noise_equals_van_loans():
    changes = {
        "navigators.*.markov_sigma_mps2": 1e-5,
        "navigators.*.markov_time": "100s",
        "navigators.*.markov_shared": 0.5,
    }
    model, state = model_of(changes)
    model.propagate(state, 0, 10 * SECOND)
    ours = model.transition.noise @ model.transition.noise.T
    dynamics, density = np.array([[0, 1, 0], [0, 0, 1], [0, 0, -0.01]]), np.diag([0, 0, 2 * 1e-10 * 0.01])
    block = expm(10.0 * np.block([[-dynamics, density], [np.zeros((3, 3)), dynamics.T]]))
    expected = block[3:, 3:].T @ block[:3, 3:]
    radial = np.zeros((3, len(ours)))
    radial[0, :3] = radial[1, 3:6] = orbit_axes(state[:6])[0]
    radial[2, 12] = 1.0
    assert radial @ ours @ radial.T == pytest.approx(expected, rel=0.04, abs=0)
    assert ours[12, 15] == pytest.approx(0.5 * ours[12, 12], rel=1e-9, abs=0)


def test_roughness_is_the_variance_of_the_omitted_field():
    field = builtin_field("moon", 80)
    cosine, sine = field.cosine.copy(), field.sine.copy()
    cosine[:41] = sine[:41] = 0.0
    packed, r = pack_field(field.gm_m3ps2, field.radius_m, cosine, sine), field.radius_m + 60e3
    ups = np.random.default_rng(4).normal(size=(4000, 3))
    ups /= np.linalg.norm(ups, axis=1, keepdims=True)
    samples = [acceleration_and_gradient(packed, tuple(r * up)) for up in ups]
    pulls, tensors = (np.array(column) for column in zip(*samples, strict=True))
    omitted = Omitted(gm_m3ps2=field.gm_m3ps2, radius_m=field.radius_m, first_degree=41, power=field.power[41:])
    rough = roughness(omitted, (r, 0.0, 0.0), (0.0, 1600.0, 0.0))
    assert np.mean(np.einsum("ki,ki->k", pulls, ups) ** 2) / rough.acceleration_m2ps4 == pytest.approx(1.0, rel=0.1)
    assert np.mean(pulls**2) * 3 / rough.acceleration_m2ps4 == pytest.approx(2.0, rel=0.1)
    assert np.mean(np.einsum("ki,kij,kj->k", ups, tensors, ups) ** 2) / rough.gradient_ps4 == pytest.approx(
        1.0, rel=0.1
    )


@pytest.mark.parametrize("scalars", range(1, 7))
def test_the_gate_is_a_chi_square_quantile(scalars):
    assert gate_for(5.0, scalars) == pytest.approx(chi2.isf(2 * norm.sf(5.0), scalars), rel=1e-9)


def test_corrections_give_the_field_with_those_coefficients():
    model, state = model_of({"navigators.*.estimate_degree": 24})
    state[model.published :] = np.random.default_rng(5).normal(size=model.states - model.published) * 1e-6
    model.propagate(state, 0, SECOND)
    field = builtin_field("moon", 24).padded(0)
    for (n, m, is_sine), change in zip(coefficient_terms(24), state[model.published :], strict=True):
        (field.sine if is_sine else field.cosine)[n, m] += change
    assert model.world.gravity.field == pytest.approx(pack_field(*field), rel=1e-12, abs=1e-13)


def test_markov_accelerations_scale_with_altitude_as_in_psiakis_equation_33():
    model = Navigator(groundsim.first_uplink("gravity-recovery-psiaki", overrides={"duration": "1h"})).model
    state = np.array([state.value for state in model.layout.states])
    height = np.linalg.norm(state[:3]) / 1.89e6
    model.propagate(state, 0, SECOND)
    kept = np.exp(-1.0 / (175.0 * height**1.5))
    assert (model.states, model.transition.partials[12, 12]) == (188, pytest.approx(kept, rel=1e-12))
    assert np.linalg.norm(model.transition.noise[12]) == pytest.approx(
        1e-7 / height**3 * np.sqrt(1 - kept**2), rel=1e-6
    )
    assert np.linalg.norm(model.transition.noise[18]) == pytest.approx(9.18e-5)
