"""Ephemerides, axes, time and truth orbits against SPICE and brahe."""

import astropy_iers_data
import brahe
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from fsw.dynamics.ephemeris import Ephemeris, bodies_at
from fsw.dynamics.radiation import sphere_acceleration, sunlit_share
from groundsim.environment.chebyshev import SEGMENT_NS
from groundsim.environment.ephemerides import Ephemerides
from groundsim.formats.timescales import parse_epoch
from groundsim.scenario.loading import load_scenario
from groundsim.tracking.tracker import Tracker
from groundsim.truth.propagator import Propagator
from groundsim.truth.world import World
from interfaces.constants import ASTRONOMICAL_UNIT_M
from tests.peers import brahe_gravity, ephemeris_time, slope, spice
from tests.support import pair

SECOND = 10**9


def uplinked(ephemerides, time_s):
    ephemeris = Ephemeris(SEGMENT_NS, 3)
    ephemeris.load(ephemerides.segment(int(time_s * SECOND // SEGMENT_NS)))
    return bodies_at(ephemeris, time_s)


def spice_m(target, time, centre="MOON"):
    return 1e3 * spice().spkpos(target, time, "J2000", "NONE", centre)[0]


def brahe_epoch(*utc):
    brahe.set_global_eop_provider(brahe.FileEOPProvider.from_standard_file(astropy_iers_data.IERS_A_FILE, True, "Hold"))
    return brahe.Epoch.from_datetime(*utc, 0.0, 0.0, brahe.TimeSystem.UTC)


@pytest.mark.parametrize("epoch", ["1972-06-01", "2024-03-01T00:00:00", "2140-01-01T12:00"])
@pytest.mark.parametrize(("body", "other"), [("moon", "EARTH"), ("earth", "MOON")])
def test_the_uplinked_tables_agree_with_spice(epoch, body, other):
    ephemerides = Ephemerides(body, parse_epoch(epoch))
    for time_s in (0.0, 1234.5, 7199.999, 7200.0, 30 * 86400.0 + 17.0):
        ours, time = uplinked(ephemerides, time_s), ephemeris_time(ephemerides, time_s)
        assert np.linalg.norm(ours.sun_m - spice_m("SUN", time, body)) < 0.05
        assert np.linalg.norm(ours.third_body_m - spice_m(other, time, body)) < 0.002
        if body == "moon":
            assert np.abs(ours.to_body - spice().pxform("J2000", "MOON_PA", time)).max() < 1e-10


def test_the_earths_axes_agree_with_brahe_to_a_centimetre_at_orbit_height():
    ephemerides, epoch = Ephemerides("earth", parse_epoch("2021-07-17T03:00")), brahe_epoch(2021, 7, 17, 3, 0)
    for time_s in (0.0, 5000.0, 90000.0):
        assert (
            np.linalg.norm(uplinked(ephemerides, time_s).to_body - brahe.rotation_gcrf_to_itrf(epoch + time_s), 2) * 7e6
            < 0.01
        )


def test_time_counts_the_leap_second():
    before, leap, after = map(parse_epoch, ["2016-12-31T23:59:59", "2016-12-31T23:59:60", "2017-01-01T00:00:00"])
    seconds = [((epoch.day - 2457754.5) + epoch.fraction) * 86400 for epoch in (before, leap, after)]
    assert seconds == pytest.approx([67.184, 68.184, 69.184], abs=1e-6)


def test_radiation_pressure_and_the_shadow_agree_with_brahe():
    sun_m, shares = np.array([ASTRONOMICAL_UNIT_M, 0.0, 0.0]), []
    for angle in [0.0, *np.linspace(1.98, 2.01, 40), 3.0]:
        position_m = 7e6 * np.array([np.cos(angle), np.sin(angle), 0.0])
        shares.append(sunlit_share(tuple(position_m), tuple(sun_m), brahe.R_EARTH))
        assert shares[-1] == pytest.approx(brahe.eclipse_conical(position_m, sun_m), abs=0.002)
        theirs = brahe.accel_solar_radiation_pressure(position_m, sun_m, 1.0, 1.0, 1.0, 1361.0 / 299792458.0)
        assert sphere_acceleration(tuple(position_m), tuple(sun_m), brahe.R_EARTH) == pytest.approx(
            shares[-1] * theirs, abs=1e-15
        )
    assert (shares[0], shares[-1]) == (1.0, 0.0)
    assert sum(0.0 < share < 1.0 for share in shares) > 5


def test_a_true_orbit_agrees_with_one_integrated_from_brahe_and_spice(tmp_path):
    world = World(load_scenario("lunar-pair", pair({"truth.radiation_pressure": False})))
    truth, gravity = Propagator(world), brahe_gravity(world.field, tmp_path)

    def rates(time_s, orbit):
        time = ephemeris_time(world.ephemerides, time_s)
        axes = spice().pxform("J2000", "MOON_PA", time)
        pull = axes.T @ gravity(axes @ orbit[:3])
        for name, gm in (("EARTH", 3.98600435507e14), ("SUN", 1.32712440041279e20)):
            pull += brahe.accel_point_mass_gravity(orbit[:3].copy(), spice_m(name, time), gm)
        return np.concatenate([orbit[3:], pull])

    theirs = solve_ivp(rates, (0.0, 3603.0), truth.orbits_at(0)[0], "DOP853", rtol=1e-12, atol=1e-9).y[:, -1]
    assert np.linalg.norm(truth.orbits_at(3603 * SECOND)[0, :3] - theirs[:3]) < 0.002


@pytest.mark.slow
def test_halving_the_step_moves_a_days_truth_by_under_ten_centimetres():
    ends = [
        Propagator(World(load_scenario("lunar-pair", changes))).orbits_at(86400 * SECOND)
        for changes in ({}, {"truth.integrator_step": "2.5s"})
    ]
    assert 0.0 < np.linalg.norm((ends[0] - ends[1])[:, :3], axis=1).max() < 0.1


def test_the_pair_flies_the_papers_geometry():
    world = World(load_scenario("lunar-pair", {"truth.degree": 8, "navigators.*.degree": 8}))
    truth, axes = Propagator(world), world.ephemerides.to_body(np.zeros(1))[0]
    first = [
        spice().oscelt(np.ravel(orbit.reshape(2, 3) @ axes.T), 0.0, world.field.gm_m3ps2)
        for orbit in truth.orbits_at(0)
    ]
    assert [np.degrees(elements[2]) for elements in first] == pytest.approx([89.20, 89.55])
    assert [elements[0] for elements in first] == pytest.approx([1787.4e3, 1787.4e3])
    assert first[0][5] - np.sin(first[1][5]) == pytest.approx(2 * np.pi * 156 / 7363, rel=1e-3)
    apart_km = [np.linalg.norm(np.subtract(*truth.orbits_at(t * SECOND)[:, :3])) / 1e3 for t in range(0, 86400, 600)]
    assert 200 < min(apart_km) < max(apart_km) < 300


def test_doppler_agrees_with_spice_and_brahe_and_says_why_it_is_missing():
    table = {"station": "DSS-14", "sigma_mps": 1e-9, "elevation_mask_deg": 10.0}
    world = World(load_scenario("lunar-pair", pair({"passes.goldstone": table, "epoch": "2024-03-01"})))
    ephemerides, epoch, tracker = (
        world.ephemerides,
        brahe_epoch(2024, 3, 1, 0, 0),
        Tracker(world, "goldstone", Propagator(world)),
    )
    site_m = brahe.position_geodetic_to_ecef(np.array([243.1105, 35.4259, 1001.4]), brahe.AngleFormat.DEGREES)

    def station_m(time_s):
        turned = brahe.rotation_gcrf_to_itrf(epoch + float(time_s[0])).T @ site_m
        return turned + spice_m("EARTH", ephemeris_time(ephemerides, time_s[0]))

    def point(time_s, side):
        near = 1.9e6 * side * (site := station_m([time_s])) / np.linalg.norm(site)
        return near, tracker.measure(int(time_s) * SECOND, np.append(near, [100.0, 1600.0, 0.0]))[0]

    near, seen = point(36000.0, 1)
    moving = slope(
        lambda t: np.linalg.norm(near + (t - 36000.0) * [100, 1600, 0] - station_m(t)), np.array([36000.0]), 20.0
    )
    assert seen.range_rate_mps == pytest.approx(moving[0], abs=2e-5)
    assert (point(36000.0, -1)[1].status, point(0.0, 1)[1].status) == ("occulted", "below_mask")
