"""`recorded-gnss` on GRACE-B's own receiver, 2010-07-27 (flown data), and `gnss-leo` on seeds 1 to 20 (simulated)."""

import numpy as np

import groundsim
from groundsim.estimation.smoothing.solve import smooth
from tests.figures import Figure
from tests.flight import largest_distance_m, verdicts
from tests.samples import DATA, absence
from tests.validation._seeds import on_seeds, scores, span

WINDOWS_H = ((0, 6), (2, 8), (4, 10), (6, 12), (0, 3), (3, 6), (6, 9), (9, 12))
RECEIVERS = {
    "every 30 s": {"step": "30s"},
    "code alone": {"sensors.gps.use_carrier": False},
    "L1 alone": {"sensors.gps.frequencies": 1},
    "without the satellites' antenna offsets": {"sensors.gps.satellite_antenna_sigma_m": 0},
}
OUTAGE_S = 4 * 3600, 10 * 3600


def _play(folder, changes=()):
    return groundsim.run("recorded-gnss", data=DATA / "grace-gps", out=folder, mode="inline", overrides=changes)


def _figure(name, run, is_judged=True):
    navigator = run.summary["navigators"]["nav"]
    error_m, sigma_m, nees = (
        navigator["spacecraft"]["satellite"][key] for key in ("position_rms_m", "position_sigma_m", "nees")
    )
    ours = f"{error_m:.3f} m, sigma {sigma_m:.3f}; NEES {nees:.1f}, NIS {navigator['nis']:.2f}"
    if not is_judged:
        return Figure(name, ours)
    holds = error_m <= 0.25 and 1.0 <= nees <= 12.0 and run.summary["verdict"]["passed"]
    return Figure(name, ours, "at most 0.25 m, NEES 1 to 12, and its verdict", holds)


def flown(folder):
    yield _figure("`recorded-gnss`, the last quarter of 12 hours", run := _play(folder / "whole"))
    rtn_m = run.summary["navigators"]["nav"]["spacecraft"]["satellite"]["position_rms_rtn_m"]
    yield Figure("radial, along, across", ", ".join(f"{m:.3f}" for m in rtn_m) + " m")
    yield Figure("its events", ", ".join(f"{count} {kind}" for kind, count in run.summary["event_counts"].items()))
    result = smooth(run, predict_ns=0)
    after = result.filtered.time_s > 3600.0
    (filtered_m, _), (smoothed_m, nees) = (
        (np.sqrt((orbit.error_rtn_m[after] ** 2).sum(axis=1).mean()), orbit.nees[after].mean())
        for orbit in (arc.spacecraft["satellite"] for arc in (result.filtered, result.smoothed))
    )
    ours = f"{smoothed_m:.3f} m, NEES {nees:.1f}, against {filtered_m:.3f} m"
    yield Figure("The smoother, after the first hour", ours, "better than the filter", smoothed_m < filtered_m)
    for target in ("host", "aarch64"):
        again = groundsim.replay(run.folder, out=folder / target, overrides={"navigators.nav.target": target})
        distance_m = largest_distance_m(run, again)
        holds = distance_m < 1e-3 and verdicts(again) == verdicts(run)
        yield Figure(f"The flight library on {target}", f"{distance_m:.1e} m", "within 1 mm; the same verdicts", holds)
    for first_h, end_h in WINDOWS_H:
        keys = {"epoch": f"2010-07-27T{first_h:02}:00:05", "duration": f"{60 * (end_h - first_h) - 1}m"}
        yield _figure(f"Hours {first_h} to {end_h} alone", _play(folder / f"{first_h}-{end_h}", keys))
    for number, (name, keys) in enumerate(RECEIVERS.items()):
        yield _figure(name, _play(folder / f"receiver-{number}", keys), is_judged=False)


def by_phase(run):
    """Return the summary, with the RMS error and the mean NEES on GPS and in the outage."""
    navigator = run.navigators["nav"]
    orbit, is_out = navigator.spacecraft["leo"], (navigator.time_s > OUTAGE_S[0]) & (navigator.time_s <= OUTAGE_S[1])
    phases = [
        (np.sqrt((orbit.error_rtn_m[when] ** 2).sum(axis=1).mean()), orbit.nees[when].mean())
        for when in (~is_out & (navigator.time_s > 3600.0), is_out)
    ]
    excluded = {event["detail"].split()[1] for event in run.events if event["kind"] == "satellite_excluded"}
    return run.summary | {"phases": phases, "excluded": excluded}


def simulated(folder):
    runs = on_seeds("gnss-leo", folder, extract=by_phase, seeds=range(1, 21))
    phases, passed = np.array([run["phases"] for run in runs]), [run["verdict"]["passed"] for run in runs]
    count = (passed & (phases[:, :, 1] < 14.4).all(axis=1)).sum()
    yield Figure("`gnss-leo` passes, with NEES under 14.4 in both phases", f"{count} of 20", "at least 18", count >= 18)
    for name, (errors_m, nees) in zip(("on GPS", "in the outage"), phases.transpose(1, 2, 0), strict=True):
        yield Figure(name, f"median {np.median(errors_m):.2f} m; NEES {span(nees, 2)}, mean {nees.mean():.1f}")
    found, others = sum("7" in run["excluded"] for run in runs), sum(len(run["excluded"] - {"7"}) for run in runs)
    yield Figure("the bad satellite is excluded", f"on {found} of 20; {others} others are", "on all", found == 20)
    runs = on_seeds("gnss-leo", folder / "alone", {"sensors.gradiometer.enabled": False}, by_phase)
    errors_m = np.median([run["phases"][1][0] for run in runs])
    yield Figure("the outage with no gradiometer, seeds 1 to 5", f"{errors_m:.0f} m; NEES {span(scores(runs, 'nees'))}")


def figures(folder):
    yield from simulated(folder)
    if reason := absence("grace-gps"):
        yield Figure("`recorded-gnss`", f"not run: {reason}")
    else:
        yield from flown(folder)
