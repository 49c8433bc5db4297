"""One frame of one copy of the filter: the unit of work that rewinds and acquisition are counted in."""

from collections.abc import Sequence

from fsw.estimation.adaptive_noise import add_adaptive_noise
from fsw.estimation.backlog import Backlog, sort_frame
from fsw.estimation.filter import Filter
from fsw.estimation.innovations import InnovationRecords, record
from fsw.estimation.pool import Epoch, link_pools
from fsw.estimation.updates import advance, process_measurement
from fsw.kernel import inline_kernel, inner_kernel, kernel
from fsw.routines import Bound, Routine, link, run
from fsw.state.layout import ABSENT
from fsw.structs import NONE, Struct


class FrameJob(Struct):
    filter: Filter
    frame: int
    """Its measurements are processed, unless it is `NONE`."""
    end_ns: int
    records: InnovationRecords
    epoch: Epoch
    pools: Sequence[Routine]
    """Each screens an `epoch`. A navigator with no pool holds none of that code."""


class FrameRunner(Struct):
    """The frame's code is called through a pointer, so that it is compiled once and not into each of its callers."""

    job: FrameJob
    routine: Routine
    step_ns: int
    frames_run: int
    """By all copies of the filter, in the present step."""

    def __init__(self, backlog: Backlog, filter_: Filter, records: InnovationRecords, step_ns: int) -> None:
        epoch = Epoch(filter=filter_)
        job = FrameJob(filter=filter_, records=records, epoch=epoch, pools=link_pools(filter_.tables, backlog, epoch))
        super().__init__(job=job, routine=link(Bound(do_job, backlog), job), step_ns=step_ns)


@kernel
def do_job(backlog: Backlog, job: FrameJob) -> None:
    filter_, tables, slot = job.filter, job.filter.tables, job.frame % len(backlog.frames)
    count = 0 if job.frame == NONE else sort_frame(backlog, job.frame)
    for index in range(len(tables.moved)):
        tables.moved[index] = 0.0
    epoch = job.epoch
    epoch.filter, epoch.slot, epoch.end = filter_, slot, 0
    for position in range(count + 1):
        place = backlog.order[position] if position < count else 0
        time_ns = backlog.times_ns[slot, place] if position < count else job.end_ns
        advance(filter_, time_ns)
        if position < count:
            channel = backlog.channel_of[place]
            if tables.channels[channel].pool != ABSENT and position >= epoch.end:
                epoch.first, epoch.end = position, count
                run(job.pools[tables.channels[channel].pool])
            verdict, nis = process_measurement(filter_, channel, backlog.values[slot, place])
            if not backlog.reported[slot, place]:  # each is reported the first time that it is processed
                backlog.reported[slot, place] = True
                record(
                    job.records,
                    (channel, time_ns, verdict),
                    nis,
                    tables.measurement.rows,
                    tables.channels[channel].rows,
                )
    if job.frame != NONE and not (filter_.status.is_acquiring or filter_.status.has_reference):
        add_adaptive_noise(filter_, job.frame)


@inline_kernel
def run_frame(runner: FrameRunner, filter_: Filter, frame: int, records: InnovationRecords) -> None:
    """Process a frame's measurements in order of time, and propagate to its end."""
    job = runner.job
    job.filter, job.frame, job.end_ns, job.records = filter_, frame, frame * runner.step_ns, records
    runner.frames_run += 1
    run(runner.routine)


@inner_kernel
def predict(runner: FrameRunner, filter_: Filter, to_ns: int) -> None:
    """Propagate with no measurements."""
    job = runner.job
    job.filter, job.frame, job.end_ns = filter_, NONE, to_ns
    run(runner.routine)
