"""The ground's part in the fault timeline: it logs every fault, and carries out the stalls and the kills.

In real time a stall stops the process. In lockstep it withholds the node's frames, and both kinds wait until all
nodes are level, so that what follows does not depend on how fast any of them ran.
"""

from collections.abc import Callable, Collection

from groundsim.runtime.node_record import NodeRecord, Phase
from groundsim.runtime.supervisor import Supervisor
from groundsim.scenario.checks import node_fault_frames
from groundsim.scenario.disturbances import NODE_FAULTS, Fault


class FaultTimeline:
    def __init__(self, supervisor: Supervisor, settle: Callable[[], None], done: Collection[tuple[str, bool]]) -> None:
        """`done` has the name, and whether it is the start, of each edge of a fault that the log holds already."""
        self._done = done
        self._supervisor, self._scenario = supervisor, supervisor.simulation.scenario
        self._is_realtime = self._scenario.mode == "realtime"
        self._settle: Callable[[], None] = (lambda: None) if self._is_realtime else settle
        self._edges: dict[int, list[tuple[str, bool]]] = {}
        self.faults: dict[str, Fault] = {}
        for name, fault in (self._scenario.faults | supervisor.injected.faults).items():
            self.add(name, fault)

    def add(self, name: str, fault: Fault) -> None:
        self.faults[name] = fault
        first, back = node_fault_frames(fault, self._scenario.step_ns)
        self._edges.setdefault(first, []).append((name, True))
        if fault.length_ns or fault.kind == "kill":
            self._edges.setdefault(back, []).append((name, False))

    def is_killed(self, node: str, frame: int) -> bool:
        """Say whether a node is down by plan just before `frame`."""
        for name, fault in self.faults.items():
            first, back = node_fault_frames(fault, self._scenario.step_ns)
            has_started, has_ended = (
                first < frame or (name, True) in self._done,
                back < frame or (name, False) in self._done,
            )
            if (fault.kind, fault.node) == ("kill", node) and has_started and not has_ended:
                return True
        return False

    def apply(self, frame: int) -> None:
        """Start and end the faults that do so just before `frame`."""
        for name, starts in self._edges.get(frame, ()):
            if (name, starts) in self._done:
                continue
            fault = self.faults[name]
            if fault.kind in NODE_FAULTS:
                self._settle()
            time_ns = fault.start_ns + (0 if starts else fault.length_ns or 0)
            self._supervisor.recorder.event(
                "fault_started" if starts else "fault_ended", name, f"{fault.kind} on {fault.node}", time_ns
            )
            node = self._supervisor.nodes[fault.node]
            if fault.kind == "stall":
                self.stall(node, starts)
            elif fault.kind == "kill" and starts:
                self._supervisor.recorder.event("node_lost", node.name, f"was killed by the fault {name!r}", time_ns)
                self._supervisor.drop(node, is_planned=True)
            elif fault.kind == "kill" and node.phase is Phase.DOWN:
                self._supervisor.restart(node, time_ns)

    def stall(self, node: NodeRecord, starts: bool) -> None:
        if node.is_stalled == starts:
            return
        node.is_stalled = starts
        if self._is_realtime:
            if not starts and node.phase is Phase.READY:  # a pace that has waited would be timed from its arrival
                self._supervisor.on_ready(node)
            self._supervisor.host.freeze(node.name, starts)
        elif not starts:
            withheld, node.withheld = node.withheld, []
            for packet in withheld:
                self._supervisor.send(node, packet)
            self._settle()
