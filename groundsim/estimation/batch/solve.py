"""A batch from the first iteration to its report."""

import time
from typing import Any

import numpy as np

from groundsim.errors import InputError, suggest
from groundsim.estimation.batch.methods import Mask, Solution, iterate
from groundsim.estimation.batch.problem import Problem
from groundsim.estimation.batch.review import Review, review
from groundsim.records.accuracy import nees_of, to_rtn
from groundsim.records.results import Run
from interfaces.arrays import Array

BATCH_FORMAT = 1
METHODS = ("ils", "uls", "hls")
_CONVERGED_SIGMAS = 0.5
_COVARIANCE_INFLATION = 10.0
"""The sigma points are drawn from the last covariance multiplied by this, as in the paper."""


def batch(
    run: Run, method: str = "hls", navigator: str | None = None, until_ns: int | None = None, iterations: int = 15
) -> dict[str, Any]:
    """Estimate a navigator's states at the start from the run's recorded measurements.

    `method` finds the orbits and biases. If there are drifts or periodic errors, iterated least squares then adds them.
    """
    if method not in METHODS:
        raise InputError(f"--method: there is none named {method!r}; {suggest(method, METHODS)}")
    problem = Problem(run, navigator, until_ns)
    history: list[dict[str, Any]] = []
    result = {"format": BATCH_FORMAT, "scenario": run.scenario.name, "navigator": problem.name, "method": method}
    result |= {"data": run.summary["data"], "measurements": len(problem.readings), "iterations": history}
    solution = _converge(problem, method, _first_guess(problem), problem.is_fine, iterations, history)
    if solution and problem.is_fine.any():
        result["residuals_before_drift_stage"] = review(problem, solution, with_noise=False).residuals
        solution = _converge(problem, "ils", solution.estimate, np.zeros_like(problem.is_fine), iterations, history)
    if not solution:
        return result | {"converged": False}
    reviewed = review(problem, solution, with_noise=True)
    named = slice(len(problem.names))
    columns = (
        solution.estimate[named],
        *(np.sqrt(np.diag(c)[named]) for c in (reviewed.covariance, solution.covariance)),
    )
    unused = {channel.ambiguity.start for channel in problem.model.channels if channel.ambiguity}
    states = {
        name: dict(zip(("value", "sigma", "formal_sigma"), map(float, figures), strict=True))
        for index, (name, *figures) in enumerate(zip(problem.names, *columns, strict=True))
        if index not in unused
    }
    fit = {"reduced_chi_square": reviewed.reduced_chi_square, "residuals": reviewed.residuals}
    return result | {"converged": True, **fit, "spacecraft": _scores(run, problem, reviewed), "states": states}


def _first_guess(problem: Problem) -> Array:
    """Return the prior, with each carrier ambiguity initialised from the first reading of its lock."""
    guess, seen = np.array(problem.prior, dtype=float), set()
    if any(reading.lock for reading in problem.readings):
        for reading, _, states, _ in problem.propagate(problem.prior[None]):
            if reading and reading.lock and reading.lock not in seen:
                seen.add(reading.lock)
                guess[reading.lock] += problem.residual(reading, states[0])[0]
    return guess


def _converge(
    problem: Problem, method: str, estimate: Array, held: Mask, limit: int, history: list[dict[str, Any]]
) -> Solution | None:
    spread, stage = np.diag(problem.sigmas**2), "drift" if history else "orbit"
    for _ in range(limit):
        started_s = time.perf_counter()
        try:
            with np.errstate(all="ignore"):
                solution = iterate(problem, method, estimate, spread, held)
        except (ValueError, np.linalg.LinAlgError):  # the orbit has diverged, and the numbers are no longer finite
            return None
        figures = {"measurements": solution.readings, "step_sigmas": solution.step_sigmas}
        history.append({"stage": stage, "method": method, **figures, "wall_s": time.perf_counter() - started_s})
        if solution.step_sigmas < _CONVERGED_SIGMAS and solution.readings == len(problem.readings):
            return solution
        estimate, spread = solution.estimate, _COVARIANCE_INFLATION * solution.covariance
    return None


def _scores(run: Run, problem: Problem, reviewed: Review) -> dict[str, dict[str, Any]]:
    """Return each orbit's sigma at the start and, where there is truth, its errors over the span and its first NEES."""
    scores, frames = {}, list(reviewed.orbits)
    for craft, name in enumerate(problem.model.setup.spacecraft):
        own = slice(6 * craft, 6 * craft + 6)
        scores[name] = {"position_sigma_m": float(np.sqrt(reviewed.covariance[own, own][:3, :3].trace()))}
        truth = run.truth.orbits.get(name, np.zeros((0, 6)))
        if len(truth) > frames[-1] and np.isfinite(truth := truth[frames]).all():
            errors = np.array([orbits[own] for orbits in reviewed.orbits.values()]) - truth
            rtn_m = np.sqrt((np.einsum("fij,fj->fi", to_rtn(truth), errors[:, :3]) ** 2).mean(axis=0))
            nees = float(nees_of(errors[0], reviewed.covariance[own, own]))
            scores[name] |= {
                "position_rms_m": float(np.linalg.norm(rtn_m)),
                "position_rms_rtn_m": rtn_m.tolist(),
                "nees": nees,
                "mahalanobis": float(np.sqrt(nees / 6.0)),
            }
    return scores
