"""The formats of orbits besides the OEM, and their frames, against sgp4, astropy, SPICE and Orekit."""

import functools
import warnings

import astropy_iers_data
import numpy as np
import pytest
from sgp4.api import Satrec

import groundsim
from groundsim import InputError
from groundsim.environment.ephemerides import Ephemerides
from groundsim.environment.frames import transforms
from groundsim.formats.timescales import parse_epoch
from groundsim.truth.elements import first_orbit
from groundsim.truth.prediction import predict
from groundsim.truth.world import World
from tests.manual import blocks, section
from tests.orbit_samples import (
    TEXTS,
    csv_text,
    horizons_text,
    omm_text,
    opm_text,
    sp3_text,
    stk_text,
    tle_text,
)
from tests.orekit_files import context, parse_ccsds
from tests.peers import ephemeris_time, spice
from tests.samples import GM_M3PS2, RADIUS_M, circle, sample, saved

EPOCH = "2020-04-30T23:58:50.816"
ORBITS = {
    "low": "0012345  80.2500 279.9000 15.21234567",
    "eccentric": "7000000 270.0000 350.0000  2.00600000",
    "synchronous": "0002000  10.0000  20.0000  1.00270000",
}


def world(path, key="oem", name=None, **keys):
    craft = {key: path} | ({"oem_object": name} if name else {})
    return World(
        groundsim.load_scenario({"truth": {"degree": 2}, "spacecraft": {"a": craft}, "navigators": {"n": {}}} | keys)
    )


def flown(found, times_s):
    return np.array([found.trajectories["a"].orbit_at(round(time_s * 1e9)) for time_s in times_s])


def assert_same(ours, theirs, metres=0.01, mps=1e-4):
    errors = np.linalg.norm(np.reshape(np.subtract(ours, theirs), (-1, 2, 3)), axis=2).max(axis=0)
    assert (errors < (metres, mps)).all(), errors


@functools.cache
def iers_table():
    from astropy.utils import iers

    return iers.IERS_A.open(astropy_iers_data.IERS_A_FILE)


def by_astropy(frame, epoch, times_s, states, target="GCRS"):
    """Return states in the `target` frame, with the IERS's rapid series that navloop has."""
    from astropy import coordinates, time, units
    from astropy.utils import iers

    table = iers_table()
    with iers.conf.set_temp("auto_download", False), iers.earth_orientation_table.set(table), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        when = time.Time(epoch, scale="utc") + np.array(times_s) * units.s
        rates = coordinates.CartesianDifferential(states[:, 3:].T * units.m / units.s)
        given = coordinates.CartesianRepresentation(states[:, :3].T * units.m, differentials=rates)
        found = getattr(coordinates, frame)(given, obstime=when).transform_to(
            getattr(coordinates, target)(obstime=when)
        )
        return np.hstack([found.cartesian.xyz.to_value("m").T, found.velocity.d_xyz.to_value("m/s").T])


def by_sgp4(text, times_s):
    theory = Satrec.twoline2rv(*text.splitlines()[-2:])
    return 1e3 * np.array([np.ravel(theory.sgp4_tsince(time_s / 60.0)[1:]) for time_s in times_s])


@pytest.mark.parametrize("orbit", ORBITS)
def test_a_tle_is_a_truth_that_follows_sgp4(orbit, tmp_path):
    text, times_s = tle_text(orbit=ORBITS[orbit]), np.linspace(0.0, 86_400.0, 211)
    found = world(saved(tmp_path, text))
    assert (found.scenario.body, found.scenario.epoch, found.scenario.frames) == ("earth", "2024-03-01T06:00:00", 8641)
    in_teme = np.einsum("tij,tj->ti", transforms(found.ephemerides, "TEME", times_s), flown(found, times_s))
    assert_same(in_teme, by_sgp4(text, times_s), 0.003)
    assert found.trajectories["a"].discontinuities() == []


@pytest.mark.parametrize("name", [name for name in TEXTS if name.startswith(("tle", "omm"))])
def test_mean_elements_give_the_first_state_of_sgp4_and_astropy(name, tmp_path):
    """They are compared in ITRF, by which TEME is defined. astropy's GCRF lacks the pole's measured offset."""
    found = world(saved(tmp_path, TEXTS[name]), "initial_state", epoch="2024-03-02T06:00:00")
    assert found.scenario.origins["truth"] == {"a": "propagated"}
    theirs = by_astropy("TEME", found.scenario.epoch, [0.0], by_sgp4(tle_text(), [86_400.0]), "ITRS")
    assert_same(transforms(found.ephemerides, "ITRF", np.zeros(1))[0] @ first_orbit(found, "a"), theirs, mps=1e-3)


def test_a_catalogue_is_searched_by_name_or_number_for_the_set_before_the_epoch(tmp_path):
    later = tle_text(day="063.00000000", orbit=ORBITS["low"].replace("279", "100"))
    path = saved(tmp_path, tle_text("0 DEB", 99002) + later + tle_text() + tle_text("DEB", 99003))
    assert {world(path, name=number).scenario.epoch for number in ("99001", 99001)} == {"2024-03-03T00:00:00"}
    keys = {"key": "initial_state", "epoch": "2024-03-02T00:00:00"}
    alone = world(saved(tmp_path, tle_text(""), "alone"), **keys)
    assert world(path, name="examplesat", **keys).scenario == alone.scenario
    for options, words in (
        ({}, "name one of them"),
        ({"name": "deb"}, "give one of 99002, 99003"),
        ({"name": "99001", "epoch": "2024-06-01"}, "hold for 30 at most"),
    ):
        with pytest.raises(InputError, match=words):
            flown(world(path, **options), [0.0])


def test_a_tle_whose_satellite_has_come_down_says_so(tmp_path):
    with pytest.raises(InputError, match="SGP4 fails at 2024-03-"):
        flown(world(saved(tmp_path, omm_text(MEAN_MOTION=16.4, BSTAR=0.05))), [0.0])


@pytest.mark.parametrize("is_xml", [False, True])
def test_an_opm_gives_orekits_state_and_the_epoch(is_xml, tmp_path):
    found = world(saved(tmp_path, opm_text(is_xml).replace("GCRF", "EME2000")), "initial_state")
    state = parse_ccsds(saved(tmp_path, opm_text().replace("GCRF", "EME2000"), "kvn"), "Opm")
    theirs = state.getMetadata().getFrame()
    theirs = theirs.getTransformTo(context().getFrames().getGCRF(), state.getDate())
    theirs = theirs.transformPVCoordinates(state.getPVCoordinates())
    assert_same(first_orbit(found, "a"), [*theirs.getPosition().toArray(), *theirs.getVelocity().toArray()], 1e-3)
    assert found.scenario.epoch == EPOCH
    with pytest.raises(InputError, match="change 'epoch'"):
        world(tmp_path / "file", "initial_state", epoch="2020-05-02")


@pytest.mark.parametrize(
    "text",
    [
        *(text for name, text in TEXTS.items() if name.startswith(("stk", "csv", "horizons"))),
        horizons_text(form="json"),
        stk_text(form="EphemerisTimePos"),
        stk_text(orbit=lambda t: circle(t) / 1e3, keys="CoordinateSystem Inertial\nDistanceUnit Kilometers"),
        csv_text(header="Epoch (TT),X [m],Y [m],Z [m]", unit=1.0),
        csv_text(
            header="mjd_tt,x_m,y_m,z_m,vx_mps,vy_mps,vz_mps",
            unit=1.0,
            when=lambda t: f"58970{t / 86400:.17f}".replace("0.", "."),
        ),
        "Title\n\n" + csv_text().replace(",", ";").replace(".", ","),
        csv_text()
        .replace("# frame = GCRF", "")
        .replace("_s\n", "_s,frame\n")
        .replace("\n2020", ",ICRF\n2020")
        .replace("frame,ICRF", "frame")
        .rstrip()
        + ",ICRF",
    ],
    ids=lambda text: "",
)
def test_a_table_gives_the_exact_circle_between_its_states(text, tmp_path):
    found, times_s = world(saved(tmp_path, text)), [0.0, 7.0, 311.0, 595.0]
    assert (found.scenario.epoch, found.scenario.end_ns) == (EPOCH, 600 * 10**9)
    assert_same(flown(found, times_s), [circle(time_s) for time_s in times_s], 1e-4, 1e-5)


def test_horizons_in_the_ecliptic_and_about_the_sun_agrees_with_spice(tmp_path):
    ephemerides = Ephemerides("earth", parse_epoch(EPOCH))

    def orbit(time_s):
        when = ephemeris_time(ephemerides, time_s)
        earth = 1e3 * spice().spkgeo(399, when, "ECLIPJ2000", 10)[0]
        return earth + spice().sxform("J2000", "ECLIPJ2000", when) @ circle(time_s)

    path = saved(tmp_path, horizons_text(orbit=orbit, frame="Ecliptic of J2000.0", centre="Sun (10)"))
    assert_same(flown(world(path, body="earth"), [100.0]), circle(100.0))
    with pytest.raises(InputError, match="is about the sun; name the body"):
        world(path)
    with pytest.raises(InputError, match="needs states about a body"):
        predict(path)


@pytest.mark.parametrize(("system", "frame"), [("Fixed", "ITRS"), ("TEMEOfDate", "TEME"), ("TrueOfDate", "TETE")])
def test_stks_frames_agree_with_astropy(system, frame, tmp_path):
    found = world(saved(tmp_path, stk_text(keys=f"CoordinateSystem {system}")))
    assert_same(flown(found, [100.0]), by_astropy(frame, EPOCH, [100.0], circle(100.0)[None]), 0.015, 1e-3)


def test_orekit_reads_stk_and_sp3_as_we_do_and_has_the_same_mean_of_date(tmp_path):
    scales, frames = context().getTimeScales(), context().getFrames()
    from java.util import HashMap
    from org.orekit.data import DataSource
    from org.orekit.files.sp3 import SP3Parser
    from org.orekit.files.stk import STKEphemerisFile, STKEphemerisFileParser
    from org.orekit.time import AbsoluteDate
    from org.orekit.utils import IERSConventions

    def state(ephemeris, time_s):
        found = ephemeris.getPropagator().getPVCoordinates(ephemeris.getStart().shiftedBy(time_s), frames.getGCRF())
        return [*found.getPosition().toArray(), *found.getVelocity().toArray()]

    path = saved(tmp_path, stk_text(keys="CoordinateSystem MeanOfDate").replace("Apr 2020", "Apr 2024"))
    axes = HashMap({STKEphemerisFile.STKCoordinateSystem.MEAN_OF_DATE: frames.getMOD(IERSConventions.IERS_2010)})
    [theirs] = (
        STKEphemerisFileParser("a", 4e14, scales.getUTC(), axes).parse(DataSource(str(path))).getSatellites().values()
    )
    found = world(path)
    assert theirs.getStart().isCloseTo(AbsoluteDate(found.scenario.epoch, scales.getUTC()), 1e-9)
    assert_same(flown(found, [100.0]), state(theirs, 100.0))

    itrf = frames.getITRF(IERSConventions.IERS_2010, True)
    for has_velocities in (False, True):
        path = saved(tmp_path, sp3_text(has_velocities=has_velocities).replace("2020", "2024"), f"{has_velocities}")
        theirs = SP3Parser(4e14, 10, lambda _: itrf, scales).parse(DataSource(str(path))).getEphemeris("L01")
        assert_same(flown(world(path, name="L01"), [311.0]), state(theirs, 311.0), mps=1e-3)


def test_a_flown_gps_satellite_is_a_truth_with_no_false_burn():
    path = sorted(sample("grace-gps").glob("*.sp3"))[0]
    found = world(path, name="G05")
    assert found.trajectories["a"].discontinuities() == []
    assert np.linalg.norm(flown(found, [40_000.0])[0, 3:]) == pytest.approx(3874.0, rel=0.02)


def test_two_states_at_one_time_are_a_burn_in_an_stk_file(tmp_path):
    kick = np.array([0, 0, 0, 10.0, 0, 0])
    before, after = (
        stk_text(range(0, 301, 30)),
        stk_text(range(300, 601, 30), lambda t: circle(t) + kick + np.roll(kick, 3) * (t - 300)),
    )
    text = before.replace("Points 11", "Points 22").replace("END Ephemeris\n", after.partition("PosVel\n")[2])
    assert_same(
        flown(world(saved(tmp_path, text)), [299.0, 301.0]), [circle(299), circle(301) + kick + np.roll(kick, 3)]
    )


def test_the_moons_mean_earth_axes_agree_with_spice():
    frame = {"NAME": "'MOON_ME'", "CLASS": 4, "CLASS_ID": 31009, "CENTER": 301}
    turn = {"SPEC": "'ANGLES'", "RELATIVE": "'MOON_PA'", "UNITS": "'ARCSECONDS'", "AXES": "(3, 2, 1)"}
    turn["ANGLES"] = "(67.8526, 78.6944, 0.2785)"
    lines = [f"{kind}FRAME_31009_{k} = {v}" for kind, keys in (("", frame), ("TK", turn)) for k, v in keys.items()]
    spice().lmpool(["FRAME_MOON_ME = 31009", *lines])
    ephemerides = Ephemerides("moon", parse_epoch(EPOCH))
    theirs = spice().sxform("J2000", "MOON_ME", ephemeris_time(ephemerides, 50.0))
    assert_same(transforms(ephemerides, "MOON_ME", np.array([50.0]))[0] @ circle(0), theirs @ circle(0), 1e-3)


def write_spk(path, parts, body=2_999_999):
    """Each part is a type, a centre, a frame, a span in seconds from EPOCH, and a function for the geocentric state."""
    origin, handle = ephemeris_time(Ephemerides("earth", parse_epoch(EPOCH)), 0.0), spice().spkopn(str(path), "made", 0)
    for kind, centre, frame, (first_s, last_s), orbit in parts:
        times = round(origin) + np.arange(first_s, last_s + 1.0, 60.0)
        earth = [spice().spkgeo(399, when, frame, centre)[0] for when in times]
        states = np.array([spice().sxform("J2000", frame, t) @ orbit(t - origin) / 1e3 for t in times]) + earth
        head = handle, body, centre, frame, times[0], times[-1], "made"
        if kind in (8, 12):
            getattr(spice(), f"spkw{kind:02}")(*head, 7, len(times), states, times[0], 60.0)
        elif kind == 18:
            packets = np.hstack([states, states[:, 3:], -GM_M3PS2 / RADIUS_M**3 * states[:, :3]])
            spice().spkw18(handle, 0, *head[1:], 7, packets, times)
        else:
            getattr(spice(), f"spkw{kind:02}")(*head, 5 if kind == 13 else 6, len(times), states, times)
    spice().spkcls(handle)
    return path


def by_spice(path, ephemerides, times_s, body=2_999_999):
    spice().furnsh(str(path))
    try:
        centre = ephemerides.body.naif_id
        return [1e3 * spice().spkgeo(body, ephemeris_time(ephemerides, t), "J2000", centre)[0] for t in times_s]
    finally:
        spice().unload(str(path))


@pytest.mark.parametrize("kind", [8, 9, 12, 13, 18])
def test_a_spacecrafts_spk_is_a_truth_that_follows_spice(kind, tmp_path):
    path, times_s = write_spk(tmp_path / "a.bsp", [(kind, 399, "J2000", (0, 1200), circle)]), np.linspace(1, 1190, 57)
    found = world(path)
    assert_same(flown(found, times_s), by_spice(path, found.ephemerides, times_s), mps=2e-3)
    assert groundsim.inspect(path)["states"] == 21


@pytest.mark.usefixtures("forget_plugins")
def test_an_spks_segments_may_differ_in_centre_and_frame_and_the_last_holds(tmp_path):
    def other(time_s):
        return circle(time_s, "b")

    parts = [(13, 301, "ECLIPJ2000", (600, 30_000), other), (13, 10, "J2000", (-600, 900), circle)]
    path = write_spk(tmp_path / "a.bsp", [*parts, (13, 399, "J2000", (1500, 2100), circle)])
    times_s, found = [10.0, 800.0, 1000.0, 1800.0, 2500.0], world(path, body="earth", epoch=EPOCH, duration="50m")
    assert_same(flown(found, times_s), theirs := by_spice(path, found.ephemerides, times_s))
    rock = {"gm_m3ps2": 1e-3, "radius_km": 0.01, "spk": path, "naif_id": 2_999_999}
    groundsim.load_scenario("lunar-pair", {"bodies.rock": rock})
    assert_same(found.ephemerides.orbit_of("rock", np.array(times_s)), theirs)


@pytest.mark.usefixtures("forget_plugins")
def test_a_centre_that_the_scenario_defines_is_known_by_its_number(tmp_path):
    venus = {"gm_m3ps2": 3.24859e14, "radius_km": 6051.8, "naif_id": 299}
    found = world(saved(tmp_path, horizons_text(centre="Venus (299)")), bodies={"cytherea": venus}, truth={})
    assert found.scenario.body == "cytherea"
    assert_same(flown(found, [0.0]), circle(0.0))


def test_other_files_decide_the_span_and_a_first_state_is_taken_at_its_start(tmp_path):
    tle, table = saved(tmp_path, omm_text(EPOCH="2020-05-03T00:00:00"), "tle"), saved(tmp_path, csv_text())
    early = saved(tmp_path, csv_text(range(-300, 301, 30)), "early")
    crafts = {"a": {"oem": table}, "b": {"oem": tle}, "c": {"initial_state": tle}, "d": {"initial_state": early}}
    found = world(table, spacecraft=crafts)
    assert (found.scenario.epoch, found.scenario.end_ns) == (EPOCH, 600 * 10**9)
    assert_same([first_orbit(found, name) for name in "cd"], [first_orbit(found, name) for name in "ba"])


def test_mars_express_is_a_truth_that_follows_spice():
    path, times_s = sample("bodies/MarsExpress_Short.bsp"), np.linspace(0, 28_800, 300)
    found = world(path, duration="8h")
    assert_same(flown(found, times_s), by_spice(path, found.ephemerides, times_s, -41))


def test_the_manuals_ten_lines_navigate_a_tle(tmp_path):
    text = section("orbit-files.md", "From a TLE to a report")
    [toml], [tle] = blocks(text, "toml"), blocks(text, "text")
    saved(tmp_path, tle, "sat.tle")
    run = groundsim.run(saved(tmp_path, toml, "sat.toml"), out=tmp_path / "run", duration="20m", mode="inline")
    figures = run.summary["navigators"]["nav"]["spacecraft"]["sat"]
    assert (len(toml.splitlines()) <= 10, run.verdict["passed"], figures["position_rms_m"] < 3.0) == (True,) * 3
    (tmp_path / "sat.tle").unlink()
    assert "Verdict" in groundsim.report(run.folder).read_text("utf-8")
