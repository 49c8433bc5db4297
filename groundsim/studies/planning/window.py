"""The window as a linear system: each step, the navigator's own measurements, and what each station would add.

From the prior, it is linearised about the navigator's estimate at the start, and no measured value in it is used.
From truth, it is linearised about the true orbit, and the stations' measurements are simulated with their errors.
"""

import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fsw.estimation.model import Reading
from groundsim.errors import InputError
from groundsim.estimation import information
from groundsim.records.refilter import Recorded, Refilter
from groundsim.runtime.run import run
from groundsim.scenario.loading import scenario_text
from groundsim.studies.planning.candidates import CandidatePasses
from groundsim.tracking.tracker import Tracker
from groundsim.truth.propagator import Propagator
from interfaces.arrays import Array
from interfaces.messages import FUSED, OK

MEMORY_LIMIT_BYTES = 2 * 2**30


@dataclass
class Node:
    """One time in the window. In order: propagate to it, shift the reference, reset ambiguities, and measure."""

    time_ns: int
    step: tuple[Array, Array] | None = None
    """The state transition matrix and the process noise factor."""
    step_back: tuple[Array, Array] | None = None
    """The same for the inverse step."""
    shift: Array | None = None
    locks: list[tuple[int, float]] = field(default_factory=list)
    own: list[Array] = field(default_factory=list)
    candidate_rows: dict[str, Array] = field(default_factory=dict)
    geometry: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The range and its rate from each station that can see the spacecraft."""


class Window:
    """Runs the scenario with no candidate pass, in a temporary folder, and linearises the window."""

    def __init__(self, candidates: CandidatePasses, from_truth: bool) -> None:
        self._candidates, self._from_truth = candidates, from_truth
        self.nodes: list[Node] = []
        self._locks: dict[int, float] = {}
        scenario = candidates.scenario_with((), candidates.stations)
        last_frame = -(-max(candidates.end_ns, candidates.goal_ns) // scenario.step_ns)
        own = {f"{g}.*.external": False for g in ("sensors", "navigators") if getattr(scenario, g)}
        with tempfile.TemporaryDirectory(prefix="navloop-") as scratch:
            (path := Path(scratch, "planning.toml")).write_text(scenario_text(scenario), encoding="utf-8")
            stop = f"{last_frame * scenario.step_ns}ns"
            flown = run(path, out=Path(scratch, "run"), mode="inline", overrides=own, stop_after=stop)
            self._ground = ground = Refilter(flown, flown.scenario, candidates.navigator)
            self.orbit = 6 * ground.model.setup.spacecraft.index(candidates.spacecraft)
            self.states = ground.model.states
            self._truth = Propagator(ground.world)
            self._trackers = {
                s: Tracker(ground.world, candidates.source_of(s), self._truth) for s in candidates.stations
            }
            for recorded in ground.frames():
                self._take(recorded)

    def _take(self, recorded: Recorded) -> None:
        ground, candidates = self._ground, self._candidates
        now_ns, innovations = recorded.frame * ground.model.setup.step_ns, ground.fuse(recorded)
        if now_ns == candidates.table.start_ns:
            self._begin()
        elif now_ns > candidates.table.start_ns:
            fused = {(entry.source, entry.channel, entry.sample_ns) for entry in innovations if entry.verdict == FUSED}
            readings: dict[int, list[Reading]] = {}
            for reading in ground.model.valid_readings(recorded.samples):
                channel = ground.model.channels[reading.channel]
                if (channel.source.name, channel.NAME, reading.time_ns) in fused:
                    readings.setdefault(reading.time_ns, []).append(reading)
                else:  # a carrier that was rejected may have slipped
                    self._locks.pop(reading.channel, None)
            table = candidates.table
            period_ns, first_ns = table.period_ns, table.start_ns + table.counted_ns // 2
            after = max(0, (self.nodes[-1].time_ns - first_ns) // period_ns + 1)
            tags_ns = range(first_ns + after * period_ns, min(now_ns, candidates.end_ns) + 1, period_ns)
            for time_ns in sorted({*readings, *tags_ns, now_ns}):
                while self.nodes[-1].time_ns < time_ns:
                    self._step(ground.model.step_end(self.nodes[-1].time_ns, time_ns))
                for reading in readings.get(time_ns, ()):
                    self._add_own(reading)
                if time_ns in tags_ns:
                    self._add_candidates()

    def _begin(self) -> None:
        live, candidates = self._ground.filter, self._candidates
        if live.status.is_acquiring:
            raise InputError(
                f"planning.start: {candidates.navigator!r} is still acquiring then; start the window later"
            )
        self._reference, self.prior = live.state.copy(), live.sqrt_information[:, : self.states + 1].copy()
        self._locks = {index: health.lock for index, health in enumerate(live.health)}
        spacing_ns = min(candidates.table.period_ns, candidates.scenario.step_ns)
        nodes = (max(candidates.end_ns, candidates.goal_ns) - candidates.table.start_ns) // spacing_ns
        if nodes * (2000 + 32 * self._ground.model.layout.changing * self.states) > MEMORY_LIMIT_BYTES:
            raise InputError(f"planning.window: it would take over {MEMORY_LIMIT_BYTES >> 30} GB; shorten it")
        self._add_node(Node(candidates.table.start_ns))
        if not candidates.table.counted_ns:
            self._add_candidates()

    def _step(self, end_ns: int) -> None:
        model, changing = self._ground.model, self._ground.model.layout.changing
        model.propagate(self._reference, self.nodes[-1].time_ns, end_ns)
        partials, noise = model.transition.partials[:, : self.states].copy(), model.transition.noise.copy()
        inverse = np.linalg.inv(partials[:, :changing])
        back = np.hstack([inverse, -inverse @ partials[:, changing:]]), -inverse @ noise
        self._add_node(Node(end_ns, (partials, noise), back))

    def _add_node(self, node: Node) -> None:
        if self._from_truth:
            orbits = self._truth.orbits_at(node.time_ns)[self._ground.rows].ravel()
            node.shift, self._reference[: len(orbits)] = orbits - self._reference[: len(orbits)], orbits
        self.nodes.append(node)

    def _rows(self, reading: Reading) -> Array:
        model = self._ground.model
        model.linearise(reading.channel, reading.time_ns, reading.values, self._reference, None)
        rows = information.measurement_rows(model.rows, model.channels[reading.channel].ROWS, self.states)
        rows[:, -1] *= self._from_truth
        return rows

    def _add_own(self, reading: Reading) -> None:
        model, rows = self._ground.model, self._rows(reading)
        channel = model.channels[reading.channel]
        if channel.renewed and self._locks.get(reading.channel) != reading.values[-1]:
            self._locks[reading.channel] = reading.values[-1]
            self.nodes[-1].locks += [(state, model.layout.states[state].sigma) for state in channel.renewed]
            if channel.ambiguity:
                self._reference[channel.ambiguity.start] += model.rows.residual[0]
                rows[:, -1] = 0.0
        self.nodes[-1].own.append(rows)

    def _add_candidates(self) -> None:
        node, orbit = self.nodes[-1], self._reference[self.orbit : self.orbit + 6].copy()
        for station, tracker in self._trackers.items():
            points = (tracker.two_way_points if self._from_truth else tracker.sight)(node.time_ns, orbit)
            if points[0].status == OK and points[0].station_orbit is not None:
                for point in points:
                    point.value = point.value or 0.0
                readings = self._ground.model.valid_readings(points)
                node.candidate_rows[station] = np.vstack([*map(self._rows, readings)])
                line, motion = (orbit - points[0].station_orbit).reshape(2, 3)
                node.geometry[station] = (range_m := float(np.linalg.norm(line))), float(line @ motion) / range_m
