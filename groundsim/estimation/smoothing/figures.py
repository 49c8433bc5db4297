"""smooth.json: the figures and thinned series of a smoothing."""

import math
from typing import Any

import numpy as np

from groundsim.estimation.smoothing.checks import consistency, consistency_over, mcreynolds
from groundsim.estimation.smoothing.series import thinned
from groundsim.estimation.smoothing.solve import Arc, Smoothing
from groundsim.records.accuracy import to_rtn
from groundsim.records.histories import OrbitHistory
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S

SMOOTH_FORMAT = 1
SETTLING_ORBITS = 3.0
"""The filter is in steady state from this many orbits after its start, and after each manoeuvre."""
_AXES = ("radial", "along", "across")
_MOST_PARAMETER_SERIES = 24


def figures(result: Smoothing) -> dict[str, Any]:
    times_s = result.filtered.time_s
    ratios = {name: orbit_ratios(result, name) for name in result.filtered.spacecraft}
    return {
        "format": SMOOTH_FORMAT,
        "scenario": result.scenario.name,
        "navigator": result.navigator,
        "data": result.scenario.data_origin,
        "start_s": float(times_s[0]),
        "end_s": float(times_s[-1]),
        "points": len(times_s),
        "mcreynolds": consistency(np.array([*ratios.values()])),
        "spacecraft": {name: _craft(result, name, ratios[name]) for name in ratios},
        "parameters": {
            name: _parameter(result, name, number < _MOST_PARAMETER_SERIES)
            for number, name in enumerate(result.filtered.parameters)
        },
        "residuals": result.residuals.figures(),
    }


def orbit_ratios(result: Smoothing, name: str) -> Array:
    """Return McReynolds' ratio of the position and the velocity: radial, along the track and across it."""
    filtered, smoothed = result.filtered.spacecraft[name], result.smoothed.spacecraft[name]
    axes = np.zeros_like(smoothed.covariance)
    axes[:, :3, :3] = axes[:, 3:, 3:] = to_rtn(smoothed.orbit)
    variances = (np.einsum("fij,fjk,fik->fi", axes, arc.covariance, axes) for arc in (filtered, smoothed))
    return mcreynolds(np.einsum("fij,fj->fi", axes, filtered.orbit - smoothed.orbit), *variances)


def _craft(result: Smoothing, name: str, ratios: Array) -> dict[str, Any]:
    times_s, filtered, smoothed = (
        result.filtered.time_s,
        *(a.spacecraft[name] for a in (result.filtered, result.smoothed)),
    )
    radius_m = float(np.linalg.norm(smoothed.orbit[:, :3], axis=1).mean())
    settling_s = SETTLING_ORBITS * math.tau * math.sqrt(radius_m**3 / result.gm_m3ps2)
    is_steady = times_s >= times_s[0] + settling_s
    for table in result.scenario.manoeuvres.values():
        since_s = times_s - table.time_ns / NS_PER_S
        is_steady &= (table.spacecraft != name) | (since_s < 0.0) | (since_s >= settling_s)
    steady = OrbitHistory(filtered.orbit[is_steady], filtered.covariance[is_steady], filtered.truth[is_steady])
    components = [*_AXES, *(f"{axis}_rate" for axis in _AXES)]
    return {
        "filter": _scores(filtered) | _series(times_s, filtered),
        "filter_steady": _scores(steady) if is_steady.any() else None,
        "smoother": _scores(smoothed) | _series(times_s, smoothed),
        "mcreynolds": {
            key: consistency_over(times_s, column) for key, column in zip(components, ratios.T, strict=True)
        },
        "prediction": _prediction(result.predicted, name) if result.predicted else None,
    }


def _number(value: Any) -> float | None:
    return float(value) if np.isfinite(value) else None


def _scores(history: OrbitHistory) -> dict[str, Any]:
    squares_m2, variances_m2 = (history.error_rtn_m**2).mean(axis=0), (history.sigma_rtn_m**2).mean(axis=0)
    return {
        "position_rms_m": _number(np.sqrt(squares_m2.sum())),
        "position_rms_rtn_m": [*map(_number, np.sqrt(squares_m2))],
        "position_sigma_m": _number(np.sqrt(variances_m2.sum())),
        "position_sigma_rtn_m": [*map(_number, np.sqrt(variances_m2))],
        "nees": _number(history.nees.mean()),
    }


def _series(times_s: Array, history: OrbitHistory) -> dict[str, Any]:
    return {
        key: {axis: thinned(times_s, column) for axis, column in zip(_AXES, values.T, strict=True)}
        for key, values in (("error_m", history.error_rtn_m), ("sigma_m", history.sigma_rtn_m))
    }


def _prediction(arc: Arc, name: str) -> dict[str, Any]:
    history = arc.spacecraft[name]
    return {
        "span_s": float(arc.time_s[-1] - arc.time_s[0]),
        "largest_error_m": _number(np.linalg.norm(history.error[:, :3], axis=1).max()),
        "largest_sigma_m": _number(np.linalg.norm(history.sigma_rtn_m, axis=1).max()),
        "nees": _number(history.nees.mean()),
        "last_orbit": [*map(_number, history.orbit[-1])],
        "last_covariance": [[*map(_number, row)] for row in history.covariance[-1]],
    } | _series(arc.time_s, history)


def _parameter(result: Smoothing, name: str, with_series: bool) -> dict[str, Any]:
    times_s, arcs = result.filtered.time_s, (result.filtered, result.smoothed)
    (filtered, smoothed), sigmas = (arc.parameters[name] for arc in arcs), [arc.parameter_sigmas[name] for arc in arcs]
    ratios = mcreynolds(filtered - smoothed, sigmas[0] ** 2, sigmas[1] ** 2)
    found = {"last_value": float(filtered[-1]), "last_sigma": float(sigmas[0][-1]), "mcreynolds": consistency(ratios)}
    series = {"filter": filtered, "filter_sigma": sigmas[0], "smoother": smoothed, "smoother_sigma": sigmas[1]}
    return found | {
        "series": {key: thinned(times_s, values) for key, values in series.items()} if with_series else None
    }
