"""Opens the frames: as fast as the nodes close them, or by the wall clock."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate

from groundsim.runtime.crew import Crew
from groundsim.runtime.faults import FaultTimeline
from groundsim.runtime.member import LISTENING, Member, Phase
from groundsim.runtime.watchdog import Watchdog
from interfaces.clock import Pacer
from interfaces.messages import GROUND, FrameEnd, Pace, Timing
from interfaces.process import collect_if_due

LOCKSTEP_AHEAD_FRAMES = 16
REALTIME_AHEAD_FRAMES = 1000
"""In real time the world waits only for a node that is so far behind that its queue would overflow."""
_LEAD_NS = 30_000_000
"""How early, in wall time, the ground opens a real-time frame, so that its own jitter reaches nobody."""
_SLOT_SHARES = {"sensor": 1, "navigator": 4, GROUND: 3}
_WIDEST_SHARE_NS = 5_000_000
_START_DELAY_NS = 100_000_000
_WAIT_MS = 50
_GOODBYE_S = 5.0


class AbandonedError(Exception):
    """The run was interrupted while it was waiting for a node to start."""


@dataclass
class Controls:
    """How the caller follows and stops a run."""

    stop_frame: int
    """Stop before this frame. A signal handler may lower it."""
    on_frame: Callable[[int], None]


class Conductor:
    def __init__(self, crew: Crew, controls: Controls) -> None:
        self._crew, self._controls, self._journal = crew, controls, crew.journal
        self._simulation, self._scenario = crew.simulation, crew.simulation.scenario
        self._is_realtime = self._scenario.mode == "realtime"
        self._period_ns = max(1, round(self._scenario.step_ns / self._scenario.speed))
        self._lead = min(-(-_LEAD_NS // self._period_ns), REALTIME_AHEAD_FRAMES // 4) if self._is_realtime else 1
        self._watchdog = Watchdog(crew)
        self._faults = FaultTimeline(crew, self._settle)
        self._heard = 0

    def muster(self) -> None:
        """Start the nodes, and wait until all are ready."""
        for member in self._crew.members.values():
            if not self._faults.is_killed(member.name, self._simulation.frame - self._lead + 1):
                self._crew.start(member)
        self._wait_for_starters()

    def fly(self) -> None:
        """Open frames until the last, or until the controls say stop."""
        if self._is_realtime:
            self._fly_realtime()
        else:
            self._fly_lockstep()
        for member in self._crew.members.values():
            self._faults.stall(member, starts=False)
        if not self._is_realtime:
            self._settle()
        elif self._simulation.frame == self._scenario.frames:
            while self._crew.slowest_frame < self._simulation.frame - 1:
                self._serve(_WAIT_MS)

    def dismiss(self, save: bool) -> None:
        """Stop the nodes, and wait a little for their goodbyes."""
        members = self._crew.members.values()
        for member in members:
            if member.phase is Phase.READY:
                self._crew.stop(member, save)
        deadline_s = time.monotonic() + _GOODBYE_S * (6 if save else 1)
        while any(member.phase is Phase.STOPPING for member in members) and time.monotonic() < deadline_s:
            if not self._crew.listen(_WAIT_MS):
                for name, _ in self._crew.fleet.exits():
                    if not self._crew.listen(_WAIT_MS):  # its goodbye may have been a moment behind its exit
                        self._crew.members[name].phase = Phase.DOWN

    def _fly_lockstep(self) -> None:
        simulation, members = self._simulation, self._crew.members.values()
        ahead = 1 if self._scenario.mode == "inline" else LOCKSTEP_AHEAD_FRAMES
        # A stop waits for the end of a stall, since a stalled node cannot save.
        while simulation.frame < self._scenario.frames and (
            simulation.frame < self._controls.stop_frame or any(member.is_stalled for member in members)
        ):
            self._faults.apply(simulation.frame)
            if simulation.frame - self._crew.slowest_frame > ahead:
                # Opening frames in bursts lets a node run several while its tables are in the processor's cache.
                while simulation.frame - self._crew.slowest_frame > max(1, ahead // 4):
                    self._serve(_WAIT_MS)
            self._wait_for_starters()
            self._open(time.monotonic_ns(), None)

    def _fly_realtime(self) -> None:
        simulation, crew, lead = self._simulation, self._crew, self._lead
        first = max(0, simulation.frame - lead)
        while simulation.frame < min(first + lead, self._scenario.frames):
            self._open(time.monotonic_ns(), None)
        pacer = self._start_clock(first)
        if first == 0:
            self._faults.apply(0)
        for due in range(first, self._scenario.frames - 1):
            # Frame `due` is under way on the nodes, and the ground wakes after them to open the one `lead` later.
            while not (self._is_stopped() or pacer.sleep_towards(due)):
                self._serve(0)
            if self._is_stopped():
                return
            woke_ns = time.monotonic_ns()
            self._serve(0)
            while simulation.frame - crew.slowest_frame > REALTIME_AHEAD_FRAMES:
                self._serve(_WAIT_MS)
            self._faults.apply(due + 1)
            if simulation.frame < self._scenario.frames:
                self._open(woke_ns, pacer)

    def _is_stopped(self) -> bool:
        return self._controls.stop_frame <= self._simulation.frame < self._scenario.frames

    def _start_clock(self, first: int) -> Pacer:
        """Give each node a slot in the frame: the sensors, then the navigators, then the ground.

        Data then reaches a navigator in the frame of its sample, and the nodes do not all want a processor at once.
        """
        roles = {name: member.role for name, member in self._crew.members.items()} | {GROUND: GROUND}
        *starts, shares = accumulate((_SLOT_SHARES[role] for role in roles.values()), initial=0)
        share_ns = min(self._period_ns // shares, _WIDEST_SHARE_NS)
        start_ns = time.monotonic_ns() + _START_DELAY_NS

        def pace(name: str) -> Pace:
            unix_ns, left_ns = time.time_ns(), start_ns - time.monotonic_ns()
            slot_ns = starts[list(roles).index(name)] * share_ns
            return Pace(
                frame=first,
                start_unix_ns=unix_ns + left_ns,
                period_ns=self._period_ns,
                slot_ns=slot_ns,
                sent_unix_ns=unix_ns,
            )

        def tell(member: Member) -> None:
            self._crew.send(member, self._journal.encode(pace(member.name)))

        for member in self._crew.members.values():
            if member.phase is Phase.READY:
                tell(member)
        self._crew.on_ready = tell
        self._watchdog.pacer = Pacer(pace(GROUND))
        return self._watchdog.pacer

    def _open(self, woke_ns: int, pacer: Pacer | None) -> None:
        crew, journal, frame = self._crew, self._journal, self._simulation.frame
        journal.now_ns, started_ns = frame * self._scenario.step_ns, time.monotonic_ns()
        packets, record = self._simulation.open()
        step_ns = time.monotonic_ns() - started_ns
        for sender, data in record:
            journal.record(sender, GROUND, [data])
        for member in crew.members.values():
            if member.phase in LISTENING:
                crew.send(member, packets[member.name])
            if member.role == "sensor" and (member.is_stalled or member.phase not in LISTENING):
                crew.excuse(member)
        timing = Timing(compute_ns=time.monotonic_ns() - woke_ns, step_ns=step_ns, queue_depth=self._heard)
        if pacer:
            pacer.judge(timing, frame - self._lead, woke_ns)
        journal.note(FrameEnd(sample_ns=journal.now_ns, frame=frame, timing=timing, counts=dict(crew.counts) or None))
        crew.counts.clear()
        self._heard = 0
        self._controls.on_frame(frame)
        collect_if_due()

    def _serve(self, timeout_ms: int) -> None:
        self._heard += self._crew.listen(timeout_ms)
        self._watchdog.check()

    def _wait_for_starters(self) -> None:
        while self._crew.is_starting:
            if self._controls.stop_frame < 0:
                raise AbandonedError
            self._serve(_WAIT_MS)

    def _settle(self) -> None:
        """Wait until every working node has closed every open frame."""
        self._wait_for_starters()
        while self._crew.slowest_frame < self._simulation.frame - 1:
            self._serve(_WAIT_MS)
            self._wait_for_starters()
