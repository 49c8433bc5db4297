"""Measurements, ephemeris segments and the step. An input that is refused changes nothing."""

import math

from fsw.dynamics.ephemeris import covers
from fsw.kernel import inline_kernel, kernel
from fsw.library import statuses
from fsw.library.memory import bytes_at, floats_at, integers_at, is_aligned
from fsw.library.root import ALWAYS, FRESH, RESUMING, RUNNING, Library, Route, is_started, library_at, word_numbers
from fsw.library.start import LATEST_NS
from fsw.routines import run
from fsw.step import FIRST_VALUE, NO_VALUES, post_header, step
from fsw.structs import NONE
from interfaces.arrays import Array
from interfaces.messages import Bearing, EphemerisSegment
from interfaces.messages.tables import TABLE_VALUES, TableSegment
from interfaces.messages.uplink import SERIES, TERMS
from interfaces.packets.navigator import StepEnd

_SAMPLE, _SEGMENT, _END = word_numbers(Bearing), word_numbers(EphemerisSegment), word_numbers(StepEnd)
"""Every sample starts as a bearing does, with its source and its time."""
_TABLE = word_numbers(TableSegment)
_O, _K = b"ok"


@kernel
def measure(address: int, apid: int, sample: int, sample_bytes: int) -> int:
    if not is_started(address):
        return statuses.NOT_STARTED
    if not is_aligned(sample) or sample_bytes < 8:
        return statuses.BAD_ARGUMENT
    library, source = library_at(address), integers_at(sample, 1)[_SAMPLE.source_]
    for index in range(len(library.routes)):
        route = library.routes[index]
        if route.source == source and route.apid == apid:
            return _post(library, route, sample) if sample_bytes == 8 * len(route.reals) else statuses.BAD_ARGUMENT
    return statuses.UNKNOWN_SOURCE


@inline_kernel
def _post(library: Library, route: Route, sample: int) -> int:
    """Do what `Navigator.step` does with a sample."""
    words, reals = integers_at(sample, len(route.reals)), floats_at(sample, len(route.reals))
    status, absent = bytes_at(sample + 8 * route.status, 3), words[route.absent] if route.absent else 0
    is_ok = status[0] == 0 or (status[0] == _O and status[1] == _K and status[2] == 0)
    for index in range(len(reals) if is_ok else 0):
        bit = route.reals[index]
        if bit and (bit == ALWAYS or not bit & absent) and not math.isfinite(reals[index]):
            return statuses.NOT_FINITE
    if library.rows >= library.inbox_rows:
        return statuses.FULL
    core, job, first_row = library.core, library.job, library.rows
    for index in range(len(route.readers) if is_ok else 0):
        reader = route.readers[index]
        job.sample, job.values = sample, core.inbox_values[library.rows][FIRST_VALUE:]
        run(reader.routine)
        if job.content != NO_VALUES:
            post_header(core, library.rows, library.samples, words[_SAMPLE.sample_ns_], reader.channel, job.content)
            library.rows += 1
    if library.rows == first_row:
        post_header(core, first_row, library.samples, 0, route.readers[0].channel, NO_VALUES)
        library.rows += 1
    library.samples += 1
    if library.phase == FRESH:
        library.phase = RUNNING
    return statuses.OK


@kernel
def load_segment(address: int, segment: int) -> int:
    if not is_started(address):
        return statuses.NOT_STARTED
    if not is_aligned(segment):
        return statuses.BAD_ARGUMENT
    library = library_at(address)
    ephemeris, index = library.ephemeris, integers_at(segment, _SEGMENT.words)[_SEGMENT.index_]
    coefficients, slot = floats_at(segment + 8 * _SEGMENT.coefficients_, TERMS * SERIES), index % len(ephemeris.held)
    status = _check_segment(library, index, coefficients, ephemeris.held[slot])
    if status != statuses.OK:
        return status
    for at in range(len(coefficients)):
        ephemeris.series[slot * TERMS + at // SERIES, at % SERIES] = coefficients[at]
    ephemeris.held[slot] = index
    return statuses.OK


@kernel
def load_table_segment(address: int, segment: int) -> int:
    if not is_started(address):
        return statuses.NOT_STARTED
    if not is_aligned(segment):
        return statuses.BAD_ARGUMENT
    library, words = library_at(address), integers_at(segment, _TABLE.words)
    index, row, values = words[_TABLE.index_], words[_TABLE.row_], floats_at(segment + 8 * _TABLE.values_, TABLE_VALUES)
    for number in range(len(library.uplinked)):
        table = library.uplinked[number]
        if table.source == words[_TABLE.table_] and 0 <= row < table.held.shape[1]:
            slot = index % len(table.held)
            status = _check_segment(library, index, values, table.held[slot, row])
            if status == statuses.OK:
                for at in range(TABLE_VALUES):
                    table.values[slot, row, at] = values[at]
                table.held[slot, row] = index
            return status
    return statuses.UNKNOWN_SOURCE


@inline_kernel
def _check_segment(library: Library, index: int, values: Array, replaced: int) -> int:
    segment_ns = library.ephemeris.segment_ns
    if not 0 <= index < LATEST_NS // segment_ns:
        return statuses.BAD_ARGUMENT
    for at in range(len(values)):
        if not math.isfinite(values[at]):
            return statuses.NOT_FINITE
    is_needed = replaced != NONE and replaced != index and replaced >= _oldest_needed_ns(library) // segment_ns
    return statuses.FULL if is_needed else statuses.OK


@inline_kernel
def _oldest_needed_ns(library: Library) -> int:
    timeline = library.core.timeline
    status, reach_ns = timeline.live.status, timeline.stride * len(timeline.snapshots) * timeline.runner.step_ns
    first_ns = min(timeline.marks.start_ns, status.time_ns)
    return first_ns if status.is_acquiring else max(first_ns, status.time_ns - reach_ns)


@kernel
def take_step(address: int, now_ns: int, report_address: int, is_last: int) -> int:
    if not is_started(address):
        return statuses.NOT_STARTED
    if not (is_aligned(report_address) and -LATEST_NS < now_ns < LATEST_NS):
        return statuses.BAD_ARGUMENT
    library = library_at(address)
    core, live = library.core, library.core.timeline.live
    if not covers(library.ephemeris, live.status.time_ns, max(now_ns, live.status.time_ns)):
        return statuses.NO_EPHEMERIS
    for index in range(len(core.monitor.sources) if library.phase == RESUMING else 0):
        if not core.monitor.sources[index].is_silent:  # the time for which it was down is no sensor's silence
            core.monitor.sources[index].heard_ns = now_ns
    innovations, events, duplicates, _, _, has_field = step(core, now_ns, library.rows, is_last != 0)
    report = integers_at(report_address, _END.words)
    report[_END.status_], report[_END.samples_], report[_END.duplicates_] = statuses.OK, library.samples, duplicates
    report[_END.innovations_], report[_END.events_], report[_END.instructions_] = innovations, events, 0
    states = len(live.state) if has_field else len(core.output.state)
    report[_END.parameters_] = states - live.tables.orbit_states if is_last else 0
    report[_END.committed_ns_], report[_END.frames_run_] = live.status.time_ns, core.timeline.runner.frames_run
    library.phase, library.rows, library.samples = RUNNING, 0, 0
    library.has_estimate |= is_last != 0
    return statuses.OK
