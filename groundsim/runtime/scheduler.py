"""Opens the frames: as fast as the nodes close them, or by the wall clock."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

from groundsim.errors import RunError
from groundsim.runtime.faults import FaultTimeline
from groundsim.runtime.node_record import LISTENING, NodeRecord, Phase
from groundsim.runtime.rebuild import Rebuild
from groundsim.runtime.resume_points import ResumePoints
from groundsim.runtime.steering import Remote, Steering
from groundsim.runtime.supervisor import Supervisor
from groundsim.runtime.watchdog import Watchdog
from groundsim.scenario.disturbances import NODE_FAULTS
from interfaces.clock import NS_PER_S, Pacer, clock_id
from interfaces.messages import GROUND, FrameEnd, Pace, Timing
from interfaces.process import BURST_OBJECTS, collect_if_due

LOCKSTEP_AHEAD_FRAMES = 64
REALTIME_AHEAD_FRAMES = 1000
"""In real time the world waits only for a node that is so far behind that its queue would overflow."""
_LEAD_NS = 30_000_000
"""How early, in wall time, the ground opens a real-time frame, so that its own jitter reaches nobody."""
_BURST_NS, _MOST_BURST_FRAMES = 15_000_000, 32
"""Short real-time frames are opened in bursts, unless a node is external. Waking costs more than such a frame."""
_SLOT_SHARES = {"sensor": 1, "navigator": 4, GROUND: 3}
_WIDEST_SHARE_NS = 5_000_000
_START_DELAY_NS = 100_000_000
_WAIT_MS = 50
_NS_PER_MS = 1_000_000
_HOLD_NS = 10_000_000
_GOODBYE_S = 5.0
_FULL_LOOK = 256
"""A look at the socket that gives this many packets may have left some there."""


class AbandonedError(Exception):
    """The run was interrupted while it was waiting for a node to start."""


@dataclass
class Controls:
    """How the caller follows and stops a run."""

    stop_frame: int
    """Stop before this frame. A signal handler may lower it."""
    on_frame: Callable[[int], None]
    warn: Callable[[str], None]
    remote: Remote | None = None


class _Slot(NamedTuple):
    """One of the ground's own real-time slots."""

    jitter_ns: int
    start_ns: int
    deadline_ns: int


class FrameScheduler:
    def __init__(
        self, supervisor: Supervisor, controls: Controls, points: ResumePoints, rebuilt: Rebuild | None
    ) -> None:
        self._points, self._rebuilt = points, rebuilt
        self._supervisor, self._controls, self._recorder = supervisor, controls, supervisor.recorder
        self._simulation, self._scenario = supervisor.simulation, supervisor.simulation.scenario
        self._is_realtime = self._scenario.mode == "realtime"
        self._set_speed(self._scenario.speed)
        self._watchdog = Watchdog(supervisor)
        self._faults = FaultTimeline(supervisor, self._settle, rebuilt.fault_edges if rebuilt else ())
        self._steering = Steering(supervisor, self._faults, controls.remote)
        self._heard = self._next_open_ns = 0

    def start_nodes(self) -> None:
        """Start the nodes, and wait until all are ready."""
        frame = self._simulation.frame
        for node in self._supervisor.nodes.values():
            if self._faults.is_killed(node.name, frame - self._lead + 1) and not node.saved:
                node.is_killed = True
                continue
            if self._rebuilt and frame and not (node.saved or node.is_killed):
                cause = self._rebuilt.nodes[node.name].failure or "it saved none at the last recorded frame"
                detail = f"it starts anew, since its state cannot be restored ({cause})"
                self._recorder.event("node_restarted", node.name, detail)
                self._controls.warn(f"{node.role} {node.name!r}: {detail}")
            self._supervisor.start(node)
        self._wait_for_starters()
        for name, rebuilt in self._rebuilt.nodes.items() if self._rebuilt else ():
            if rebuilt.is_stalled:
                node = self._supervisor.nodes[name]
                node.is_stalled, node.withheld = (
                    True,
                    [packet for frame, packet in rebuilt.unsent if frame > node.frame],
                )

    def fly(self) -> None:
        """Open frames until the last, or until the controls say stop."""
        if self._is_realtime:
            self._fly_realtime()
        else:
            self._fly_lockstep()
        for node in self._supervisor.nodes.values():
            self._faults.stall(node, starts=False)
        if not self._is_realtime:
            self._settle()
        elif self._simulation.frame == self._scenario.frames:
            while self._supervisor.slowest_frame < self._simulation.frame - 1:
                self._serve_until(time.monotonic_ns() + _WAIT_MS * _NS_PER_MS)

    def stop_nodes(self, save: bool) -> None:
        """Stop the nodes, and wait a little for their goodbyes."""
        nodes = self._supervisor.nodes.values()
        for node in nodes:
            if node.phase is Phase.READY:
                self._supervisor.stop(node, save)
        deadline_s = time.monotonic() + _GOODBYE_S * (6 if save else 1)
        while (stopping := [m.name for m in nodes if m.phase is Phase.STOPPING]) and time.monotonic() < deadline_s:
            if any(map(self._supervisor.host.is_reconnecting, stopping)):  # the host has its own limit for that
                deadline_s = max(deadline_s, time.monotonic() + _GOODBYE_S)
            if not self._supervisor.listen(_WAIT_MS):
                for name, _ in self._supervisor.host.exits():
                    if not self._supervisor.listen(_WAIT_MS):  # its goodbye may have been a moment behind its exit
                        self._supervisor.nodes[name].phase = Phase.DOWN
        if self._is_realtime:
            self._note_arrivals()

    def _fly_lockstep(self) -> None:
        simulation, nodes = self._simulation, self._supervisor.nodes.values()
        ahead = 1 if self._scenario.mode == "inline" and self._controls.remote else LOCKSTEP_AHEAD_FRAMES
        # A stop waits for the end of a stall, since a stalled node cannot save.
        while simulation.frame < self._scenario.frames and (
            simulation.frame < self._controls.stop_frame or any(node.is_stalled for node in nodes)
        ):
            if self._controls.remote:
                self._hold_lockstep()
            self._faults.apply(simulation.frame)
            if simulation.frame - self._supervisor.slowest_frame > ahead:
                # Opening frames in bursts lets a node run several while its tables are in the processor's cache.
                while simulation.frame - self._supervisor.slowest_frame > max(1, ahead // 2):
                    self._serve(_WAIT_MS)
            self._wait_for_starters()
            self._open(time.monotonic_ns(), None)

    def _fly_realtime(self) -> None:
        simulation, supervisor = self._simulation, self._supervisor
        first = max(0, simulation.frame - self._lead)
        for node in supervisor.nodes.values():
            for frame in range(node.frame + 1, simulation.frame) if node.phase is Phase.READY else ():
                supervisor.deadlines.expect(node.name, frame)
        self._note_arrivals()
        self._open_lead(first)
        pacer = self._start_clock(first)
        if first == 0:
            self._faults.apply(0)
        for due in range(first, self._scenario.frames - 1):
            # Frame `due` is under way on the nodes, and the ground wakes after them to open the one `lead` later.
            woke_ns = 0
            while not self._is_stopped() and (pacer := self._steer_realtime(due, pacer)).wake_ns(due) > woke_ns:
                woke_ns = self._serve_until(pacer.wake_ns(due))
            if self._is_stopped():
                return
            while simulation.frame - supervisor.slowest_frame > REALTIME_AHEAD_FRAMES:
                self._serve_until(time.monotonic_ns() + _WAIT_MS * _NS_PER_MS)
            self._faults.apply(due + 1)
            if simulation.frame <= due + self._lead + 1 - self._burst:
                slot = _Slot(
                    max(0, woke_ns - pacer.wake_ns(due)), pacer.start_ns(due), pacer.wake_ns(due + self._burst)
                )
                supervisor.holds_packets = self._burst > 1
                while simulation.frame < (end := min(due + self._lead + 1, self._scenario.frames)):
                    self._open(woke_ns, slot, ends_burst=simulation.frame == end - 1)
                    if self._burst > 1:
                        os.sched_yield()  # to a node, whose deadline is far nearer
                    woke_ns = time.monotonic_ns()
                supervisor.holds_packets = False
                supervisor.flush()

    def _set_speed(self, speed: float) -> None:
        self._period_ns = max(1, round(self._scenario.step_ns / speed))
        self._lead = self._burst = 1
        if self._is_realtime:
            if not any(node.external for node in self._scenario.nodes.values()):
                self._burst = min(max(1, _BURST_NS // self._period_ns), _MOST_BURST_FRAMES)
            self._lead = min(-(-_LEAD_NS // self._period_ns) + self._burst - 1, REALTIME_AHEAD_FRAMES // 4)
        self._supervisor.deadlines.is_sampling = self._burst > 1
        # A navigator takes each sample in the frame that it is stamped with, so it cannot tell that it came early.
        disturbed = {fault.node for fault in self._scenario.faults.values() if fault.kind in NODE_FAULTS}
        sensors = self._scenario.sensors if self._burst > 1 else {}
        self._ahead = {name for name, table in sensors.items() if table.cpu_slowdown == 1.0} - disturbed
        self._may_idle = {name for name in self._ahead if not self._scenario.links_from(name)}

    def _open_lead(self, due: int) -> None:
        while self._simulation.frame < min(due + self._lead, self._scenario.frames):
            self._open(time.monotonic_ns(), None)

    def _steer_realtime(self, due: int, pacer: Pacer) -> Pacer:
        """Carry out the operator's commands. After a pause or a change of speed, start the clock anew from `due`."""
        if not self._steering.attend():
            return pacer
        while self._steering.is_paused and self._controls.stop_frame >= 0:
            self._serve_until(time.monotonic_ns() + _HOLD_NS)
            self._steering.attend()
        if self._is_stopped():
            return pacer
        self._set_speed(self._steering.speed or self._scenario.speed)
        pacer = self._start_clock(due)
        self._open_lead(due)
        return pacer

    def _hold_lockstep(self) -> None:
        """Carry out the operator's commands, and keep back the next frame for as long as a pause or a speed asks."""
        steering = self._steering
        if steering.attend():
            self._next_open_ns = 0
        while self._controls.stop_frame >= 0:
            left_ns = _HOLD_NS if steering.is_paused else self._next_open_ns - time.monotonic_ns()
            if left_ns <= 0:
                break
            if self._idle(min(left_ns, _HOLD_NS)):
                self._next_open_ns = 0
        if steering.speed:
            period_ns, now_ns = round(self._scenario.step_ns / steering.speed), time.monotonic_ns()
            # A little lateness is made up for, so that the speed holds on average.
            self._next_open_ns = max(self._next_open_ns, now_ns - _HOLD_NS) + period_ns

    def _idle(self, span_ns: int) -> bool:
        time.sleep(span_ns / NS_PER_S)
        self._serve(0)
        return self._steering.attend()

    def _is_stopped(self) -> bool:
        return self._controls.stop_frame <= self._simulation.frame < self._scenario.frames

    def _start_clock(self, first: int) -> Pacer:
        """Give each node a slot in the frame: the sensors, then the navigators, then the ground.

        Data then reaches a navigator in the frame of its sample, and the nodes do not all want a processor at once.
        """
        roles = {name: node.role for name, node in self._supervisor.nodes.items()} | {GROUND: GROUND}
        *starts, shares = accumulate((_SLOT_SHARES[role] for role in roles.values()), initial=0)
        share_ns = min(self._period_ns // shares, _WIDEST_SHARE_NS)
        start_ns = time.monotonic_ns() + _START_DELAY_NS

        def pace(name: str) -> Pace:
            unix_ns, now_ns = time.time_ns(), time.monotonic_ns()
            slot_ns = starts[list(roles).index(name)] * share_ns
            return Pace(
                frame=first,
                start_unix_ns=unix_ns + start_ns - now_ns,
                period_ns=self._period_ns,
                slot_ns=slot_ns,
                sent_unix_ns=unix_ns,
                clock_id=clock_id(),
                sent_monotonic_ns=now_ns,
                run_ahead=name in self._ahead or None,
            )

        def tell(node: NodeRecord) -> None:
            self._supervisor.send(node, self._recorder.encode(pace(node.name)))

        for node in self._supervisor.nodes.values():
            if node.phase is Phase.READY:
                tell(node)
        self._supervisor.on_ready = tell
        pacers = {name: Pacer(message := pace(name), message.sent_monotonic_ns) for name in roles}
        self._supervisor.deadlines.set_pace(pacers)
        self._watchdog.pacer = pacers[GROUND]
        return self._watchdog.pacer

    def _open(self, woke_ns: int, slot: _Slot | None, ends_burst: bool = True) -> None:
        supervisor, recorder, frame = self._supervisor, self._recorder, self._simulation.frame
        recorder.now_ns, started_ns = frame * self._scenario.step_ns, time.monotonic_ns()
        saves = self._points.before_frame(started_ns)
        try:
            packets, record = self._simulation.open(saves)
        except RunError:  # the truth has ended, and the frames before this one are still good
            if not self._is_realtime:
                self._settle()
            raise
        step_ns = time.monotonic_ns() - started_ns
        for sender, data in record:
            recorder.record(sender, GROUND, [data])
        for node in supervisor.nodes.values():
            if not (ends_burst or saves) and len(packets[node.name]) == 1 and self._can_leave_out(node):
                supervisor.deadlines.withhold(node.name)
            elif node.phase in LISTENING:
                news = supervisor.injected.take_news(node.name)
                supervisor.send(node, [*recorder.encode(*news), *packets[node.name]] if news else packets[node.name])
                if self._is_realtime:
                    supervisor.deadlines.expect(node.name, frame)
            elif self._is_realtime and node.is_killed:
                supervisor.deadlines.withhold(node.name)
            if node.role == "sensor" and (node.is_stalled or node.phase not in LISTENING):
                supervisor.excuse(node)
        if self._is_realtime and frame % self._burst == 0:
            self._note_arrivals()
        timing = Timing(compute_ns=time.monotonic_ns() - woke_ns, step_ns=step_ns, queue_depth=self._heard)
        if slot:
            timing.jitter_ns, done_ns = slot.jitter_ns, woke_ns + timing.compute_ns
            timing.slack_ns, timing.finish_ns = slot.deadline_ns - done_ns, done_ns - slot.start_ns
        recorder.note(
            FrameEnd(sample_ns=recorder.now_ns, frame=frame, timing=timing, counts=dict(supervisor.counts) or None)
        )
        supervisor.counts.clear()
        self._heard = 0
        if saves:
            self._points.begin()
        self._controls.on_frame(frame)
        if self._is_realtime:
            collect_if_due()
        else:
            collect_if_due(BURST_OBJECTS)

    def _can_leave_out(self, node: NodeRecord) -> bool:
        """Say whether a sensor has no use for a frame without a sample. One with a link may have a message due."""
        injected = self._supervisor.injected
        is_changed = node.name in injected.links or node.name in injected.untold
        return node.name in self._may_idle and node.phase is Phase.READY and not is_changed

    def _serve(self, timeout_ms: int) -> int:
        heard = self._supervisor.listen(timeout_ms)
        self._heard += heard
        self._watchdog.check()
        return heard

    def _serve_until(self, until_ns: int) -> int:
        """In real time, wait for packets or a deadline, but not past `until_ns`. Return when it looked."""
        deadlines = self._supervisor.deadlines
        wait_ns = deadlines.plan_wait(min(until_ns, time.monotonic_ns() + _WAIT_MS * _NS_PER_MS))
        if wait_ns and (wait_ns < _NS_PER_MS or deadlines.is_sampling):  # a socket waits only for whole milliseconds
            time.sleep(wait_ns / NS_PER_S)
            wait_ns = 0
        looked_ns = time.monotonic_ns()
        if self._serve(wait_ns // _NS_PER_MS) < _FULL_LOOK:
            deadlines.found_all(looked_ns)
        return looked_ns

    def _note_arrivals(self) -> None:
        self._recorder.note(self._supervisor.deadlines.report(self._simulation.frame - 1))

    def _wait_for_starters(self) -> None:
        while self._supervisor.is_starting:
            if self._controls.stop_frame < 0:
                raise AbandonedError
            self._serve(_WAIT_MS)

    def _settle(self) -> None:
        """Wait until every working node has closed every open frame."""
        self._wait_for_starters()
        while self._supervisor.slowest_frame < self._simulation.frame - 1:
            self._serve(_WAIT_MS)
            self._wait_for_starters()
