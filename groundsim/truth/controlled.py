"""A true orbit by Dormand and Prince's method of order 8, whose steps follow its error.

Each step depends only on its start and on the length that the step before proposed. Times within it come from its
interpolant, so the orbit does not depend on when it is sampled, and a saved start gives the same bits again.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from groundsim.environment.bodies import Body
from groundsim.environment.geometry import length
from groundsim.errors import RunError
from groundsim.truth.rates import TrueRates
from interfaces.arrays import Array

_TOLERANCE, _RELATIVE_TOLERANCE = np.repeat([1e-6, 1e-9], 3), 1e-13
"""Of one step, in m and m/s, and as a share of the state."""
_FIRST_STEP_S, _LONGEST_STEP_S = 1.0, 1800.0
"""A longer step could pass over an eclipse."""
_PROBES, _PROBE_SHARE, _LARGEST_DEFECT_MPS = np.array([0.06, 0.47, 0.93]), 1e-4, 3e-8


class ImpactError(Exception):
    def __init__(self, body: Body, time_s: float) -> None:
        super().__init__(body.name, time_s)
        self.body, self.time_s = body, time_s


class _Start(NamedTuple):
    time_s: float
    orbit: Array
    step_s: float
    """The length to try first."""


class _Step(NamedTuple):
    end: _Start
    interpolant: Callable[[float], Array]
    impact: ImpactError | None


class ControlledOrbit:
    """Answers for times that do not go back. `bodies` are the central one and its third body, which it may hit."""

    def __init__(self, dynamics: TrueRates, row: int, bodies: list[Body], time_s: float, orbit: Array) -> None:
        self._dynamics, self._rates, self._bodies = dynamics, partial(dynamics.rates, row), bodies
        self._method = scipy.integrate.DOP853  # SciPy loads it here, and not in a frame
        self.restart(time_s, orbit)

    def restart(self, time_s: float, orbit: Array, step_s: float = _FIRST_STEP_S) -> None:
        """Go on from this state, as after an impulse."""
        self._start = _Start(time_s, np.array(orbit), step_s)
        self._step: _Step | None = None

    def save(self) -> list[Any]:
        """Return the arguments of `restart` that give the same orbit."""
        return list(self._start)

    def orbit_at(self, time_s: float) -> Array:
        """Raises `ImpactError` for any time from an impact on."""
        assert time_s >= self._start.time_s
        while True:
            step = self._step = self._step or self._take_step()
            if step.impact and time_s >= step.impact.time_s:
                raise step.impact
            if time_s <= step.end.time_s:
                return step.interpolant(time_s)
            self._start, self._step = step.end, None

    def _take_step(self) -> _Step:
        time_s, orbit, step_s = self._start
        limits: dict[str, Any] = {"max_step": _LONGEST_STEP_S, "rtol": _RELATIVE_TOLERANCE, "atol": _TOLERANCE}
        while True:
            with np.errstate(all="ignore"):  # a trial step may reach into a body, where its field's series diverges
                solver = self._method(self._rates, time_s, orbit, np.inf, first_step=step_s, **limits)
                if solver.step():
                    raise RunError(f"the true orbit cannot be integrated beyond {time_s:.0f} s: a force is not finite")
                interpolant, step_s = solver.dense_output(), solver.t - time_s
            if step_s <= _FIRST_STEP_S or self._defect_mps(interpolant, step_s) < _LARGEST_DEFECT_MPS:
                break
            step_s /= 2.0
        end = _Start(float(solver.t), solver.y, float(solver.h_abs))
        impacts = (self._impact(body, interpolant, end) for body in self._bodies)
        return _Step(end, interpolant, next(filter(None, impacts), None))

    def _defect_mps(self, interpolant: Callable[[Any], Array], step_s: float) -> float:
        """Return how far the step is from obeying the forces between its stages.

        The method's own estimate holds for smooth forces, and is far too small at the edge of a shadow.
        """
        times_s, half_s = self._start.time_s + step_s * _PROBES, _PROBE_SHARE * step_s
        around_s = np.concatenate([times_s - half_s, times_s, times_s + half_s])
        before, at, after = interpolant(around_s).T.reshape(3, -1, 6)
        rates = np.array([self._rates(time_s, orbit.copy()) for time_s, orbit in zip(times_s, at, strict=True)])
        spans_s = (times_s + half_s) - (times_s - half_s)
        return float(step_s * np.abs((after - before) / spans_s[:, None] - rates)[:, 3:].max())

    def _impact(self, body: Body, interpolant: Callable[[float], Array], end: _Start) -> ImpactError | None:
        """Find when the step first touches a body. It may dip below the surface and come out again."""

        def altitude_m(time_s: float) -> float:
            centre_m = 0.0 if body is self._bodies[0] else self._dynamics.third_body_m(time_s)
            return length(interpolant(time_s)[:3] - centre_m) - body.radius_m

        start_s, lowest_s = self._start.time_s, end.time_s
        if (last_m := altitude_m(lowest_s)) > 0.0:
            # A step is a small part of an orbit, so the altitude is nearly a parabola, which dips by less than this.
            first_m, middle_m = altitude_m(start_s), altitude_m((start_s + lowest_s) / 2.0)
            if min(first_m, middle_m, last_m) > abs(first_m + last_m - 2.0 * middle_m):
                return None
            within_s = 0.0, lowest_s - start_s
            found = scipy.optimize.minimize_scalar(lambda since_s: altitude_m(start_s + since_s), bounds=within_s)
            if altitude_m(lowest_s := start_s + float(found.x)) > 0.0:
                return None
        is_above = altitude_m(start_s) > 0.0
        return ImpactError(body, scipy.optimize.brentq(altitude_m, start_s, lowest_s) if is_above else start_s)
