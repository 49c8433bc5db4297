"""Two-way ranges to Mars by SPICE and astropy. The dates are near 2000, where SPICE's seconds resolve a nanosecond."""

import numpy as np
from astropy import units
from astropy.coordinates import EarthLocation
from astropy.time import Time, TimeDelta
from astropy.utils import iers

from groundsim.scenario.loading import load_scenario
from groundsim.tracking.tracker import Tracker
from groundsim.truth.propagator import Propagator
from groundsim.truth.world import World
from tests.peers import spice

C_MPS, SUN_GM_M3PS2, L_C, L_B = 299_792_458.0, 1.32712440041279e20, 1.48082686741e-8, 1.550519768e-8
_STATION, _CRAFT, _MARS, _EARTH, _SUN = 399_901, -901, 4, 399, 10


def mars_pass(epoch, **keys):
    """Return a world with one noise-free pass, `dsn`, whose first point is at 10 minutes."""
    count_s = keys.setdefault("count", 60)
    service = {"station": "DSS-14", "spacecraft": "a", "observables": ["range", "doppler"], "start": 600 - count_s / 2}
    service |= {"length": "3h", "period": 1200, "sigma_mps": 1e-15, "range_sigma_m": 1e-15, "zenith_delay_m": 0.0}
    changes = {"epoch": epoch, "duration": "4h", "passes.dsn": service | {"elevation_mask_deg": -90} | keys}
    return World(load_scenario("mars-pair", changes))


def _seconds(times):
    """Return seconds of TDB since J2000."""
    return (times.tdb.jd1 - 2_451_545.0) * 86_400.0 + times.tdb.jd2 * 86_400.0


def _state_m(code, et):
    return 1e3 * spice().spkgeo(code, et, "J2000", 0)[0]


def _write_kernel(world, time_s, tag_s, is_relativistic, path):
    """Write the true orbit about a point, and the station about its two events. Return its TDB and TDB - TT there."""
    site, truth = world.scenario.sites[world.scenario.passes["dsn"].station], Propagator(world)
    place = EarthLocation.from_geodetic(site.longitude_deg, site.latitude_deg, site.height_m)
    epoch, handle, clocks = Time(world.scenario.epoch).tt, spice().spkopn(str(path), "peer", 0), []

    def add(code, centre, ets, states_m):
        # SPICE's first guess is a sender's place at the time of reception, so each has a rough segment beneath.
        wide = ets[0] + np.array([-3000.0, 3000.0])
        spice().spkw09(handle, code, centre, "J2000", *wide, "rough", 1, 2, states_m[[0, -1]] / 1e3, wide)
        spice().spkw09(handle, code, centre, "J2000", ets[0], ets[-1], "peer", 7, len(ets), states_m / 1e3, ets)

    times_s = time_s + np.arange(-400.0, 401.0, 20.0)
    orbits = np.array([truth.orbits_at(round(at_s * 1e9))[0] for at_s in times_s])
    add(_CRAFT, _MARS, _seconds(epoch + TimeDelta(times_s, format="sec")), orbits)
    offsets_s = np.arange(-400.0, 401.0, 100.0)
    for middle_s in (tag_s, 2.0 * time_s - tag_s):
        times = epoch + TimeDelta(middle_s + offsets_s, format="sec")
        with iers.conf.set_temp("auto_download", False):
            position, velocity = place.get_gcrs_posvel(times)
            local = Time(times, location=place if is_relativistic else None)
            ets = _seconds(local)
        states_m = np.vstack([position.xyz.to_value(units.m), velocity.xyz.to_value(units.m / units.s)]).T
        for state_m, et in zip(states_m, ets, strict=True) if is_relativistic else ():  # Moyer (2000), 4-10
            earth_m = _state_m(_EARTH, et)
            potential = SUN_GM_M3PS2 / np.linalg.norm((earth_m - _state_m(_SUN, et))[:3]) / C_MPS**2
            state_m[:3] = (
                state_m[:3] * (1.0 - potential - L_C) - earth_m[3:] * (earth_m[3:] @ state_m[:3]) / C_MPS**2 / 2
            )
        add(_STATION + len(clocks), _EARTH, ets, states_m)
        clocks.append((ets[4], np.polynomial.Polynomial.fit(offsets_s, local.delta_tdb_tt, 4)))
    spice().spkcls(handle)
    return clocks


def _light_time_s(sender, receiver, et, is_relativistic):
    flight_s = spice().spkltc(sender, et, "J2000", "CN", spice().spkssb(receiver, et, "J2000"))[1]
    for _ in range(4 * is_relativistic):  # Moyer (2000), 8-55
        start_m, end_m, sun_m = (_state_m(*at)[:3] for at in ((sender, et - flight_s), (receiver, et), (_SUN, et)))
        horizon_m, length_m = 2.0 * SUN_GM_M3PS2 / C_MPS**2, np.linalg.norm(end_m - start_m)
        radii_m = np.linalg.norm(start_m - sun_m) + np.linalg.norm(end_m - sun_m) + horizon_m
        flight_s = (length_m + horizon_m * np.log((radii_m + length_m) / (radii_m - length_m))) / C_MPS
    return flight_s


def two_way(world, point, is_relativistic, path):
    """Return the range and the Doppler of a point's tag. Without relativity, SPICE solves the light time itself."""
    table, time_s = world.scenario.passes["dsn"], point.sample_ns / 1e9
    offset_s = point.tag_offset_ns / 1e9
    (heard_et, heard_ahead), (sent_et, sent_ahead) = _write_kernel(
        world, time_s, time_s + offset_s, is_relativistic, path
    )
    held_s = world.scenario.spacecraft["a"].transponder_delay_s
    spice().furnsh(str(path))

    def range_m(late_s):
        et = heard_et + late_s + heard_ahead(late_s) - heard_ahead(0.0)
        down_s = _light_time_s(_CRAFT, _STATION, et, is_relativistic)
        trip_s = down_s + held_s + _light_time_s(_STATION + 1, _CRAFT, et - down_s - held_s, is_relativistic)
        if is_relativistic:
            trip_s -= heard_ahead(late_s) - sent_ahead(et - trip_s - sent_et)
        return C_MPS * trip_s / 2.0

    count_s = table.counted_ns / 1e9
    first_m, middle_m, last_m = (range_m(late_s - table.time_bias_s) for late_s in (-count_s / 2, 0.0, count_s / 2))
    spice().unload(str(path))
    return middle_m, (last_m - first_m) / count_s


def received_hz(world, time_s, tag_s, sent_hz, path, count_s=10.0):
    """Return the cycles that a station counts in a second of its own, from a clock on the spacecraft."""
    (et, ahead), _ = _write_kernel(world, time_s, tag_s, True, path)
    spice().furnsh(str(path))
    late_s = np.array([-0.5, 0.0, 0.5]) * count_s
    heard_s = late_s + ahead(late_s) - ahead(0.0)
    sent_s = heard_s - [_light_time_s(_CRAFT, _STATION, et + offset_s, True) for offset_s in heard_s]
    craft, sun, mars = (_state_m(code, et + sent_s[1]) for code in (_CRAFT, _SUN, _MARS))
    spice().unload(str(path))
    potential = SUN_GM_M3PS2 / np.linalg.norm((craft - sun)[:3]) + 4.28283758e13 / np.linalg.norm((craft - mars)[:3])
    rate = 1.0 + L_B - (potential + 0.5 * craft[3:] @ craft[3:]) / C_MPS**2
    return sent_hz * rate * (sent_s[2] - sent_s[0]) / count_s


def differences(epoch, folder, most=9, **keys):
    """Return our range and Doppler less theirs, for each point that the bodies do not hide."""
    world, found = mars_pass(epoch, **keys), []
    truth = Propagator(world)
    tracker = Tracker(world, "dsn", truth)
    for time_ns in world.scenario.passes["dsn"].times_between(-1, world.scenario.end_ns):
        points = tracker.measure(time_ns, truth.orbits_at(time_ns)[0])
        if points[0].status == "ok" and len(found) < most:
            path = folder / f"peer-{len(list(folder.iterdir()))}.bsp"
            theirs = two_way(world, points[0], keys.get("relativity", True), path)
            found.append(np.subtract([point.value for point in points], theirs))
    return np.array(found)
