"""`recorded-pair` on GRACE, 2010-07-27: flown orbits and range, emulated bearing; seeds 1 to 5; the last quarter."""

import re

import numpy as np

import groundsim
from groundsim.formats.dates import instant_of, utc_of
from groundsim.records.accuracy import to_rtn
from groundsim.scenario.loading import load_scenario
from groundsim.truth.propagator import Propagator
from groundsim.truth.world import World
from interfaces.clock import NS_PER_S
from tests.figures import Figure
from tests.samples import DATA, absence
from tests.validation._seeds import on_seeds, scores, span

FILES = {"spacecraft.a.oem": "a.oem", "spacecraft.b.oem": "b.oem", "sensors.range.tdm": "range.tdm"}
WINDOWS_H = ((0, 12), (0, 6), (2, 8), (4, 10), (6, 12))
ARC_NS = 600 * NS_PER_S


def cut(folder, first_h, end_h):
    """Write files that hold only some hours, and return the overrides that name them."""
    folder.mkdir()
    for name in FILES.values():
        lines = [
            line
            for line in (DATA / "grace" / name).read_text().splitlines()
            for dated in [re.match(r"(?:RANGE = )?[\d-]{10}T(\d\d)", line)]
            if not line.startswith(("START_TIME", "STOP_TIME")) and (not dated or first_h <= int(dated[1]) < end_h)
        ]
        (folder / name).write_text("\n".join(lines) + "\n")
    return {key: str(folder / name) for key, name in FILES.items()}


def fly_from_blindness(folder, seed):
    """Start as the Sun comes into the camera's field for eight minutes, the longest in the files."""
    options = {"data": DATA / "grace", "overrides": {"epoch": "2010-07-27T03:49:55"}, "duration": "100m"}
    run = groundsim.run("recorded-pair", out=folder / f"blind-{seed}", seed=seed, mode="inline", **options)
    return run.summary["navigators"]["nav"]


def missed_accelerations_mps2():
    """Return what the onboard forces miss of each orbit's change of velocity, by arc, spacecraft and axis."""
    whole = World(load_scenario("recorded-pair", data=DATA / "grace"))
    onboard = {"truth.known": False, "truth.degree": whole.scenario.navigators["nav"].degree}
    onboard |= {"sensors.camera.enabled": False, "spacecraft.*.srp_error": 0, "spacecraft.*.drag_error": 0}
    missed = []
    for start_ns in range(0, whole.scenario.end_ns - ARC_NS, ARC_NS):
        start = {"epoch": utc_of(instant_of(whole.ephemerides.epoch) + start_ns)}
        flown = Propagator(World(load_scenario("recorded-pair", onboard | start, DATA / "grace"))).orbits_at(ARC_NS)
        true = np.array([orbit.orbit_at(start_ns + ARC_NS) for orbit in whole.trajectories.values()])
        missed.append(np.einsum("cij,cj->ci", to_rtn(true), (true - flown)[:, 3:]) * NS_PER_S / ARC_NS)
    return np.array(missed)


def figures(folder):
    if reason := absence("grace"):
        yield Figure("GRACE", f"not run: {reason}")
        return
    for first_h, end_h in WINDOWS_H:
        home, hours = folder / f"{first_h}-{end_h}", f"Hours {first_h} to {end_h}"
        summaries = on_seeds("recorded-pair", home, cut(home, first_h, end_h))
        errors, nees = scores(summaries, "position_rms_m"), scores(summaries, "nees")
        median = np.median(errors, axis=0).max()
        ours = f"{span(median)} m (seeds {span(errors)}, sigma {span(scores(summaries, 'position_sigma_m'))})"
        yield Figure(f"{hours}: median position error", ours, "at most 30 m", median <= 30)
        yield Figure("its NEES, every seed", span(nees), "at most 12", nees.max() <= 12)
        if (first_h, end_h) == WINDOWS_H[0]:
            for name in ("camera.bearing", "range.range"):
                channels = [summary["navigators"]["nav"]["channels"][name] for summary in summaries]
                yield Figure(f"its NIS of `{name}`", span([channel["nis"] for channel in channels], 2))
            yield Figure("its range residual, RMS", f"{span([1e3 * c['residual_rms'] for c in channels], 2)} mm")
    blind = [fly_from_blindness(folder, seed) for seed in range(1, 31)]
    spoilt = sum(navigator["measurements"]["rejected"] > 0 for navigator in blind)
    yield Figure("Starts with the camera blind, seeds 1 to 30, that reject any data", f"{spoilt}", "none", not spoilt)
    yield Figure("their mean NEES after 100 minutes", span(np.mean([n["spacecraft"]["a"]["nees"] for n in blind])))
    missed = missed_accelerations_mps2()
    for name, part in (("one spacecraft", missed[:, 0]), ("the difference", missed[:, 0] - missed[:, 1])):
        sizes = ", ".join(f"{size:.1e}" for size in np.sqrt((part**2).mean(axis=0)))
        yield Figure(f"Unmodelled acceleration of {name}: radial, along, across", f"{sizes} m/s²")
