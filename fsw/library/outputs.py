"""The results of the last step, as the records that the caller's pointers point to."""

import math

from fsw.estimation.innovations import CHANNEL, SAMPLE_NS, VERDICT
from fsw.kernel import inline_kernel, kernel
from fsw.library import statuses
from fsw.library.memory import floats_at, integers_at, is_aligned
from fsw.library.root import is_started, library_at, word_numbers
from fsw.structs import Array1, Integers1
from fsw.vectors import put
from interfaces.packets.navigator import (
    PARAMETERS_PER_PACKET,
    CommandRecord,
    EventRecord,
    InnovationRecord,
    OrbitEstimate,
    Parameters,
    Started,
)

_STARTED, _ORBIT, _PARAMETERS = word_numbers(Started), word_numbers(OrbitEstimate), word_numbers(Parameters)
_INNOVATION, _EVENT = word_numbers(InnovationRecord), word_numbers(EventRecord)
_COMMAND = word_numbers(CommandRecord)


@inline_kernel
def _cleared(out: int, count: int) -> tuple[Integers1, Array1]:
    words = integers_at(out, count)
    for index in range(count):
        words[index] = 0
    return words, floats_at(out, count)


@kernel
def get_identity(address: int, out: int) -> int:
    if not is_started(address):
        return statuses.NOT_STARTED
    if not is_aligned(out):
        return statuses.BAD_ARGUMENT
    library, words = library_at(address), _cleared(out, _STARTED.words)[0]
    words[_STARTED.identity_], words[_STARTED.segments_] = library.identity, len(library.ephemeris.held)
    return statuses.OK


@kernel
def get_orbit(address: int, craft: int, out: int) -> int:
    if not is_started(address):
        return statuses.NOT_STARTED
    library = library_at(address)
    output = library.core.output
    if not (is_aligned(out) and library.has_estimate and 0 <= craft < len(output.covariances)):
        return statuses.BAD_ARGUMENT
    words, reals = _cleared(out, _ORBIT.words)
    words[_ORBIT.sample_ns_], words[_ORBIT.spacecraft_] = output.time_ns, craft
    words[_ORBIT.mode_] = library.core.monitor.mode
    for row in range(6):
        reals[_ORBIT.orbit_ + row] = output.state[6 * craft + row]
        for column in range(6):
            reals[_ORBIT.covariance_ + 6 * row + column] = output.covariances[craft, row, column]
    return statuses.OK


@kernel
def get_parameters(address: int, first: int, out: int) -> int:
    if not is_started(address):
        return statuses.NOT_STARTED
    library = library_at(address)
    output, live = library.core.output, library.core.timeline.live
    published, total = len(output.state), len(live.state) - live.tables.orbit_states
    if not (is_aligned(out) and library.has_estimate and 0 <= first < total):
        return statuses.BAD_ARGUMENT
    (words, reals), count = _cleared(out, _PARAMETERS.words), min(PARAMETERS_PER_PACKET, total - first)
    words[_PARAMETERS.first_], words[_PARAMETERS.count_] = first, count
    for place in range(count):
        index = live.tables.orbit_states + first + place
        if index < published:
            value, sigma = output.state[index], output.sigmas[index]
        else:
            value, sigma = live.state[index], output.field_sigmas[index - published]
        reals[_PARAMETERS.values_ + place], reals[_PARAMETERS.sigmas_ + place] = value, sigma
    return statuses.OK


@kernel
def get_innovation(address: int, number: int, out: int) -> int:
    if not is_started(address):
        return statuses.NOT_STARTED
    timeline = library_at(address).core.timeline
    if not (is_aligned(out) and 0 <= number < timeline.records.count):
        return statuses.BAD_ARGUMENT
    header, numbers = timeline.records.headers[number], timeline.records.numbers[number]
    words, reals = _cleared(out, _INNOVATION.words)
    words[_INNOVATION.number_], words[_INNOVATION.channel_] = number, header[CHANNEL]
    words[_INNOVATION.sample_ns_], words[_INNOVATION.verdict_] = header[SAMPLE_NS], header[VERDICT]
    if not math.isnan(numbers[0]):
        rows = timeline.live.tables.channels[header[CHANNEL]].rows
        words[_INNOVATION.rows_], reals[_INNOVATION.nis_] = rows, numbers[0]
        for row in range(rows):
            reals[_INNOVATION.residual_ + row], reals[_INNOVATION.sigma_ + row] = (
                numbers[1 + row],
                numbers[1 + rows + row],
            )
    return statuses.OK


@kernel
def get_event(address: int, number: int, out: int) -> int:
    if not is_started(address):
        return statuses.NOT_STARTED
    events = library_at(address).core.monitor.events
    if not (is_aligned(out) and 0 <= number < events.count):
        return statuses.BAD_ARGUMENT
    (words, reals), row = _cleared(out, _EVENT.words), events.table[number]
    words[_EVENT.number_], words[_EVENT.kind_], words[_EVENT.subject_] = number, int(row[0]), int(row[1])
    reals[_EVENT.detail_] = row[2]
    return statuses.OK


@kernel
def get_command(address: int, law: int, out: int) -> int:
    if not is_started(address):
        return statuses.NOT_STARTED
    core = library_at(address).core
    if not (is_aligned(out) and len(core.controls) and 0 <= law < len(core.controls[0].guides)):
        return statuses.BAD_ARGUMENT
    guide = core.controls[0].guides[law]
    if guide.frame != core.control_job.frame:
        return statuses.BAD_ARGUMENT
    words, reals = _cleared(out, _COMMAND.words)
    words[_COMMAND.thruster_], words[_COMMAND.number_] = guide.source, guide.frame
    words[_COMMAND.start_ns_], words[_COMMAND.after_] = guide.start_ns, guide.known_burn
    put(reals, _COMMAND.delta_v_mps_, guide.decision.delta_v_mps)
    return statuses.OK
