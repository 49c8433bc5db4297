"""Takes a thruster's reports into the dynamics. A burn that is heard of late, or is measured, causes a rewind."""

import math
from collections.abc import Sequence

from fsw.dynamics.manoeuvres import NEVER_NS, Schedule, sort_times
from fsw.dynamics.thrust import Burn
from fsw.estimation.timeline import Timeline, rewind_to
from fsw.fdir import events
from fsw.fdir.events import EventRecords, add_event
from fsw.kernel import inline_kernel, inner_kernel
from fsw.structs import Array2, Struct
from fsw.vectors import Vector, norm, subtract, vector_at
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages.burns import (
    BURN_VALUES,
    DELTA_V,
    IS_MEASURED,
    IS_RTN,
    LENGTH,
    NUMBER,
    PROPELLANT_SHARE,
    START,
)

_ANOMALY_SIGMAS = 6.0


class Thruster(Struct):
    channel: int
    ring: Sequence[Burn]
    known: Array2
    """For each place in the ring, the number of its burn, and 1 if that has been measured."""
    commanded_sigmas: Vector
    measured_sigmas: Vector
    is_heard: bool
    """Whether it has reported since this navigator started."""


@inline_kernel
def latest_burn(thruster: Thruster) -> int:
    number = 0.0
    for place in range(len(thruster.known)):
        number = max(number, thruster.known[place, 0])
    return int(number)


@inline_kernel
def _is_anomaly(burn: Burn, measured: Vector, sigmas: Vector) -> bool:
    share = math.hypot(math.hypot(burn.sigmas[1], burn.sigmas[2]), math.hypot(sigmas[1], sigmas[2]))
    sigma_mps = math.hypot(math.hypot(burn.sigmas[0], sigmas[0]), share * norm(burn.change_mps))
    return norm(subtract(measured, burn.change_mps)) > _ANOMALY_SIGMAS * sigma_mps


@inner_kernel
def take_report(thruster: Thruster, values: Array, schedule: Schedule, timeline: Timeline, log: EventRecords) -> None:
    thruster.is_heard = True
    for first in range(0, len(values), BURN_VALUES):
        row = values[first : first + BURN_VALUES]
        place, is_measured = int(row[NUMBER]) % len(thruster.ring), row[IS_MEASURED] != 0.0
        known, burn, change_mps = thruster.known[place], thruster.ring[place], vector_at(row, DELTA_V)
        is_revised = row[NUMBER] == known[0] and is_measured and not known[1]
        is_sound = min(row[START], row[LENGTH], row[PROPELLANT_SHARE]) >= 0.0 and row[PROPELLANT_SHARE] < 1.0
        if not (row[NUMBER] >= 1.0 and is_sound and (row[NUMBER] > known[0] or is_revised)):
            continue
        known[0], known[1], start_ns = row[NUMBER], is_measured, round(row[START] * NS_PER_S)
        if is_revised and burn.start_ns != NEVER_NS and _is_anomaly(burn, change_mps, thruster.measured_sigmas):
            add_event(log, events.BURN_ANOMALY, thruster.channel, norm(change_mps) / max(norm(burn.change_mps), 1e-30))
        if not rewind_to(timeline, start_ns):
            if not is_revised:
                burn.start_ns = burn.end_ns = NEVER_NS
                if start_ns > timeline.marks.start_ns:
                    add_event(log, events.BURN_TOO_LATE, thruster.channel, row[NUMBER])
        else:
            burn.start_ns, burn.end_ns = start_ns, start_ns + round(row[LENGTH] * NS_PER_S)
            burn.change_mps, burn.is_inertial, burn.propellant_share = (
                change_mps,
                not row[IS_RTN],
                row[PROPELLANT_SHARE],
            )
            burn.sigmas = thruster.measured_sigmas if is_measured else thruster.commanded_sigmas
        sort_times(schedule)
