"""The ways of saying where a spacecraft starts, against SPICE."""

import numpy as np
import pytest

from groundsim import InputError
from groundsim.environment.rotating import RotatingFrame
from groundsim.environment.three_body import LENGTH_M, TIME_S, periodic_orbit
from groundsim.truth.elements import first_orbit
from groundsim.truth.propagator import Propagator
from groundsim.truth.reference import reference_orbit
from tests.cislunar import HOUR, NEAR_RECTILINEAR, SECOND, world_of
from tests.peers import ephemeris_time, spice

ANGLES = {"inclination_deg": 63, "node_deg": 200, "periapsis_argument_deg": 310, "frame": "ICRF"}
MASS_SHARE, MOON_RADIUS = 0.01215058, 1737.4e3 / LENGTH_M


def moon_from_earth(world, time_s=0.0):
    return 1e3 * spice().spkezr("MOON", ephemeris_time(world.ephemerides, time_s), "J2000", "NONE", "EARTH")[0]


@pytest.mark.parametrize(
    ("keys", "periapsis_m", "eccentricity", "mean_deg", "lead_s"),
    [
        ({"semi_major_axis_km": 6000, "eccentricity": 0.6, "mean_anomaly_deg": 250}, 2400e3, 0.6, 250, 0),
        ({"semi_major_axis_km": 3000, "lead": "1h"}, 3000e3, 0.0, 0, 3600),
        ({"semi_major_axis_km": -5000, "eccentricity": 1.5, "mean_anomaly_deg": -300}, 2500e3, 1.5, -300, 0),
        ({"semi_major_axis_km": 5000, "eccentricity": 1.5, "lead": "3d"}, 2500e3, 1.5, 0, 259_200),
        ({"periapsis_km": 130, "eccentricity": 1.0001, "lead": "-5h"}, 1867.4e3, 1.0001, 0, -18_000),
        ({"periapsis_km": 130, "eccentricity": 1, "lead": "-5h"}, 1867.4e3, 1.0, 0, -18_000),
    ],
)
def test_any_conic_is_where_spice_has_it(keys, periapsis_m, eccentricity, mean_deg, lead_s):
    world = world_of(a=ANGLES | keys)
    elements = [periapsis_m, eccentricity, *np.radians([63, 200, 310, mean_deg]), 0.0, world.field.gm_m3ps2]
    assert first_orbit(world, "a") == pytest.approx(spice().conics(elements, lead_s), rel=1e-9)


@pytest.mark.parametrize("eccentricity", [0.7, 1.0, 2.0])
def test_a_true_anomaly_is_the_angle_from_the_periapsis(eccentricity):
    keys = {"periapsis_km": 500, "eccentricity": eccentricity, "true_anomaly_deg": 260, "frame": "icrf"}
    x, y, z = first_orbit(world_of(a=keys), "a")[:3]
    radius_m = 2237.4e3 * (1 + eccentricity) / (1 + eccentricity * np.cos(np.radians(260)))
    assert (np.degrees(np.arctan2(y, x)), np.hypot(x, y), z) == pytest.approx((-100, radius_m, 0))


def test_an_orbit_about_the_other_body_is_on_that_bodys_equator():
    keys = {"periapsis_km": 100, "inclination_deg": 30, "node_deg": 40}
    world = world_of({"body": "earth"}, a=keys | {"centre": "Moon"})
    apart = first_orbit(world, "a") - moon_from_earth(world)
    assert apart == pytest.approx(first_orbit(world_of(a=keys), "a"), abs=1e-3)


@pytest.mark.parametrize("body", ["moon", "earth"])
def test_a_state_in_the_rotating_frame_moves_as_seen_from_it(body):
    state = np.array([3e7, -2e7, 5e7, 40.0, 70.0, -20.0])
    keys = {"frame": "rotating", "centre": "moon", "position_m": [*state[:3]], "velocity_mps": [*state[3:]]}
    world = world_of({"body": body}, a=keys)
    orbit = first_orbit(world, "a")
    from_moon = orbit - moon_from_earth(world) * (body == "earth")

    def seen_m(time_s):
        moon = moon_from_earth(world, time_s)
        return spice().twovec(moon[:3], 1, moon[3:], 2) @ (from_moon[:3] + time_s * from_moon[3:])

    assert seen_m(0.0) == pytest.approx(state[:3], abs=0.01)
    assert (seen_m(20.0) - seen_m(-20.0)) / 40.0 == pytest.approx(state[3:], abs=1e-5)
    assert RotatingFrame(world.ephemerides, np.zeros(1)).to_rotating(orbit[None], "moon")[0] == pytest.approx(state)


def test_a_libration_point_of_the_three_body_problem_stays_in_its_place():
    world = world_of({"duration": "1d"}, a={"cr3bp_state": [0.836915, 0, 0, 0, 0, 0]})
    frame = RotatingFrame(world.ephemerides, np.array([86_400.0]))
    place = frame.to_rotating(Propagator(world).orbits_at(24 * HOUR), "moon")[0, :3] / frame.distances_m
    assert place == pytest.approx([0.836915 + MASS_SHARE - 1, 0, 0], abs=3e-4)


def test_the_near_rectilinear_orbit_is_the_published_one():
    """Lee, "Gateway Destination Orbit Model", has a perilune of 3,196 to 3,557 km and an apolune near 71,000 km."""
    orbit = periodic_orbit("l2-south", 6.5624 * 86_400 / TIME_S, MASS_SHARE, MOON_RADIUS)
    far, near, back = orbit.states_at(orbit.period * np.array([0.0, 0.5, 1 - 1e-12]))
    radii_km = [np.linalg.norm(state[:3] - [1 - MASS_SHARE, 0, 0]) * LENGTH_M / 1e3 for state in (far, near)]
    assert (70e3 < radii_km[0] < 72e3, 3196 < radii_km[1] < 3557, far[2] < 0 < near[2]) == (True, True, True)
    assert back == pytest.approx(far, abs=1e-7)


@pytest.mark.slow
def test_the_truth_flies_the_corrected_halo_through_its_perilune():
    world = world_of({"duration": "3d"}, a={"halo": NEAR_RECTILINEAR["halo"] | {"phase_deg": -90}})
    truth, reference, times_s = Propagator(world), reference_orbit(world, "a"), np.arange(0, 259_201, 600)
    orbits = np.array([truth.orbits_at(time_s * SECOND)[0] for time_s in times_s.tolist()])
    assert np.linalg.norm((orbits[-1] - reference.orbit_at(259_200.0))[:3]) < 0.1
    radii_km = np.linalg.norm(orbits[:, :3], axis=1) / 1e3
    assert 2800 < radii_km.min() < 4000
    assert times_s[radii_km.argmin()] / 86_400 == pytest.approx(6.5624 / 4, abs=0.1)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"semi_major_axis_km": 1000}, "inside the body"),
        ({"semi_major_axis_km": -4000}, "must be above 0"),
        ({"semi_major_axis_km": 4000, "eccentricity": 0.6, "mean_anomaly_deg": -90}, "below the surface"),
        ({"semi_major_axis_km": 4000, "periapsis_km": 10}, "or the altitudes"),
        ({"periapsis_km": 10, "apoapsis_km": 20, "eccentricity": 0.1}, "'apoapsis_km' or 'eccentricity'"),
        ({"semi_major_axis_km": 4000, "eccentricity": 1}, "a parabola"),
        ({"periapsis_km": 10, "eccentricity": 2, "true_anomaly_deg": 130}, "within 120.00 degrees"),
        ({"periapsis_km": 10, "true_anomaly_deg": 1, "mean_anomaly_deg": 1}, "or 'mean_anomaly_deg'"),
        ({"periapsis_km": 10, "centre": "erth"}, "did you mean 'earth'"),
        ({"position_m": [0, 0, 6e6], "velocity_mps": [1, 0, 0], "centre": "earth"}, "centre of the Earth"),
        (NEAR_RECTILINEAR | {"periapsis_km": 10}, "either 'halo' or elements"),
        (NEAR_RECTILINEAR | {"frame": "icrf"}, "not with 'halo'"),
        ({"halo": {"family": "L1-north"}}, "'period' or 'resonance'"),
        ({"halo": {"family": "DRO", "period": "1h"}}, "they take 0.33 to"),
    ],
)
def test_an_orbit_that_cannot_be_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        first_orbit(world_of({"duration": "1d"}, a=keys), "a")


def test_a_halo_needs_the_third_body_and_a_run_of_bounded_length():
    for changes, words in (({"truth.third_body": False}, "both bodies"), ({"duration": "900d"}, "the limit is")):
        with pytest.raises(InputError, match=words):
            first_orbit(world_of(changes, a=NEAR_RECTILINEAR), "a")
