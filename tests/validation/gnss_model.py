"""Our GPS pseudoranges less Orekit's `OneWayGNSSRange`, on CODE's final orbits and clocks of 2010-07-26 and 27."""

import numpy as np

from groundsim.environment.chebyshev import SEGMENT_S
from tests.figures import Figure
from tests.orekit_gnss import differences, world_of
from tests.samples import DATA, absence

FILES, HOUR_S, LIMIT_M = DATA / "grace-gps", 3600.0, 0.01
_ABOUT_AN_EDGE_S = [-0.0005, 0.0005, 0.05]
"""The signal is sent, received and tagged on different sides of it."""


def times_s(end_s, step_s):
    edges_s = np.add.outer(np.arange(SEGMENT_S, end_s, SEGMENT_S), _ABOUT_AN_EDGE_S)
    return np.union1d([0.01, *np.arange(step_s, end_s, step_s)], edges_s)


def figure(name, differences_m, is_judged=True):
    worst_m, rms_m = np.abs(differences_m).max(), np.sqrt(np.mean(differences_m**2))
    words = f"{1e3 * worst_m:.2f} mm at worst, {1e3 * rms_m:.2f} mm RMS"
    return Figure(name, words, "1 cm", bool(worst_m < LIMIT_M)) if is_judged else Figure(name, words)


def flown_figures(folder):
    """The orbit starts at midnight in GPS time, where the two files meet."""
    world = world_of(folder, FILES / "*.sp3", "2010-07-26T23:59:45", 43_190, {"oem": str(FILES / "truth.oem")})
    found = differences(world, times_s(43_190, 60.0))
    yield figure(f"Along GRACE-B's 12 hours, {len(found.prns):,} signals: the navigator's code", found.code_m)
    yield figure("its carrier", found.carrier_m)
    yield figure("the emulator's signal", found.emulator_m)
    from_edge_s = np.abs((found.times_s + SEGMENT_S / 2) % SEGMENT_S - SEGMENT_S / 2)
    yield figure("all three, within a minute of a table's edge", found.all_m[:, from_edge_s <= 60.0])
    yield figure("all three, in the hour after the files meet", found.all_m[:, found.times_s < HOUR_S])
    yield Figure("satellites that only one of the two can use", f"{found.disputed}", "none", not found.disputed)
    yield figure("The part from Earth orientation between days: our line, Orekit's cubic", found.rotation_m, False)
    yield figure("The rest: our fit of the orbits, Orekit's 12 points", found.all_m - found.rotation_m, False)
    finer, coarser = (differences(world, times_s(43_190, 450.0), points).code_m for points in (12, 10))
    yield figure("Orekit's 12 points less its own 10", coarser - finer, False)


def whole_files_figures(folder):
    """The receiver is at the same place over the Earth for both. PRN 25 is left out for four hours about its burn."""
    end_s, orbit = 47.75 * HOUR_S, {"periapsis_km": 450, "inclination_deg": 89}
    world = world_of(folder, FILES / "*.sp3", "2010-07-25T23:59:45", end_s, orbit)
    found = differences(world, times_s(end_s, 400.0)[1:])  # the first would be sent before the files start
    rest_m, is_inner = found.all_m - found.rotation_m, np.abs(found.times_s - end_s / 2) < end_s / 2 - HOUR_S
    yield figure(
        "That rest along a simulated orbit through both days, but for an hour at each end", rest_m[:, is_inner]
    )
    yield figure("within two hours of where the files meet", rest_m[:, np.abs(found.times_s / HOUR_S - 24.0) < 2.0])
    yield figure("in the first and last hour, where both interpolate from one side", rest_m[:, ~is_inner], False)
    yield figure("the part from Earth orientation", found.rotation_m, False)
    yield Figure("satellites that only one of the two can use", f"{found.disputed}", "none", not found.disputed)


def figures(folder):
    if reason := absence("grace-gps"):
        yield Figure("GPS pseudoranges", f"not run: {reason}")
        return
    yield from flown_figures(folder)
    yield from whole_files_figures(folder)
