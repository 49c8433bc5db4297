"""The navigator's fixed step. It knows nothing of sockets or the wall clock, and never sees truth."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fsw.estimation import srif
from fsw.estimation.backlog import DUPLICATE
from fsw.estimation.field_report import FieldReporter
from fsw.estimation.filter import INVALID, Filter, Standing
from fsw.estimation.model import Model, SetupError
from fsw.estimation.timeline import CATCH_UP_FRAMES, Timeline
from fsw.lanes import aligned_zeros
from fsw.measurements.channel import InvalidSampleError
from fsw.status import Status
from interfaces.arrays import Array
from interfaces.checkpoint import CheckpointError
from interfaces.messages import (
    OK,
    EphemerisSegment,
    Estimate,
    Event,
    FirstEstimate,
    GravityTable,
    Innovation,
    Message,
    NavigatorSetup,
    Sample,
)
from interfaces.messages.telemetry import FieldEstimate

Wanted = TypeVar("Wanted", bound=Message)


class Report(NamedTuple):
    """What one step has to say."""

    estimate: Estimate
    innovations: list[Innovation]
    events: list[Event]
    field: FieldEstimate | None = None
    """Every few steps, if the field is estimated."""


class Navigator:
    """Estimates orbits from measurements.

    `uplink` holds a `NavigatorSetup`, a `GravityTable`, a `FirstEstimate` and the first `EphemerisSegment`s. Building
    a navigator allocates all its arrays and compiles all its kernels.
    """

    def __init__(self, uplink: Iterable[Message]) -> None:
        uplink = list(uplink)
        self.setup, first = _find(uplink, NavigatorSetup), _find(uplink, FirstEstimate)
        self.model = model = Model(self.setup, _find(uplink, GravityTable), first)
        self.counts: Counter[str] = Counter()
        """Inputs that left no innovation record: `duplicate`, `unavailable` and `unexpected`."""
        self._start_ns = first.sample_ns
        self._timeline = Timeline(model, first.sample_ns)
        self._status = Status(model, first.sample_ns)
        self._output = Filter(model, Standing(first.sample_ns, first.sample_ns))
        self._projected = aligned_zeros(model.published, srif.row_width(model.states))
        self._covariances, self._sigmas = np.zeros((len(self.setup.spacecraft), 6, 6)), np.zeros(model.published)
        self._field = FieldReporter(model)
        self._channels: dict[tuple[str, type[Message]], list[int]] = {}
        for index, channel in enumerate(model.channels):
            self._channels.setdefault((channel.source.name, channel.MESSAGE), []).append(index)
        for message in uplink:
            if isinstance(message, EphemerisSegment):
                model.ephemeris.load(message)
        self._warm_up()

    @property
    def state_names(self) -> list[str]:
        return [state.name for state in self.model.layout.states]

    @property
    def committed(self) -> tuple[int, Array]:
        """The time and the whole state of the committed filter, which runs `lag_frames` behind."""
        return self._timeline.live.standing.time_ns, self._timeline.live.state.copy()

    @property
    def is_settled(self) -> bool:
        """Whether all late data has been worked into the committed filter."""
        return self._timeline.is_settled

    def step(self, now_ns: int, messages: Iterable[Message] = ()) -> Report:
        """Take in measurements and tables, in any order, and return the estimate for `now_ns`."""
        samples = []
        for message in messages:
            if isinstance(message, EphemerisSegment):
                self.model.ephemeris.load(message)
            elif isinstance(message, Sample) and (message.source, type(message)) in self._channels:
                samples.append(message)
            else:
                self.counts["unexpected"] += 1
        innovations: list[Innovation] = []
        frame = now_ns // self.setup.step_ns
        last_frame = frame - self.setup.tuning.lag_frames
        self._timeline.commit(last_frame - CATCH_UP_FRAMES, innovations)  # after a long gap, make room in the ring
        for sample in samples:
            self._status.hear(sample.source, now_ns)
            self._take_in(sample, frame, innovations)
        self._timeline.commit(last_frame, innovations)
        events = self._status.review(self._timeline.live, innovations, now_ns)
        return Report(self._estimate(frame, now_ns), innovations, events, self._field.step(self._timeline.live, now_ns))

    def save(self, whole: bool = True) -> dict[str, Any]:
        """Return the state, as views that the next step changes. Unless `whole`, the rewind ring is left out."""
        return {
            "names": self.state_names,
            "timeline": self._timeline.save(whole),
            "status": self._status.save(),
            "field": self._field.save(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from what `save` returned. Call this before the first step."""
        if saved["names"] != self.state_names:
            raise CheckpointError("it holds other states than this navigator estimates")
        standing = Standing(*saved["timeline"]["live"]["standing"])
        if standing.is_acquiring and "backlog" not in saved["timeline"]:
            raise CheckpointError("it was written during acquisition, and lacks the data for that")
        time_ns = standing.time_ns
        if time_ns > self._start_ns + self.setup.segment_ns or not self.model.ephemeris.covers(time_ns, self._start_ns):
            raise CheckpointError("the ephemeris tables do not reach from its time to the present")
        self._timeline.restore(saved["timeline"])
        self._field.restore(saved["field"])
        self._status.restore(saved["status"], was_listening="backlog" in saved["timeline"])

    def _take_in(self, sample: Sample, frame: int, innovations: list[Innovation]) -> None:
        if sample.status != OK:
            self.counts["unavailable"] += 1
            return
        for index in self._channels[sample.source, type(sample)]:
            channel = self.model.channels[index]
            try:
                values = channel.read(sample)
                refusal = None if values is None else self._timeline.add(sample.sample_ns, index, values, frame)
            except InvalidSampleError:
                refusal = INVALID
            if refusal == DUPLICATE:
                self.counts[DUPLICATE] += 1
                return
            if refusal:
                entry = Innovation(
                    source=sample.source, channel=channel.NAME, sample_ns=sample.sample_ns, verdict=refusal
                )
                innovations.append(entry)

    def _estimate(self, frame: int, now_ns: int) -> Estimate:
        current = self._timeline.live
        if current.standing.time_ns < now_ns:
            current = self._output
            current.copy_estimate(self._timeline.live)
            current.advance(now_ns)
        srif.spread(current.root, self._projected, self._covariances, self._sigmas)
        orbits = 6 * len(self._covariances)
        return Estimate(
            sample_ns=current.standing.time_ns,
            publish_ns=now_ns,
            frame=frame,
            mode=self._status.mode,
            orbits=current.state[:orbits].copy(),
            covariances=self._covariances.flatten(),
            parameters=current.state[orbits : self.model.published].copy(),
            parameter_sigmas=self._sigmas[orbits:].copy(),
        )

    def _warm_up(self) -> None:
        """Call every kernel once, on the spare filter, so that none compiles in flight."""
        spare, model = self._output, self.model
        spare.advance(self._start_ns + 1)
        for time_ns in model.manoeuvres.times_ns[:1]:
            model.manoeuvres.apply(time_ns, spare.state, model.transition)
        for index, channel in enumerate(model.channels):
            model.linearise(index, self._start_ns, np.full(channel.VALUES, 0.5), spare.state, spare.root)
        srif.weigh(spare.root, model.rows, 0)
        srif.measurement_update(spare.root, spare.state, model.rows, 0)
        srif.forget(spare.root, 0, 1.0)
        srif.multiply_rows(spare.root, 0, spare.state, spare.offset)
        srif.sigmas_of(spare.root, 0, self._projected, self._sigmas)
        srif.spread(spare.root, self._projected, self._covariances, self._sigmas)


def _find(uplink: list[Message], wanted: type[Wanted]) -> Wanted:
    for message in uplink:
        if isinstance(message, wanted):
            return message
    raise SetupError(f"the uplink has no {wanted.TYPE} message")
