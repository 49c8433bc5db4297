"""Two-way signals, plates, manoeuvres and parameter models, against finite differences and independent results."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

import groundsim
from fsw import Navigator
from fsw.dynamics.radiation import sphere_acceleration, srp_acceleration
from fsw.estimation.model import Model, SetupError
from groundsim.environment.geometry import orbit_axes
from groundsim.scenario.loading import load_scenario
from groundsim.tracking.tracker import Tracker
from groundsim.truth.propagator import Propagator
from groundsim.truth.vehicle import executed
from groundsim.truth.world import World
from tests import orekit_tracking
from tests.peers import slope
from tests.tracked import only, small

SECOND = 10**9
BURN = {"manoeuvres.unload": {"time": "30s", "delta_v_rtn_mps": [3.0, 20.0, -9.0], "size_sigma": 0.01}}
BURN["manoeuvres.unload"] |= {"pointing_sigma_deg": 0.2}
_STEPS = {"m": 100.0, "mps": 0.1, "mps2": 1e-3, "m2pkg": 100.0, "s": 1e-3, "sigmas": 1.0}


def model_of(changes, as_batch=False):
    uplink = groundsim.first_uplink("lro", overrides=small(changes))
    model = Model(*uplink[:3], with_accelerations=not as_batch)
    for segment in uplink[3:]:
        model.ephemeris.load(segment)
    steps = [_STEPS[state.name.removesuffix(".mean").rpartition("_")[2]] for state in model.layout.states]
    return model, np.array([state.value for state in model.layout.states]), np.array(steps)


def covariance_of(root):
    factor = np.linalg.inv(root[:, : len(root)])
    return factor @ factor.T


@pytest.mark.parametrize("observable", ["range", "doppler"])
@pytest.mark.parametrize("count", ["1s", "60s"])
def test_two_way_partials_are_derivatives(observable, count):
    sigmas = {
        "range_bias_sigma_m": 5,
        "rate_bias_sigma_mps": 0.01,
        "time_bias_sigma_s": 0.01,
        "zenith_delay_sigma_m": 1,
    }
    changes = only("perth") | {"passes.perth": sigmas | {"observables": ["range", "doppler"], "count": count}}
    changes |= {"spacecraft.lro.transponder_delay_sigma_s": 1e-7, "epoch": "2013-03-11T07:00:00"}
    model, state, steps = model_of(changes)
    world = World(load_scenario("lro", small(changes)))
    truth = Propagator(world)
    state[:6] = truth.orbits_at(300 * SECOND)[0]
    index = ["range", "doppler"].index(observable)
    values = np.array(
        model.channels[index].read(Tracker(world, "perth", truth).measure(300 * SECOND, state[:6])[index])
    )

    def predicted(at):
        model.linearise(index, 300 * SECOND, values, at, None)
        return -model.rows.residual[:1].copy()

    expected = slope(predicted, state, steps)[0]
    predicted(state)
    ours = model.rows.partials[0, : model.states]
    assert np.count_nonzero(ours[6:]) == (4 if observable == "range" else 3)
    # The partials leave out terms of the order of v / c, and the field beyond a point mass.
    for part, share in ((slice(3), 1e-2), (slice(3, 6), 1e-4)):
        assert np.abs(ours - expected)[part].max() < share * np.abs(expected[part]).max()
    seen = np.flatnonzero(ours[6:]) + 6
    assert ours[seen] == pytest.approx(expected[seen], rel=1e-3, abs=1e-9)


@pytest.mark.parametrize("as_batch", [False, True])
def test_the_transition_through_a_burn_with_plates_is_the_derivative_of_the_step(as_batch):
    model, state, steps = model_of(BURN, as_batch)
    changing = model.layout.changing
    assert model.step_end(0, 60 * SECOND) == 30 * SECOND

    def carried(start):
        model.propagate(moved := start.copy(), 0, 30 * SECOND)
        return moved[:changing]

    expected = slope(carried, state, steps)
    assert np.linalg.norm(carried(state)[3:6]) > np.linalg.norm(state[3:6]) + 19.0
    error = (model.transition.partials[:, : model.states] - expected) * steps / steps[:changing, None]
    assert np.abs(error).max() < 1e-6


def test_a_burns_noise_is_the_scatter_of_its_execution_and_comes_once():
    quiet = {"navigators.nav.white_noise_mps_rts": 0, "navigators.nav.markov_sigma_mps2": 0}
    model, state, _ = model_of(BURN | quiet)
    coasting, before = model_of(quiet)[:2]
    coasting.propagate(before, 0, 30 * SECOND)
    model.propagate(state, 0, 30 * SECOND)
    noise, table = orbit_axes(before[:6]) @ model.transition.noise[3:6], load_scenario("lro", BURN).manoeuvres["unload"]
    errors = np.array([executed(seed, "unload", table) for seed in range(3000)]) - table.delta_v_rtn_mps
    whitened = np.linalg.solve(np.linalg.cholesky(noise @ noise.T), errors.T)
    assert whitened @ whitened.T / len(errors) == pytest.approx(np.eye(3), abs=0.1)
    along = np.array(table.delta_v_rtn_mps) / (size_mps := np.linalg.norm(table.delta_v_rtn_mps))
    assert np.linalg.norm(along @ noise) == pytest.approx(np.hypot(0.01 * size_mps, 0.01))
    assert (noise**2).sum() == pytest.approx(3e-4 + size_mps**2 * (1e-4 + 2 * np.radians(0.2) ** 2))
    model.propagate(state, 30 * SECOND, 60 * SECOND)
    assert not model.transition.noise[3:6].any()


@pytest.mark.parametrize("kind", ["constant", "random_walk", "gauss_markov", "vasicek"])
def test_a_parameter_model_steps_as_van_loans_method_says(kind):
    process = {"states": "*.rate_bias_mps", "model": kind, "sigma": 0.02, "half_life": "100s", "short_sigma": 0.003}
    changes = {"passes.perth.rate_bias_sigma_mps": 1.0, "navigators.nav.parameters.bias": process | {"walk_rts": 1e-4}}
    model, state, _ = model_of(changes)
    own = [k for k, entry in enumerate(model.layout.states) if entry.name.startswith("perth.rate_bias_mps")]
    rate = np.log(2.0) / 100.0
    dynamics, density, prior = {
        "constant": ([[0.0]], [0.0], [[4e-4]]),
        "random_walk": ([[0.0]], [1e-8], [[4e-4]]),
        "gauss_markov": ([[-rate]], [2 * rate * 4e-4], [[4e-4]]),
        "vasicek": ([[-rate, rate], [0, 0]], [2 * rate * 9e-6, 1e-8], [[4e-4 + 9e-6, 4e-4], [4e-4, 4e-4]]),
    }[kind]
    dynamics, size = np.array(dynamics), len(own)
    block = expm(10.0 * np.block([[-dynamics, np.diag(density)], [np.zeros((size, size)), dynamics.T]]))
    kept = block[size:, size:].T
    assert covariance_of(model.layout.first_sqrt_information())[np.ix_(own, own)] == pytest.approx(np.array(prior))
    state[own] += (departure := [0.1, 0.03][:size])
    model.propagate(state, 0, 10 * SECOND)
    assert state[own] == pytest.approx(-0.01 + kept @ departure)
    noise = model.transition.noise[own] if own[0] < model.layout.changing else np.zeros((1, 1))
    # What the mean's walk adds to the state within one step is left out.
    assert noise @ noise.T == pytest.approx(kept @ block[:size, size:], rel=1e-3, abs=4e-9 * (kind == "vasicek"))


@pytest.mark.parametrize("attitude", ["nadir", "sun", "inertial"])
def test_plates_agree_with_orekit(attitude):
    _, gcrf, _ = orekit_tracking.earth()
    from java.util import ArrayList
    from org.hipparchus.geometry.euclidean.threed import Rotation, Vector3D
    from org.orekit.attitudes import FrameAlignedProvider, LofOffset
    from org.orekit.forces import BoxAndSolarArraySpacecraft, FixedPanel
    from org.orekit.frames import LOFType
    from org.orekit.propagation import SpacecraftState

    scenario = load_scenario("lro", small({"spacecraft.lro.attitude": attitude}))
    truth, craft, date = Propagator(World(scenario)), scenario.spacecraft["lro"], orekit_tracking.date_of(scenario, 0)
    sun_m = np.array([1.1e11, -0.6e11, 0.8e11])
    orbit = np.array([1.2e6, 0.3e6, 1.3e6, -900.0, 1100.0, 700.0])
    sphere = np.array(sphere_acceleration(tuple(orbit[:3]), tuple(sun_m), 1.7e6))
    to_sun, theirs = Vector3D(*-sphere), orekit_tracking.orbit_of(orbit, gcrf, date, 4.9e12)
    law = {
        "nadir": LofOffset(gcrf, LOFType.LVLH_CCSDS),
        "sun": FrameAlignedProvider(Rotation(to_sun, Vector3D.PLUS_K, Vector3D.PLUS_K, Vector3D.PLUS_J), gcrf),
        "inertial": FrameAlignedProvider(gcrf),
    }[attitude]
    state = SpacecraftState(theirs, law.getAttitude(theirs, date, gcrf)).withMass(float(craft.mass_kg))
    array = Rotation(
        Vector3D.PLUS_K, Vector3D.PLUS_J, state.getAttitude().getRotation().applyTo(to_sun), Vector3D.PLUS_J
    )
    panels = ArrayList()
    for plate in craft.plates.values():
        normal = array.applyTo(Vector3D(*plate.normal)) if plate.follows_sun else Vector3D(*plate.normal)
        absorbed = 1.0 - plate.specular - plate.diffuse
        panels.add(FixedPanel(normal, plate.area_m2, False, 0.0, 0.0, absorbed, plate.specular))
    expected = BoxAndSolarArraySpacecraft(panels).radiationPressureAcceleration(state, Vector3D(*sphere), [1.0])
    push = srp_acceleration(truth.environment.shapes[0], tuple(orbit[:3]), tuple(orbit[3:]), tuple(sun_m), 1.7e6)
    assert craft.srp_m2pkg * np.array(push) == pytest.approx(np.array(expected.toArray()), rel=1e-9, abs=0)


def test_off_axis_noise_is_across_the_suns_line_and_none_in_eclipse():
    quiet = {"white_noise_mps_rts": 0, "markov_sigma_mps2": 0, "srp_off_axis_share": 2, "use_plates": False}
    model, state, _ = model_of({"navigators.nav": quiet})
    sun_m = World(load_scenario("lro", small())).ephemerides.sun_m(np.zeros(1))[0]
    to_sun, noises = sun_m / np.linalg.norm(sun_m), []
    for side in (1.0, -1.0):
        state[:6] = *(side * 1.8e6 * to_sun), *np.cross(to_sun, [0.0, 0.0, 1650.0])
        model.propagate(state, 0, 60 * SECOND)
        noises.append(model.transition.noise[3:6].copy())
    change_mps = 2.0 * 60.0 * 0.018 * np.linalg.norm(sphere_acceleration(tuple(1.8e6 * to_sun), tuple(sun_m), 1.7e6))
    assert noises[0] @ noises[0].T / change_mps**2 == pytest.approx(np.eye(3) - np.outer(to_sun, to_sun), abs=1e-3)
    assert not noises[1].any()


def test_an_uplink_with_a_manoeuvre_of_an_unknown_spacecraft_is_refused():
    uplink = groundsim.first_uplink("lro", overrides=small())
    uplink[0].manoeuvres[0] = replace(uplink[0].manoeuvres[0], spacecraft="other")
    with pytest.raises(SetupError, match="'other' has a manoeuvre"):
        Navigator(uplink)
