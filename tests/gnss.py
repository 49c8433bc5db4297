"""A small scenario with a GPS receiver, and the files that a real one would have left of it."""

import numpy as np
import tomli_w

import groundsim
from groundsim.environment.bodies import EARTH
from groundsim.environment.pieces import read_pieces
from groundsim.formats.dates import instant_of
from groundsim.records.histories import messages_of
from groundsim.tracking.gnss.constellation import NominalConstellation
from groundsim.truth.world import World
from interfaces.constants import LIGHT_SPEED_MPS
from interfaces.messages.gnss import CLOCKS, PLACES, GnssObservations
from tests.gnss_files import write_rinex, write_sp3

SCENARIO = {
    "body": "earth",
    "duration": "20m",
    "scored_share": 0.5,
    "truth": {"degree": 8},
    "spacecraft": {
        "leo": {
            "periapsis_km": 550,
            "inclination_deg": 51,
            "mean_anomaly_deg": 170,
            "clock": {"offset": "-200us", "drift_ppm": 0.5},
        }
    },
    "sensors": {"gps": {"kind": "gnss", "spacecraft": "leo", "antenna_m": [0.3, 0.2, -1.0]}},
    "navigators": {"nav": {"first_estimate": False}},
}
PERFECT_SATELLITES = {"sensors.gps.orbit_error_m": 0, "sensors.gps.clock_error_m": 0}


def scenario_in(folder, tree=SCENARIO):
    folder.mkdir(exist_ok=True, parents=True)
    (path := folder / "gps.toml").write_text(tomli_w.dumps(tree))
    return path


def fly(folder, changes=None, mode="inline", **options):
    return groundsim.run(scenario_in(folder), out=folder / "run", mode=mode, overrides=changes or {}, **options)


def score(run):
    [navigator] = run.summary["navigators"].values()
    [figures] = navigator["spacecraft"].values()
    return figures["position_rms_m"], figures["nees"], navigator["nis"]


def details(run, kind):
    return [event["detail"] for event in run.events if event["kind"] == kind]


def observations(run):
    return [sample for _, sample in messages_of(run.log, GnssObservations) if sample.status == "ok"]


def sp3_arrays(scenario, times_s):
    """Return the nominal constellation as the arguments of `write_sp3`."""
    ephemerides, nominal = World(scenario).ephemerides, NominalConstellation(30)
    positions_m = np.einsum("tij,tsj->tsi", ephemerides.axes_of(EARTH.name, times_s), nominal.positions_m(times_s))
    start_m, later_m = nominal.rows(0)[:30, CLOCKS + 1 : CLOCKS + 3].T
    clocks_s = (start_m + np.outer(times_s / 7200.0, later_m - start_m)) / LIGHT_SPEED_MPS
    instants = instant_of(ephemerides.epoch) + (times_s * 1e9).astype(np.int64)
    return [instants, [f"G{prn:02}" for prn in range(1, 31)], positions_m, clocks_s]


def rinex_arrays(run):
    """Return a run's observations as the arguments of `write_rinex`, whose tags have steps of 100 ns."""
    samples, origin = observations(run), instant_of(World(run.scenario).ephemerides.epoch)
    prns = np.array([sample.prns for sample in samples]).astype(int)
    code_m, carrier_m = (
        np.reshape([getattr(s, key) for s in samples], (-1, PLACES, 2)) for key in ("code_m", "carrier_m")
    )
    starts = np.concatenate([[0], np.cumsum((prns > 0).sum(axis=1))])
    return [
        origin + np.array([s.sample_ns for s in samples]),
        starts,
        prns[prns > 0],
        code_m[prns > 0],
        carrier_m[prns > 0],
    ]


def write_data(folder, run):
    """Fill a folder for `recorded-gnss`."""
    folder.mkdir()
    write_rinex(folder / "receiver.crx", *rinex_arrays(run), is_compact=True)
    write_sp3(folder / "before.sp3", *sp3_arrays(run.scenario, 900.0 * np.arange(-8, 0)))
    write_sp3(folder / "AFTER.SP3", *sp3_arrays(run.scenario, 900.0 * np.arange(9)))
    return folder


def write_receiver(folder):
    """Add to a folder that has a truth.oem the least that `recorded-gnss` loads with."""
    instants = read_pieces(folder / "truth.oem", None)[0].first + 10**9 * np.arange(0, 3600, 300)
    write_rinex(folder / "receiver.rnx", instants, np.arange(13), np.ones(12, int), *np.full((2, 12, 2), 2e7))
    write_sp3(folder / "orbits.sp3", instants, ["G01"], np.full((12, 1, 3), 1.5e7), np.zeros((12, 1)))
