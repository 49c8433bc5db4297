"""Opens the frames by the wall clock, a little ahead of their time."""

import os
import time
from itertools import accumulate
from typing import NamedTuple

from groundsim.runtime.node_record import LISTENING, NodeRecord, Phase
from groundsim.runtime.rebuild import Rebuild
from groundsim.runtime.resume_points import ResumePoints
from groundsim.runtime.scheduler import HOLD_NS, WAIT_MS, Controls, FrameScheduler
from groundsim.runtime.supervisor import Supervisor
from groundsim.scenario.disturbances import NODE_FAULTS
from interfaces.bus import Packet
from interfaces.clock import NS_PER_S, Pacer, clock_id
from interfaces.messages import GROUND, Pace, Timing
from interfaces.process import collect_if_due

REALTIME_AHEAD_FRAMES = 1000
"""In real time the world waits only for a node that is so far behind that its queue would overflow."""
_LEAD_NS = 30_000_000
"""How early, in wall time, the ground opens a real-time frame, so that its own jitter reaches nobody."""
_BURST_NS, _MOST_BURST_FRAMES = 15_000_000, 32
"""Short real-time frames are opened in bursts, unless a node is external. Waking costs more than such a frame."""
_SLOT_SHARES = {"sensor": 1, "navigator": 4, GROUND: 3}
_WIDEST_SHARE_NS = 5_000_000
_START_DELAY_NS = 100_000_000
_NS_PER_MS = 1_000_000
_FULL_LOOK = 256
"""A look at the socket that gives this many packets may have left some there."""


class _Slot(NamedTuple):
    """One of the ground's own real-time slots."""

    jitter_ns: int
    start_ns: int
    deadline_ns: int


class RealtimeScheduler(FrameScheduler):
    def __init__(
        self, supervisor: Supervisor, controls: Controls, points: ResumePoints, rebuilt: Rebuild | None
    ) -> None:
        super().__init__(supervisor, controls, points, rebuilt)
        self._set_speed(self._scenario.speed)
        self._slot: _Slot | None = None
        self._burst_end = 0

    def fly(self) -> None:
        self._follow_clock()
        self._end_stalls()
        # At an early stop the navigators save their inboxes, which must hold all that the emulators have run ahead to.
        frames, nodes = self._simulation.frame, self._supervisor.nodes.values()
        awaited = [node for node in nodes if frames == self._scenario.frames or node.name in self._ahead]
        while any(node.phase is Phase.READY and not node.is_stalled and node.frame + 1 < frames for node in awaited):
            self._serve_until(time.monotonic_ns() + WAIT_MS * _NS_PER_MS)

    def stop_nodes(self, save: bool) -> None:
        super().stop_nodes(save)
        self._note_arrivals()

    def _follow_clock(self) -> None:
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
            while not self._is_stopped() and (pacer := self._steer(due, pacer)).wake_ns(due) > woke_ns:
                woke_ns = self._serve_until(pacer.wake_ns(due))
            if self._is_stopped():
                return
            while simulation.frame - supervisor.slowest_frame > REALTIME_AHEAD_FRAMES:
                self._serve_until(time.monotonic_ns() + WAIT_MS * _NS_PER_MS)
            self._faults.apply(due + 1)
            if simulation.frame <= due + self._lead + 1 - self._burst:
                self._open_burst(due, pacer, woke_ns)

    def _open_burst(self, due: int, pacer: Pacer, woke_ns: int) -> None:
        simulation, supervisor = self._simulation, self._supervisor
        self._slot = _Slot(max(0, woke_ns - pacer.wake_ns(due)), pacer.start_ns(due), pacer.wake_ns(due + self._burst))
        self._burst_end, supervisor.holds_packets = min(due + self._lead + 1, self._scenario.frames), self._burst > 1
        while simulation.frame < self._burst_end:
            self._open(woke_ns)
            collect_if_due()
            if self._burst > 1:
                os.sched_yield()  # to a node, whose deadline is far nearer
            woke_ns = time.monotonic_ns()
        self._slot, supervisor.holds_packets = None, False
        supervisor.flush()

    def _set_speed(self, speed: float) -> None:
        self._period_ns = max(1, round(self._scenario.step_ns / speed))
        self._burst = 1
        if not (self._simulation.loop or any(node.external for node in self._scenario.nodes.values())):
            self._burst = min(max(1, _BURST_NS // self._period_ns), _MOST_BURST_FRAMES)
        self._lead = min(-(-_LEAD_NS // self._period_ns) + self._burst - 1, REALTIME_AHEAD_FRAMES // 4)
        if loop := self._simulation.loop:
            self._lead = min(self._lead, loop.lead_frames - 1)
        self._supervisor.deadlines.is_sampling = self._burst > 1
        # A navigator takes each sample in the frame that it is stamped with, so it cannot tell that it came early.
        disturbed = {fault.node for fault in self._scenario.faults.values() if fault.kind in NODE_FAULTS}
        sensors = self._scenario.sensors if self._burst > 1 else {}
        self._ahead = {name for name, table in sensors.items() if table.cpu_slowdown == 1.0} - disturbed
        self._may_idle = {name for name in self._ahead if not self._scenario.links_from(name)}

    def _open_lead(self, due: int) -> None:
        while self._simulation.frame < min(due + self._lead, self._scenario.frames):
            self._open(time.monotonic_ns())

    def _steer(self, due: int, pacer: Pacer) -> Pacer:
        """Carry out the operator's commands. After a pause or a change of speed, start the clock anew from `due`."""
        if not self._steering.attend():
            return pacer
        while self._steering.is_paused and self._controls.stop_frame >= 0:
            self._serve_until(time.monotonic_ns() + HOLD_NS)
            self._steering.attend()
        if self._is_stopped():
            return pacer
        self._set_speed(self._steering.speed or self._scenario.speed)
        pacer = self._start_clock(due)
        self._open_lead(due)
        return pacer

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

    def _hand_out(self, frame: int, packets: dict[str, Packet], saves: bool) -> None:
        deadlines, is_needed = self._supervisor.deadlines, saves or frame + 1 >= self._burst_end
        for node in self._supervisor.nodes.values():
            if not is_needed and len(packets[node.name]) == 1 and self._can_leave_out(node):
                deadlines.withhold(node.name)
            elif node.phase in LISTENING:
                self._send(node, packets[node.name])
                deadlines.expect(node.name, frame)
            elif node.is_killed:
                deadlines.withhold(node.name)
        if frame % self._burst == 0:
            self._note_arrivals()

    def _judge(self, timing: Timing, woke_ns: int) -> None:
        if slot := self._slot:
            timing.jitter_ns, done_ns = slot.jitter_ns, woke_ns + timing.compute_ns
            timing.slack_ns, timing.finish_ns = slot.deadline_ns - done_ns, done_ns - slot.start_ns

    def _can_leave_out(self, node: NodeRecord) -> bool:
        """Say whether a sensor has no use for a frame without a sample. One with a link may have a message due."""
        injected = self._supervisor.injected
        is_changed = node.name in injected.links or node.name in injected.untold
        return node.name in self._may_idle and node.phase is Phase.READY and not is_changed

    def _serve_until(self, until_ns: int) -> int:
        """In real time, wait for packets or a deadline, but not past `until_ns`. Return when it looked."""
        deadlines = self._supervisor.deadlines
        wait_ns = deadlines.plan_wait(min(until_ns, time.monotonic_ns() + WAIT_MS * _NS_PER_MS))
        if wait_ns and (wait_ns < _NS_PER_MS or deadlines.is_sampling):  # a socket waits only for whole milliseconds
            time.sleep(wait_ns / NS_PER_S)
            wait_ns = 0
        looked_ns = time.monotonic_ns()
        heard, unread = self._serve(wait_ns // _NS_PER_MS), []
        if heard < _FULL_LOOK and (missing := deadlines.missing(looked_ns)):
            # The ground's own socket thread may have yet to read an answer, or have read it since that look.
            unread = list(filter(self._supervisor.host.has_unread, missing))
            heard = self._serve(0)
        if heard < _FULL_LOOK:
            deadlines.found_all(looked_ns, unread)
        return looked_ns

    def _note_arrivals(self) -> None:
        self._recorder.note(self._supervisor.deadlines.report(self._simulation.frame - 1))
