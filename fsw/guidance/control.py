"""The part of a step that deals with thrusters: their reports before the filter runs, and the laws after it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fsw.dynamics.manoeuvres import NEVER_NS, RING_BURNS, Schedule
from fsw.estimation.model import Model
from fsw.estimation.output import Output
from fsw.estimation.timeline import Timeline
from fsw.fdir import events
from fsw.fdir.events import ACQUIRING, DIVERGED, add_event
from fsw.fdir.monitor import Monitor
from fsw.guidance.law import Decision, Law
from fsw.guidance.thrusters import Thruster, latest_burn, take_report
from fsw.kernel import inline_kernel, kernel
from fsw.routines import Bound, Routine, link, run
from fsw.state.layout import ABSENT, SetupError
from fsw.structs import NONE, Array1, Integers1, Struct, word_of
from fsw.vectors import ZERO, norm
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages import BurnCommand, Source
from interfaces.messages.uplink import GuidanceSetup
from interfaces.plugins import LAWS, blaming

_NO_REASON, _UNSURE, _UNHEARD, _BUSY, _NOT_FINITE = range(len(events.HOLDS))


class Guide(Struct):
    law: Routine
    decision: Decision
    thruster: Thruster
    source: int
    """The thruster's number."""
    spacecraft: Integers1
    """Those whose orbits it must be sure of."""
    first_frame: int
    period_frames: int
    latency_ns: int
    most_position_m2: float
    most_velocity_m2ps2: float
    known_burn: int
    """The latest burn as of the last frame. Another one makes what the law remembers worthless."""
    frame: int = NONE
    """This and the next are of its latest command, whose change of velocity is in the decision."""
    start_ns: int


class Control(Struct):
    schedule: Schedule
    timeline: Timeline
    monitor: Monitor
    output: Output
    thrusters: Sequence[Thruster]
    guides: Sequence[Guide]

    def parts(self, whole: bool) -> list[Any]:
        """Return the arrays that a saved state must hold. After a checkpoint, each thruster must be heard anew."""
        parts: list[Any] = [self.schedule.times_ns]
        for thruster in self.thrusters:
            parts += [thruster.known, *(burn.words for burn in thruster.ring), *[word_of(thruster, "is_heard")] * whole]
        return parts + [part for guide in self.guides for part in (guide.decision.memory, word_of(guide, "known_burn"))]


class ControlJob(Struct):
    channel: int
    """That of a report, or `ABSENT` to run the laws."""
    values: Array1
    frame: int


def new_control(model: Model, timeline: Timeline, monitor: Monitor, output: Output) -> Control:
    assert model.manoeuvres
    thrusters = {}
    for index, ring in zip(model.thruster_channels, model.manoeuvres.rings, strict=True):
        given = (source := model.channels[index].source).parameters
        thrusters[source.name] = Thruster(
            channel=index,
            ring=ring,
            known=np.zeros((RING_BURNS, 2)),
            commanded_sigmas=(given["sigma_mps"], given["size_sigma"], given["pointing_sigma_rad"]),
            measured_sigmas=(given["accelerometer_sigma_mps"], *[given["accelerometer_size_sigma"]] * 2),
        )
    return Control(
        schedule=model.manoeuvres.schedule,
        timeline=timeline,
        monitor=monitor,
        output=output,
        thrusters=thrusters.values(),
        guides=[_new_guide(setup, model, thrusters, output) for setup in model.setup.guidance or ()],
    )


def link_law(setup: GuidanceSetup, model: Model, state: Array) -> tuple[Routine, Decision, Source]:
    """Return a law's routine, its context and its thruster, or raise `SetupError`."""
    if setup.kind not in LAWS:
        raise SetupError(f"no guidance law of kind {setup.kind!r} is registered; load its plug-in")
    if not (isinstance(kind := LAWS[setup.kind], type) and issubclass(kind, Law)):
        raise SetupError(f"{kind!r} is registered as a guidance law, but is not a subclass of Law")
    sources, step_ns = {(s := model.channels[k].source).name: s for k in model.thruster_channels}, model.setup.step_ns
    if setup.thruster not in sources or setup.target not in ("", *model.setup.spacecraft) or setup.period_ns < step_ns:
        raise SetupError(f"the law {setup.name!r} needs a thruster and a target of its navigator, and a period")
    with blaming(kind):
        decision, source = Decision(state=state, memory=np.zeros(kind.MEMORY)), sources[setup.thruster]
        return link(kind(setup, source.spacecraft, step_ns / NS_PER_S, model.world).bind(), decision), decision, source


def _new_guide(setup: GuidanceSetup, model: Model, thrusters: dict[str, Thruster], output: Output) -> Guide:
    routine, decision, source = link_law(setup, model, output.state)
    names, step_ns = model.setup.spacecraft, model.setup.step_ns
    return Guide(
        law=routine,
        decision=decision,
        thruster=thrusters[setup.thruster],
        source=model.setup.sources.index(source),
        spacecraft=np.array([names.index(name) for name in (source.spacecraft, setup.target) if name], np.int64),
        first_frame=setup.first_ns // step_ns,
        period_frames=setup.period_ns // step_ns,
        latency_ns=setup.latency_ns,
        most_position_m2=setup.most_position_sigma_m**2,
        most_velocity_m2ps2=setup.most_velocity_sigma_mps**2,
    )


def link_control(control: Control, job: ControlJob) -> Routine:
    return link(Bound(do_control, control), job)


def command_of(guide: Guide, model: Model) -> BurnCommand:
    return BurnCommand(
        thruster=model.setup.sources[guide.source].name,
        number=guide.frame,
        start_ns=guide.start_ns,
        delta_v_mps=np.array(guide.decision.delta_v_mps),
        after=guide.known_burn,
    )


@inline_kernel
def _reason_to_hold(guide: Guide, control: Control) -> int:
    output, thruster = control.output, guide.thruster
    if control.monitor.mode == ACQUIRING or control.monitor.mode == DIVERGED:
        return _UNSURE
    for craft in guide.spacecraft:
        position_m2 = velocity_m2ps2 = 0.0
        for axis in range(3):
            position_m2 += output.covariances[craft, axis, axis]
            velocity_m2ps2 += output.covariances[craft, 3 + axis, 3 + axis]
        if not (position_m2 <= guide.most_position_m2 and velocity_m2ps2 <= guide.most_velocity_m2ps2):
            return _UNSURE
    for place in range(len(thruster.ring)):
        if output.time_ns <= thruster.ring[place].end_ns < NEVER_NS:
            return _BUSY
    return _NO_REASON if thruster.is_heard else _UNHEARD


@inline_kernel
def _forget(decision: Decision) -> None:
    for index in range(len(decision.memory)):
        decision.memory[index] = 0.0


@inline_kernel
def _guide(control: Control, number: int, frame: int) -> None:
    guide, step_ns, log = control.guides[number], control.timeline.runner.step_ns, control.monitor.events
    decision, reason = guide.decision, _reason_to_hold(guide, control)
    decision.number = max(0, -((guide.first_frame - frame) // guide.period_frames))
    due_frame = guide.first_frame + decision.number * guide.period_frames
    decision.is_due, decision.due_s = frame == due_frame and frame != guide.frame, due_frame * step_ns / NS_PER_S
    decision.time_s, decision.delta_v_mps = control.output.time_ns / NS_PER_S, ZERO
    if latest_burn(guide.thruster) != guide.known_burn:
        guide.known_burn = latest_burn(guide.thruster)
        _forget(decision)
    if reason == _NO_REASON:
        run(guide.law)
    if not decision.is_due:
        return
    _forget(decision)
    size_mps = norm(decision.delta_v_mps)
    if reason != _NO_REASON or not math.isfinite(size_mps):
        add_event(log, events.BURN_WITHHELD, number, float(reason or _NOT_FINITE))
    elif size_mps:
        guide.frame, guide.start_ns = frame, frame * step_ns + guide.latency_ns
        add_event(log, events.BURN_COMMANDED, number, size_mps)


@kernel
def do_control(control: Control, job: ControlJob) -> None:
    for number in range(len(control.guides) if job.channel == ABSENT else 0):
        _guide(control, number, job.frame)
    for number in range(len(control.thrusters)):
        if control.thrusters[number].channel == job.channel:
            take_report(
                control.thrusters[number], job.values, control.schedule, control.timeline, control.monitor.events
            )
