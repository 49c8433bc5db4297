"""Gets a consistent estimate out of a first one that is far too poor for an extended filter.

The live filter runs over the first frames with the second-order terms in its noise. Its answer is near, but its
covariance is too small, because it linearised about orbits that were far off. That answer is propagated back to the
start, and the same data is fused again about it, as one reference orbit: a Gauss-Newton pass. After the last pass the
result catches up with the present and replaces the live filter. All of this is cut into frames, a fixed number for each
live one, and the data stays in the ring that late data uses.
"""

import math
from typing import Any

from fsw.dynamics.propagation import propagate_back
from fsw.estimation.filter import Filter, copy_filter
from fsw.estimation.frames import FrameRunner, run_frame
from fsw.estimation.innovations import InnovationRecords
from fsw.kernel import inline_kernel
from fsw.structs import Struct, from_values, values_of
from interfaces.clock import frame_of
from interfaces.messages import Tuning


def acquisition_span(tuning: Tuning) -> int:
    """Return the frames from the start until the result takes over."""
    work = 2 * tuning.acquisition_passes * (tuning.acquisition_frames + 1)
    return (
        tuning.acquisition_frames and tuning.acquisition_frames + math.ceil(work / (tuning.acquisition_steps - 1)) + 4
    )


class AcquisitionProgress(Struct):
    start_ns: int
    first_frame: int
    """The one before the first of a pass."""
    last_frame: int
    frame: int
    passes_left: int
    is_going_back: bool = True


class Acquisition(Struct):
    filter: Filter
    prior: Filter
    progress: AcquisitionProgress
    steps: int
    """Frames that are run in each live frame."""

    def __init__(self, filter_: Filter, prior: Filter, tuning: Tuning, step_ns: int) -> None:
        start_ns = prior.status.time_ns
        first = frame_of(start_ns, step_ns) - 1
        last = first + 1 + tuning.acquisition_frames
        progress = AcquisitionProgress(
            start_ns=start_ns, first_frame=first, last_frame=last, frame=last, passes_left=tuning.acquisition_passes
        )
        super().__init__(filter=filter_, prior=prior, progress=progress, steps=tuning.acquisition_steps)

    def save(self) -> list[Any]:
        return [self.filter.save(), self.prior.save(), values_of(self.progress)]

    def restore(self, saved: list[Any]) -> None:
        self.filter.restore(saved[0])
        self.prior.restore(saved[1])
        from_values(self.progress, saved[2])


@inline_kernel
def _step_back(acquisition: Acquisition, runner: FrameRunner) -> None:
    """At the start, begin a pass: from the prior again, but linearised about the orbit that has been found."""
    filter_, progress = acquisition.filter, acquisition.progress
    progress.frame -= 1
    runner.frames_run += 1
    to_ns = max(progress.start_ns, progress.frame * runner.step_ns)
    propagate_back(filter_.tables.dynamics, filter_.state, filter_.status.time_ns, to_ns)
    filter_.status.time_ns = to_ns
    if progress.frame == progress.first_frame:
        state, reference = filter_.state, filter_.tables.product
        for index in range(len(state)):
            reference[index] = state[index]
        copy_filter(filter_, acquisition.prior)
        for index in range(len(state)):
            filter_.correction[index], state[index] = state[index] - reference[index], reference[index]
        filter_.status.has_reference, progress.is_going_back = True, False


@inline_kernel
def acquire(
    acquisition: Acquisition, runner: FrameRunner, live: Filter, live_frame: int, records: InnovationRecords
) -> bool:
    """Do one live frame's share of the work, and say whether `acquisition.filter` is ready to take over."""
    filter_, progress = acquisition.filter, acquisition.progress
    if live_frame < progress.last_frame:
        return False
    if live_frame == progress.last_frame:
        copy_filter(filter_, live)
    for _ in range(acquisition.steps):
        if progress.is_going_back:
            _step_back(acquisition, runner)
            continue
        progress.frame += 1
        run_frame(runner, filter_, progress.frame, records)
        if progress.passes_left and progress.frame == progress.last_frame:
            for index in range(len(filter_.state)):  # apply the pass's correction
                filter_.state[index] += filter_.correction[index]
            progress.passes_left -= 1
            filter_.status.has_reference, progress.is_going_back = False, progress.passes_left > 0
        if not progress.passes_left and progress.frame == live_frame:
            return True
    return False
