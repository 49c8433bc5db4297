"""A smoothing as plain text, and its orbits as OEMs."""

import time
from pathlib import Path
from typing import Any

import numpy as np

from groundsim.estimation.smoothing.solve import Smoothing
from groundsim.estimation.study_text import columns
from groundsim.formats.ccsds_writer import Heading, States, oem_lines, plain
from groundsim.formats.dates import dates_of, instant_of
from groundsim.formats.output import write_new
from groundsim.formats.timescales import parse_epoch
from groundsim.records.folder import file_name
from interfaces.clock import NS_PER_S

_FAILURE = "FAILS.\nA model lacks something or the noise is too low, unless it is one brief excess in a short run"


def _table(rows: list[list[Any]]) -> str:
    return columns([["-" if cell is None else cell for cell in row] for row in rows])


def _percent(share: float | None) -> str | None:
    return None if share is None else f"{share:.2%}"


def smoothing_text(found: dict[str, Any]) -> str:
    test = found["mcreynolds"]
    verdict = "no measurement follows any point, so there is nothing to test"
    if test["points"]:
        verdict = f"{test['share_under_3']:.2%} of the orbits' points are under 3, so it "
        verdict += "passes" if test["passes"] else _FAILURE
    accuracy: list[list[Any]] = [
        ["spacecraft", "estimate", "sigma m", "error m", "radial m", "along m", "across m", "NEES"]
    ]
    tests: list[list[Any]] = [["McReynolds test", "under 3", "RMS", "largest"]]
    predictions = []
    for name, craft in found["spacecraft"].items():
        for key, words in (("filter", "filter"), ("filter_steady", "filter, steady"), ("smoother", "smoother")):
            if score := craft[key]:
                errors = score["position_rms_m"], *score["position_rms_rtn_m"], score["nees"]
                accuracy.append([name, words, score["position_sigma_m"], *errors])
        tests += [
            [f"{name} {k}", _percent(t["share_under_3"]), t["rms"], t["largest"]]
            for k, t in craft["mcreynolds"].items()
        ]
        if ahead := craft["prediction"]:
            line = f"Predicted for {ahead['span_s'] / 3600:.3g} h, {name} has a sigma of"
            line += f" up to {ahead['largest_sigma_m']:.4g} m"
            if ahead["largest_error_m"] is not None:
                line += f" and an error of up to {ahead['largest_error_m']:.3g} m (NEES {ahead['nees']:.3g})"
            predictions.append(f"{line}.")
    ratios: list[list[Any]] = [["residual ratios", "station", "count", "rejected", "mean", "RMS", "under 3"]]
    for name, channel in found["residuals"].items():
        keys = ("station", "measurements", "rejected", "mean", "rms")
        ratios.append([name, *(channel[key] for key in keys), _percent(channel["share_under_3"])])
    parameters: list[list[Any]] = [["parameter", "last value", "sigma", "McReynolds under 3"]]
    for name, entry in found["parameters"].items():
        parameters.append(
            [name, entry["last_value"], entry["last_sigma"], _percent(entry["mcreynolds"]["share_under_3"])]
        )
    head = f"{found['scenario']}, {found['navigator']}: smoothed from {found['start_s']:g} s to {found['end_s']:g} s"
    parts = [f"{head}, on {found['data']} data.\nFilter-smoother consistency: {verdict}.", _table(accuracy)]
    parts += ["\n".join(predictions), *(_table(rows) for rows in (tests, ratios, parameters) if rows[1:])]
    return "\n\n".join(filter(None, parts))


def write_orbits(result: Smoothing, folder: Path) -> list[Path]:
    """Write each spacecraft's smoothed orbit and its prediction, with their covariances."""
    scenario, files = result.scenario, {}
    origin, created = instant_of(parse_epoch(scenario.epoch)), time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime())
    for kind, arc in (("smoothed", result.smoothed), ("predicted", result.predicted)):
        if not arc:
            continue
        dates = dates_of(origin + np.rint(arc.time_s * NS_PER_S).astype(np.int64), "UTC")
        heading = Heading(
            created, [f"The {kind} estimate of {plain(result.navigator)}, from {scenario.data_origin} data"]
        )
        for name, history in arc.spacecraft.items():
            meta = {"OBJECT_NAME": plain(name), "OBJECT_ID": plain(name), "CENTER_NAME": scenario.body.upper()}
            meta |= {"REF_FRAME": "ICRF", "TIME_SYSTEM": "UTC"}
            states = States(meta, dates, history.orbit, history.covariance)
            files[folder / f"{file_name(name)}-{kind}.oem"] = oem_lines(heading, [states])
    return write_new(files)
