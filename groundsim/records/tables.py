"""A run's histories as tables whose columns carry their units. CSV files, plotting logs and data frames share them."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from groundsim.records.histories import OrbitHistory, ResidualHistory
from interfaces.arrays import Array

if TYPE_CHECKING:
    from groundsim.records.results import Run

_STATE = ("x_m", "y_m", "z_m", "vx_mps", "vy_mps", "vz_mps")
_RTN = ("radial_m", "along_m", "across_m")
_UNITS = {"bearing": "rad", "gradient": "ps2", "doppler": "mps", "range_rate": "mps", "frequency": "hz"}
_UNITS |= dict.fromkeys(("code", "carrier", "range", "position", "time_transfer"), "m")


class HistoryTable(NamedTuple):
    kind: str
    """A key of `TABLES`."""
    owners: dict[str, str]
    """Its `navigator`, `spacecraft`, `source` and `channel`, as far as it has them."""
    time_s: Array
    columns: dict[str, Any]


def _truth(run: "Run") -> Iterator[HistoryTable]:
    for craft, orbits in run.truth.orbits.items() if run.scenario.truth.known else ():
        yield HistoryTable("truth", {"spacecraft": craft}, run.truth.time_s, _named("", _STATE, orbits))


def _estimates(run: "Run") -> Iterator[HistoryTable]:
    for name, history in run.navigators.items():
        for craft, estimated in history.spacecraft.items():
            columns = {"mode": history.mode, **_orbit_columns(estimated, run.scenario.truth.known)}
            yield HistoryTable("estimates", {"navigator": name, "spacecraft": craft}, history.time_s, columns)


def _parameters(run: "Run") -> Iterator[HistoryTable]:
    for name, history in run.navigators.items():
        if history.parameters:
            sigmas = {f"sigma_{key}": values for key, values in history.parameter_sigmas.items()}
            yield HistoryTable("parameters", {"navigator": name}, history.time_s, history.parameters | sigmas)


def _residuals(run: "Run") -> Iterator[HistoryTable]:
    for name, channels in run.residuals.items():
        for key, history in channels.items():
            source, _, channel = key.rpartition(".")
            owners = {"navigator": name, "source": source, "channel": channel}
            yield HistoryTable("residuals", owners, history.time_s, _residual_columns(history, channel))


TABLES = {"truth": _truth, "estimates": _estimates, "parameters": _parameters, "residuals": _residuals}


def tables_of(run: "Run") -> Iterator[HistoryTable]:
    for tables in TABLES.values():
        yield from tables(run)


def _named(prefix: str, names: Iterable[str], table: Array) -> dict[str, Any]:
    return {prefix + name: column for name, column in zip(names, table.T, strict=True)}


def _orbit_columns(estimated: OrbitHistory, has_truth: bool) -> dict[str, Any]:
    sigmas = np.sqrt(np.diagonal(estimated.covariance, axis1=1, axis2=2))
    columns = _named("", _STATE, estimated.orbit) | _named("sigma_", _STATE, sigmas)
    columns |= _named("sigma_", _RTN, estimated.sigma_rtn_m)
    return columns | _named("error_", _RTN, estimated.error_rtn_m) | {"nees": estimated.nees} if has_truth else columns


def _residual_columns(history: ResidualHistory, channel: str) -> dict[str, Any]:
    width, unit = history.residual.shape[1], _UNITS.get(channel, "si")
    names = [unit] if width == 1 else [f"{k + 1}_{unit}" for k in range(width)]
    numbers = _named("residual_", names, history.residual) | _named("sigma_", names, history.sigma)
    return {"verdict": history.verdict, **numbers, "nis": history.nis}
