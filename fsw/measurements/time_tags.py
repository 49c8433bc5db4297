"""Lets any channel be tagged by a clock that is estimated, by moving the orbits to the time that the tag stands for."""

import numpy as np

from fsw.dynamics.total_gravity import Gravity, gravity_acceleration
from fsw.kernel import kernel
from fsw.math.srif import clear
from fsw.measurements.channel import Channel, Measurement, link_channel
from fsw.measurements.signal import add_orbit_partials, side_step
from fsw.routines import Bound, Routine, link, run
from fsw.state.clock import Clock, add_tag_partials, tag_error
from fsw.state.layout import ABSENT
from fsw.structs import Array1, Integers1, Struct
from fsw.vectors import add_scaled, dot, norm, put, vector_at

_TIME_STEP_S = 0.01
"""For the partial by time itself, as through the body's rotation, which a channel does not give."""


class Tagged(Struct):
    linearise: Routine
    clock: Clock
    gravity: Gravity
    orbits: Integers1
    """Where those that the channel depends on start in the state."""
    rows: int
    depends_on_time: bool
    moved: Array1
    """This and the next are work space."""
    later: Array1


@kernel
def linearise_tagged(model: Tagged, measurement: Measurement) -> None:
    state, tag_s, moved, rows = measurement.state, measurement.time_s, model.moved, measurement.rows
    late_s = tag_error(model.clock, state)
    time_s = max(0.0, tag_s - late_s)  # the tables start at 0
    for index in range(len(moved)):
        moved[index] = state[index]
    for orbit in model.orbits:
        position, velocity = side_step(model.gravity, tag_s, -late_s, state, orbit)
        put(moved, orbit, position)
        put(moved, orbit + 3, velocity)
    measurement.state = moved
    if model.depends_on_time:
        measurement.time_s = time_s + _TIME_STEP_S
        run(model.linearise)
        for row in range(model.rows):
            model.later[row] = rows.residual[row]
        clear(rows.partials)
        clear(rows.noise)
    measurement.time_s = time_s
    run(model.linearise)
    measurement.state, measurement.time_s = state, tag_s

    # The rate is made of the channel's own Jacobian, so that a shift of clock and orbits together stays unobservable.
    for row in range(model.rows):
        partials = rows.partials[row]
        rate = (rows.residual[row] - model.later[row]) / _TIME_STEP_S if model.depends_on_time else 0.0
        for orbit in model.orbits:
            by_position, by_velocity = vector_at(partials, orbit), vector_at(partials, orbit + 3)
            rate += dot(by_position, vector_at(moved, orbit + 3))
            if norm(by_velocity):
                rate += dot(by_velocity, gravity_acceleration(model.gravity, time_s, vector_at(moved, orbit)))
            add_orbit_partials(model.gravity, orbit, -late_s, by_position, state, partials)
            put(partials, orbit, add_scaled(vector_at(partials, orbit), -1.0, by_position))  # it was there already
        add_tag_partials(model.clock, -rate, state, partials)


def link_with_clock(channel: Channel, measurement: Measurement, states: int) -> Routine:
    """Return what the filter is to call for a channel, whether or not the clock of its tags is estimated."""
    if channel.REPORTS_BURNS:
        return Routine(parameters=Struct(), context=measurement)
    routine = link_channel(channel, measurement)
    if not channel.source.clock or channel.MODELS_CLOCK:
        return routine
    model = Tagged(
        linearise=routine,
        clock=channel.world.clocks[channel.source.clock],
        gravity=channel.world.gravity,
        orbits=np.array([orbit for orbit in (channel.own, channel.target) if orbit != ABSENT], np.int64),
        rows=channel.ROWS,
        depends_on_time=channel.DEPENDS_ON_TIME,
        moved=np.zeros(states),
        later=np.zeros(channel.ROWS),
    )
    return link(Bound(linearise_tagged, model), measurement)
