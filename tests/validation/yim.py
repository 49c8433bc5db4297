"""Simulated. Yim, Crassidis and Junkins: bearing alone, around the Earth."""

import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from tests.figures import Figure
from tests.studies import bearing_only_ends, yim_case, yim_sigmas
from tests.validation._seeds import on_seeds, scores, span

RUNS = 1000
TABLE_4 = {100: 189, 50: 143, 20: 91.6, 10: 67.4, 5: 53.4}
TABLE_5 = {1.75e-4: 902, 1.75e-3: 9020}
EQUATORIAL, CIRCULAR = {"inclination_deg": 0}, {"e": 0}
GEOMETRIES = (  # the changes to each orbit, and what the paper finds
    ("One plane and eccentricity", {}, {}, "weakly observable"),
    ("The same, on the equator", EQUATORIAL, EQUATORIAL, "not observable without J2"),
    ("The same, both circular", CIRCULAR, CIRCULAR, "not observable without J2"),
    ("Eccentricities 0.1 and 0.3", {}, {"e": 0.3}, "better"),
    ("Inclinations 10° and 20°", {"inclination_deg": 10}, {"inclination_deg": 20}, "observable"),
    ("Inclinations 70° and 80°", {"inclination_deg": 70}, {"inclination_deg": 80}, "better than low ones"),
)


def figures(folder):
    for name, first, second, paper in GEOMETRIES:
        results = [yim_case(folder, first, second, with_j2) for with_j2 in (False, True)]
        ours = (f"rank {r['rank']}, condition {r['condition_number']:.1e}" for r in results)
        yield Figure(name, "; with J2, ".join(ours), paper=paper)

    cases = [(f"Table 4, a bearing each {step_s} s", {"step_s": step_s}, m) for step_s, m in TABLE_4.items()]
    cases += [(f"Table 5, {1e6 * rad:g} µrad", {"sigma_rad": rad}, m) for rad, m in TABLE_5.items()]
    for name, keys, paper_m in cases:
        ours_m = yim_sigmas(**keys)[0]
        yield Figure(name, f"{ours_m:.4g} m", "within 10%", abs(ours_m / paper_m - 1) <= 0.1, f"{paper_m} m")

    summaries = on_seeds("bearing-only", folder)
    error_m, nees = (np.median(scores(summaries, key), axis=0) for key in ("position_rms_m", "nees"))
    yield Figure("`bearing-only`, last quarter, 3-D", f"{span(error_m)} m, NEES {span(nees)}")

    with ProcessPoolExecutor(os.cpu_count(), get_context("spawn")) as pool:
        ends = list(pool.map(bearing_only_ends, np.array_split(np.arange(1, RUNS + 1), 10)))
    errors, nees = (np.concatenate(part) for part in zip(*ends, strict=True))
    has_converged = (np.linalg.norm(errors[..., :3], axis=-1) < 1e3).all(axis=1)
    rms, share = np.sqrt((errors**2).mean(axis=0)), has_converged.mean()
    yield Figure(f"Of {RUNS} runs from 1% errors, those within 1 km", f"{share:.1%}", "at least 99%", share >= 0.99)
    position_m, velocity_mps, mean_nees = rms[:, :3], rms[:, 3:], nees.mean(axis=0)
    name = "The last position error of all of them, RMS on each axis"
    yield Figure(name, f"{span(position_m)} m", "at most 150 m", position_m.max() <= 150, "91 to 343 m")
    yield Figure(
        "The same for velocity", f"{span(velocity_mps)} m/s", "at most 0.2", velocity_mps.max() <= 0.2, "0.11 to 0.22"
    )
    yield Figure("Their mean NEES", span(mean_nees), "at most 12", mean_nees.max() <= 12)
