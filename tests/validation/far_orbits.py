"""A revolution of the 9:2 halo orbit and a lunar flyby at 130 km, against Orekit on the same forces; simulated.

The forces are the Moon's field to degree 100, the Earth as a point mass, the Sun, the planets, and sunlight with both
bodies' shadows. Each figure is the largest distance at 24 times.
"""

import numpy as np

from groundsim.truth.propagator import Propagator
from groundsim.truth.reference import reference_orbit
from tests import orekit_cislunar
from tests.cislunar import FLYBY, NEAR_RECTILINEAR, SECOND, world_of
from tests.figures import Figure

FORCES = {"truth.degree": 100, "truth.third_body_degree": 0, "spacecraft.a.srp_error": 0}
CASES = {
    "A halo revolution": (NEAR_RECTILINEAR, 567_000, {}),
    "the next revolution": (NEAR_RECTILINEAR, 567_000, {"epoch": "2024-03-07T13:30:00"}),
    "A flyby at 130 km, and 11 h after it": (FLYBY, 43_200, {}),
    "the same with `integrator_step` at 5m": (FLYBY, 43_200, {"truth.integrator_step": "5m"}),
}
LONG_DAYS, STRIDE_S = 171, 120


def figures(folder):
    for name, (orbit, span_s, changes) in CASES.items():
        world = world_of(FORCES | changes | {"duration": span_s}, a=orbit)
        truth, times_s = Propagator(world), range(0, span_s + 1, span_s // 24)
        ours = np.array([truth.orbits_at(time_s * SECOND)[0] for time_s in times_s])
        theirs = orekit_cislunar.flown(world, ours[0], 0.02, times_s[1:], folder)
        worst_m = np.linalg.norm(ours[1:, :3] - theirs, axis=1).max()
        yield Figure(name, f"{worst_m:.2g} m", "at most 1 m", worst_m <= 1)
    yield from _long_halo()


def _long_halo():
    world = world_of({"duration": f"{LONG_DAYS}d"}, a=NEAR_RECTILINEAR)
    reference, truth = reference_orbit(world, "a"), Propagator(world)
    times_s = np.arange(0, LONG_DAYS * 86_400, STRIDE_S)
    radii_km, gaps_m = [], []
    for time_s in times_s.tolist():
        radii_km.append(np.linalg.norm((orbit := truth.orbits_at(time_s * SECOND)[0])[:3]) / 1e3)
        if time_s % 86_400 == 0:
            gaps_m.append(np.linalg.norm((orbit - reference.orbit_at(time_s))[:3]))
            if gaps_m[-1] > 1e6:
                break
    days = sum(gap_m < 1e3 for gap_m in gaps_m) - 1
    yield Figure(
        f"26 revolutions ({LONG_DAYS} days): the truth stays within 1 km of the corrected orbit", f"{days} days"
    )
    radii_km = np.array(radii_km)
    lows_km = radii_km[1:-1][(radii_km[1:-1] < radii_km[:-2]) & (radii_km[1:-1] < radii_km[2:])]
    ours = f"{lows_km.min():.0f} to {lows_km.max():.0f} km, {len(lows_km)} of them"
    yield Figure("its perilunes, from the Moon's centre", ours, paper="3,196 to 3,557 km")
