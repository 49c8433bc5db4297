"""Light time and aberration from SPICE, a barycentric two-way range, and the Allan deviation of a true clock."""

from contextlib import contextmanager

import erfa
import numpy as np
from scipy.interpolate import KroghInterpolator

from groundsim.environment.ephemerides import Ephemerides
from groundsim.environment.station_motion import StationTrack, place_of
from groundsim.scenario.clock import ClockTable
from groundsim.scenario.loading import load_scenario
from groundsim.simulation.nominal import NominalFlight
from groundsim.tracking.tracker import Tracker
from groundsim.truth.clocks import TrueClock
from groundsim.truth.propagator import Propagator
from groundsim.truth.world import World
from tests.peers import ephemeris_time, spice
from tests.support import pair

C, SECOND, MAS = 299_792_458.0, 10**9, np.radians(1.0 / 3.6e6)
PERFECT = {"spacecraft.*.clock": {"oscillator": "perfect", "offset": 0, "drift_ppm": 0}}
FAR = {"spacecraft.a": {"periapsis_km": 9000, "apoapsis_km": 20_000, "inclination_deg": 40, "mean_anomaly_deg": 10}}
FAR |= {"sensors.crosslink.max_range_m": 1e9}
_GM = {10: 1.32712440041279e20, 399: 3.98600435507e14, 301: 4.902800118e12}


def orbits_around(world, time_s, reach_s=6):
    """Return whole seconds about a time, and the true orbits at them."""
    truth, times_s = Propagator(world), np.arange(time_s - reach_s, time_s + reach_s + 1)
    return times_s, np.array([truth.orbits_at(int(t) * SECOND) for t in times_s])


def noiseless(changes, time_s):
    """Return flight-pair's model, its state with the true orbits and clocks, and the samples of one frame."""
    quiet = {"sensors.camera.rules": [], "passes.goldstone.enabled": False, "duration": time_s + 20}
    flight = NominalFlight(load_scenario("flight-pair", pair(quiet | changes)), None)
    for _ in range(time_s // 10 + 1):
        samples = {sample.source: sample for sample in flight.next_samples()}
    flight.state[:12] = Propagator(World(flight.scenario)).orbits_at(time_s * SECOND).ravel()
    return flight, samples


def predictions(flight, sample, time_ns):
    """Return by channel the value of a sample, and the navigator's residual."""
    found, model = {}, flight.model
    for _, index, values in model.valid_readings([sample]):
        model.linearise(index, time_ns, values, flight.state, None)
        found[model.channels[index].NAME] = values, model.rows.residual[: model.channels[index].ROWS].copy()
    return found


@contextmanager
def _in_spice(path, times_s, orbits, centre):
    """The spacecraft are -1 and -2. Times count from J2000, where SPICE's own are finest."""
    path.unlink(missing_ok=True)
    handle, times_s = spice().spkopn(str(path), "pair", 0), times_s.astype(float)
    for row in range(2):
        states_km = np.ascontiguousarray(orbits[:, row]) / 1e3
        spice().spkw09(handle, -1 - row, centre, "J2000", *times_s[[0, -1]], "s", 7, len(times_s), states_km, times_s)
    spice().spkcls(handle)
    spice().furnsh(str(path))
    try:
        yield
    finally:
        spice().unload(str(path))


def _antennas(scenario, orbits):
    """In nadir axes z is down, y is against the orbit's normal, and x completes them."""
    z = -orbits[..., :3] / np.linalg.norm(orbits[..., :3], axis=-1, keepdims=True)
    y = np.cross(z, orbits[..., 3:])
    y /= np.linalg.norm(y, axis=-1, keepdims=True)
    places = np.array([craft.antenna_m for craft in scenario.spacecraft.values()])
    moved = orbits.copy()
    moved[..., :3] += np.einsum("ktci,ck->tci", np.array([np.cross(y, z), y, z]), places)
    return moved


def radio_less_spice(signal, changes, time_s, folder):
    """Return the largest differences of the emulator and of the navigator: in range (m), and in range rate (m/s)."""
    link = {"sensors.crosslink": {"signal": signal, "observables": ["code", "carrier", "range_rate"]}}
    flight, samples = noiseless(PERFECT | changes | link, time_s)
    times_s, orbits = orbits_around(World(flight.scenario), time_s)

    def ranges_m(at_s):
        inbound_s = spice().spkez(-2, at_s, "J2000", "CN", -1)[1]
        outbound_s = spice().spkez(-1, at_s - inbound_s * (signal == "two_way"), "J2000", "CN", -2)[1]
        mean_s = inbound_s if signal == "one_way" else (inbound_s + outbound_s) / 2.0
        return C * mean_s, C * (inbound_s - outbound_s) / 2.0

    with _in_spice(folder / "radio.bsp", times_s, _antennas(flight.scenario, orbits), centre=0):
        (range_m, transfer_m), rate_mps = ranges_m(time_s), ranges_m(time_s + 0.5)[0] - ranges_m(time_s - 0.5)[0]
    theirs = {"code": range_m, "carrier": range_m, "time_transfer": transfer_m, "range_rate": rate_mps}
    ours = predictions(flight, samples["crosslink"], time_s * SECOND)
    apart = {name: np.abs(values[0] - theirs[name] - [0.0, left[0]]).max() for name, (values, left) in ours.items()}
    rate_mps = apart.pop("range_rate")
    return max(apart.values()), rate_mps


def camera_less_spice(correction, changes, time_s, folder, centre=0):
    """Return in mas the larger difference of the emulator and of the navigator, and the size of the correction."""
    flight, samples = noiseless(PERFECT | changes | {"sensors.camera.aberration": correction == "CN+S"}, time_s)
    with _in_spice(folder / "camera.bsp", *orbits_around(World(flight.scenario), time_s), centre):
        theirs, plain = (spice().vhat(spice().spkezp(-1, time_s, "J2000", k, -2)[0]) for k in (correction, "NONE"))
    emulated, samples["camera"].direction = samples["camera"].direction, theirs
    residual = predictions(flight, samples["camera"], time_s * SECOND)["bearing"][1]
    return max(np.linalg.norm(emulated - theirs), np.linalg.norm(residual)) / MAS, np.linalg.norm(theirs - plain) / MAS


def _barycentric_range_m(world, site, time_s):
    """Half the round trip as the station's clock reads it, solved in TDB about the solar system's barycentre.

    SPICE places the bodies, and ERFA gives TDB less TT at the station. Times count from the tag's TDB at the geocentre.
    """
    epoch, place_m, et = world.ephemerides.epoch, place_of(site), ephemeris_time(world.ephemerides, time_s)
    times_s, orbits = orbits_around(world, time_s, 4)
    orbit_m = KroghInterpolator(times_s - time_s, orbits[:, 0, :3])
    track = StationTrack(Ephemerides("earth", epoch), place_m)
    motions = {code: [1e3 * spice().spkssb(code, et + dt, "J2000") for dt in (-8.0, 0.0, 8.0)] for code in _GM}

    def body_m(code, at_s):
        before, now, after = motions[code]
        return now[:3] + now[3:] * at_s + (after - before)[3:] / 16.0 * at_s**2 / 2.0

    def tdb_less_tt_s(tt_s, at_station=1.0):
        day, fraction = epoch.tt(np.array(time_s + tt_s))
        radii_km = at_station * np.hypot(*place_m[:2]) / 1e3, at_station * place_m[2] / 1e3
        ut = (day + 0.5 + fraction - 69.184 / 86_400) % 1.0
        return erfa.dtdb(day, fraction, ut, np.radians(site.longitude_deg), *radii_km)

    def station_m(tt_s):
        at_s = tt_s + tdb_less_tt_s(tt_s) - tdb_less_tt_s(0.0, 0.0)
        r, beta = track.at(round((time_s + tt_s) * SECOND))[:3], motions[399][1][3:] / C
        potential = _GM[10] / np.linalg.norm(body_m(10, 0.0) - body_m(399, 0.0)) / C**2
        return at_s, body_m(399, at_s) + r * (1.0 - potential - 1.48082686741e-8) - 0.5 * beta * (beta @ r)

    def flight_s(start_s, start_m, end_s, end_m):
        total_m = np.linalg.norm(end_m - start_m)
        for code, gm in _GM.items():
            one, other = start_m - body_m(code, start_s), end_m - body_m(code, end_s)
            radii_m, chord_m = np.linalg.norm(one) + np.linalg.norm(other), np.linalg.norm(one - other)
            total_m += 2.0 * gm / C**2 * np.log((radii_m + chord_m) / (radii_m - chord_m))
        return total_m / C

    heard, met_s, sent_tt_s = station_m(0.0), 0.0, 0.0
    for _ in range(5):
        met = met_s, body_m(301, met_s) + orbit_m(met_s)
        met_s = heard[0] - flight_s(*met, *heard)
    for _ in range(5):
        sent = station_m(sent_tt_s)
        sent_tt_s += met_s - flight_s(*sent, *met) - sent[0]
    return -C * sent_tt_s / 2.0


def relativity_less_barycentric(day, station, times_s):
    """Return for each point in view of a lunar orbit the barycentric range less ours, with relativity and without."""
    service = {"station": station, "spacecraft": "a", "observables": ["range"], "start": 0, "length": "2d"}
    service |= {"range_sigma_m": 1e-15, "zenith_delay_m": 0.0}
    changes = {"epoch": f"{day}T00:00:00", "duration": "2d", "truth.degree": 4, "navigators.*.degree": 4}
    changes |= {"passes.with": service | {"relativity": True}, "passes.without": service}
    world, found = World(load_scenario("lunar-pair", changes)), []
    truth = Propagator(world)
    trackers = [Tracker(world, name, truth) for name in ("with", "without")]
    for time_s in times_s:
        orbit = truth.orbits_at(time_s * SECOND)[0]
        points = [tracker.measure(time_s * SECOND, orbit)[0] for tracker in trackers]
        if points[0].status == "ok":
            theirs_m = _barycentric_range_m(world, world.scenario.sites[station], time_s)
            found.append([theirs_m - point.value for point in points])
    return np.reshape(found, (-1, 2))


def allan_ratio(oscillator, tau_s, samples, seed=1):
    """Return a true clock's Allan deviation, from second differences of its phase, over the stated one."""
    table = ClockTable(oscillator=oscillator)
    clock, (short, long) = TrueClock(seed, "a", 0, 0.0, table.noise), table.deviations
    phases_s = [clock.at(round(k * tau_s * SECOND))[0] for k in range(samples)]
    stated = {1: short, 86_400: long}.get(tau_s) or np.sqrt(table.noise[0] / tau_s + table.noise[1] * tau_s / 3.0)
    return np.sqrt(np.mean(np.diff(phases_s, 2) ** 2) / 2.0) / tau_s / stated
