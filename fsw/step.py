"""A whole frame of the navigator in one compiled call, on memory that is laid out at start-up."""

import math
import struct
from collections.abc import Sequence

import numpy as np
from numba import types

from fsw.estimation.editing import ACCEPTED, DUPLICATE, INVALID
from fsw.estimation.innovations import CHANNEL, record
from fsw.estimation.model import Model
from fsw.estimation.output import Output, publish
from fsw.estimation.rounding import SIGMA_BITS, rounded
from fsw.estimation.timeline import CATCH_UP_FRAMES, Timeline, add_measurement, commit
from fsw.fdir.monitor import Monitor, review_health, review_outliers
from fsw.guidance.control import Control, ControlJob, link_control, new_control
from fsw.kernel import inline_kernel, kernel
from fsw.measurements.channel import PoolReadings
from fsw.routines import Routine, run
from fsw.state.layout import ABSENT, SetupError
from fsw.structs import Array2, Integers2, Struct

INBOX_ROWS = 256
"""A step with more readings than this takes them in over several calls."""
_SAMPLE_NS, _CHANNEL, _SAMPLE, _CONTENT, FIRST_VALUE = range(5)
VALUES, INVALID_VALUES, NO_VALUES = range(3)
"""What a row of the inbox holds. One with no values only shows that its source is alive."""


class Core(Struct):
    """All the memory of one navigator."""

    timeline: Timeline
    monitor: Monitor
    output: Output
    controls: Sequence[Control]
    """One, or with no thruster none."""
    control_job: ControlJob
    control: Routine
    """It is called through a pointer, so that a navigator with no thruster holds none of its code."""
    lag_frames: int
    inbox: Integers2
    """A row for each reading: its time, its channel, the number of its sample, and its content."""
    inbox_values: Array2
    """The same rows as floats. The values follow those four words."""

    def __init__(self, model: Model, start_ns: int, inbox_rows: int = INBOX_ROWS) -> None:
        width = FIRST_VALUE + max((channel.VALUES for channel in model.channels), default=0)
        inbox = np.zeros((inbox_rows + len(model.channels), width), np.int64)
        timeline = Timeline(model, start_ns, refusals=len(inbox))
        monitor, output, job = (
            Monitor(model, start_ns, len(timeline.records.headers)),
            Output(model, start_ns),
            ControlJob(),
        )
        controls = [new_control(model, timeline, monitor, output)] if model.thruster_channels else []
        super().__init__(
            timeline=timeline,
            monitor=monitor,
            output=output,
            controls=controls,
            control_job=job,
            control=link_control(controls[0], job) if controls else Routine(parameters=Struct(), context=job),
            lag_frames=model.tuning.lag_frames,
            inbox=inbox,
            inbox_values=inbox.view(np.float64),
        )
        self._channels, self._memory, self._row_bytes = model.channels, inbox.data.cast("B"), 8 * width
        self._packers = [struct.Struct(f"{FIRST_VALUE}q{channel.VALUES}d").pack_into for channel in model.channels]

    def post_all(self, row: int, sample: int, time_ns: int, readings: list[tuple[int, Sequence[float] | None]]) -> int:
        """Write a row for each of a sample's readings, and return the next row."""
        packers, memory, size = self._packers, self._memory, self._row_bytes
        for channel, values in readings:
            try:
                packers[channel](memory, row * size, time_ns, channel, sample, VALUES, *values)  # type: ignore[misc]
            except (TypeError, struct.error):
                self.post(row, sample, time_ns, channel, INVALID_VALUES if values is None else values)
            row += 1
        return row

    def post(self, row: int, sample: int, time_ns: int, channel: int, values: Sequence[float] | int) -> None:
        """Write one row of the inbox. In place of values, it may have `INVALID_VALUES` or `NO_VALUES`."""
        if isinstance(values, int):
            struct.pack_into(f"{FIRST_VALUE}q", self._memory, row * self._row_bytes, time_ns, channel, sample, values)
            return
        try:
            self._packers[channel](self._memory, row * self._row_bytes, time_ns, channel, sample, VALUES, *values)
        except struct.error:
            kind = type(self._channels[channel])
            if len(values) == kind.VALUES:
                raise
            raise SetupError(
                f"{kind.__name__}.read returned {len(values)} values, and VALUES is {kind.VALUES}"
            ) from None


STEP_ARGUMENTS = Core._numba_type_, types.int64, types.int64, types.boolean


@inline_kernel
def post_header(core: Core, row: int, sample: int, time_ns: int, channel: int, content: int) -> None:
    """Do in a kernel what `Core.post` does, but for the values."""
    header = core.inbox[row]
    header[_SAMPLE_NS], header[_CHANNEL], header[_SAMPLE], header[_CONTENT] = time_ns, channel, sample, content


POST_POOL_ARGUMENTS = Core._numba_type_, *[types.int64] * 4, PoolReadings._numba_type_


@kernel
def post_pool(core: Core, row: int, sample: int, time_ns: int, first_channel: int, readings: PoolReadings) -> int:
    """Do for a pool what `Core.post_all` does."""
    for index in range(readings.count):
        post_header(core, row + index, sample, time_ns, first_channel + readings.channels[index], VALUES)
        for column in range(readings.values.shape[1]):
            core.inbox_values[row + index, FIRST_VALUE + column] = readings.values[index, column]
    return row + readings.count


@inline_kernel
def _take_in(core: Core, readings: int, now_ns: int, now_frame: int) -> int:
    """Return how many samples had been received before."""
    timeline, tables, duplicates, last_duplicate = core.timeline, core.timeline.live.tables, 0, -1
    for row in range(readings):
        header = core.inbox[row]
        time_ns, index, channel = header[_SAMPLE_NS], header[_CHANNEL], tables.channels[header[_CHANNEL]]
        core.monitor.sources[channel.source].heard_ns = now_ns
        if header[_CONTENT] == NO_VALUES or header[_SAMPLE] == last_duplicate:
            continue
        verdict = INVALID
        if header[_CONTENT] == VALUES and channel.reports_burns:
            continue
        if header[_CONTENT] == VALUES:
            values = core.inbox_values[row][FIRST_VALUE : FIRST_VALUE + channel.values]
            verdict = add_measurement(timeline, time_ns, index, values, now_frame)
        if verdict == DUPLICATE:
            duplicates, last_duplicate = duplicates + 1, header[_SAMPLE]
        elif verdict != ACCEPTED:
            record(timeline.records, (index, time_ns, verdict), math.nan, tables.measurement.rows, channel.rows)
    return duplicates


@inline_kernel
def _take_in_burns(core: Core, readings: int) -> None:
    """They come before all else, so that a navigator which has been down knows of them as it catches up."""
    job, channels = core.control_job, core.timeline.live.tables.channels
    for row in range(readings if len(core.controls) else 0):
        channel = channels[core.inbox[row, _CHANNEL]]
        if channel.reports_burns and core.inbox[row, _CONTENT] == VALUES:
            job.channel, job.values = (
                core.inbox[row, _CHANNEL],
                core.inbox_values[row][FIRST_VALUE : FIRST_VALUE + channel.values],
            )
            run(core.control)


@inline_kernel
def _round_sigmas(core: Core) -> None:
    records, channels = core.timeline.records, core.timeline.live.tables.channels
    for row in range(records.count):
        rows = channels[records.headers[row, CHANNEL]].rows
        for column in range(1 + rows, 1 + 2 * rows):
            records.numbers[row, column] = rounded(records.numbers[row, column], SIGMA_BITS)


@kernel
def step(core: Core, now_ns: int, readings: int, is_last: bool) -> tuple[int, int, int, int, int, int]:
    """Take in the first rows of the inbox. If they are the last of this step, run the filter and publish its estimate.

    Return the numbers of innovation records, events and duplicates, the mode, the estimate's time, and whether the
    field is due. The records last until the next call.
    """
    timeline, monitor = core.timeline, core.monitor
    timeline.records.count = monitor.events.count = timeline.runner.frames_run = 0
    now_frame = now_ns // timeline.runner.step_ns
    _take_in_burns(core, readings)
    commit(timeline, now_frame - core.lag_frames - CATCH_UP_FRAMES)  # after a long gap, this makes room in the ring
    duplicates, has_field = _take_in(core, readings, now_ns, now_frame), False
    if is_last:
        commit(timeline, now_frame - core.lag_frames)
    review_outliers(monitor, timeline.live, timeline.records)
    if core.output.is_rounded:
        _round_sigmas(core)
    if is_last:
        review_health(monitor, timeline.live, now_ns)
        has_field = publish(core.output, timeline.runner, timeline.live, now_ns)
        if len(core.controls):
            core.control_job.channel, core.control_job.frame = ABSENT, now_frame
            run(core.control)
    return timeline.records.count, monitor.events.count, duplicates, monitor.mode, core.output.time_ns, int(has_field)
