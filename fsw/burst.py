"""Several frames of a navigator in one compiled call, which another thread can make while Python goes on.

Each frame is the usual `step`, on the usual inputs. A burst ends with any frame whose results need more of the
navigator than its innovations and its estimate, so the last frame's results are read where they always are.
"""

import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fsw.estimation.innovations import InnovationRecords, move_records
from fsw.estimation.model import KERNEL_ERRORS, Model
from fsw.kernel import background_kernel, inline_kernel
from fsw.step import INBOX_ROWS, STEP_ARGUMENTS, Core, step
from fsw.structs import Array2, Integers1, Integers2, Struct
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages import Innovation

Foreseen: TypeAlias = tuple[int, list[int], list[Innovation], Array]
"""A frame's time taken; what its step returned, less the records that follow as innovations; and its output's block."""

BURST_FRAMES = 32
_NOW_NS, _END_ROW, _ELAPSED_NS, _RESULTS = range(4)
_RESULT = types.UniTuple(types.int64, 6)
_CLOCK = time.CLOCK_MONOTONIC
_read_clock = types.ExternalFunction("clock_gettime", types.intc(types.intc, types.voidptr))


class Burst(Struct):
    core: Core
    step_address: int
    """The step is called through a pointer, so that it is not compiled a second time."""
    posted: int
    begun: int
    done: int
    frames: Integers2
    """For each: its time, where its rows of the inbox end, how long it took, and what the step returned."""
    records: InnovationRecords
    blocks: Array2
    clock: Integers1

    def __init__(self, core: Core) -> None:
        compiled = step.overloads[STEP_ARGUMENTS]  # type: ignore[attr-defined]
        assert compiled.signature.return_type == _RESULT
        super().__init__(
            core=core,
            step_address=compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name),
            frames=np.zeros((BURST_FRAMES, _RESULTS + len(_RESULT)), np.int64),
            records=InnovationRecords(INBOX_ROWS, core.timeline.records.numbers.shape[1] // 2),
            blocks=np.zeros((BURST_FRAMES, len(core.output.block))),
            clock=np.zeros(2, np.int64),
        )
        self.error: Exception | None = None
        """What the frame after the last that is done has raised."""
        self._results, self._is_unpacked = deque[tuple[int, Foreseen]](), True
        _run_all.compile((_Bursts._numba_type_,))  # type: ignore[attr-defined]

    def post(self, frames: list[tuple[int, int, int]]) -> None:
        """Take each frame's time, the end of its rows in the core's inbox, and how long they took to write."""
        self.frames[: len(frames), :_RESULTS] = frames
        self.posted, self._is_unpacked = len(frames), False
        self.begun = self.done = self.records.count = 0

    @property
    def left(self) -> int:
        """How many of the frames that it has begun are yet to be taken."""
        return len(self._results) + (self.error is not None) if self._is_unpacked else self.begun

    def take(self, now_ns: int, model: Model) -> Foreseen | None:
        """Return what has become of the next frame, or raise what it did. Call this only once the burst has run."""
        if not self._is_unpacked:
            self._unpack(model)
        if self._results:
            time_ns, foreseen = self._results.popleft()
            assert time_ns == now_ns, "a frame of a burst was passed over"
            return foreseen
        if error := self.error:
            self.error = None
            model.explain(error)
        return None

    def _unpack(self, model: Model) -> None:
        self._is_unpacked, first = True, 0
        innovations, blocks = self.records.to_messages(model.channels), self.blocks[: self.done].copy()
        for index, (now_ns, _, elapsed_ns, *result) in enumerate(self.frames[: self.done].tolist()):
            end = first
            if index < self.begun - 1:
                end, result[0] = first + result[0], 0
            else:
                blocks[index] = self.core.output.block
            self._results.append((now_ns, (elapsed_ns, result, innovations[first:end], blocks[index])))
            first = end


class _Bursts(Struct):
    bursts: Sequence[Burst]


def run_bursts(bursts: Sequence[Burst], on_start: Callable[[], None]) -> None:
    """Run them in turn, and leave the interpreter to other threads from just after `on_start`."""
    job = _Bursts(bursts=bursts)
    on_start()
    try:
        _run_all(job)
    except KERNEL_ERRORS as error:
        next(burst for burst in bursts if burst.begun > burst.done).error = error


def _step_at(_: Any, address: Any, core: Any, now_ns: Any, readings: Any, is_last: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        calling = context.call_conv
        function = builder.inttoptr(arguments[0], calling.get_function_type(_RESULT, STEP_ARGUMENTS).as_pointer())
        status, result = calling.call_function(builder, function, _RESULT, STEP_ARGUMENTS, arguments[1:])
        with cgutils.if_unlikely(builder, status.is_error):
            calling.return_status_propagate(builder, status)
        return result

    return _RESULT(types.int64, *STEP_ARGUMENTS), emit


_call_step: Callable[[int, Core, int, int, bool], tuple[int, ...]] = intrinsic(_step_at)


@inline_kernel
def _clock_ns(clock: Integers1) -> int:
    _read_clock(_CLOCK, clock.ctypes)
    return int(clock[0] * NS_PER_S + clock[1])


@inline_kernel
def _run(burst: Burst) -> None:
    core, first = burst.core, 0
    for index in range(burst.posted):
        frame, started_ns = burst.frames[index], _clock_ns(burst.clock)
        for row in range(first, frame[_END_ROW]):
            for column in range(core.inbox.shape[1]):
                core.inbox[row - first, column] = core.inbox[row, column]
        burst.begun += 1
        result = _call_step(burst.step_address, core, frame[_NOW_NS], frame[_END_ROW] - first, True)
        burst.done, first = burst.begun, frame[_END_ROW]
        for place in range(len(result)):
            frame[_RESULTS + place] = result[place]
        frame[_ELAPSED_NS] += _clock_ns(burst.clock) - started_ns
        records, events, has_field = result[0], result[1], result[5]
        if events or has_field or burst.records.count + records > len(burst.records.headers):
            return
        if burst.done < burst.posted:
            move_records(core.timeline.records, burst.records)
            for place in range(len(core.output.block)):
                burst.blocks[index, place] = core.output.block[place]


@background_kernel
def _run_all(job: _Bursts) -> None:
    for index in range(len(job.bursts)):
        _run(job.bursts[index])
