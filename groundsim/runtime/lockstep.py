"""Opens the frames as fast as the nodes close them: in lockstep, and inline."""

import time

from groundsim.errors import RunError
from groundsim.runtime.node_record import LISTENING, NodeRecord
from groundsim.runtime.scheduler import HOLD_NS, WAIT_MS, FrameScheduler
from interfaces.bus import Packet
from interfaces.clock import NS_PER_S
from interfaces.process import BURST_OBJECTS, collect_if_due

LOCKSTEP_AHEAD_FRAMES = 64
_LOOK_EVERY_FRAMES = 8


class LockstepScheduler(FrameScheduler):
    _next_open_ns = 0

    def fly(self) -> None:
        simulation, nodes = self._simulation, self._supervisor.nodes.values()
        ahead = min(LOCKSTEP_AHEAD_FRAMES, simulation.loop.lead_frames if simulation.loop else LOCKSTEP_AHEAD_FRAMES)
        teams = _teams(self._supervisor.nodes) if self._supervisor.holds_packets else []
        refill_at = max(1, ahead // 2 if self._supervisor.holds_packets else ahead)
        # A stop waits for the end of a stall, since a stalled node cannot save.
        while simulation.frame < self._scenario.frames and (
            simulation.frame < self._controls.stop_frame or any(node.is_stalled for node in nodes)
        ):
            if self._controls.remote:
                self._hold()
            self._faults.apply(simulation.frame)
            if simulation.frame - self._supervisor.slowest_frame > ahead:
                # Opening frames in bursts lets a node run several while its tables are in the processor's cache.
                while simulation.frame - self._supervisor.slowest_frame > refill_at:
                    self._serve(WAIT_MS)
            elif len(teams) > 1:
                self._send_in_turn(teams, max(1, ahead // 2))
            elif teams and simulation.frame % _LOOK_EVERY_FRAMES == 0:
                self._keep_nodes_busy()
            self._wait_for_starters()
            frame = simulation.frame
            try:
                self._open(time.monotonic_ns())
            except RunError:
                if simulation.frame == frame:  # the truth has ended, and the frames before this one are still good
                    self._settle()
                raise
            collect_if_due(BURST_OBJECTS)
        self._end_stalls()
        self._settle()

    def _keep_nodes_busy(self) -> None:
        """Send a burst early if the nodes have fewer frames left than it has, or a processor would soon be idle."""
        supervisor = self._supervisor
        self._heard += supervisor.hear(0)
        if 2 * supervisor.held_frames >= self._simulation.frame - 1 - supervisor.slowest_frame:
            supervisor.flush()

    def _send_in_turn(self, teams: list[list[NodeRecord]], burst_frames: int) -> None:
        """Woken all at once, many nodes would crowd the ground out until they had no work left, and then all wait."""
        supervisor, frame = self._supervisor, self._simulation.frame
        if frame % _LOOK_EVERY_FRAMES == 0:
            self._heard += supervisor.hear(0)
        turn = frame % burst_frames
        for team in teams[turn * len(teams) // burst_frames : (turn + 1) * len(teams) // burst_frames]:
            supervisor.flush(team)

    def _hand_out(self, frame: int, packets: dict[str, Packet], saves: bool) -> None:
        for node in self._supervisor.nodes.values():
            if node.phase in LISTENING:
                self._send(node, packets[node.name])
            if node.role == "sensor" and (node.is_stalled or node.phase not in LISTENING):
                self._supervisor.excuse(node)

    def _hold(self) -> None:
        """Carry out the operator's commands, and keep back the next frame for as long as a pause or a speed asks."""
        steering = self._steering
        if steering.attend():
            self._next_open_ns = 0
        while self._controls.stop_frame >= 0:
            left_ns = HOLD_NS if steering.is_paused else self._next_open_ns - time.monotonic_ns()
            if left_ns <= 0:
                break
            if self._idle(min(left_ns, HOLD_NS)):
                self._next_open_ns = 0
        if steering.speed:
            period_ns, now_ns = round(self._scenario.step_ns / steering.speed), time.monotonic_ns()
            # A little lateness is made up for, so that the speed holds on average.
            self._next_open_ns = max(self._next_open_ns, now_ns - HOLD_NS) + period_ns

    def _idle(self, span_ns: int) -> bool:
        time.sleep(span_ns / NS_PER_S)
        self._serve(0)
        return self._steering.attend()


def _teams(nodes: dict[str, NodeRecord]) -> list[list[NodeRecord]]:
    """Group each sensor with its first navigator. A navigator that has no sensor of its own joins the team before."""
    teams: list[list[NodeRecord]] = []
    left = {name: node for name, node in nodes.items() if node.role == "sensor"}
    for navigator in (node for node in nodes.values() if node.role == "navigator"):
        sensors = [left.pop(name) for name in navigator.peers if name in left]
        if sensors or not teams:
            teams.append(sensors)
        teams[-1].append(navigator)
    return [[*left.values(), *(teams[0] if teams else ())], *teams[1:]]
