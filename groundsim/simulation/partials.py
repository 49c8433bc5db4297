"""Checks the Jacobians of plug-in models against central differences, along a scenario's nominal flight."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fsw.dynamics.ephemeris import bodies_at
from fsw.dynamics.force import Force, ForcePoint
from fsw.estimation.model import Model, Reading
from fsw.state.layout import SetupError
from groundsim.errors import InputError, RunError
from groundsim.scenario.loading import Overrides, load_scenario
from groundsim.scenario.schema import Scenario
from groundsim.simulation.nominal import NominalFlight
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.plugins import CHANNELS, STATE_BLOCKS, PluginError, blaming, is_builtin

TOLERANCE = 0.01
"""The largest error of a Jacobian that passes, as a share of its largest entry."""
_NEGLIGIBLE_NOISE_SHARE, _NEGLIGIBLE_GRAVITY_SHARE = 0.01, 1e-4
"""A Jacobian may be left at zero if it is below this share of the measurement's noise, or of gravity's Jacobian."""
_STEP_SHARES = (1e-1, 1e-3)
"""Of a state's prior sigma. The long step is for rounding and the short one for curvature, and the better counts."""
_POINTS, _FRAMES_BEFORE_A_RUN, _FRAMES_ON_REQUEST = 3, 100, 2000


class PartialsCheck(NamedTuple):
    """One model's Jacobian by a position, a velocity or one other state, where it was worst."""

    model: str
    by: str
    time_s: float
    given: float
    """The model's own value of the entry that differs most, or if all pass, of the largest."""
    differenced: float
    passed: bool | None
    """None for a sensor that gave no measurement to check."""

    def __str__(self) -> str:
        if self.passed is None:
            return f"{self.model} was not checked: it gave no measurement in the first {self.time_s:g} s"
        values = f"it gives {self.given:.6g} where finite differences give {self.differenced:.6g}, at {self.time_s:g} s"
        if self.passed:
            return f"{self.model}: its partials by {self.by} are {'right' if self.given else 'negligible'} ({values})"
        return f"{self.model} has wrong partials by {self.by}: {values}"


def check_partials(
    scenario: str | Path, *, overrides: Overrides = (), data: str | Path | None = None, builtin: bool = False
) -> list[PartialsCheck]:
    """Check each plug-in's sensor, force and state block that a scenario uses. With `builtin`, check navloop's too."""
    return _check(load_scenario(scenario, overrides, data), builtin, _FRAMES_ON_REQUEST)


def plugin_warnings(scenario: Scenario) -> list[str]:
    """Try the plug-ins on the first frames. Raises `InputError` if one of them fails."""
    checks = _check(scenario, False, _FRAMES_BEFORE_A_RUN)
    return [f"{check}; see `navloop partials`" for check in checks if check.passed is False]


def _check(scenario: Scenario, builtin: bool, most_frames: int) -> list[PartialsCheck]:
    worst: dict[tuple[str, str], tuple[tuple[bool, float], PartialsCheck]] = {}
    try:
        for name in scenario.navigators:
            for check in (
                _along_flight(scenario, name, builtin, most_frames) if builtin or _has_plugin(scenario, name) else ()
            ):
                rank = check.passed is False, abs(check.given - check.differenced)
                if (key := (check.model, check.by)) not in worst or rank > worst[key][0]:
                    worst[key] = rank, check
    except (SetupError, PluginError) as error:
        raise InputError(str(error)) from error.__cause__
    return [check for _, check in worst.values()]


def _has_plugin(scenario: Scenario, navigator: str) -> bool:
    classes = [kind for name in scenario.sources_of(navigator) for kind in CHANNELS[scenario.sources[name].kind]]
    classes += [STATE_BLOCKS[table.model] for table in scenario.navigators[navigator].parameters.values()]
    return bool(scenario.forces_of(navigator)) or not all(map(is_builtin, classes))


def _along_flight(scenario: Scenario, navigator: str, builtin: bool, most_frames: int) -> Iterator[PartialsCheck]:
    flight, time_ns = NominalFlight(scenario, navigator), 0
    model, state = flight.model, flight.state
    left = {k: _POINTS for k, channel in enumerate(model.channels) if builtin or not is_builtin(type(channel))}
    forces = [force for force in model.forces if builtin or not is_builtin(type(force))]
    for frame in range(min(scenario.frames, most_frames)):
        if frame >= _POINTS and not any(left.values()):
            break
        try:
            readings = flight.next_readings()
        except RunError:  # the run itself reports why its truth ends
            break
        for reading in [*readings, Reading(frame * scenario.step_ns, -1, state)]:
            while reading.time_ns > time_ns:
                model.propagate(state, time_ns, time_ns := model.step_end(time_ns, reading.time_ns))
            if left.get(reading.channel):
                left[reading.channel] -= 1
                yield from _check_channel(model, reading._replace(time_ns=time_ns), state)
        if frame < _POINTS:
            for force in forces:
                yield from _check_force(model, force, time_ns, state)
            yield from _check_state_blocks(model, time_ns, state)
    for index in (index for index, count in left.items() if count == _POINTS):
        yield PartialsCheck(_channel_name(model, index), "", time_ns / NS_PER_S, 0.0, 0.0, None)


def _channel_name(model: Model, index: int) -> str:
    return f"the channel {type(model.channels[index]).__name__} of {model.channels[index].source.name!r}"


def _check_channel(model: Model, reading: Reading, state: Array) -> Iterator[PartialsCheck]:
    channel, rows = model.channels[reading.channel], model.rows
    if len(reading.values) != channel.VALUES:
        found = f"returned {len(reading.values)} values, and VALUES is {channel.VALUES}"
        raise SetupError(f"{type(channel).__name__}.read {found}")

    def predicted(at: Array) -> Array:
        model.linearise(reading.channel, reading.time_ns, reading.values, at, None)
        return -rows.residual[: channel.ROWS]

    name, variances = _channel_name(model, reading.channel), rows.noise.diagonal()[: channel.ROWS]
    if not (np.isfinite(predicted(state)).all() and (variances > 0.0).all()):
        raise PluginError(f"{name} must give finite residuals, and a positive variance in rows.noise for each")
    given, sigmas = rows.partials[: channel.ROWS].copy(), model.tables.prior_sigmas
    negligible = _NEGLIGIBLE_NOISE_SHARE * np.sqrt(variances.min()) / sigmas
    yield from _compare(model, name, reading.time_ns, predicted, state, given, negligible)


def _check_force(model: Model, force: Force, time_ns: int, state: Array) -> Iterator[PartialsCheck]:
    (function, parameters), orbit = force.bind(), model.world.orbit_of(force.setup.spacecraft)
    bodies, given = bodies_at(model.ephemeris, time_ns / NS_PER_S), np.zeros((3, model.states))

    def evaluated(at: Array) -> ForcePoint:
        point = ForcePoint(spacecraft=force.spacecraft, time_s=time_ns / NS_PER_S, bodies=bodies, with_partials=True)
        point.position_m, point.velocity_mps = (tuple(at[first : first + 3]) for first in (orbit, orbit + 3))
        point.state, point.by_state = at, np.zeros_like(model.rows.partials[:3])
        with blaming(type(force)):
            function(parameters, point)
        return point

    name, point = f"the force {type(force).__name__} of {force.setup.name!r}", evaluated(state)
    if not np.isfinite(point.acceleration_mps2).all():
        raise PluginError(f"{name} gives an acceleration that is not finite")
    given += point.by_state[:, : model.states]
    given[:, orbit : orbit + 6] += np.hstack([point.by_position, point.by_velocity])
    gradient_ps2 = model.world.omitted.gm_m3ps2 / float(np.linalg.norm(point.position_m)) ** 3
    negligible = np.zeros(model.states)
    negligible[orbit : orbit + 6] = _NEGLIGIBLE_GRAVITY_SHARE * np.repeat([gradient_ps2, gradient_ps2**0.5], 3)
    yield from _compare(
        model, name, time_ns, lambda at: np.array(evaluated(at).acceleration_mps2), state, given, negligible
    )


def _check_state_blocks(model: Model, time_ns: int, state: Array) -> Iterator[PartialsCheck]:
    end_ns = model.step_end(time_ns, time_ns + model.setup.step_ns)
    for row in (row for row, entry in enumerate(model.layout.states) if entry.is_propagated):

        def propagated(at: Array, row: int = row) -> Array:
            model.propagate(moved := at.copy(), time_ns, end_ns)
            return moved[row : row + 1]

        propagated(state)
        name, given = f"the state transition of {model.layout.states[row].name}", model.transition.partials[[row]]
        yield from _compare(model, name, time_ns, propagated, state, given, np.zeros(model.states))


def _compare(
    model: Model,
    name: str,
    time_ns: int,
    function: Callable[[Array], Array],
    state: Array,
    given: Array,
    negligible: Array,
) -> Iterator[PartialsCheck]:
    """`negligible` has, for each state, the size below which its partials may be left at zero."""
    sigmas, orbit_states = model.tables.prior_sigmas, model.tables.orbit_states
    for first in (*range(0, orbit_states, 3), *range(orbit_states, model.published)):
        columns, by = list(range(first, first + (3 if first < orbit_states else 1))), model.layout.states[first].name
        if first < orbit_states:
            by = f"the {('position', 'velocity')[first // 3 % 2]} of {model.setup.spacecraft[first // 6]}"
        own, steps = given[:, columns], np.eye(len(state))[columns] * sigmas
        trials = [
            np.column_stack([function(state + share * step) - function(state - share * step) for step in steps])
            / (2.0 * share * sigmas[columns])
            for share in _STEP_SHARES
        ]
        differenced = min(trials, key=lambda trial: float(np.abs(trial - own).max()))
        if own.any() or differenced.any():
            errors = np.abs(np.nan_to_num(differenced - own, nan=np.inf))
            allowed = TOLERANCE * np.abs(differenced).max() if own.any() else negligible[first]
            passed = bool(errors.max() <= allowed)
            at = np.unravel_index((np.abs(differenced) if passed else errors).argmax(), errors.shape)
            yield PartialsCheck(name, by, time_ns / NS_PER_S, float(own[at]), float(differenced[at]), passed)
