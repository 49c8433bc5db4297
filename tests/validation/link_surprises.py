"""A frozen lunar pair with only a crosslink, on seeds 1 to 20; simulated data. Figures are of the worse spacecraft."""

import numpy as np

import groundsim
from tests.figures import Figure
from tests.support import ROOT, fault
from tests.validation._seeds import scores, span

LATE_TAGS = {"sensors.x": {"clock_offset": "1ms", "clock_drift_ppm": 1}, "navigators.n.clocks": ["x"]}
CASES = {
    "Its tags are 1 ms and 1 ppm off, and that clock is estimated": (LATE_TAGS, 0),
    "It has no power for 110 minutes": (fault("off", "x", "10m", length="110m"), 1),
}
"""Each one's changes, and how often the carrier must lock anew."""


def figures(folder):
    for name, (changes, locks) in CASES.items():
        scenario, options = ROOT / "tests/fsw/cases/frozen-pair.toml", {"mode": "inline", "overrides": changes}
        runs = [groundsim.run(scenario, out=folder / f"{locks}-{k}", seed=k, **options).summary for k in range(1, 21)]
        errors_m, nees = (scores(runs, key).max(axis=1) for key in ("position_rms_m", "nees"))
        right = np.sum((nees < 14.4) & [run["event_counts"].get("new_lock", 0) == locks for run in runs])
        nis, passed = [run["navigators"]["n"]["nis"] for run in runs], sum(run["verdict"]["passed"] for run in runs)
        ours = f"{right} of 20; median {span(np.median(errors_m))} m, NEES {span(nees, 2)}, NIS {np.median(nis):.2f}"
        yield Figure(name, f"{ours}; {passed} pass", f"18 under NEES 14.4, with {locks} new locks", right >= 18)
