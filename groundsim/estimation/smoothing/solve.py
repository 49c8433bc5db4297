"""From a run's log to its filtered, smoothed and predicted orbits."""

import contextlib
import math
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from fsw.estimation.adaptive_noise import orbit_variances
from fsw.estimation.model import Model
from fsw.math.lanes import aligned_zeros
from fsw.math.srif import time_update
from fsw.state.layout import ABSENT
from groundsim.errors import InputError, RunError
from groundsim.estimation.information import solve_triangle
from groundsim.estimation.smoothing.checks import ResidualRatios
from groundsim.estimation.smoothing.disk_stack import DiskStack
from groundsim.estimation.smoothing.smoother import Smoother, Solution
from groundsim.records.folder import RunFolder
from groundsim.records.histories import OrbitHistory
from groundsim.records.refilter import Refilter
from groundsim.records.results import Run
from groundsim.runtime.replay import check_only_tuning_differs
from groundsim.scenario.loading import Overrides
from groundsim.scenario.schema import Scenario
from groundsim.truth.propagator import Propagator
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S

MOST_POINTS = 10_000
PREDICTION_NS = 84 * 3600 * NS_PER_S
_LONGEST_PREDICTION_NS = 60 * 86_400 * NS_PER_S
_SHORTEST_PREDICTION_STEP_NS = 60 * NS_PER_S
_FIXED_MPS = 10.0


@dataclass(frozen=True)
class Arc:
    """Estimates at some of the frames. Truth is NaN where there is none."""

    time_s: Array
    spacecraft: dict[str, OrbitHistory]
    parameters: dict[str, Array]
    parameter_sigmas: dict[str, Array]


@dataclass(frozen=True)
class Smoothing:
    scenario: Scenario
    navigator: str
    filtered: Arc
    smoothed: Arc
    predicted: Arc | None
    residuals: ResidualRatios
    gm_m3ps2: float


class _Table:
    """An arc as it is filled, row by row."""

    def __init__(self, model: Model, points: int) -> None:
        self._model, crafts = model, len(model.setup.spacecraft)
        self._states, self._sigmas = np.zeros((2, points, model.published))
        self._covariances = np.zeros((points, crafts, 6, 6))

    def put(self, row: int, solution: Solution) -> None:
        factor = solution.factor[: self._model.published]
        self._states[row], self._sigmas[row] = solution.state[: len(factor)], np.sqrt((factor**2).sum(axis=1))
        orbits = factor[: 6 * self._covariances.shape[1]].reshape(-1, 6, factor.shape[1])
        self._covariances[row] = orbits @ orbits.transpose(0, 2, 1)

    def arc(self, times_ns: Iterable[int], truth: Array) -> Arc:
        crafts = self._model.setup.spacecraft
        names = {
            s.name: k for k, s in enumerate(self._model.layout.states[: self._model.published]) if k >= 6 * len(crafts)
        }
        return Arc(
            time_s=np.array([*times_ns]) / NS_PER_S,
            spacecraft={
                name: OrbitHistory(self._states[:, 6 * k : 6 * k + 6], self._covariances[:, k], truth[:, k])
                for k, name in enumerate(crafts)
            },
            parameters={name: self._states[:, k] for name, k in names.items()},
            parameter_sigmas={name: self._sigmas[:, k] for name, k in names.items()},
        )


def smooth(
    run: Run,
    navigator: str | None = None,
    overrides: Overrides = (),
    predict_ns: int | None = None,
    points: int = MOST_POINTS,
) -> Smoothing:
    """Filter, smooth and predict. `overrides` may change the navigator's tuning. Each arc has at most `points` rows.

    The prediction is by default as long as the run, up to 84 hours.
    """
    scenario = RunFolder(run.folder).read_scenario(overrides)
    check_only_tuning_differs(run.scenario, scenario, "the smoother")
    name, last = scenario.navigator_named(navigator), run.summary["frames"] - 1
    predict_ns = min(PREDICTION_NS, last * scenario.step_ns) if predict_ns is None else predict_ns
    if last < 1:
        raise InputError(f"{run.log}: it ends before the second frame, so there is nothing to smooth")
    if not 0 <= predict_ns <= _LONGEST_PREDICTION_NS:
        raise InputError("--predict: it must be from 0 to 60d")
    ground = Refilter(run, scenario, name)
    ground.world.ephemerides.require((last * scenario.step_ns + predict_ns) / NS_PER_S)
    stride, residuals = math.ceil((last + 1) / points), ResidualRatios(scenario, last * scenario.step_ns / NS_PER_S)
    times_ns, truths, no_truth = [], [], np.full((len(scenario.spacecraft), 6), np.nan)
    with tempfile.TemporaryFile() as scratch:
        smoother = None
        for recorded in ground.frames():
            for entry in ground.fuse(recorded):
                residuals.add(entry)
            # During acquisition the covariance is optimistic, and before a first fix the orbit is a placeholder.
            if smoother or not (ground.filter.status.is_acquiring or _awaits_fix(ground)):
                smoother = smoother or Smoother(ground.filter, ground.model, DiskStack(scratch))
                if (last - recorded.frame) % stride == 0:
                    smoother.mark()
                    times_ns.append(recorded.frame * scenario.step_ns)
                    truths.append(no_truth if recorded.truth is None else recorded.truth)
        if not smoother:
            raise InputError(f"{run.log}: the run ends while {name!r} is still acquiring; make a longer one")
        if not (np.isfinite(ground.filter.state).all() and np.isfinite(ground.filter.sqrt_information).all()):
            raise RunError(f"the filter of {name!r} ran away, and its numbers are no longer finite")
        tables = [_Table(ground.model, len(times_ns)) for _ in range(2)]
        for back, solutions in enumerate(smoother.backwards(), 1):
            for table, solution in zip(tables, solutions, strict=True):
                table.put(-back, solution)
    filtered, smoothed = (table.arc(times_ns, np.array(truths)[:, ground.rows]) for table in tables)
    predicted = _predict(ground, truths[-1], predict_ns, points) if predict_ns else None
    return Smoothing(scenario, name, filtered, smoothed, predicted, residuals, ground.uplink.gravity.gm_m3ps2)


def _awaits_fix(ground: Refilter) -> bool:
    orbits = range(0, ground.model.tables.orbit_states, 6)
    return ground.world.scenario.navigators[ground.name].first_estimate is False and any(
        orbit_variances(ground.filter, orbit, ABSENT)[1] > _FIXED_MPS**2 for orbit in orbits
    )


def _predict(ground: Refilter, last_truth: Array, span_ns: int, points: int) -> Arc:
    """Propagate the last estimate with its process noise and announced manoeuvres, and the truth too if possible."""
    world, start_ns = ground.world, ground.filter.status.time_ns
    step_ns = max(ground.model.setup.step_ns, _SHORTEST_PREDICTION_STEP_NS)
    model = Model(replace(ground.model.setup, step_ns=step_ns), ground.uplink.gravity, ground.first)
    state, now_ns = ground.filter.state.copy(), start_ns
    sqrt_information = aligned_zeros(*ground.filter.sqrt_information.shape)
    sqrt_information[:] = ground.filter.sqrt_information
    stride_ns = step_ns * math.ceil(span_ns / step_ns / (points - 1))
    times_ns = [*range(start_ns, start_ns + span_ns, stride_ns), start_ns + span_ns]
    table, truths = _Table(model, len(times_ns)), np.full((len(times_ns), *last_truth.shape), np.nan)
    for row, time_ns in enumerate(times_ns):
        while now_ns < time_ns:
            end_ns = model.step_end(now_ns, time_ns)
            if not model.ephemeris.covers(now_ns, end_ns):
                for segment in ground.uplink.segments_at(end_ns):
                    model.load(segment)
            model.propagate(state, now_ns, end_ns)
            time_update(sqrt_information, model.transition)
            now_ns = end_ns
        table.put(row, Solution(state, solve_triangle(sqrt_information[:, : model.states + 1])[1]))
    if np.isfinite(last_truth).all() and not any(craft.oem for craft in world.scenario.spacecraft.values()):
        truth = Propagator(world)
        truth.restore([start_ns, last_truth])
        with contextlib.suppress(RunError):  # there is no truth after an impact
            for row, time_ns in enumerate(times_ns):
                truths[row] = truth.orbits_at(time_ns)
    return table.arc(times_ns, truths[:, ground.rows])
