"""`navloop propagate` along Artemis I and CAPSTONE, and all of Artemis I as a truth. Flown orbits."""

import warnings

import numpy as np

from groundsim.truth.prediction import predict
from groundsim.truth.world import World
from tests.cislunar import fly
from tests.figures import Figure
from tests.samples import DATA, absence

QUIET = ("2022-11-17T00", "2022-11-18T12", "2022-11-19T12", "2022-11-23T12", "2022-11-29T00")
ORION = ["spacecraft.srp_m2pkg=0.002"]
"""About 50 m² of reflecting area on 25 t."""


def figures(folder):
    if reason := absence("artemis1") or absence("capstone"):
        yield Figure("Artemis I and CAPSTONE", f"not run: {reason}")
        return
    artemis, capstone = DATA / "artemis1/truth.oem", DATA / "capstone/capstone.oem"
    for start in QUIET:
        span = {"start": start, "duration": "6h"}
        found, unfitted = predict(artemis, **span), predict(artemis, **span, fit_srp=False)["position_max_m"]
        guessed_m, without_m = (
            predict(artemis, **span, overrides=changes)["position_max_m"]
            for changes in (ORION, ["truth.radiation_pressure=false"])
        )
        ours = f"{found['position_max_m']:.2f} m with the fitted {found['srp_m2pkg']:g} m²/kg; "
        ours += f"{guessed_m:.1f} m with 0.002, {without_m:.1f} m with no sunlight, {unfitted:.0f} m with 0.02"
        yield Figure(f"Artemis I, 6 h from {start}", ours, "at most 5 m", max(found["position_max_m"], guessed_m) <= 5)
    found = predict(capstone, fit_srp=True)
    ours = f"{found['position_max_m']:.1f} m, with {found['srp_m2pkg']:g} m²/kg"
    yield Figure("CAPSTONE, 12 h, coefficient fitted", ours, "at most 30 m", found["position_max_m"] <= 30)

    whole = {"epoch": "auto", "duration": "auto", "body": "auto", "step": "1m", "truth.degree": 50}
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("always")
        run = fly(
            folder, whole | {"passes.geo.period": "10m", "spacecraft.a.srp_m2pkg": 0.002}, a={"oem": str(artemis)}
        )
    ours = f"{run.summary['status']}, {run.summary['frames']:,} frames"
    yield Figure("All of Artemis I as a truth", ours, "completed", run.summary["status"] == "completed")
    orbits = run.truth.orbits["a"]
    misses_m = np.linalg.norm(np.diff(orbits[:, :3], axis=0) - 30.0 * (orbits[1:, 3:] + orbits[:-1, 3:]), axis=1)
    jumps = sum(found.jump_m > 2000 for found in World(run.scenario).trajectories["a"].discontinuities())
    count = int((misses_m > 2000).sum())
    yield Figure(
        "minutes in which it strays 2 km from its velocity", str(count), f"the file's {jumps} jumps", count == jumps
    )
    score = run.summary["navigators"]["nav"]["spacecraft"]["a"]
    ours = f"{score['position_rms_m'] / 1e3:.3g} km, NEES {score['nees']:.3g}"
    yield Figure("a navigator that is told of no burn and no jump, on simulated tracking", ours)
