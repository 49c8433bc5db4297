"""Runs the filter frame by frame, and fuses late data at its own time with bounded memory and bounded work.

Data for a frame that the live filter has passed sends a second filter back to a snapshot. That one runs a few frames
for each that the live one runs, and takes its place on catching up. A replay is never restarted, or a steady trickle
of late data would starve it: older data waits for the next replay.
"""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from fsw.estimation.acquisition import Acquisition, acquisition_span
from fsw.estimation.backlog import Backlog
from fsw.estimation.filter import Filter, Standing
from fsw.estimation.model import Model
from fsw.estimation.srif import row_width
from interfaces.clock import frame_of
from interfaces.messages import TOO_LATE, Innovation, Tuning

TOO_EARLY = "too_early"
CATCH_UP_FRAMES = 16
"""How many frames one step may commit after taking in data."""
_AHEAD_FRAMES = 16


def reach_frames(rewind_frames: int, snapshots: int, replay_steps: int) -> tuple[int, int]:
    """Return the frames between snapshots, and the greatest age of a frame that a replay can need.

    Data up to `rewind_frames` old, and a snapshot one stride older, may wait while a replay of that age finishes.
    """
    growth = (replay_steps - 1) / (replay_steps - 2)
    stride = math.ceil((growth * (rewind_frames + 2) + 2) / (snapshots - 1 - growth))
    return stride, stride * snapshots if rewind_frames else 0


def _sizes(tuning: Tuning) -> tuple[int, int, int]:
    """Return the stride, the frames in the backlog, and the copies of the filter."""
    stride, reach = reach_frames(tuning.rewind_frames, tuning.snapshots, tuning.replay_steps)
    frames = reach + acquisition_span(tuning) + CATCH_UP_FRAMES + tuning.lag_frames + _AHEAD_FRAMES + 2
    return stride, frames, 2 + (tuning.snapshots if tuning.rewind_frames else 0)


def memory_bytes(model: Model) -> int:
    """Return about how much a `Timeline` would allocate."""
    _, frames, copies = _sizes(model.tuning)
    one_frame = sum(array.nbytes for array in Backlog(model.channels, 1, model.setup.step_ns).save())
    return int(frames * one_frame + copies * 8 * model.states * row_width(model.states))


class Timeline:
    def __init__(self, model: Model, start_ns: int) -> None:
        self._model = model
        self._stride, frames, copies = _sizes(model.tuning)
        self._backlog = Backlog(model.channels, frames, model.setup.step_ns)
        self.live, self._shadow, *self._snapshots = (Filter(model, Standing(start_ns, start_ns)) for _ in range(copies))
        self.frame = self._first_frame = frame_of(start_ns, model.setup.step_ns) - 1
        """The last frame that the live filter has run."""
        self._start_ns = start_ns
        self._shadow_frame: int | None = None
        self._stale_frame: int | None = None
        """The first frame that has data which no filter, live or replaying, will come to."""
        self._acquisition = Acquisition(model, start_ns) if model.tuning.acquisition_frames else None
        for filter_ in (self.live, *self._snapshots):
            filter_.standing.is_acquiring = self._acquisition is not None
        self._held: list[Innovation] = []
        """What the replay has judged for the first time. It is reported once it shows in the estimate."""

    @property
    def is_settled(self) -> bool:
        """Whether the live filter holds all the data of the frames that it has run."""
        return self._shadow_frame is None and self._stale_frame is None

    def add(self, sample_ns: int, channel: int, values: Sequence[float], now_frame: int) -> str | None:
        """Keep a measurement until its frame is run, or say why not."""
        frame = frame_of(sample_ns, self._model.setup.step_ns)
        if sample_ns < self._start_ns or frame <= self.frame - self._model.tuning.rewind_frames:
            return TOO_LATE
        if frame > now_frame + _AHEAD_FRAMES:
            return TOO_EARLY
        refusal = self._backlog.add(frame, sample_ns, channel, values)
        if not refusal and frame <= (self.frame if self._shadow_frame is None else self._shadow_frame):
            self._stale_frame = frame if self._stale_frame is None else min(frame, self._stale_frame)
        return refusal

    def commit(self, last_frame: int, innovations: list[Innovation]) -> None:
        """Run the frames up to `last_frame`. Each measurement is reported the first time that it is judged."""
        while self.frame < last_frame:
            # Replaying first spares the live filter from judging this frame's data without the late data.
            self._replay(innovations)
            self.frame += 1
            self._run(self.live, self.frame, innovations)
            if self.live.standing.is_acquiring:
                self._acquire(innovations)

    def _acquire(self, innovations: list[Innovation]) -> None:
        assert self._acquisition
        if self._acquisition.work(self.live, self.frame, lambda other, frame: self._fuse(other, frame, innovations)):
            self.live.copy(self._acquisition.filter)
            innovations += self._held
            self._start_afresh()

    def _start_afresh(self) -> None:
        """Let no rewind go back past the live filter as it is now."""
        self._first_frame, self._shadow_frame, self._stale_frame, self._held = self.frame, None, None, []
        self._start_ns = max(self.live.standing.time_ns, self.frame * self._model.setup.step_ns + 1)
        for snapshot in self._snapshots[:1]:
            snapshot.copy(self.live)

    def _replay(self, innovations: list[Innovation]) -> None:
        for _ in range(self._model.tuning.replay_steps):
            if self._shadow_frame is None:
                if self._stale_frame is None:
                    return
                strides = (self._stale_frame - 1 - self._first_frame) // self._stride
                self._shadow.copy(self._snapshots[strides % len(self._snapshots)])
                self._shadow_frame, self._stale_frame = self._first_frame + strides * self._stride, None
            self._shadow_frame += 1
            self._run(self._shadow, self._shadow_frame, self._held)
            if self._shadow_frame == self.frame:
                self.live, self._shadow, self._shadow_frame = self._shadow, self.live, None
                innovations += self._held
                self._held = []

    def _run(self, filter_: Filter, frame: int, innovations: list[Innovation]) -> None:
        self._fuse(filter_, frame, innovations)
        strides, rest = divmod(frame - self._first_frame, self._stride)
        if self._snapshots and not rest:
            self._snapshots[strides % len(self._snapshots)].copy(filter_)

    def _fuse(self, filter_: Filter, frame: int, innovations: list[Innovation]) -> None:
        backlog, rows = self._backlog, self._model.rows
        for sample_ns, index, place in backlog.of_frame(frame):
            filter_.advance(sample_ns)
            verdict, nis = filter_.judge(index, backlog.values[place])
            if not backlog.reported[place]:
                backlog.reported[place] = True
                channel = self._model.channels[index]
                entry = Innovation(
                    source=channel.source.name, channel=channel.NAME, sample_ns=sample_ns, verdict=verdict
                )
                if nis is not None:
                    entry.residual, entry.sigma = (
                        rows.residual[: channel.ROWS].copy(),
                        rows.sigma[: channel.ROWS].copy(),
                    )
                    entry.nis = nis
                innovations.append(entry)
        filter_.advance(frame * self._model.setup.step_ns)

    def save(self, whole: bool) -> dict[str, Any]:
        """Return the live filter and, if `whole`, all else that is needed to go on exactly."""
        saved = {"live": self.live.save(), "frame": self.frame}
        if whole:
            saved["others"] = [filter_.save() for filter_ in (self._shadow, *self._snapshots)]
            saved["backlog"], saved["held"] = self._backlog.save(), [asdict(entry) for entry in self._held]
            saved["acquisition"] = self._acquisition and self._acquisition.save()
            saved["marks"] = self._first_frame, self._start_ns, self._shadow_frame, self._stale_frame
        return saved

    def restore(self, saved: dict[str, Any]) -> None:
        """Take over what `save` returned. No frame may have been run here yet."""
        self.live.restore(saved["live"])
        self.frame = saved["frame"]
        if "others" in saved:
            for filter_, other in zip((self._shadow, *self._snapshots), saved["others"], strict=True):
                filter_.restore(other)
            self._backlog.restore(saved["backlog"])
            if self._acquisition:
                self._acquisition.restore(saved["acquisition"])
            self._held = [Innovation(**entry) for entry in saved["held"]]
            self._first_frame, self._start_ns, self._shadow_frame, self._stale_frame = saved["marks"]
        else:
            self._start_afresh()
