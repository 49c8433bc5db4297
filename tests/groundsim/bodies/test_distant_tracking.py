"""Ground tracking at minutes of light time."""

import numpy as np
import pytest
from astropy.coordinates import AltAz, EarthLocation, get_body
from astropy.time import Time, TimeDelta
from astropy.utils import iers

import groundsim
from groundsim import InputError
from groundsim.environment.deep_space import DistantStation
from groundsim.environment.station_motion import place_of
from groundsim.environment.stations import STATIONS
from groundsim.export import export
from groundsim.scenario.loading import load_scenario
from groundsim.simulation.nominal import Measurement, NominalFlight
from groundsim.simulation.partials import check_partials
from groundsim.tracking.tracker import Tracker
from groundsim.truth.propagator import Propagator
from tests.deep_space import differences, mars_pass, received_hz
from tests.peers import ephemeris_time, spice
from tests.samples import tdm_text

SECOND = 10**9
PASS = {"station": "DSS-43", "spacecraft": "a", "observables": ["range", "doppler"], "start": "1m", "length": "2h"}
PASS |= {"sigma_mps": 1e-4, "time_bias_sigma_s": 1e-3, "zenith_delay_sigma_m": 0.05, "range_bias_sigma_m": 3.0}
TRACKED = {
    "duration": "90m",
    "scored_share": 0.6,
    "step": "30s",
    "epoch": "2024-03-01T20:00:00",
    "passes.dsn": PASS,
    "navigators.nav-b.enabled": False,
}
TRACKED |= {"sensors.*.enabled": False, "spacecraft.b.enabled": False, "spacecraft.a.transponder_delay_sigma_s": 1e-8}


@pytest.mark.parametrize(("day", "is_relativistic"), [("2000-01-05", False), ("2000-06-25", True)])
def test_range_and_doppler_are_those_of_spice_and_astropy(tmp_path, day, is_relativistic):
    found = differences(day, tmp_path, 1, relativity=is_relativistic, time_bias_s=0.006)
    assert (np.abs(found) < [[0.05, 2e-5]]).all()


def test_the_spacecraft_must_be_above_the_mask_at_sending_and_at_reception():
    world, site = mars_pass("2024-03-01T00:00:00"), STATIONS["DSS-14"]
    station, offset_s = DistantStation(world.ephemerides, place_of(site), True), 1106
    place, times_s = EarthLocation.from_geodetic(site.longitude_deg, site.latitude_deg), np.arange(-1106, 87_000, 1106)
    with iers.conf.set_temp("auto_download", False):
        times = Time(world.scenario.epoch) + TimeDelta(times_s, format="sec")
        is_up = get_body("mars", times, place).transform_to(AltAz(obstime=times, location=place)).alt.deg > 10.0
    above_m = 1e8 * world.ephemerides.to_body(np.zeros(1))[0, 2]
    views = [station.view(int(time_s) * SECOND, offset_s * SECOND, 10.0, above_m) for time_s in times_s[1:-1]]
    assert [view == "ok" for view in views] == list(is_up[:-2] & is_up[2:])
    assert (is_up[:-2] & ~is_up[2:]).any()
    assert (~is_up[:-2] & is_up[2:]).any()


def test_mars_occults_each_leg_along_its_own_ray():
    world = mars_pass("2024-03-01T00:00:00")
    station, et = (
        DistantStation(world.ephemerides, place_of(STATIONS["DSS-14"]), True),
        ephemeris_time(world.ephemerides, 0.0),
    )
    down, up = (spice().vhat(spice().spkezp(399, et, "J2000", form, 4)[0]) for form in ("XCN+S", "CN+S"))
    across = spice().vhat(spice().vperp(up - down, down))
    # From 1e9 m behind Mars, the two rays pass it 200 km apart.
    behind_m, apart_m = -1e9 * (down + up) / 2.0, 1e9 * np.linalg.norm(up - down) / 2.0
    for side in (1.0, -1.0):
        views = [
            station.view(0, 1106 * SECOND, -90.0, behind_m + side * (3_389_500.0 + share * apart_m) * across)
            for share in (0.5, 1.5)
        ]
        assert views == ["occulted", "ok"]


@pytest.mark.parametrize("epoch", ["2023-11-18T05:00:00", "2022-12-08T02:50:00"], ids=["the Sun", "the Moon"])
def test_the_sun_and_the_moon_occult_mars_when_they_did(epoch):
    world = mars_pass(epoch)
    tracker, above_m = Tracker(world, "dsn", Propagator(world)), np.array([0.0, 0.0, 1e7, 0, 0, 0])
    assert [tracker.sight(time_s * SECOND, above_m)[0].status for time_s in (0, 3 * 86_400)] == ["occulted", "ok"]


@pytest.fixture(scope="module")
def tracked(tmp_path_factory):
    return groundsim.run("mars-pair", out=tmp_path_factory.mktemp("tracked"), mode="inline", overrides=TRACKED)


def test_the_filter_fuses_the_late_points_and_is_consistent(tracked):
    navigator = tracked.summary["navigators"]["nav-a"]
    assert navigator["measurements"]["fused"] > 60
    assert 0.6 < navigator["nis"] < 1.5
    assert navigator["spacecraft"]["a"]["nees"] < 20.0
    [sensors] = [finding for finding in tracked.summary["verdict"]["findings"] if finding["name"] == "sensors"]
    assert sensors["passed"], "the points that are still on their way at the end are not lost"
    checks = check_partials("mars-pair", overrides=TRACKED, builtin=True)
    assert {check.passed for check in checks if "DistantRa" in check.model} == {True}


def test_a_rewind_that_is_shorter_than_the_light_time_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"rewind_frames: the points of 'dsn' come 113\d s late.*at least 39"):
        groundsim.run("mars-pair", out=tmp_path, overrides=TRACKED | {"navigators.nav-a.rewind_frames": 30})


def test_an_exported_tdm_has_the_stations_tags_and_plays_back(tracked, tmp_path):
    files = {path.name: path for path in export(tracked.folder, "tdm", out=tmp_path / "tdm")}
    first = next(line for line in files["dsn.tdm"].read_text().splitlines() if line.startswith("RANGE ")).split()
    light_time_s = float(first[3]) / 299_792.458
    assert (Time(first[2]) - Time(tracked.scenario.epoch)).sec == pytest.approx(90.0 + light_time_s, abs=0.6)
    late = {"links.light": {"source": "dsn", "delay": round(light_time_s) + 30}}
    played = groundsim.run(files["recorded.toml"], out=tmp_path / "played", mode="inline", overrides=late)
    last, again = (run.navigators["nav-a"].spacecraft["a"].orbit[-1] for run in (tracked, played))
    assert (
        np.linalg.norm((last - again)[:3])
        < 0.05 * tracked.summary["navigators"]["nav-a"]["spacecraft"]["a"]["position_sigma_m"]
    )
    on_board = files["dsn.tdm"].read_text().replace("PATH = 1,2,1", "PATH = 2,1,2")
    files["dsn.tdm"].write_text(on_board)
    with pytest.raises(InputError, match="at Mars, the tags must be the station's"):
        groundsim.run(files["recorded.toml"], out=tmp_path / "refused", mode="inline")


def test_a_received_frequency_is_the_carrier_times_the_ratio_of_two_proper_times(tmp_path):
    world, tag_s, sent_hz = mars_pass("2000-01-05"), 1540.0, 8.4e9
    tag = (Time(world.scenario.epoch) + TimeDelta(tag_s, format="sec")).isot
    value = received_hz(world, 600.0, tag_s, sent_hz, tmp_path / "peer.bsp")
    meta = ["TIME_SYSTEM = UTC", "PARTICIPANT_1 = a", "PARTICIPANT_2 = DSS-14", "MODE = SEQUENTIAL", "PATH = 1,2"]
    meta += ["INTEGRATION_INTERVAL = 10", "INTEGRATION_REF = MIDDLE"]
    segment = ["META_START", *meta, "META_STOP", "DATA_START", f"RECEIVE_FREQ_2 = {tag} {value:.6f}", "DATA_STOP"]
    (tmp_path / "heard.tdm").write_text(tdm_text(segment))
    heard = {"kind": "recorded_frequency", "spacecraft": "a", "tdm": str(tmp_path / "heard.tdm"), "zenith_delay_m": 0.0}
    changes = {"epoch": "2000-01-05", "duration": "20m", "sensors.heard": heard | {"frequency_hz": sent_hz}}
    flight = NominalFlight(load_scenario("mars-pair", changes | {"navigators.nav-a.sources": ["heard"]}), None)
    [residual_hz] = [flight.model.rows.residual[0] for event in flight.events() if isinstance(event, Measurement)]
    assert abs(residual_hz) < 0.005
