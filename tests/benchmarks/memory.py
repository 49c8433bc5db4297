"""Peak resident memory of `lunar-pair` in lockstep, for 1.5 hours and for 15."""

import json
import subprocess

from tests.figures import Figure
from tests.support import NAVLOOP


def peaks_mb(folder, duration):
    subprocess.run(
        [*NAVLOOP, "run", "lunar-pair", "--duration", duration, "--out", folder], check=True, capture_output=True
    )
    return {p["name"]: p["peak_rss_mb"] for p in json.loads((folder / "summary.json").read_text())["processes"]}


def figures(folder):
    peaks_mb(folder / "compile", "1m")
    short, long = peaks_mb(folder / "short", "90m"), peaks_mb(folder / "long", "15h")
    rise = max(long[name] - short[name] for name in ("nav-a", "nav-b"))
    yield Figure("A navigator's rise", f"{rise:.2f} MB, of {short['nav-a']:.0f}", "under 2 MB", rise < 2)
    share = long["ground"] / short["ground"] - 1
    yield Figure("The ground's rise", f"{share:.1%} of {short['ground']:.0f} MB", "under 10%", share < 0.1)
