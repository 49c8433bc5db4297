"""CSV tables whose headers carry their units. A cell that has no number is empty."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from groundsim.export.request import TRUTH, Files, Request, navigator_folder
from groundsim.records.folder import file_name
from groundsim.records.histories import NavigatorHistory, OrbitHistory, ResidualHistory
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S

_STATE = ("x_m", "y_m", "z_m", "vx_mps", "vy_mps", "vz_mps")
_RTN = ("radial_m", "along_m", "across_m")
_UNITS = {"bearing": "rad", "gradient": "ps2", "doppler": "mps", "code": "m", "carrier": "m", "range": "m"}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_files(request: Request) -> Files:
    run, files = request.run, Files()
    for craft, orbits in run.truth.orbits.items() if run.scenario.truth.known else ():
        files[f"{TRUTH}/{file_name(craft)}.csv"] = _lines(request, run.truth.time_s, _named("", _STATE, orbits))
    for name, history in run.navigators.items():
        folder = navigator_folder(name)
        for craft, estimated in history.spacecraft.items():
            columns = {"mode": history.mode, **_orbit_columns(estimated, run.scenario.truth.known)}
            files[f"{folder}/{file_name(craft)}.csv"] = _lines(request, history.time_s, columns)
        if history.parameters:
            files[f"{folder}/all.parameters.csv"] = _lines(request, history.time_s, _parameter_columns(history))
        for channel, residuals in run.residuals[name].items():
            source, _, kind = channel.rpartition(".")
            columns = _residual_columns(residuals, _UNITS.get(kind, "si"))
            path = f"{folder}/{file_name(source)}.{file_name(kind)}.residuals.csv"
            files[path] = _lines(request, residuals.time_s, columns)
    return files


def _named(prefix: str, names: Iterable[str], table: Array) -> dict[str, Iterable[Any]]:
    return {prefix + name: column for name, column in zip(names, table.T, strict=True)}


def _orbit_columns(estimated: OrbitHistory, has_truth: bool) -> dict[str, Iterable[Any]]:
    sigmas = np.sqrt(np.diagonal(estimated.covariance, axis1=1, axis2=2))
    columns = _named("", _STATE, estimated.orbit) | _named("sigma_", _STATE, sigmas)
    columns |= _named("sigma_", _RTN, estimated.sigma_rtn_m)
    return columns | _named("error_", _RTN, estimated.error_rtn_m) | {"nees": estimated.nees} if has_truth else columns


def _parameter_columns(history: NavigatorHistory) -> dict[str, Iterable[Any]]:
    return {**history.parameters, **{f"sigma_{name}": sigmas for name, sigmas in history.parameter_sigmas.items()}}


def _residual_columns(history: ResidualHistory, unit: str) -> dict[str, Iterable[Any]]:
    width = history.residual.shape[1]
    names = [unit] if width == 1 else [f"{k + 1}_{unit}" for k in range(width)]
    numbers = _named("residual_", names, history.residual) | _named("sigma_", names, history.sigma)
    return {"verdict": history.verdict, **numbers, "nis": history.nis}


def _cell(value: Any) -> str:
    """A spreadsheet would run text that looks like a formula, unless it starts with an apostrophe."""
    if isinstance(value, str):
        return f"'{value}" if value.startswith(_FORMULA_STARTS) else value
    return repr(float(value)) if math.isfinite(value) else ""


def _lines(request: Request, time_s: Array, columns: Mapping[str, Iterable[Any]]) -> Iterator[str]:
    times = {"time_s": time_s, f"date_{request.scale.lower()}": request.dates(np.rint(time_s * NS_PER_S))}
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    for rows in ([(*times, *columns)], zip(*times.values(), *columns.values(), strict=True)):
        for row in rows:
            writer.writerow(map(_cell, row))
            yield buffer.getvalue().removesuffix("\r\n")
            buffer.seek(0)
            buffer.truncate()
