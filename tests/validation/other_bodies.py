"""Simulated; seeds 1 to 20. The pair about Vesta is the scenario of docs/bodies.md, as it stands there.

A seed is consistent if the verdict's finding `consistency` passes.
"""

import numpy as np

from tests.figures import Figure
from tests.manual import blocks
from tests.samples import DATA, absence
from tests.support import ROOT
from tests.validation._seeds import on_seeds, scores, span


def _figures(name, scenario, folder, changes):
    summaries = on_seeds(scenario, folder / name, changes, seeds=range(1, 21))
    findings = [finding for summary in summaries for finding in summary["verdict"]["findings"]]
    count = sum(finding["name"] == "consistency" and finding["passed"] is True for finding in findings)
    yield Figure(f"{name}: consistent seeds", f"{count} of 20", "at least 18", count >= 18)
    errors_m, nees = scores(summaries, "position_rms_m"), scores(summaries, "nees")
    nis = [navigator["nis"] for summary in summaries for navigator in summary["navigators"].values()]
    words = f"{span(np.median(errors_m))} m, {span(nees.mean())} ({span(nees)}), {span(nis)}"
    yield Figure("median error, mean NEES, NIS", words)


def figures(folder):
    yield from _figures("mars-pair", "mars-pair", folder, {})
    if reason := absence("bodies"):
        yield Figure("Vesta, and Mars with its whole field", f"not run: {reason}")
        return
    whole = {"truth.gravity": str(DATA / "bodies/jgmro120d.txt"), "navigators.*.degree": 80}
    whole["navigators.nav-b.enabled"] = False
    yield from _figures("mars-pair, degree 120 in truth and 80 on board", "mars-pair", folder, whole)
    (path := folder / "vesta.toml").write_text(blocks((ROOT / "docs/bodies.md").read_text(), "toml")[0])
    yield from _figures("Vesta", path, folder, {"bodies.vesta.gravity": str(DATA / "bodies/VESTA20H.txt")})
