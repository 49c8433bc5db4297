"""A batch problem: a navigator's prior, models and measurements from a log, and propagation through them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fsw.estimation.model import Model
from groundsim.errors import InputError
from groundsim.estimation.batch.walks import Walks
from groundsim.estimation.information import jacobian_at_epoch
from groundsim.formats.log import read_log
from groundsim.records.control import with_reported_burns
from groundsim.records.histories import messages_of
from groundsim.records.results import Run
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.codec import DecodeError, decode
from interfaces.messages import (
    FUSED,
    GROUND,
    MESSAGE_TYPES,
    TOO_LATE,
    EphemerisSegment,
    FirstEstimate,
    GravityTable,
    Message,
    NavigatorSetup,
    Residuals,
    Sample,
)

MOST_LOCKS = 500
"""Each lock of a carrier is one more unknown."""


class BatchReading(NamedTuple):
    time_ns: int
    channel: int
    values: Array
    lock: int | None
    """For a carrier phase, the index of the unknown that is its ambiguity."""


class Problem:
    """The least-squares problem of one navigator.

    The unknowns are its states at the epoch without the Gauss-Markov accelerations, one ambiguity for each carrier
    lock, three errors for each announced manoeuvre, and a few for each sensor error that is a random walk.
    """

    def __init__(self, run: Run, navigator: str | None, until_ns: int | None) -> None:
        self.name = name = run.scenario.navigator_named(navigator)
        try:
            self.model = _model(run, name)
            found = self._recorded(run, until_ns)
        except DecodeError as error:
            raise InputError(f"{run.log}: a message in it is damaged: {error}") from None
        if all(values is None for values in found.values()):
            raise InputError(f"{run.log}: it holds no measurement for {name!r} in this span")
        states = list(self.model.layout.states)
        self.readings: list[BatchReading] = []
        locks: dict[int, tuple[float, int]] = {}
        for (time_ns, index), values in sorted(found.items()):
            ambiguity, lock = self.model.channels[index].ambiguity, None
            if values is None:  # a carrier that was rejected may have slipped
                locks.pop(index, None)
                continue
            if ambiguity:
                if locks.get(index, (None,))[0] != values[-1]:
                    locks[index] = values[-1], len(states)
                    bias = ambiguity.states[0]
                    states.append(bias._replace(name=f"{bias.name}.{len(states) - self.model.states}"))
                lock = locks[index][1]
            self.readings.append(BatchReading(time_ns, index, values, lock))
        if len(states) > self.model.states + MOST_LOCKS:
            raise InputError(
                f"{run.log}: its carriers lock more than {MOST_LOCKS} times; shorten the span with --duration"
            )
        self.names = [state.name for state in states]
        """The names of the unknowns, except the increments of the random walks, which come last."""
        self.walks = Walks(self.model, self.readings[-1].time_ns / NS_PER_S)
        states += self.walks.unknowns
        self.prior, self.sigmas = np.array([(state.value, state.sigma) for state in states]).T
        self.is_fine = np.array([state.is_fine for state in states])
        self.moving = np.flatnonzero([self.model.moves_orbits(index) for index in range(len(states))])
        """The unknowns on which the orbits depend. The measurements are linear in all the others."""

    def propagate(self, starts: Array, steps: bool = False) -> Iterator[tuple[BatchReading | None, int, Array, Array]]:
        """Propagate each row of `starts`, and yield at each reading.

        Each item holds the reading, its time, the states, and the state transition matrix of the first row. With
        `steps`, an item with no reading also follows each integration step; `model.transition` is then that step's.
        """
        model, time_ns = self.model, 0
        states, stm = starts[:, : model.states].copy(), np.eye(model.layout.changing, model.states)
        for reading in self.readings:
            while time_ns < reading.time_ns:
                end_ns = model.step_end(time_ns, reading.time_ns)
                for state in states[::-1]:
                    model.propagate(state, time_ns, end_ns)
                time_ns, stm = end_ns, jacobian_at_epoch(model.transition.partials[:, : model.states], stm)
                if steps:
                    yield None, time_ns, states, stm
            first = starts[0, : model.states].copy()
            if ambiguity := model.channels[reading.channel].ambiguity:  # it may walk too
                states[:, ambiguity.start] = first[ambiguity.start] = starts[0, reading.lock]
            walked = self.walks.shift(starts[0, len(self.names) :], time_ns / NS_PER_S)
            states[:, self.walks.states] = first[self.walks.states] + walked
            yield reading, time_ns, states, stm

    def residual(self, reading: BatchReading, state: Array) -> Array:
        self.model.linearise(reading.channel, reading.time_ns, reading.values, state, None)
        return self.model.rows.residual[: self.model.channels[reading.channel].ROWS].copy()

    def linearise(self, reading: BatchReading, state: Array, stm: Array) -> tuple[Array, Array, Array]:
        """Return a reading's residual, its Jacobian with respect to the unknowns, and its noise covariance."""
        model, residual = self.model, self.residual(reading, state)
        rows, partials = slice(len(residual)), np.zeros((len(residual), len(self.prior)))
        partials[:, : model.states] = jacobian_at_epoch(model.rows.partials[rows, : model.states], stm)
        if ambiguity := model.channels[reading.channel].ambiguity:
            partials[:, reading.lock], partials[:, ambiguity.start] = 1.0, 0.0
        partials[:, len(self.names) :], rest = self.walks.partials(
            model.rows.partials[rows], reading.time_ns / NS_PER_S
        )
        return residual, partials, model.rows.noise[rows, rows] + rest

    def _recorded(self, run: Run, until_ns: int | None) -> dict[tuple[int, int], Array | None]:
        """Return the values by time and channel, as recorded. Those that the navigator rejected are None."""
        channels = self.model.channels
        last_ns = min(until_ns or 2**63, (run.summary["frames"] - 1) * run.scenario.step_ns)
        entries = (entry for _, message in messages_of(run.log, Residuals, self.name) for entry in message.innovations)
        rejected = {(e.source, e.channel, e.sample_ns) for e in entries if e.verdict not in (FUSED, TOO_LATE)}
        found: dict[tuple[int, int], Array | None] = {}
        for record in read_log(run.log, [name for name, kind in MESSAGE_TYPES.items() if issubclass(kind, Sample)]):
            sample = decode(record.data)
            if (
                record.route.receiver != GROUND
                or not isinstance(sample, Sample)
                or not 0 <= sample.sample_ns <= last_ns
            ):
                continue
            for time_ns, index, values in self.model.valid_readings([sample]):
                is_rejected = (sample.source, channels[index].NAME, time_ns) in rejected
                found[time_ns, index] = None if is_rejected else values
        return found


def _model(run: Run, name: str) -> Model:
    kinds = NavigatorSetup, GravityTable, FirstEstimate, EphemerisSegment
    sent: list[Message] = [
        decode(r.data) for r in read_log(run.log, [kind.TYPE for kind in kinds]) if r.route.receiver == name
    ]
    setup, table, first = (next((message for message in sent if isinstance(message, kind)), None) for kind in kinds[:3])
    if not (isinstance(setup, NavigatorSetup) and isinstance(table, GravityTable) and isinstance(first, FirstEstimate)):
        raise InputError(f"{run.log}: {name!r} never started in this run")
    if noisy := [clock.name for clock in setup.clocks or () if clock.white_s or clock.walk_ps]:
        cause = f"a batch cannot follow the noise of the clock of {noisy[0]!r}"
        raise InputError(f"{run.log}: {cause}; use `navloop smooth`")
    segments = [message for message in sent if isinstance(message, EphemerisSegment)]
    # A decaying state soon becomes independent of its epoch value, so the batch models it without the decay.
    processes = [replace(p, model="random_walk" if p.walk_rts else "constant") for p in setup.tuning.processes or ()]
    setup = replace(setup, segments=len(segments) + 1, tuning=replace(setup.tuning, processes=processes))
    model = Model(with_reported_burns(setup, run.scenario, run.log), table, first, with_accelerations=False)
    if pooled := [channel.source.name for channel in model.channels if channel.pool]:
        raise InputError(f"{run.log}: a batch cannot follow the clocks of {pooled[0]!r}; use `navloop smooth`")
    for segment in segments:
        model.ephemeris.load(segment)
    return model
