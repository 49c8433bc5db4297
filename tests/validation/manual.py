"""The walk-throughs as they stand, and the plug-ins of docs/sensors.md; simulated data."""

import json

import groundsim
from tests.figures import Figure
from tests.manual import FAULT, LATENCY, NODE, blocks, follow, section, unmet_rows
from tests.support import ROOT


def summary_of(folder, name):
    return json.loads((folder / "runs" / name / "summary.json").read_text())


def node(folder):
    follow(section("walkthroughs.md", NODE), folder)
    score = summary_of(folder, "mine")["navigators"]["nav-b"]["spacecraft"]["a"]
    yield Figure("The example navigator after an hour", f"{score['position_rms_m']:.0f} m, NEES {score['nees']:.1f}")


def latency(folder):
    follow(section("walkthroughs.md", LATENCY), folder)
    points = json.loads((folder / "runs/delay/campaign.json").read_text())["points"]
    for k, point in enumerate(points):
        orbit = point["navigators"]["nav-a"]["spacecraft"]["b"]
        error_m, test = orbit["position_rms_m"]["p50"], orbit["chi_square"]
        target, holds = ("2 to 4 m", 2 < error_m < 4) if k < 4 else ("over 8 m", error_m > 8)
        name, ours = (
            f"Crosslink {point['values']['links.radio.delay']} late",
            f"{error_m:.2f} m, NEES {test['mean_nees']:.1f}",
        )
        yield Figure(name, ours, f"{target}, and consistent", holds and test["holds"])


def fault(folder):
    follow(text := section("walkthroughs.md", FAULT), folder)
    unmet = unmet_rows(text, groundsim.load(folder / "runs/faults").events)
    yield Figure("Faults not noticed and recovered from as listed", ", ".join(unmet) or "none", "none", not unmet)
    is_same = summary_of(folder, "faults")["digest"] == summary_of(folder, "again")["digest"]
    yield Figure("The replay's digest", "the same" if is_same else "another", "the same", is_same)


def sensor(folder):
    text = (ROOT / "docs/sensors.md").read_text()
    (folder / "mine.toml").write_text(*blocks(text, "toml"))
    follow(text, folder)
    navigator = summary_of(folder, "altimeter")["navigators"]["nav-a"]
    nis, score = navigator["channels"]["radar.altitude"]["nis"], navigator["spacecraft"]["a"]
    ours = f"NIS {nis:.2f}; {score['position_rms_m']:.2f} m, NEES {score['nees']:.1f}"
    yield Figure(
        "The altimeter, with the outgassing force",
        ours,
        "NIS 0.8 to 1.25, NEES under 14.4",
        0.8 < nis < 1.25 and score["nees"] < 14.4,
    )


def figures(folder):
    for part in (node, latency, fault, sensor):
        yield from part(folder)
