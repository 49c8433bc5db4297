"""Simulated; seeds from 1. The pair about Vesta is the scenario of docs/bodies.md, as it stands there.

A seed is consistent if the verdict's finding `consistency` passes.
"""

import numpy as np

from groundsim.scenario.loading import scenario_text
from tests.figures import Figure
from tests.groundsim.bodies.test_surroundings import lunar_pair_about
from tests.manual import blocks
from tests.samples import DATA, absence
from tests.support import ROOT
from tests.validation._seeds import on_seeds, scores, span

ONE_NAVIGATOR = {"navigators.nav-b.enabled": False}
PASS = {"spacecraft": "a", "observables": ["range", "doppler"], "start": 0, "length": "1d", "sigma_mps": 1e-4}
BY_STATIONS = {"sensors.*.enabled": False, "spacecraft.b.enabled": False}
BY_STATIONS |= {f"passes.{name}": PASS | {"station": name} for name in ("DSS-14", "DSS-43", "DSS-63")}


def _figures(name, scenario, folder, changes, seeds=20):
    summaries = on_seeds(scenario, folder / name, changes, seeds=range(1, seeds + 1))
    findings = [finding for summary in summaries for finding in summary["verdict"]["findings"]]
    count = sum(finding["name"] == "consistency" and finding["passed"] is True for finding in findings)
    target = ("at least 18", count >= 18) if seeds == 20 else ()
    yield Figure(f"{name}: consistent seeds", f"{count} of {seeds}", *target)
    errors_m, nees = scores(summaries, "position_rms_m"), scores(summaries, "nees")
    nis = [navigator["nis"] for summary in summaries for navigator in summary["navigators"].values()]
    words = f"{span(np.median(errors_m))} m, {span(nees.mean())} ({span(nees)}), {span(nis)}"
    yield Figure("median error, mean NEES, NIS", words)


def figures(folder):
    yield from _figures("mars-pair", "mars-pair", folder, {})
    if reason := absence("bodies"):
        yield Figure("Vesta, and Mars with its whole field", f"not run: {reason}")
        return
    (path := folder / "vesta.toml").write_text(blocks((ROOT / "docs/bodies.md").read_text(), "toml")[0])
    yield from _figures("Vesta", path, folder, {"bodies.vesta.gravity": str(DATA / "bodies/VESTA20H.txt")})
    whole = {"truth.gravity": str(DATA / "bodies/jgmro120d.txt"), "navigators.*.degree": 80} | ONE_NAVIGATOR
    yield from _figures("mars-pair, degree 120 in truth and 80 on board", "mars-pair", folder, whole, 5)
    yield from _figures("one of them, by three stations alone", "mars-pair", folder, whole | BY_STATIONS, 5)
    changes = {"duration": "12h", "step": "10s", "truth.degree": 100, "navigators.*.degree": 70}
    (path := folder / "far.toml").write_text(scenario_text(lunar_pair_about("earth", changes)))
    yield from _figures("a lunar pair in a run about the Earth, degrees 100 and 70", path, folder, {}, 5)
