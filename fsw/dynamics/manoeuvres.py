"""Impulses and finite burns in the filter, with their errors of execution as noise.

Some are announced at the start. The rest are reported by thrusters, each of which has a ring of its latest.
"""

import math
from collections.abc import Sequence

import numpy as np

from fsw.dynamics.force import Environment
from fsw.dynamics.thrust import Burn, Thrusts, add_thrusts, error_axes, turned_by
from fsw.kernel import inline_kernel, inner_kernel, kernel
from fsw.math.srif import Transition
from fsw.routines import Bound
from fsw.state.block import StateBlock, Step
from fsw.state.layout import ABSENT, Block, Layout
from fsw.structs import Integers1, Struct
from fsw.vectors import Vector, add, apply, diagonal, orbit_axes, put, scale, transpose, vector_at
from interfaces.arrays import Array
from interfaces.messages.uplink import Manoeuvre

NOISES_PER_IMPULSE = 3
RING_BURNS = 8
"""A rewind goes back over no more than so many burns of one thruster."""
NEVER_NS = 2**62


class Schedule(Struct):
    burns: Sequence[Burn]
    times_ns: Integers1
    """All their starts and ends, in order."""
    first_noise: int
    noises: int


@inner_kernel
def count_up_to(times_ns: Integers1, time_ns: int) -> int:
    """Return how many of the sorted times are not after `time_ns`."""
    low, high = 0, len(times_ns)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if times_ns[middle] <= time_ns else (low, middle)
    return low


@inner_kernel
def sort_times(schedule: Schedule) -> None:
    """Call this after changing a burn."""
    times_ns = schedule.times_ns
    for last in range(len(times_ns)):
        burn, at = schedule.burns[last // 2], last
        time_ns = burn.end_ns if last % 2 else burn.start_ns
        while at and times_ns[at - 1] > time_ns:
            times_ns[at], at = times_ns[at - 1], at - 1
        times_ns[at] = time_ns


@inner_kernel
def _apply_impulse(burn: Burn, sense: float, state: Array, step: Transition) -> None:
    """Add an impulse to a step that has just been taken. A `sense` of -1 undoes it, to first order."""
    orbit, unknown, change_mps, rows = 6 * burn.spacecraft, burn.unknown, scale(sense, burn.change_mps), step.partials
    position, velocity = vector_at(state, orbit), vector_at(state, orbit + 3)
    to_inertial = diagonal(1.0) if burn.is_inertial else transpose(orbit_axes(position, velocity))
    errors = error_axes(change_mps, burn.sigmas)
    if unknown != ABSENT:
        change_mps = add(change_mps, apply(transpose(errors), vector_at(state, unknown)))
    put(state, orbit + 3, add(velocity, apply(to_inertial, change_mps)))
    for column in range(0 if burn.is_inertial else rows.shape[1]):  # the orbit's axes turn with an error in the orbit
        moved = rows[orbit, column], rows[orbit + 1, column], rows[orbit + 2, column]
        sped = rows[orbit + 3, column], rows[orbit + 4, column], rows[orbit + 5, column]
        turned = turned_by(position, velocity, change_mps, moved, sped)
        for axis in range(3):
            rows[orbit + 3 + axis, column] += turned[axis]
    for column in range(NOISES_PER_IMPULSE):
        error = apply(to_inertial, errors[column])
        for axis in range(3):
            if unknown == ABSENT:
                step.noise[orbit + 3 + axis, burn.noise + column] = error[axis]
            else:
                rows[orbit + 3 + axis, unknown + column] += error[axis]


@inline_kernel
def _spread_errors(burn: Burn, step: Step) -> None:
    """Each step of a finite burn takes its share of the errors' variance."""
    orbit, share = 6 * burn.spacecraft, math.sqrt((step.end_ns - step.start_ns) / (burn.end_ns - burn.start_ns))
    axes = orbit_axes(vector_at(step.state, orbit), vector_at(step.state, orbit + 3))
    for column, error in enumerate(error_axes(burn.change_mps, burn.sigmas)):
        error_mps = scale(share, error if burn.is_inertial else apply(transpose(axes), error))
        for axis in range(3):
            step.transition.noise[orbit + axis, burn.noise + column] = 0.5 * step.span_s * error_mps[axis]
            step.transition.noise[orbit + 3 + axis, burn.noise + column] = error_mps[axis]


@kernel
def light_burns(schedule: Schedule, step: Step) -> None:
    first_ns, last_ns = min(step.start_ns, step.end_ns), max(step.start_ns, step.end_ns)
    for index in range(len(schedule.burns)):
        burn = schedule.burns[index]
        burn.is_firing = burn.start_ns <= first_ns < last_ns <= burn.end_ns


@kernel
def apply_impulses(schedule: Schedule, step: Step) -> None:
    """Make the impulses at the end of a forward step. Before a backward step, undo those at its start."""
    noise, is_forward = step.transition.noise, step.span_s > 0.0
    for row in range(len(noise)):
        for column in range(schedule.first_noise, schedule.first_noise + schedule.noises):
            noise[row, column] = 0.0
    for index in range(len(schedule.burns)):
        burn = schedule.burns[index]
        if burn.start_ns == burn.end_ns == (step.end_ns if is_forward else step.start_ns):
            _apply_impulse(burn, 1.0 if is_forward else -1.0, step.state, step.transition)
        elif burn.is_firing and is_forward and burn.unknown == ABSENT:
            _spread_errors(burn, step)


def impulse_of(manoeuvre: Manoeuvre) -> tuple[Vector, Vector]:
    """Return the change and the sigmas, as the kernels take them."""
    radial, along, across = manoeuvre.delta_v_rtn_mps.tolist()
    return (radial, along, across), (manoeuvre.sigma_mps, manoeuvre.size_sigma, manoeuvre.pointing_sigma_rad)


class Manoeuvres(StateBlock):
    """Each spacecraft that has any announced, and each thruster, takes three columns of the process noise.

    `thrusters` has the spacecraft of each. A batch has no process noise, so it gives `errors`: three constant states
    for each manoeuvre.
    """

    def __init__(
        self,
        announced: Sequence[Manoeuvre],
        thrusters: Sequence[str],
        world: Environment,
        layout: Layout,
        errors: Block | None,
    ) -> None:
        lanes = _lanes(announced, world)
        noises = NOISES_PER_IMPULSE * ((used := max(lanes, default=-1) + 1) + len(thrusters))
        first, burns = layout.attach(self, noises), []
        for number, (manoeuvre, lane) in enumerate(zip(announced, lanes, strict=True)):
            change_mps, sigmas = impulse_of(manoeuvre)
            burn = Burn(
                spacecraft=world.spacecraft.index(manoeuvre.spacecraft),
                start_ns=manoeuvre.time_ns,
                end_ns=manoeuvre.time_ns + (manoeuvre.length_ns or 0),
                change_mps=change_mps,
                is_inertial=manoeuvre.is_inertial,
                propellant_share=manoeuvre.propellant_share,
                sigmas=sigmas,
                noise=first + NOISES_PER_IMPULSE * lane,
                unknown=errors.start + NOISES_PER_IMPULSE * number if errors else ABSENT,
            )
            burns.append(burn)
        self.rings = [
            [
                Burn(
                    spacecraft=world.spacecraft.index(craft),
                    start_ns=NEVER_NS,
                    end_ns=NEVER_NS,
                    noise=first + NOISES_PER_IMPULSE * lane,
                )
                for _ in range(RING_BURNS)
            ]
            for lane, craft in enumerate(thrusters, used)
        ]
        burns += [burn for ring in self.rings for burn in ring]
        times_ns = np.array(sorted(time_ns for burn in burns for time_ns in (burn.start_ns, burn.end_ns)), np.int64)
        self.schedule = Schedule(burns=burns, times_ns=times_ns, first_noise=first, noises=noises)
        self._has_finite = bool(thrusters) or any(manoeuvre.length_ns for manoeuvre in announced)

    def before_step(self) -> Bound | None:
        return Bound(light_burns, self.schedule) if self._has_finite else None

    def force(self) -> Bound | None:
        return Bound(add_thrusts, Thrusts(burns=self.schedule.burns)) if self._has_finite else None

    def after_step(self) -> Bound:
        return Bound(apply_impulses, self.schedule)

    before_step_back = after_step


def _lanes(announced: Sequence[Manoeuvre], world: Environment) -> list[int]:
    """Return which set of noise columns each takes. Those of one spacecraft share a set, unless they overlap."""
    ends: list[tuple[str, int]] = []
    lanes, keys = [0] * len(announced), [(world.spacecraft.index(m.spacecraft), m.time_ns) for m in announced]
    for number in sorted(range(len(announced)), key=keys.__getitem__):
        craft, start_ns = announced[number].spacecraft, announced[number].time_ns
        free = (lane for lane, (owner, end_ns) in enumerate(ends) if owner == craft and end_ns < start_ns)
        lanes[number] = lane = next(free, len(ends))
        ends[lane : lane + 1] = [(craft, start_ns + (announced[number].length_ns or 0))]
    return lanes
