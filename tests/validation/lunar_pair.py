"""Simulated; seeds 1 to 5; the last quarter of a day. Medians are over seeds, and spans over all the spacecraft."""

import numpy as np

from groundsim.scenario.loading import load_scenario
from tests.figures import Figure
from tests.validation._seeds import on_seeds, scores, span

NOTICED_AS = {
    "off": "sensor_silent",
    "stuck": "sensor_isolated",
    "bias_step": "sensor_isolated",
    "outliers": "outlier",
    "cycle_slip": "cycle_slip",
    "corrupt": "bad_packets",
    "stall": "sensor_silent",
    "kill": "warm_start",
}


def is_noticed(fault, summary):
    """Say whether the reaction to a fault, and not only its injection, is among the events."""
    start_s, end_s = fault.start_ns / 1e9, (fault.start_ns + (fault.length_ns or 0)) / 1e9 + 60.0
    return any(e["kind"] == NOTICED_AS[fault.kind] and start_s <= e["time_s"] <= end_s for e in summary["events"])


def figures(folder):
    for name, limit_m, least_nees in (("lunar-pair", 5, 1), ("latency-study", 10, 0), ("fault-demo", 10, 0)):
        summaries = on_seeds(name, folder)
        error, nees = np.median(scores(summaries, "position_rms_m"), axis=0), scores(summaries, "nees")
        nis = np.array([[navigator["nis"] for navigator in summary["navigators"].values()] for summary in summaries])
        yield Figure(
            f"`{name}` median position error", f"{span(error)} m", f"at most {limit_m} m", error.max() <= limit_m
        )
        yield Figure("its position sigma", f"{span(scores(summaries, 'position_sigma_m'))} m")
        yield Figure(
            "its NEES, every seed", span(nees), f"{least_nees} to 12", least_nees <= nees.min() <= nees.max() <= 12
        )
        yield Figure("its NIS, every seed", span(nis), "0.7 to 1.3", 0.7 <= nis.min() <= nis.max() <= 1.3)
        if noticed := [is_noticed(f, summary) for f in load_scenario(name).faults.values() for summary in summaries]:
            yield Figure("faults that drew their event", f"{sum(noticed)} of {len(noticed)}", "all", all(noticed))
