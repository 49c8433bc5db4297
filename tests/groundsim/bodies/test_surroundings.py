"""The planets, and the third body's field, shadow, air and blocking."""

from collections import Counter

import brahe
import numpy as np
import pytest

import groundsim
from fsw.dynamics.ephemeris import bodies_at
from fsw.dynamics.gravity import acceleration
from fsw.dynamics.harmonics import pack_field
from fsw.dynamics.radiation import eclipsed_share, shadowed_srp
from fsw.dynamics.total_gravity import gravity_acceleration, gravity_gradient
from fsw.dynamics.truncation import NEGLIGIBLE_MPS2, truncations
from groundsim import InputError
from groundsim.environment.gravity import builtin_field
from groundsim.environment.planets import PLANETS
from groundsim.environment.station_motion import StationTrack, place_of
from groundsim.environment.stations import STATIONS
from groundsim.scenario.loading import load_scenario, resolve_scenario, scenario_text
from groundsim.simulation.nominal import NominalFlight
from groundsim.simulation.partials import check_partials
from groundsim.truth.elements import first_orbit
from groundsim.truth.propagator import Propagator
from groundsim.truth.surroundings import onboard_surroundings, true_surroundings
from groundsim.truth.world import World
from tests.peers import brahe_gravity, ephemeris_time, slope, spice
from tests.support import ROOT, pair

SECOND = 10**9
HIGH = {"periapsis_km": 3000, "apoapsis_km": 60_000}


def world_of(craft, body="moon", truth=None, **keys):
    tree = {"name": "far", "body": body, "duration": "2h", "truth": {"degree": 24} | (truth or {})}
    return World(
        resolve_scenario(tree | {"spacecraft": {"a": craft}, "navigators": {"nav": {}}} | keys, (), ROOT, "far")
    )


def about_the_other(world, name="a"):
    """Return a spacecraft's first state, as keys for a run about the third body."""
    orbit = first_orbit(world, name) - world.ephemerides.orbit_of(world.body.third_body, np.zeros(1))[0]
    return {"position_m": orbit[:3].tolist(), "velocity_mps": orbit[3:].tolist()}


def gravity_of(world, time_s):
    truth = Propagator(world)
    truth.environment.gravity.ephemeris.load(world.segment(int(time_s // 7200)))
    return truth.environment.gravity


def test_only_a_run_that_goes_far_or_asks_has_them():
    low = {"periapsis_km": 100}
    assert true_surroundings(world_of(low)) is None
    assert true_surroundings(world_of({"periapsis_km": 35_786}, "earth")) is None
    burn = {"manoeuvres": {"leave": {"spacecraft": "a", "time": "1h", "delta_v_rtn_mps": [0, 700, 0]}}}
    for world in (world_of(HIGH), world_of(low, **burn), world_of(low | {"apoapsis_km": 380_000}, "earth")):
        found = true_surroundings(world)
        assert (len(found.perturbers), found.third_body_field.degree) == (7, 24)
        assert found.third_body_radius_m == world.third_body.radius_m
    asked = true_surroundings(world_of(low, truth={"third_body_degree": 4}))
    assert (asked.perturbers, asked.third_body_radius_m, asked.third_body_field.degree) == ([], 0.0, 4)
    off = true_surroundings(
        world_of(HIGH, truth={"planets": False, "third_body_degree": 0, "third_body_shadow": False})
    )
    assert (off.perturbers, off.third_body_radius_m, off.third_body_field) == ([], 0.0, None)


@pytest.mark.parametrize(
    ("truth", "words"),
    [
        ({"third_body_degree": 5000}, "third_body_degree: 5000 is above the limit"),
        ({"third_body_gravity": "absent.gfc"}, "truth.third_body_gravity: "),
        ({"drag": True}, "the Moon has no atmosphere"),
    ],
)
def test_what_cannot_be_had_is_refused(truth, words):
    with pytest.raises(InputError, match=words):
        Propagator(world_of({"periapsis_km": 100}, truth=truth))


def test_the_planets_pull_as_from_their_places_in_spice():
    time_s, position_m = 20.3 * 86_400, np.array([2e8, -3e8, 1e8])
    worlds = [world_of(HIGH, truth={"planets": planets}, duration="21d") for planets in (True, False)]
    with_them, without = (
        np.array(gravity_acceleration(gravity_of(w, time_s), time_s, tuple(position_m))) for w in worlds
    )
    et, expected = ephemeris_time(worlds[0].ephemerides, time_s), np.zeros(3)
    for planet in (planet for name, planet in PLANETS.items() if name != "earth"):
        place_m = 1e3 * spice().spkgps(planet.naif_id, et, "J2000", 301)[0]
        expected += brahe.accel_point_mass_gravity(position_m, place_m, planet.gm_m3ps2)
    assert np.linalg.norm(with_them - without - expected) < 1e-6 * np.linalg.norm(expected)


def test_the_moons_field_in_a_run_about_the_earth_is_brahes_in_the_axes_of_spice(tmp_path):
    time_s, field, craft = 9.7 * 86_400, builtin_field("moon", 24), {"periapsis_km": 300, "apoapsis_km": 380_000}
    worlds = [world_of(craft, "earth", {"third_body": on, "planets": False}, duration="10d") for on in (True, False)]
    et, theirs = ephemeris_time(worlds[0].ephemerides, time_s), brahe_gravity(field, tmp_path)
    moon_m, axes = 1e3 * spice().spkgps(301, et, "J2000", 399)[0], spice().pxform("J2000", "MOON_PA", et)
    models = [gravity_of(world, time_s) for world in worlds]
    for distance_m in (1.867e6, 5e6, 7e7):
        position_m = moon_m + distance_m * np.array([0.48, -0.6, 0.64])
        with_it, without = (np.array(gravity_acceleration(model, time_s, tuple(position_m))) for model in models)
        expected = axes.T @ (theirs(axes @ (position_m - moon_m)) - theirs(axes @ -moon_m))
        assert np.linalg.norm(with_it - without - expected) < 1e-9 * np.linalg.norm(expected)
        gradient = gravity_gradient(models[0], bodies_at(models[0].ephemeris, time_s), tuple(position_m))
        differenced = slope(lambda at: np.array(gravity_acceleration(models[0], time_s, tuple(at))), position_m, 1e3)
        assert np.abs(gradient - differenced).max() < 1e-8 * np.abs(differenced).max()


@pytest.mark.parametrize(("body", "other", "height_km"), [("moon", "earth", 100), ("earth", "moon", 300)])
def test_a_low_orbit_is_the_same_about_either_centre(body, other, height_km):
    truth, errors = {"tides": True, "drag": body == "earth", "planets": True}, {"srp_m2pkg": 0.2}
    own = world_of({"periapsis_km": height_km, "inclination_deg": 70} | errors, body, truth)
    expected = Propagator(own).orbits_at(7200 * SECOND)[0] - own.ephemerides.orbit_of(other, np.array([7200.0]))[0]

    def missed_m(**changes):
        world = world_of(about_the_other(own) | errors, other, truth | changes)
        return np.linalg.norm((Propagator(world).orbits_at(7200 * SECOND)[0] - expected)[:3])

    assert missed_m() < 0.05
    assert missed_m(third_body_shadow=False) > 0.5
    assert missed_m(**{"drag" if truth["drag"] else "tides": False}) > 0.5
    assert missed_m(third_body_degree=2) > 100.0


def test_a_cut_field_is_the_whole_one_beyond_its_radius():
    field, random = builtin_field("moon", 100), np.random.default_rng(1)
    whole, cuts = pack_field(*field), truncations(*field)
    assert len(cuts) == 5
    assert cuts[-1].beyond_m < 2.0 * field.radius_m
    for cut in cuts:
        for direction in random.normal(size=(20, 3)):
            at = tuple(cut.beyond_m * direction / np.linalg.norm(direction))
            assert np.linalg.norm(np.subtract(acceleration(cut.field, at), acceleration(whole, at))) < NEGLIGIBLE_MPS2


@pytest.mark.parametrize("distance_m", [2e6, 7e7, 3.7e8, 1.5e9])
def test_an_eclipse_covers_as_much_of_the_sun_as_a_count_of_rays_finds(distance_m):
    sun_m, radius_m = np.array([1.5e11, 0.0, 0.0]), 1.7374e6
    sun, body, grid = 695.7e6 / 1.5e11, np.arcsin(radius_m / distance_m), np.linspace(-1.0, 1.0, 400)
    y, z = (sun * values[np.hypot(*np.meshgrid(grid, grid)) <= 1.0] for values in np.meshgrid(grid, grid))
    for apart in np.linspace(max(0.0, body - 1.2 * sun), body + 1.2 * sun, 9):
        towards = np.array([np.cos(apart), np.sin(apart), 0.0])
        covered = np.mean(towards[:2] @ [np.sqrt(1.0 - y * y - z * z), y] > np.cos(body))
        assert eclipsed_share(tuple(sun_m), tuple(distance_m * towards), radius_m) == pytest.approx(covered, abs=2e-3)
    assert eclipsed_share(tuple(sun_m), (2e11, 0.0, 0.0), radius_m) == 0.0


def test_the_earth_eclipses_a_halo_orbit_during_a_lunar_eclipse():
    for is_on in (None, False):
        world = world_of(HIGH, truth={"third_body_shadow": is_on}, epoch="2025-03-14T06:59:00")
        gravity = gravity_of(world, 0.0)
        bodies, shape = bodies_at(gravity.ephemeris, 0.0), np.zeros((1, 7))
        before_the_moon_m = tuple(0.1 * np.array(bodies.third_body_m))
        assert any(shadowed_srp(shape, before_the_moon_m, (0.0, 0.0, 1.0), gravity, bodies)) == (is_on is False)


def test_the_moon_blocks_a_station_in_a_run_about_the_earth():
    world = world_of({"periapsis_km": 300}, "earth")
    track, moon_m = (
        StationTrack(world.ephemerides, place_of(STATIONS["DSS-14"])),
        world.ephemerides.orbit_of("moon", np.ones(1))[0, :3],
    )
    motion = track.at(SECOND)
    views = [track.view(motion, -90.0, moon_m + share * (moon_m - motion[:3]), SECOND) for share in (-0.01, 0.01)]
    assert views == ["ok", "occulted"]


def lunar_pair_about(body, changes=None):
    """Return lunar-pair, with its second spacecraft high enough to be hidden at times."""
    changes = pair({"duration": "3h", "step": "60s", "spacecraft.b.apoapsis_km": 3000} | (changes or {}))
    scenario = load_scenario("lunar-pair", changes)
    if body == scenario.body:
        return scenario
    crafts = {name: about_the_other(World(scenario), name) for name in scenario.spacecraft}
    return resolve_scenario(scenario.to_data() | {"body": body, "spacecraft": crafts}, (), ROOT, "pair")


def test_sensors_see_the_same_about_either_centre():
    statuses = []
    for flight in (NominalFlight(lunar_pair_about(body), None) for body in ("moon", "earth")):
        statuses.append([(s.source, s.status) for _ in range(flight.scenario.frames) for s in flight.next_samples()])
    counts = Counter(statuses[0])
    assert min(counts["crosslink", "blocked"], counts["camera", "blocked"], counts["camera", "sunlit_surface"]) > 5
    assert statuses[0] == statuses[1]


def test_a_navigator_gets_the_third_bodys_field_to_its_own_degree_and_the_power_of_the_rest():
    field = onboard_surroundings(World(lunar_pair_about("earth", {"navigators.*.degree": 8})), "nav-a").third_body_field
    assert (field.degree, len(field.cosine)) == (8, 45)
    assert field.omitted_power == pytest.approx(builtin_field("moon", 24).power[9:])


def test_a_lunar_pair_navigates_as_well_in_a_run_about_the_earth(tmp_path):
    changes, scores = {"duration": "2h", "step": "10s", "navigators.*.degree": 16}, []
    for body in ("moon", "earth"):
        (path := tmp_path / f"{body}.toml").write_text(scenario_text(lunar_pair_about(body, changes)))
        summary = groundsim.run(path, out=tmp_path / body, mode="inline").summary
        scores.append(summary["navigators"]["nav-a"]["spacecraft"]["a"])
    assert scores[1]["nees"] < 15.0
    assert 0.8 < scores[1]["position_sigma_m"] / scores[0]["position_sigma_m"] < 1.5
    assert [str(check) for check in check_partials(path, builtin=True) if check.passed is False] == []
