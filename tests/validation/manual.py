"""The walk-throughs as they stand, and the sensor of docs/sensors.md in a copy of the source; simulated data."""

import json
import re
import shutil

import groundsim
from tests.figures import Figure
from tests.manual import FAULT, LATENCY, NODE, blocks, follow, section, unmet_rows
from tests.support import ROOT

_LISTINGS = (
    ("groundsim/sensors/__init__.py", r"AnySensor = Annotated\[\s*", "AltimeterTable | "),
    ("groundsim/sensors/__init__.py", r"EMULATORS.* = \{", '"altimeter": AltimeterEmulator,'),
    ("groundsim/sensors/__init__.py", r'"""\n', "from .altimeter import AltimeterEmulator, AltimeterTable\n"),
    ("fsw/measurements/__init__.py", r"CHANNELS.* = \{", '"altimeter": (Height,),'),
    ("fsw/measurements/__init__.py", r'"""\n', "from .altitude import Height\n"),
)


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
    text, source = (ROOT / "docs/sensors.md").read_text(), folder / "source"
    for package in ("interfaces", "fsw", "groundsim"):
        shutil.copytree(ROOT / package, source / package, ignore=shutil.ignore_patterns("__pycache__"))
    for block in blocks(text, "python"):
        path, _, code = block.removeprefix("# ").partition("\n")
        with (source / path).open("a") as file:
            file.write(code)
    for path, place, entry in _LISTINGS:
        before = (source / path).read_text()
        at = re.search(place, before).end()
        (source / path).write_text(before[:at] + entry + before[at:])
    follow(text, folder, {"navloop run": f"NAVLOOP_CACHE_DIR={folder}/cache navloop run"}, source)
    navigator = summary_of(folder, "altimeter")["navigators"]["nav-a"]
    nis, score = navigator["channels"]["altimeter.altitude"]["nis"], navigator["spacecraft"]["a"]
    ours = f"NIS {nis:.2f}; {score['position_rms_m']:.2f} m, NEES {score['nees']:.1f}"
    yield Figure("The altimeter", ours, "NIS 0.8 to 1.25, NEES under 14.4", 0.8 < nis < 1.25 and score["nees"] < 14.4)


def figures(folder):
    for part in (node, latency, fault, sensor):
        yield from part(folder)
