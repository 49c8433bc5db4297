"""The truth's steps and the navigator's, on orbits that are not low circles."""

import numpy as np
import pytest

import groundsim
from fsw.dynamics.thrust import Burn
from groundsim import RunError
from groundsim.simulation.nominal import NominalFlight
from groundsim.truth.elements import first_orbit
from groundsim.truth.propagator import Propagator
from groundsim.truth.rates import TrueRates
from tests.cislunar import FLYBY, HOUR, SECOND, fly, world_of
from tests.peers import spice

KEPLER = {f"truth.{key}": False for key in ("third_body", "sun", "radiation_pressure")} | {"truth.degree": 0}
LOW, BURN = {"periapsis_km": 100}, {"spacecraft": "a", "time": "3601.5s", "delta_v_rtn_mps": [0, -300, 0]}


@pytest.mark.parametrize("step", ["10ms", "5m"])
@pytest.mark.parametrize("orbit", [FLYBY, {"periapsis_km": 100, "apoapsis_km": 70_000, "lead": "-1h"}])
def test_a_conic_is_flown_to_a_millimetre_whatever_the_step(orbit, step):
    world = world_of(KEPLER | {"truth.integrator_step": step}, a=orbit)
    truth, first = Propagator(world), first_orbit(world, "a")
    for time_s in (1000, 3600, 40_000):
        exact = spice().prop2b(world.field.gm_m3ps2, first, time_s)
        assert np.abs(truth.orbits_at(time_s * SECOND)[0] - exact).max() < 1e-3


def test_a_step_that_is_too_long_for_a_low_orbit_is_not_used():
    ends = [
        Propagator(world_of({"truth.degree": 100, "truth.integrator_step": step}, a={"periapsis_km": 30})).orbits_at(
            HOUR
        )
        for step in ("5s", "10s", "20s", "5m")
    ]
    assert [end.tolist() == ends[0].tolist() for end in ends] == [True, False, True, True]


def test_a_distant_spacecraft_costs_little_and_leaves_a_low_one_as_it_is(monkeypatch):
    calls, rates = [], TrueRates.rates
    monkeypatch.setattr(TrueRates, "rates", lambda *given: calls.append(1) or rates(*given))
    alone = Propagator(world_of(KEPLER, b=LOW)).orbits_at(24 * HOUR)
    mixed = Propagator(world_of(KEPLER, a={"periapsis_km": 60_000}, b=LOW)).orbits_at(24 * HOUR)
    assert (mixed[1].tolist(), 0 < len(calls) < 1500) == (alone[0].tolist(), True)


def test_the_edge_of_a_shadow_costs_no_accuracy():
    def end(restart_s):
        truth = Propagator(world_of(a={"periapsis_km": 3000, "apoapsis_km": 20_000, "lead": "-3h", "srp_m2pkg": 1.0}))
        truth.restore([restart_s * SECOND, truth.orbits_at(restart_s * SECOND)])
        return truth.orbits_at(20 * HOUR)[0, :3]

    assert np.ptp([end(restart_s) for restart_s in (0, 700, 1500)], axis=0).max() < 0.005


def test_the_orbit_depends_on_neither_its_samples_nor_a_save_nor_when_a_burn_became_known():
    world = world_of({"manoeuvres.capture": BURN}, a=FLYBY, b=LOW)
    end = Propagator(world).orbits_at(2 * HOUR).tolist()
    sampled, resumed, steered = Propagator(world), Propagator(world), Propagator(world_of(a=FLYBY, b=LOW))
    for time_ns in range(0, 5000 * SECOND, 7_300_000_001):
        sampled.orbits_at(time_ns)
    resumed.restore(sampled.save())
    steered.orbits_at(3601 * SECOND)
    steered.add_burn(
        Burn(spacecraft=0, start_ns=3_601_500_000_000, end_ns=3_601_500_000_000, change_mps=(0, -300.0, 0))
    )
    assert [truth.orbits_at(2 * HOUR).tolist() for truth in (sampled, resumed, steered)] == [end] * 3
    assert np.linalg.norm(end[0][3:]) ** 2 < 2 * world.field.gm_m3ps2 / np.linalg.norm(end[0][:3])


def test_a_flyby_about_either_body_is_the_same_orbit():
    def from_moon(body):
        world = world_of({"body": body, "truth.degree": 50}, a=FLYBY)
        return Propagator(world).orbits_at(2 * HOUR)[0] - world.ephemerides.orbit_of("moon", np.array([7200.0]))[0]

    assert np.linalg.norm((from_moon("moon") - from_moon("earth"))[:3]) < 0.05


@pytest.mark.parametrize("body", ["moon", "earth"])
@pytest.mark.parametrize(("centre", "radius_km"), [("moon", 1737.4), ("earth", 6378.137)])
def test_a_spacecraft_that_grazes_either_body_ends_the_run_then(body, centre, radius_km):
    def flown(depth_km):
        keys = {"centre": centre, "semi_major_axis_km": (radius_km - depth_km) / 4, "eccentricity": 5, "lead": "-5m"}
        truth = Propagator(world_of({"body": body, "truth.degree": 0}, a=keys))
        truth.orbits_at(295 * SECOND)
        return truth.orbits_at(HOUR)

    flown(-0.01)
    with pytest.raises(RunError, match=f"'a' hit the surface of the {centre.capitalize()} 29[89] s after"):
        flown(0.01)


@pytest.mark.parametrize("body", ["moon", "earth"])
def test_the_navigators_own_orbit_holds_through_a_flyby_in_one_frame(body):
    long = {"body": body, "step": "1h", "navigators.nav.integrator_step": "1h", "spacecraft.a.srp_error": 0}
    world = world_of(long, a=FLYBY | {"lead": "-90m"})
    list((flight := NominalFlight(world.scenario, None)).events())
    assert np.linalg.norm(flight.state[:3] - Propagator(world).orbits_at(2 * HOUR)[0, :3]) < 0.05


def test_the_noise_of_omitted_gravity_follows_a_flyby_within_a_long_frame(tmp_path):
    changes = {"body": "earth", "step": "1h", "duration": "8h", "truth.degree": 50, "navigators.nav.degree": 8}
    changes |= {"passes.geo": {"period": "1h", "count": "10s"}, "scored_share": 0.5}
    run = fly(tmp_path, changes, a=FLYBY | {"lead": "-210m"})
    assert run.summary["navigators"]["nav"]["spacecraft"]["a"]["nees"] < 14.4


@pytest.mark.slow
def test_a_mixed_run_is_the_same_in_processes_and_through_a_resume(tmp_path):
    changes, crafts = {"step": "2m", "manoeuvres.capture": BURN}, {"a": FLYBY, "b": LOW}
    whole = fly(tmp_path / "whole", changes, **crafts)
    resumed = groundsim.resume(fly(tmp_path / "parts", changes, "lockstep", "50m", **crafts).folder)
    assert resumed.summary["digest"] == whole.summary["digest"]
    assert resumed.truth.orbits["a"].tolist() == whole.truth.orbits["a"].tolist()
