"""Each navigator's errors, sigmas and parameters against time, thinned as they come."""

import numpy as np

from groundsim.records.accuracy import nees_of, to_rtn
from groundsim.records.control_tracks import ControlTracks
from groundsim.records.envelope import Envelope
from groundsim.records.estimates import fits
from groundsim.records.fault_times import FaultTimes
from groundsim.scenario.schema import Scenario
from groundsim.truth.clocks import true_clocks
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages import GROUND, Estimate, Event, Message, Orbits, StateNames
from interfaces.messages.telemetry import CLOCK_BIAS

ERROR_RTN, SIGMA_RTN, ERROR, SIGMA, NEES = 0, 3, 6, 7, 8
"""The columns of a spacecraft's envelope. The first two start three each; all but the last are in metres."""
TIME_ERROR, TIME_SIGMA = 0, 1
"""The columns of a clock's envelope, in seconds."""
MOST_PARAMETERS = 24
"""So many of a navigator's parameters get a history."""
_BATCH_FRAMES = 256
_TRUTH_KEPT_FRAMES = 1200


class Track:
    """One navigator. Errors and NEES stay empty for frames that have no truth."""

    def __init__(self, scenario: Scenario, name: str, bins: int) -> None:
        self._step_s, self._bins = scenario.step_ns / NS_PER_S, bins
        self._spacecraft = {c: Envelope(NEES + 1, self._step_s, bins) for c in scenario.spacecraft_of(name)}
        self._rows = [list(scenario.spacecraft).index(craft) for craft in self._spacecraft]
        self._no_truth = np.full(6 * len(scenario.spacecraft), np.nan)
        self._batch: list[tuple[int, Array, Array, Array]] = []
        self.parameter_names: list[str] = []
        self.parameters: Envelope | None = None
        """For each parameter that has a history: its value, and that less and plus 3 sigma."""
        self.clocks = {clock: Envelope(2, self._step_s, bins // 2) for clock in scenario.clocks_of(name)}
        self._step_ns, self._true_clocks, self._clock_places = scenario.step_ns, true_clocks(scenario), dict[str, int]()
        self.latest: Estimate | None = None
        self.latest_rows: dict[str, Array] = {}
        """By spacecraft, the last row of its envelope. Reading `spacecraft` brings it up to date."""

    @property
    def spacecraft(self) -> dict[str, Envelope]:
        self._flush()
        return self._spacecraft

    def name_parameters(self, names: list[str]) -> None:
        if names and self.parameters is None:
            self.parameter_names = names
            self.parameters = Envelope(3 * len(names[:MOST_PARAMETERS]), self._step_s, self._bins // 2)
            self._clock_places = {c: names.index(key) for c in self.clocks if (key := f"{c}.{CLOCK_BIAS}") in names}

    def last_parameters(self) -> tuple[Array, Array] | None:
        """Return the latest values and sigmas, if there is one of each for every name."""
        values, sigmas = (self.latest.parameters, self.latest.parameter_sigmas) if self.latest else (None, None)
        if values is None or sigmas is None or not len(values) == len(sigmas) == len(self.parameter_names):
            return None
        return values, sigmas

    def add(self, estimate: Estimate, truth: Array | None) -> None:
        if not fits(estimate, len(self._rows)):
            return
        self.latest = estimate
        truth = truth if truth is not None and len(truth) == len(self._no_truth) else self._no_truth
        self._batch.append((estimate.frame, estimate.orbits, estimate.covariances, truth))
        if len(self._batch) == _BATCH_FRAMES:
            self._flush()
        if self.parameters and (last := self.last_parameters()):
            values, spans = last[0][:MOST_PARAMETERS], 3.0 * last[1][:MOST_PARAMETERS]
            row = np.array([values, values - spans, values + spans]).T.ravel().tolist()
            self.parameters.add(estimate.frame * self._step_s, *row)
            for name, place in self._clock_places.items():
                clock = self._true_clocks.get(name)
                error_s = last[0][place] - clock.at(estimate.frame * self._step_ns)[0] if clock else np.nan
                self.clocks[name].add(estimate.frame * self._step_s, error_s, last[1][place])

    def _flush(self) -> None:
        if not self._batch:
            return
        frames, orbits, covariances, truth = (np.array(column) for column in zip(*self._batch, strict=True))
        self._batch.clear()
        truth = truth.reshape(len(truth), -1, 6)[:, self._rows]
        orbits, covariances = orbits.reshape(truth.shape), covariances.reshape(*truth.shape, 6)
        with np.errstate(all="ignore"):
            errors, axes = orbits - truth, to_rtn(np.where(np.isnan(truth), orbits, truth))
            error_rtn_m = np.einsum("fcij,fcj->fci", axes, errors[..., :3])
            sigma_rtn_m = np.sqrt(np.einsum("fcij,fcjk,fcik->fci", axes, covariances[..., :3, :3], axes))
            sizes = [np.linalg.norm(error_rtn_m, axis=-1), np.linalg.norm(sigma_rtn_m, axis=-1)]
            wholes = np.stack([*sizes, nees_of(errors, covariances)], axis=-1)
        table = np.concatenate([error_rtn_m, sigma_rtn_m, wholes], axis=-1)
        for column, (craft, envelope) in enumerate(self._spacecraft.items()):
            envelope.add_rows(frames * self._step_s, table[:, column])
            self.latest_rows[craft] = table[-1, column]


class Tracks:
    """Pairs each estimate in a log with the truth of its frame, and notes when there were faults."""

    def __init__(self, scenario: Scenario, bins: int) -> None:
        self.navigators = {name: Track(scenario, name, bins) for name in scenario.navigators}
        self.control = ControlTracks(scenario, bins)
        self.fault_times = FaultTimes(scenario.step_ns)
        self.faults = self.fault_times.spans
        self._frames = scenario.frames
        self._truth: dict[int, Array] = {}

    def add(self, sender: str, message: Message) -> None:
        track = self.navigators.get(sender)
        if isinstance(message, Estimate) and track and 0 <= message.frame < self._frames:
            track.add(message, self._truth.get(message.frame))
        elif isinstance(message, Orbits) and sender == GROUND:
            self._truth[message.frame] = message.orbits
            if len(self._truth) > _TRUTH_KEPT_FRAMES:
                del self._truth[next(iter(self._truth))]
        elif isinstance(message, StateNames) and track:
            track.name_parameters(message.parameters)
        elif isinstance(message, Event) and sender == GROUND:
            self.fault_times.add(message)
        else:
            self.control.add(sender, message)
