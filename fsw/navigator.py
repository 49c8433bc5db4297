"""The navigator: a thin shell that turns messages into the compiled step's records, and back.

It knows nothing of sockets or the wall clock, and never sees truth.
"""

import time
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fsw.burst import BURST_FRAMES, Burst
from fsw.estimation.filter import Filter, FilterStatus
from fsw.estimation.model import KERNEL_ERRORS, Model
from fsw.estimation.timeline import forget_history
from fsw.fdir.events import BURN_COMMANDED, KINDS, MODES
from fsw.guidance.control import command_of
from fsw.routines import functions_of
from fsw.state.layout import SetupError
from fsw.step import INBOX_ROWS, NO_VALUES, POST_POOL_ARGUMENTS, STEP_ARGUMENTS, Core, post_pool, step
from fsw.structs import from_values
from interfaces.arrays import Array
from interfaces.checkpoint import CheckpointError, pack_state, unpack_state
from interfaces.messages import (
    OK,
    BurnCommand,
    Estimate,
    Event,
    FirstEstimate,
    GravityTable,
    Innovation,
    Message,
    NavigatorSetup,
    Sample,
)
from interfaces.messages.tables import Segment
from interfaces.messages.telemetry import FieldEstimate
from interfaces.plugins import blaming

Wanted = TypeVar("Wanted", bound=Message)


class Report(NamedTuple):
    """The output of one step."""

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
        self.setup, table, first = (
            find(uplink, NavigatorSetup),
            find(uplink, GravityTable),
            find(uplink, FirstEstimate),
        )
        self._opening, self._start_ns = (self.setup, table, first), first.sample_ns
        self.model = Model(self.setup, table, first)
        self.counts: Counter[str] = Counter()
        """Inputs that left no innovation record: `duplicate`, `unavailable` and `unexpected`."""
        self.commands: list[BurnCommand] = []
        """What guidance has asked for in the last step."""
        self.core = Core(self.model, first.sample_ns)
        self._records, self._block = self.core.timeline.records, self.core.output.block
        self._compiled_step = step.compile(STEP_ARGUMENTS)  # type: ignore[attr-defined]
        """Called directly, since numba's dispatcher would work out the arguments' types each time."""
        self._pool_readers = self.model.pool_readers()
        if self._pool_readers:
            self._post_pool = post_pool.compile(POST_POOL_ARGUMENTS)  # type: ignore[attr-defined]
        self.foreseen_ns = 0
        """The time that the last step had taken before it was called."""
        self._burst: Burst | None = None
        for message in uplink:
            if isinstance(message, Segment):
                self.model.load(message)
        self._warm_up()

    @property
    def state_names(self) -> list[str]:
        return [state.name for state in self.model.layout.states]

    @property
    def filter(self) -> Filter:
        """The committed filter, which runs `lag_frames` behind."""
        return self.core.timeline.live

    @property
    def committed(self) -> tuple[int, Array]:
        """The time and the whole state of the committed filter."""
        return self.filter.status.time_ns, self.filter.state.copy()

    @property
    def is_settled(self) -> bool:
        """Whether all late data has been worked into the committed filter."""
        return self.core.timeline.is_settled

    def step(self, now_ns: int, messages: Iterable[Message] = ()) -> Report:
        """Take in measurements and tables, in any order, and return the estimate for `now_ns`."""
        model, samples = self.model, self._samples_among(messages)
        innovations: list[Innovation] = []
        events: list[Event] = []
        if self._burst and (foreseen := self._burst.take(now_ns, model)):
            self.foreseen_ns, result, innovations, block = foreseen
            mode, time_ns, has_field = self._collect(now_ns, result, innovations, events)
        else:
            self.foreseen_ns = rows = 0
            for number, (sample, first_channel) in enumerate(samples):
                if rows >= INBOX_ROWS:
                    self._call(now_ns, rows, False, innovations, events)
                    rows = 0
                rows = self._post(rows, number, sample, first_channel)
            mode, time_ns, has_field = self._call(now_ns, rows, True, innovations, events)
            block = self._block.copy()

        if self.setup.guidance:
            guides, frame = self.core.controls[0].guides, now_ns // self.setup.step_ns
            is_new = any(event.kind == KINDS[BURN_COMMANDED] for event in events)
            self.commands = [command_of(guide, model) for guide in guides if is_new and guide.frame == frame]
        orbits, published = 6 * len(self.setup.spacecraft), model.published
        estimate = Estimate(
            sample_ns=time_ns,
            publish_ns=now_ns,
            frame=now_ns // self.setup.step_ns,
            mode=MODES[mode],
            orbits=block[:orbits],
            covariances=block[2 * published :],
            parameters=block[orbits:published],
            parameter_sigmas=block[published + orbits : 2 * published],
        )
        return Report(estimate, innovations, events, self._field_estimate(now_ns) if has_field else None)

    def allow_bursts(self) -> Burst | None:
        """Get ready for `foresee`, unless it has a plug-in, which may keep a state or be unsafe in a thread."""
        models = [*map(type, self.model.channels), *functions_of(self.core)]
        if all(model.__module__.startswith("fsw.") for model in models):
            self._burst = Burst(self.core)
        return self._burst

    def foresee(self, frames: Iterable[tuple[int, list[Message]]], fewest: int) -> bool:
        """Post the first of these frames to the burst, if that takes at least `fewest`.

        Once the burst has run, the filter is ahead. Only `step` may then be called, with each frame that the burst has
        `left`, and it returns what it would have.
        """
        assert self._burst
        posted, rows, started_ns = [], 0, time.perf_counter_ns()
        for now_ns, messages in islice(frames, BURST_FRAMES):
            if (rows := self._post_frame(rows, messages)) < 0:
                break
            ended_ns = time.perf_counter_ns()
            posted.append((now_ns, rows, ended_ns - started_ns))
            started_ns = ended_ns
        if len(posted) >= fewest:
            self._burst.post(posted)
        return len(posted) >= fewest

    def load_segment(self, segment: Segment) -> bool:
        """Say whether it has a table for this segment."""
        if not (is_taken := self.model.load(segment)):
            self.counts["unexpected"] += 1
        return is_taken

    def _samples_among(self, messages: Iterable[Message]) -> list[tuple[Sample, int]]:
        """Load the segments, and return each sample that has a channel, with the number of its first."""
        samples = []
        for message in messages:
            if isinstance(message, Sample) and (channels := self.model.channels_of(message)):
                samples.append((message, channels[0][0]))
                if message.status != OK:
                    self.counts["unavailable"] += 1
            elif isinstance(message, Segment):
                self.load_segment(message)
            else:
                self.counts["unexpected"] += 1
        return samples

    def save(self, whole: bool = True) -> dict[str, Any]:
        """Return the state, as views that the next step changes. Unless `whole`, the rewind ring is left out."""
        return {
            "names": self.state_names,
            "timeline": self.core.timeline.save(whole),
            "status": self.core.monitor.save(),
            "field": self.core.output.save(),
            "control": [part for control in self.core.controls for part in control.parts(whole)],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from what `save` returned. Call this before the first step."""
        if saved["names"] != self.state_names:
            raise CheckpointError("it holds other states than this navigator estimates")
        from_values(status := FilterStatus(), saved["timeline"]["live"]["standing"])
        if status.is_acquiring and "backlog" not in saved["timeline"]:
            raise CheckpointError("it was written during acquisition, and lacks the data for that")
        if status.is_acquiring and not self.setup.tuning.acquisition_frames:
            raise CheckpointError("it was written during acquisition, which this navigator does not do")
        time_ns = status.time_ns
        if time_ns > self._start_ns + self.setup.segment_ns or not self.model.ephemeris.covers(time_ns, self._start_ns):
            raise CheckpointError("the ephemeris tables do not reach from its time to the present")
        self._take_over(saved)

    def __getstate__(self) -> Any:
        """The kernels' memory holds addresses, so a copy or a pickle is built anew from the uplink."""
        return self._opening, *self.model.rings(), pack_state(self.save()), self.counts

    def __setstate__(self, state: Any) -> None:
        opening, *rings, saved, counts = state
        Navigator.__init__(self, opening)
        for own, ring in zip(self.model.rings(), rings, strict=True):
            own[:] = ring
        self.counts = counts
        self._take_over(unpack_state(saved))

    def _take_over(self, saved: dict[str, Any]) -> None:
        self.core.timeline.restore(saved["timeline"])
        self.core.output.restore(saved["field"])
        parts = [part for control in self.core.controls for part in control.parts("backlog" in saved["timeline"])]
        for own, part in zip(parts, saved.get("control", ()), strict=False):
            own[:] = part
        self.core.monitor.restore(saved["status"], was_listening="backlog" in saved["timeline"])

    def _post_frame(self, row: int, messages: list[Message]) -> int:
        """Return the inbox's next row, or -1 if it is full or a message is no sample for a channel."""
        for number, message in enumerate(messages):
            if row >= INBOX_ROWS or not (isinstance(message, Sample) and (channels := self.model.channels_of(message))):
                return -1
            row = self._post(row, number, message, channels[0][0])
        return row

    def _post(self, row: int, number: int, sample: Sample, first_channel: int) -> int:
        """Write a sample into the inbox, and return the next row."""
        if sample.status == OK:
            if first_channel in self._pool_readers and (pool := self._pool_readers[first_channel](sample)) is not None:
                return int(self._post_pool(self.core, row, number, sample.sample_ns, first_channel, pool))
            if readings := self.model.read(sample):
                return self.core.post_all(row, number, sample.sample_ns, readings)
        self.core.post(row, number, 0, first_channel, NO_VALUES)
        return row + 1

    def _call(
        self, now_ns: int, rows: int, is_last: bool, innovations: list[Innovation], events: list[Event]
    ) -> tuple[int, int, int]:
        try:
            result = self._compiled_step(self.core, now_ns, rows, is_last)
        except KERNEL_ERRORS as error:
            self.model.explain(error)
        return self._collect(now_ns, result, innovations, events)

    def _collect(
        self, now_ns: int, result: Sequence[int], innovations: list[Innovation], events: list[Event]
    ) -> tuple[int, int, int]:
        records, event_count, duplicates, mode, time_ns, has_field = result
        if records:
            innovations += self._records.to_messages(self.model.channels)
        if event_count:
            events += self.core.monitor.events.to_messages(self.model, now_ns)
        if duplicates:
            self.counts["duplicate"] += duplicates
        return mode, time_ns, has_field

    def _field_estimate(self, now_ns: int) -> FieldEstimate:
        time_ns, state = self.committed
        corrections = state[self.model.published :]
        sigmas = self.core.output.field_sigmas[: len(corrections)].copy()
        return FieldEstimate(sample_ns=time_ns, publish_ns=now_ns, corrections=corrections, sigmas=sigmas)

    def _warm_up(self) -> None:
        """Load the kernels that Python calls, so that none compiles in flight, and try each channel once."""
        model, spare = self.model, self.core.output.predicted
        self._compiled_step(self.core, self._start_ns - self.setup.step_ns, 0, False)  # no frame is due: a dry run
        model.ephemeris.covers(0, 0)
        forget_history.compile((self.core.timeline._numba_type_,))  # type: ignore[attr-defined]
        for index, channel in enumerate(model.channels):  # one that is written in Python may call kernels of its own
            if channel.REPORTS_BURNS:
                continue
            with blaming(type(channel)):
                values = np.full(channel.VALUES, 0.5)
                model.linearise(index, self._start_ns, values, spare.state, spare.sqrt_information)


def find(uplink: list[Message], wanted: type[Wanted]) -> Wanted:
    for message in uplink:
        if isinstance(message, wanted):
            return message
    raise SetupError(f"the uplink has no {wanted.TYPE} message")
