"""Mars, and bodies that a scenario defines."""

import shutil
import tomllib

import brahe
import numpy as np
import pytest
import tomli_w
from jplephem.daf import DAF

import groundsim
from groundsim import InputError
from groundsim.environment.bodies import MARS
from groundsim.environment.gravity import GravityField, builtin_field
from groundsim.export import export
from groundsim.formats.gravity import read_gravity
from groundsim.scenario.advice import warnings_of
from groundsim.scenario.loading import load_scenario
from groundsim.simulation.simulation import Simulation
from groundsim.truth.propagator import Propagator
from groundsim.truth.surroundings import true_surroundings
from groundsim.truth.world import World
from tests.manual import blocks
from tests.mars_peer import mars_axes
from tests.peers import ephemeris_time, spice
from tests.samples import gravity_text, sample
from tests.support import ROOT

MANUAL = blocks((ROOT / "docs/bodies.md").read_text(), "toml")[0]
SHORT = {"duration": "1h", "passes.madrid.start": "1m", "passes.madrid.elevation_mask_deg": -90}
PHOBOS = {"gm_m3ps2": 7.087e5, "radius_km": 11.1}
PHOBOS["orbit"] = {"centre": "mars", "epoch_jd": 2_460_000.5, "semi_major_axis_km": 9376.0, "inclination_deg": 26.0}


def small_field(gm_m3ps2=1.7288245e10, radius_m=265e3):
    point = GravityField(gm_m3ps2, radius_m, np.ones((1, 1)), np.zeros((1, 1)))
    return point.padded(4).with_draws(np.full(5, 3e-3), np.random.default_rng(1))


@pytest.fixture
def vesta(tmp_path, forget_plugins):
    """The manual's scenario, with a made-up field."""
    (tmp_path / "VESTA20H.txt").write_text(gravity_text("shadr", small_field()))
    (path := tmp_path / "vesta.toml").write_text(MANUAL)
    return path


def with_body(path, **keys):
    """Return the world of the manual's scenario, with keys of its body changed, or removed by None."""
    tree = tomllib.loads(MANUAL)
    tree["bodies"]["vesta"] = {k: v for k, v in (tree["bodies"]["vesta"] | keys).items() if v is not None}
    path.write_text(tomli_w.dumps(tree))
    return World(load_scenario(path))


@pytest.mark.parametrize("utc", ["1976-07-20", "2010-06-01T12:00:00", "2045-01-01"])
def test_the_axes_of_mars_are_brahes(utc):
    ephemerides = World(load_scenario("mars-pair", {"epoch": utc})).ephemerides
    assert np.abs(ephemerides.to_body(np.array([5e4]))[0] - mars_axes(ephemeris_time(ephemerides, 5e4))).max() < 1e-9


def test_the_field_of_mars_is_the_start_of_the_published_one_and_a_file_gives_the_rest():
    path, ours = sample("bodies/jgmro120d.txt"), builtin_field("mars", 4)
    assert np.abs(read_gravity(path, 4).coefficients() - [ours.cosine, ours.sine]).max() < 1e-11
    assert load_scenario("mars-pair", {"truth.gravity": str(path)}).truth.degree == 120


def test_the_degree_is_by_default_as_far_as_the_field_goes_and_no_further():
    assert load_scenario("mars-pair").truth.degree == MARS.field.degree
    with pytest.raises(InputError, match=r"truth\.degree: 5 is too high.*name a file in truth\.gravity"):
        World(load_scenario("mars-pair", {"truth.degree": 5}))


def test_the_air_of_mars_lowers_a_circular_orbit_as_theory_says():
    changes = {"truth.degree": 0, "truth.radiation_pressure": False, "spacecraft.a.drag_error": 0.0}
    changes["spacecraft.a"] = {
        "periapsis_km": 206.69,
        "apoapsis_km": 206.69,
        "inclination_deg": 0.0,
        "drag_m2pkg": 0.01,
    }
    axes_m = []
    for drag in (True, False):
        orbit = Propagator(World(load_scenario("mars-pair", changes | {"truth.drag": drag}))).orbits_at(600 * 10**9)[0]
        axes_m.append(1.0 / (2.0 / np.linalg.norm(orbit[:3]) - orbit[3:] @ orbit[3:] / brahe.GM_MARS))
    speed_mps = np.sqrt(brahe.GM_MARS / axes_m[1])
    wind_mps = speed_mps - brahe.OMEGA_MARS * axes_m[1]
    assert axes_m[1] - axes_m[0] == pytest.approx(1.5e-12 * 0.01 * wind_mps**2 / speed_mps * axes_m[1] * 600, rel=0.01)


def test_a_bodys_place_and_axes_are_those_that_spice_makes_of_its_keys(vesta):
    ephemerides = with_body(vesta, pole_declination_deg_per_century=0.3).ephemerides
    et, axis_km = ephemeris_time(ephemerides, 1e5), 2.361793 * 149_597_870.7
    elements = [axis_km * (1.0 - 0.08874), 0.08874, *np.radians([7.1404, 103.8514, 151.1985, 20.8639])]
    state = spice().conics([*elements, (2_457_000.5 - 2_451_545.0) * 86_400.0, 132_712_440_041.279 + 17.288245], et)
    expected = 1e3 * spice().sxform("ECLIPJ2000", "J2000", et) @ state
    assert (np.abs(ephemerides.orbit_of("sun", np.array([1e5]))[0] + expected) < np.repeat([0.05, 1e-8], 3)).all()
    constants = {"POLE_RA": "309.031 0 0", "POLE_DEC": "42.235 0.3 0", "PM": "285.39 1617.3329428 0"}
    spice().lmpool([f"BODY2000004_{key} = ( {value} )" for key, value in constants.items()])
    assert np.abs(ephemerides.to_body(np.array([1e5]))[0] - spice().pxform("J2000", "IAU_VESTA", et)).max() < 1e-9


def write_difference_lines(path, data_type, frame, et):
    """Write an SPK of three made-up steps of a body 2000004 about the Sun."""
    handle = spice().spkopn(str(path), "test", 0)
    spice().spkw09(handle, 7, 10, "J2000", 0.0, 1.0, "other", 1, 2, np.ones((2, 6)), [0.0, 1.0])
    spice().spkcls(handle)
    random, terms, ends_s = np.random.default_rng(data_type), 15 if data_type == 1 else 20, et + 3e5 * np.arange(3.0)
    start, orders = [3e8, 1.0, 1e8, 18.0, 2e7, 2.0], [12, 11, 9, 10]
    records = [
        [end_s, *np.cumsum(random.uniform(2e5, 4e5, terms)), *start, *random.normal(0.0, 1e-6, 3 * terms), *orders]
        for end_s in ends_s
    ]
    words = [*np.ravel(records), *ends_s, *[terms] * (data_type == 21), 3]
    with path.open("r+b") as file:
        DAF(file).add_array(b"lines", (et - 2e5, ends_s[-1], 2_000_004, 10, frame, data_type), np.array(words, float))
        file.truncate(8 * 1024)  # SPICE reads whole records


@pytest.mark.parametrize(("data_type", "frame"), [(21, 1), (1, 17)])
def test_a_small_bodys_kernel_is_read_as_spice_reads_it(vesta, data_type, frame):
    ephemerides, times_s, path = (
        World(load_scenario(vesta)).ephemerides,
        np.array([-1e5, 5e4, 4e5]),
        vesta.parent / "v.bsp",
    )
    write_difference_lines(path, data_type, frame, ephemeris_time(ephemerides, 0.0))
    ephemerides = with_body(vesta, orbit=None, naif_id=2_000_004, spk="v.bsp").ephemerides
    spice().furnsh(str(path))
    expected = [1e3 * spice().spkgeo(399, ephemeris_time(ephemerides, t), "J2000", 2_000_004)[0] for t in times_s]
    spice().unload(str(path))
    assert (np.abs(ephemerides.orbit_of("earth", times_s) - expected) < np.repeat([0.02, 1e-8], 3)).all()
    with pytest.raises(InputError, match=r"v\.bsp: it must link the Sun \(10\) and Vesta \(2000001\)"):
        with_body(vesta, orbit=None, naif_id=2_000_001, spk="v.bsp")


def test_a_field_whose_header_is_in_metres_is_read_so_for_a_body_of_a_few_kilometres(vesta):
    rows = gravity_text("shadr", small_field()).splitlines()[1:]
    (vesta.parent / "VESTA20H.txt").write_text("\n".join(["16000.0, 446275.0, 0.0, 4, 4, 1, 0.0, 0.0", *rows, ""]))
    assert with_body(vesta, gm_m3ps2=4.463e5, radius_km=17.0).field[:2] == pytest.approx((446_275.0, 16_000.0))


def test_a_moon_of_a_scenario_perturbs_or_is_orbited(forget_plugins):
    world = World(
        load_scenario("mars-pair", {"bodies.phobos": PHOBOS, "truth.perturbers": ["Phobos", "jupiter", "mars"]})
    )
    phobos, jupiter = true_surroundings(world).perturbers
    assert (phobos.gm_m3ps2, phobos.is_heliocentric, jupiter.name) == (7.087e5, False, "jupiter")
    at_start_m = (-1.0) ** np.arange(14) @ phobos.position_m.coefficients[:42].reshape(14, 3)
    assert np.linalg.norm(at_start_m) == pytest.approx(9376e3, abs=2.0)
    about = {"bodies.phobos": PHOBOS, "body": "phobos", "truth.drag": False}
    found = true_surroundings(World(load_scenario("mars-pair", about)))
    assert (found.third_body_radius_m, found.third_body_field.degree) == (MARS.radius_m, 4)
    assert "mars" not in [mass.name for mass in found.perturbers]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"gm_m3ps2": 17.288}, "check the units of GM and the radius"),
        ({"gm_m3ps2": 2e10}, "bodies.vesta.gravity: .* it is not a field of Vesta"),
        ({"gravity": "absent.txt"}, "bodies.vesta.gravity: .*absent.txt"),
        ({"spin_deg_per_day": None}, "for its axes give either"),
        ({"pck": "axes.bpc"}, "for its axes give either"),
        ({"orbit": None}, "to say where it is"),
        ({"orbit": None, "naif_id": 2_000_004}, r"must link the Sun \(10\) and Vesta"),
        ({"orbit": {"epoch_jd": 2.4e6}}, "give either 'semi_major_axis_au'"),
        ({"orbit": PHOBOS["orbit"] | {"centre": "vesta"}}, "is the body itself"),
        ({"perturbers": ["jupitre"]}, "no body named 'jupitre'; did you mean 'jupiter'"),
        ({"atmosphere": {"heights_km": [0, 10], "densities_kgpm3": [1e-9, 1e-8]}}, "must fall with height"),
        ({"atmosphere": {"heights_km": [10, 0], "densities_kgpm3": [1e-8, 1e-9]}}, "must rise"),
    ],
)
def test_a_body_that_cannot_be_is_refused(vesta, keys, words):
    with pytest.raises(InputError, match=words):
        with_body(vesta, **keys)


def test_a_body_that_nothing_uses_is_warned_of(vesta):
    assert warnings_of(load_scenario(vesta)) == []
    [warning] = warnings_of(load_scenario(vesta, {"body": "moon"}))
    assert "nothing uses the body 'vesta', and the run is about the Moon" in warning


def test_names_must_be_new_and_known_and_do_not_leak_into_another_scenario(vesta):
    load_scenario(vesta)
    ring = {f"bodies.{a}": PHOBOS | {"orbit": PHOBOS["orbit"] | {"centre": b}} for a, b in ("xy", "yx")}
    for changes, words in (
        ({"body": "vesta"}, r"define it under \[bodies\]"),
        ({"bodies.Mars": PHOBOS}, "a body named 'mars' already"),
        ({"truth.perturbers": ["vesta"]}, "no planet or body named 'vesta'"),
        (ring, "go round in a circle"),
    ):
        with pytest.raises(InputError, match=words):
            Simulation(World(load_scenario("mars-pair", changes)))


@pytest.mark.slow
def test_the_manuals_vesta_is_the_same_in_separate_processes_resumed_and_replayed(vesta, tmp_path):
    whole = groundsim.run(vesta, out=tmp_path / "whole", mode="inline", overrides=SHORT)
    assert whole.summary["navigators"]["nav"]["channels"].keys() >= {"madrid.range", "madrid.doppler"}
    groundsim.run(vesta, out=tmp_path / "parts", mode="lockstep", overrides=SHORT, stop_after="40m")
    shutil.copy(field := tmp_path / "VESTA20H.txt", kept := tmp_path / "kept.txt")
    field.write_text(gravity_text("shadr", small_field(radius_m=266e3)))
    with pytest.raises(InputError, match="changed since the run began"):
        groundsim.resume(tmp_path / "parts")
    shutil.copy(kept, field)
    others = groundsim.resume(tmp_path / "parts"), groundsim.replay(whole.folder, out=tmp_path / "again")
    assert [run.summary["digest"] for run in others] == [whole.summary["digest"]] * 2
    field.unlink()
    [truth] = [path for path in export(whole.folder, "oem") if path.match("truth/a.oem")]
    assert "CENTER_NAME = VESTA" in truth.read_text()
