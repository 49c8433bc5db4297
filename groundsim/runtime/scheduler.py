"""What lockstep and real time share: starting and stopping the nodes, and opening one frame."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from groundsim.runtime.faults import FaultTimeline
from groundsim.runtime.node_record import NodeRecord, Phase
from groundsim.runtime.rebuild import Rebuild
from groundsim.runtime.resume_points import ResumePoints
from groundsim.runtime.steering import Remote, Steering
from groundsim.runtime.supervisor import Supervisor
from groundsim.runtime.watchdog import Watchdog
from interfaces.bus import Packet
from interfaces.messages import GROUND, FrameEnd, Timing

WAIT_MS = 50
HOLD_NS = 10_000_000
"""How long a paused run sleeps between looks at the operator's commands."""
_GOODBYE_S = 5.0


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


class FrameScheduler(ABC):
    _lead = 1
    """How many frames are opened ahead of their time."""

    def __init__(
        self, supervisor: Supervisor, controls: Controls, points: ResumePoints, rebuilt: Rebuild | None
    ) -> None:
        self._points, self._rebuilt = points, rebuilt
        self._supervisor, self._controls, self._recorder = supervisor, controls, supervisor.recorder
        self._simulation, self._scenario = supervisor.simulation, supervisor.simulation.scenario
        self._watchdog = Watchdog(supervisor)
        self._faults = FaultTimeline(supervisor, self._settle, rebuilt.fault_edges if rebuilt else ())
        self._steering = Steering(supervisor, self._faults, controls.remote)
        self._heard = 0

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

    @abstractmethod
    def fly(self) -> None:
        """Open frames until the last, or until the controls say stop."""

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
            if not self._supervisor.listen(WAIT_MS):
                for name, _ in self._supervisor.host.exits():
                    if not self._supervisor.listen(WAIT_MS):  # its goodbye may have been a moment behind its exit
                        self._supervisor.nodes[name].phase = Phase.DOWN

    def _open(self, woke_ns: int) -> None:
        supervisor, recorder, frame = self._supervisor, self._recorder, self._simulation.frame
        recorder.now_ns, started_ns = frame * self._scenario.step_ns, time.monotonic_ns()
        saves = self._points.before_frame(started_ns)
        packets, record = self._simulation.open(saves)
        step_ns = time.monotonic_ns() - started_ns
        for sender, data in record:
            recorder.record(sender, GROUND, [data])
        self._hand_out(frame, packets, saves)
        timing = Timing(compute_ns=time.monotonic_ns() - woke_ns, step_ns=step_ns, queue_depth=self._heard)
        self._judge(timing, woke_ns)
        recorder.note(
            FrameEnd(sample_ns=recorder.now_ns, frame=frame, timing=timing, counts=dict(supervisor.counts) or None)
        )
        supervisor.counts.clear()
        self._heard = 0
        if saves:
            self._points.begin()
        self._controls.on_frame(frame)

    @abstractmethod
    def _hand_out(self, frame: int, packets: dict[str, Packet], saves: bool) -> None:
        """Send the nodes their packets."""

    def _judge(self, timing: Timing, woke_ns: int) -> None:  # noqa: B027
        """Add to the timing of the ground's own frame, if that has a deadline."""

    def _send(self, node: NodeRecord, packet: Packet) -> None:
        news = self._supervisor.injected.take_news(node.name)
        self._supervisor.send(node, [*self._recorder.encode(*news), *packet] if news else packet)

    def _end_stalls(self) -> None:
        for node in self._supervisor.nodes.values():
            self._faults.stall(node, starts=False)

    def _serve(self, timeout_ms: int) -> int:
        heard = self._supervisor.listen(timeout_ms)
        self._heard += heard
        self._watchdog.check()
        return heard

    def _wait_for_starters(self) -> None:
        while self._supervisor.is_starting:
            if self._controls.stop_frame < 0:
                raise AbandonedError
            self._serve(WAIT_MS)

    def _settle(self) -> None:
        """Wait until every working node has closed every open frame."""
        self._wait_for_starters()
        while self._supervisor.slowest_frame < self._simulation.frame - 1:
            self._serve(WAIT_MS)
            self._wait_for_starters()
