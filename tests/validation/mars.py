"""Mars. A day's orbit against Orekit, two-way tracking against SPICE and astropy, and Mars Express's flown orbit.

Orekit has the field, the Sun, the planets and radiation pressure with its shadow, and takes the axes from brahe. Mars
Express is propagated from its state at noon on each of eight days of June 2010, with 0.02 m²/kg and nothing fitted.
"""

import numpy as np

from groundsim.scenario.loading import load_scenario, resolve_scenario
from groundsim.truth.propagator import Propagator
from groundsim.truth.world import World
from tests.deep_space import differences
from tests.figures import Figure
from tests.mars_peer import orekit_orbits
from tests.peers import ephemeris_time, spice
from tests.samples import DATA, absence
from tests.validation._seeds import span

FIELD, KERNEL = DATA / "bodies/jgmro120d.txt", DATA / "bodies/MarsExpress_Short.bsp"
PASSES = (("2000-01-05", 10), ("2000-06-25", 60), ("2001-02-10", 300), ("2001-06-20", 60))
"""The second is 2 degrees from the Sun, at 21 minutes of light time, and the last at 4 minutes."""


def _positions_m(world, times_s):
    truth = Propagator(world)
    return np.array([truth.orbits_at(round(time_s * 1e9))[0, :3] for time_s in times_s])


def _from_orekit_m(changes, folder):
    same = {"truth.drag": False, "truth.tides": False, "spacecraft.a.srp_error": 0.0}
    world, times_s = World(load_scenario("mars-pair", same | changes)), np.arange(1, 25) * 3600.0
    theirs = orekit_orbits(world, Propagator(world).orbits_at(0)[0], times_s, folder)
    return np.linalg.norm(_positions_m(world, times_s) - theirs, axis=1).max()


def _from_mars_express_m(day, folder, truth):
    def world_of(craft):
        tree = {"name": "mex", "body": "mars", "epoch": f"2010-06-{day:02}T12:00:00", "navigators": {"none": {}}}
        tree |= {"truth": {"tides": True, "drag": True} | truth, "spacecraft": {"a": craft}}
        return World(resolve_scenario(tree, (), folder, "mex"))

    ephemerides, times_s = world_of({"periapsis_km": 300}).ephemerides, np.arange(0.0, 86_401.0, 120.0)
    flown = 1e3 * np.array([spice().spkgeo(-41, ephemeris_time(ephemerides, t), "J2000", 499)[0] for t in times_s])
    start = {"position_m": flown[0, :3].tolist(), "velocity_mps": flown[0, 3:].tolist()}
    world = world_of(start | {"srp_error": 0.0, "drag_error": 0.0, "drag_m2pkg": 0.04})
    return np.linalg.norm(_positions_m(world, times_s) - flown[:, :3], axis=1).max()


def figures(folder):
    reason = absence("bodies")
    cases = {"the built-in field": {}} | ({} if reason else {"MRO120D to degree 120": {"truth.gravity": str(FIELD)}})
    for name, changes in cases.items():
        apart_m = _from_orekit_m(changes, folder)
        yield Figure(f"A day at 260 by 560 km from Orekit's, {name}", f"{apart_m:.3f} m", "1 m", apart_m <= 1.0)
    for is_relativistic, name in ((False, "Newtonian, from SPICE's"), (True, "relativistic, from Moyer's equations")):
        keys = {"relativity": is_relativistic, "time_bias_s": 0.006}
        found = np.vstack([differences(day, folder, count=count_s, **keys) for day, count_s in PASSES])
        range_m, rate_mmps = np.abs(found).max(axis=0) * (1.0, 1e3)
        yield Figure(f"{len(found)} two-way ranges, {name}", f"{range_m:.3f} m", "0.1 m", range_m <= 0.1)
        yield Figure("Doppler, with counts of 10 to 300 s", f"{rate_mmps:.3f} mm/s", "0.05 mm/s", rate_mmps <= 0.05)
    if reason:
        yield Figure("Mars Express", f"not run: {reason}")
        return
    spice().furnsh(str(KERNEL))
    for name, truth in (("MRO120D", {"gravity": str(FIELD)}), ("the built-in degree 4", {})):
        apart_m = [_from_mars_express_m(day, folder, truth) for day in range(1, 9)]
        words = f"{span(np.median(apart_m))} m; by day, {', '.join(span(value) for value in apart_m)}"
        yield Figure(f"Largest distance from Mars Express over a day, {name}: median", words)
