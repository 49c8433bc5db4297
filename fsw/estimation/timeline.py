"""Runs the filter frame by frame, and fuses late data at its own time with bounded memory and bounded work.

Data for a frame that the live filter has passed sends a second filter back to a snapshot. That one runs a few frames
for each that the live one runs, and takes its place on catching up. A replay is never restarted, or a steady trickle
of late data would keep it from finishing: older data waits for the next replay.
"""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from fsw.estimation.acquisition import Acquisition, acquire, acquisition_span
from fsw.estimation.backlog import Backlog, add_to_backlog
from fsw.estimation.editing import ACCEPTED, TOO_EARLY, TOO_LATE
from fsw.estimation.filter import Filter, copy_filter
from fsw.estimation.frames import FrameRunner, run_frame
from fsw.estimation.innovations import InnovationRecords, move_records
from fsw.estimation.model import Model
from fsw.kernel import inline_kernel, inner_kernel, kernel
from fsw.math.srif import row_width
from fsw.structs import NONE, Struct, from_values, values_of
from interfaces.arrays import Array
from interfaces.clock import frame_of
from interfaces.messages import Innovation, Tuning

CATCH_UP_FRAMES = 16
"""How many frames one step may commit after taking in data."""
AHEAD_FRAMES = 16
"""A sample may be stamped this many frames after the present."""


def reach_frames(rewind_frames: int, snapshots: int, replay_steps: int) -> tuple[int, int]:
    """Return the frames between snapshots, and the greatest age of a frame that a replay can need.

    Data up to `rewind_frames` old, and a snapshot one stride older, may wait while a replay of that age finishes.
    """
    growth = (replay_steps - 1) / (replay_steps - 2)
    stride = math.ceil((growth * (rewind_frames + 2) + 2) / (snapshots - 1 - growth))
    return stride, stride * snapshots if rewind_frames else 0


def most_frames_run(tuning: Tuning) -> int:
    """Return the most frames that all copies of the filter run in one step, if no frame was skipped before it."""
    return (
        1
        + tuning.replay_steps * bool(tuning.rewind_frames)
        + tuning.acquisition_steps * bool(tuning.acquisition_frames)
    )


def _sizes(tuning: Tuning) -> tuple[int, int, int]:
    """Return the stride, the frames in the backlog, and the copies of the filter."""
    stride, reach = reach_frames(tuning.rewind_frames, tuning.snapshots, tuning.replay_steps)
    frames = reach + acquisition_span(tuning) + CATCH_UP_FRAMES + tuning.lag_frames + AHEAD_FRAMES + 2
    return stride, frames, 2 + (tuning.snapshots if tuning.rewind_frames else 0)


def memory_bytes(model: Model) -> int:
    """Return about how much a `Timeline` would use."""
    _, frames, copies = _sizes(model.tuning)
    one_frame = sum(array.nbytes for array in Backlog(model.tables.channels, 1, model.setup.step_ns).save())
    return int(frames * one_frame + copies * 8 * model.states * row_width(model.states))


class Marks(Struct):
    first_frame: int
    """The frame of the first snapshot. No rewind goes back further."""
    start_ns: int
    """No earlier sample is taken."""
    replay_frame: int = NONE
    """The last frame that the replaying filter has run, while there is a replay."""
    stale_frame: int = NONE
    """The first frame that has data which no filter, live or replaying, will come to."""


class Timeline(Struct):
    frame: int
    """The last frame that the live filter has run."""
    marks: Marks
    live: Filter
    replaying: Filter
    snapshots: Sequence[Filter]
    acquisitions: Sequence[Acquisition]
    """One, or none."""
    backlog: Backlog
    records: InnovationRecords
    """Those of the present step."""
    held: InnovationRecords
    """What the replay has processed for the first time. It is reported once it shows in the estimate."""
    runner: FrameRunner
    stride: int
    rewind_frames: int
    replay_steps: int

    def __init__(self, model: Model, start_ns: int, refusals: int) -> None:
        """One step can report this many `refusals` besides all that the backlog holds."""
        tuning, step_ns, prior = model.tuning, model.setup.step_ns, model.layout.first_sqrt_information()
        stride, frames, copies = _sizes(tuning)
        live, replaying, *snapshots = (Filter(model.tables, prior, start_ns) for _ in range(copies))
        for filter_ in (live, *snapshots):
            filter_.status.is_acquiring = tuning.acquisition_frames > 0
        acquisitions = []
        if tuning.acquisition_frames:
            work, kept = (Filter(model.tables, prior, start_ns) for _ in range(2))
            acquisitions.append(Acquisition(work, kept, tuning, step_ns))
        backlog, frame = Backlog(model.tables.channels, frames, step_ns), frame_of(start_ns, step_ns) - 1
        most_rows = max((channel.ROWS for channel in model.channels), default=0)
        records = InnovationRecords(backlog.times_ns.size + refusals, most_rows)
        super().__init__(
            frame=frame,
            marks=Marks(first_frame=frame, start_ns=start_ns),
            live=live,
            replaying=replaying,
            snapshots=snapshots,
            acquisitions=acquisitions,
            backlog=backlog,
            records=records,
            held=InnovationRecords(stride * len(snapshots) * len(backlog.order), most_rows),
            runner=FrameRunner(backlog, live, records, step_ns),
            stride=stride,
            rewind_frames=tuning.rewind_frames,
            replay_steps=tuning.replay_steps,
        )
        self._channels = model.channels

    @property
    def is_settled(self) -> bool:
        """Whether the live filter holds all the data of the frames that it has run."""
        return self.marks.replay_frame == self.marks.stale_frame == NONE

    def save(self, whole: bool) -> dict[str, Any]:
        """Return the live filter and, if `whole`, all else that is needed to go on exactly."""
        saved = {"live": self.live.save(), "frame": self.frame}
        if whole:
            saved["others"] = [filter_.save() for filter_ in (self.replaying, *self.snapshots)]
            saved["backlog"] = self.backlog.save()
            saved["held"] = [asdict(entry) for entry in self.held.to_messages(self._channels)]
            saved["acquisition"] = self.acquisitions[0].save() if self.acquisitions else None
            saved["marks"] = values_of(self.marks)
        return saved

    def restore(self, saved: dict[str, Any]) -> None:
        """Take over what `save` returned. No frame may have been run here yet."""
        self.live.restore(saved["live"])
        self.frame = saved["frame"]
        if "others" in saved:
            for filter_, other in zip((self.replaying, *self.snapshots), saved["others"], strict=True):
                filter_.restore(other)
            self.backlog.restore(saved["backlog"])
            for acquisition in self.acquisitions:
                acquisition.restore(saved["acquisition"])
            self.held.from_messages([Innovation(**entry) for entry in saved["held"]], self._channels)
            from_values(self.marks, saved["marks"])
        else:
            forget_history(self)


@kernel
def forget_history(timeline: Timeline) -> None:
    """Let no rewind go back past the live filter as it is now."""
    marks = timeline.marks
    marks.first_frame, marks.replay_frame, marks.stale_frame, timeline.held.count = timeline.frame, NONE, NONE, 0
    marks.start_ns = max(timeline.live.status.time_ns, timeline.frame * timeline.runner.step_ns + 1)
    if len(timeline.snapshots):
        copy_filter(timeline.snapshots[0], timeline.live)


@inline_kernel
def add_measurement(timeline: Timeline, sample_ns: int, channel: int, values: Array, now_frame: int) -> int:
    """Keep a measurement until its frame is run, or return why not."""
    if sample_ns < timeline.marks.start_ns:
        return TOO_LATE
    frame = -(-sample_ns // timeline.runner.step_ns)
    if frame <= timeline.frame - timeline.rewind_frames:
        return TOO_LATE
    if frame > now_frame + AHEAD_FRAMES:
        return TOO_EARLY
    verdict = add_to_backlog(timeline.backlog, frame, sample_ns, channel, values)
    if verdict == ACCEPTED:
        _mark_stale(timeline, frame)
    return verdict


@inline_kernel
def _mark_stale(timeline: Timeline, frame: int) -> None:
    marks = timeline.marks
    if frame <= (timeline.frame if marks.replay_frame == NONE else marks.replay_frame):
        marks.stale_frame = frame if marks.stale_frame == NONE else min(frame, marks.stale_frame)


@inline_kernel
def rewind_to(timeline: Timeline, time_ns: int) -> bool:
    """Have the frames from a time on run again, if any have been run. Say whether that can still be done."""
    frame = -(-time_ns // timeline.runner.step_ns)
    if time_ns < timeline.marks.start_ns or frame <= timeline.frame - timeline.rewind_frames:
        return False
    _mark_stale(timeline, frame)
    return True


@inner_kernel
def _run_and_snapshot(timeline: Timeline, filter_: Filter, frame: int, records: InnovationRecords) -> None:
    run_frame(timeline.runner, filter_, frame, records)
    since = frame - timeline.marks.first_frame
    if len(timeline.snapshots) and since % timeline.stride == 0:
        copy_filter(timeline.snapshots[since // timeline.stride % len(timeline.snapshots)], filter_)


@inline_kernel
def _replay(timeline: Timeline) -> None:
    marks = timeline.marks
    for _ in range(timeline.replay_steps):
        if marks.replay_frame == NONE:
            if marks.stale_frame == NONE:
                return
            strides = (marks.stale_frame - 1 - marks.first_frame) // timeline.stride
            copy_filter(timeline.replaying, timeline.snapshots[strides % len(timeline.snapshots)])
            marks.replay_frame, marks.stale_frame = marks.first_frame + strides * timeline.stride, NONE
        marks.replay_frame += 1
        _run_and_snapshot(timeline, timeline.replaying, marks.replay_frame, timeline.held)
        if marks.replay_frame == timeline.frame:
            copy_filter(timeline.live, timeline.replaying)
            marks.replay_frame = NONE
            move_records(timeline.held, timeline.records)


@inner_kernel
def commit(timeline: Timeline, last_frame: int) -> None:
    """Run the frames up to `last_frame`."""
    live = timeline.live
    while timeline.frame < last_frame:
        _replay(timeline)  # first, so that this frame's data is not edited without the late data
        timeline.frame += 1
        _run_and_snapshot(timeline, live, timeline.frame, timeline.records)
        if live.status.is_acquiring and acquire(
            timeline.acquisitions[0], timeline.runner, live, timeline.frame, timeline.records
        ):
            copy_filter(live, timeline.acquisitions[0].filter)
            move_records(timeline.held, timeline.records)
            forget_history(timeline)
