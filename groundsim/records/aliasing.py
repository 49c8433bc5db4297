"""Consider analysis of an estimated field: the error that the omitted degrees leave in each state.

The filter takes the omitted gravity as noise, which averages out. It is fixed to the body, so each pass over the same
ground repeats it, and part of it is absorbed by the estimated coefficients. To size that part, random fields with the
omitted degrees' power are taken through the filter's own state transitions and gains. The truth plays no part.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.linalg import lapack

from fsw.dynamics.gravity import acceleration, acceleration_and_gradient
from fsw.dynamics.harmonics import Field, pack_field
from fsw.kernel import kernel
from fsw.measurements.gradient import GravityGradient, component_weights
from fsw.vectors import put, vector_at
from groundsim.environment.gravity import GravityField
from groundsim.records.refilter import Refilter
from groundsim.seeds import stream
from groundsim.truth.world import World
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S

if TYPE_CHECKING:
    from groundsim.records.results import Run

DRAWS = 64
"""They give each sigma to 1 / sqrt(2 DRAWS), or 9%."""
MOST_DEGREES = 60
"""The omitted degrees that are considered. Those above them stay in the filter's noise."""
_BATCH = 1024
"""Updates wait until there are this many, so that each field is evaluated while it is in the processor's cache."""


class _TimeUpdate(NamedTuple):
    stm: Array
    end_s: float
    span_s: float
    orbits: Array
    """At the end of the step."""


class _MeasurementUpdate(NamedTuple):
    jacobian: Array
    gain: Array
    sensed: "_Gradient | None"


class _Gradient(NamedTuple):
    """Where a gradiometer measured, and the map from the flattened inertial tensor to its six components."""

    time_s: float
    position_m: Array
    components: Array


def aliasing_sigmas(run: "Run", navigator: str) -> dict[str, float]:
    """Return by name the RMS error that the omitted degrees leave in each state. It is empty if none are omitted."""
    world = World(run.scenario)
    table = run.scenario.navigators[navigator]
    kept = max(world.onboard_field(navigator).degree, table.estimate_degree)
    if not (power := world.omitted_power(kept)[:MOST_DEGREES]).any():
        return {}
    degrees = np.arange(kept + 1, kept + 1 + len(power))
    sigmas = np.concatenate([np.zeros(kept + 1), np.sqrt(power / (2 * degrees + 1))])
    empty = GravityField(world.field.gm_m3ps2, world.field.radius_m, *np.zeros((2, len(sigmas), len(sigmas))))
    generator = stream(run.scenario.seed, "aliasing")
    errors = field_errors(run, navigator, [empty.with_draws(sigmas, generator) for _ in range(DRAWS)])
    return {name: float(np.sqrt(np.mean(row**2))) for name, row in errors.items()}


def field_errors(run: "Run", navigator: str, fields: list[GravityField]) -> dict[str, Array]:
    """Return by name the error, truth less estimate, that each of these unmodelled fields would leave in each state."""
    ground = Refilter(run, run.scenario, navigator)
    sensitivity = _Sensitivity(ground, fields)
    ground.filter.observe(sensitivity)
    for recorded in ground.frames():
        ground.fuse(recorded)
    ground.filter.observe(None)
    sensitivity.apply_updates()
    return {state.name: row for state, row in zip(ground.model.layout.states, sensitivity.errors, strict=True)}


class _Sensitivity:
    """A `FilterObserver` that propagates the filter's error, with a column for each field."""

    def __init__(self, ground: Refilter, fields: list[GravityField]) -> None:
        self._ground, self._model, self._filter = ground, ground.model, ground.filter
        self._fields, self._degree = [pack_field(*field) for field in fields], fields[0].degree
        self._orbit_states = 6 * len(ground.model.setup.spacecraft)
        self._gradiometers = [channel for channel in ground.model.channels if isinstance(channel, GravityGradient)]
        self._waiting: list[_TimeUpdate | _MeasurementUpdate] = []
        self.errors = np.zeros((ground.model.states, len(fields)))

    def propagated(self) -> None:
        if len(self._waiting) >= _BATCH:
            self.apply_updates()
        step, orbits = self._model.tables.dynamics.step, self._filter.state[: self._orbit_states].copy()
        stm = self._model.transition.partials[:, : len(self.errors)].copy()
        self._waiting.append(_TimeUpdate(stm, step.end_ns / NS_PER_S, step.span_s, orbits))

    def updating(self, rows: int) -> None:
        measurement, lower = self._model.rows, self._filter.sqrt_information.T
        jacobian = measurement.partials[:rows, : len(self.errors)].copy()
        projected = lapack.dtrtrs(lower, jacobian.T, lower=1)[0]
        weighted = lapack.dposv(projected.T @ projected + measurement.noise[:rows, :rows], projected.T, lower=1)[1]
        gain = lapack.dtrtrs(lower, weighted.T, lower=1, trans=1)[0]
        self._waiting.append(_MeasurementUpdate(jacobian, gain, self._sensed(jacobian)))

    def updated(self) -> None:
        """The gain is already known."""

    def noise_added(self, state: int, sigma: float) -> None:
        """It moves no estimate."""

    def reset(self, state: int, sigma: float) -> None:
        if state >= self._orbit_states:  # an orbit keeps its estimate, and any other state starts afresh
            self.apply_updates()
            self.errors[state] = 0.0

    def apply_updates(self) -> None:
        errors, updates, self._waiting = self.errors, self._waiting, []
        steps = [update for update in updates if isinstance(update, _TimeUpdate)]
        sensed = [update.sensed for update in updates if isinstance(update, _MeasurementUpdate) and update.sensed]
        kicks, gradients = iter(self._kicks(steps) if steps else ()), iter(self._gradients(sensed) if sensed else ())
        for update in updates:
            if isinstance(update, _TimeUpdate):
                errors[: len(update.stm)] = update.stm @ errors
                errors[: self._orbit_states] += next(kicks)
            else:
                innovations = update.jacobian @ errors
                errors -= update.gain @ (innovations + next(gradients) if update.sensed else innovations)

    def _sensed(self, jacobian: Array) -> _Gradient | None:
        for channel in self._gradiometers:
            if jacobian[0, channel.first_bias]:
                sample = self._model.tables.measurement
                position_m = self._filter.state[channel.own : channel.own + 3].copy()
                return _Gradient(sample.time_s, position_m, component_weights(sample.values))
        return None

    def _kicks(self, steps: list[_TimeUpdate]) -> Array:
        """Return what each field adds to the orbits in each step, by Gauss quadrature along a circular arc."""
        ends_s, spans_s = np.array([(step.end_s, step.span_s) for step in steps]).T
        orbits = np.array([step.orbits for step in steps]).reshape(len(steps), 1, -1, 6)
        positions_m, velocities_mps = orbits[..., :3], orbits[..., 3:]
        rates = np.sqrt(self._ground.world.field.gm_m3ps2 / np.linalg.norm(positions_m, axis=-1, keepdims=True) ** 3)
        nodes, weights = np.polynomial.legendre.leggauss(math.ceil(self._degree * rates.max() * spans_s.max()))
        ages_s, weights_s = np.outer(spans_s, 0.5 + 0.5 * nodes), np.outer(spans_s, 0.5 * weights)
        angles = rates * ages_s[..., None, None]
        to_body = self._to_body(ends_s[:, None] - ages_s)
        points_m = (np.cos(angles) * positions_m - np.sin(angles) / rates * velocities_mps) @ to_body.swapaxes(-1, -2)
        found = np.zeros((len(self._fields), points_m.size))
        for field, row in zip(self._fields, found, strict=True):
            _accelerations(field, points_m.ravel(), row)
        inertial = to_body.swapaxes(-1, -2)[:, :, None] @ found.T.reshape(*points_m.shape, -1)
        changes = [np.einsum("sn,sncaf->scaf", factors, inertial) for factors in (weights_s * ages_s, weights_s)]
        return np.concatenate(changes, axis=2).reshape(len(steps), self._orbit_states, -1)

    def _gradients(self, sensed: list[_Gradient]) -> Array:
        """Return what each field adds to each of these measurements."""
        times_s, positions_m, components = (np.array(column) for column in zip(*sensed, strict=True))
        to_body = self._to_body(times_s)
        points_m, found = (to_body @ positions_m[..., None]).ravel(), np.zeros((len(self._fields), 9 * len(sensed)))
        for field, row in zip(self._fields, found, strict=True):
            _tensors(field, points_m, row)
        to_inertial = np.einsum("sai,sbj->sijab", to_body, to_body).reshape(-1, 9, 9)
        return np.asarray(components @ to_inertial @ found.T.reshape(len(sensed), 9, -1))

    def _to_body(self, times_s: Array) -> Array:
        return self._ground.world.ephemerides.to_body(times_s.ravel()).reshape(*times_s.shape, 3, 3)


@kernel
def _accelerations(field: Field, points_m: Array, out: Array) -> None:
    for at in range(0, len(points_m), 3):
        put(out, at, acceleration(field, vector_at(points_m, at)))


@kernel
def _tensors(field: Field, points_m: Array, out: Array) -> None:
    for at in range(0, len(points_m), 3):
        tensor = acceleration_and_gradient(field, vector_at(points_m, at))[1]
        for row in range(3):
            put(out, 3 * (at + row), tensor[row])
