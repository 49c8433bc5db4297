"""Works from a resume point through the rest of the log, to the state that an orderly stop there would have saved.

The world and the sensors are deterministic, so they are run again. A navigator gets the inputs that it recorded. The
frames that were open when the log ended are then finished, so that no frame is lost and none is recorded twice.
"""

from collections.abc import Iterable
from functools import partial
from typing import Any

from groundsim.formats.log import Record
from groundsim.records.folder import RunFolder
from groundsim.runtime.injected import Injected
from groundsim.runtime.navigators import navigator_maker
from groundsim.runtime.opening import opening_of
from groundsim.runtime.operator_burns import post_burn
from groundsim.runtime.rebuilt_node import RebuiltNode
from groundsim.simulation.loop import HEARD_TYPES
from groundsim.simulation.simulation import Simulation
from interfaces.bus import Packet
from interfaces.codec import DecodeError, decode
from interfaces.messages import GROUND, Command, Event, FrameEnd, Hello, Saved
from interfaces.messages.handshake import STANDARD

_SETUP_TYPES = (
    *("sensor_setup", "injection", "thruster_use"),
    *("navigator_setup", "gravity_table", "first_estimate", "ephemeris_segment", "table_segment"),
)
_FRAME_RECORDS = ("orbits", "thruster_use", "goal_distance")
_CONTROL_TYPES = ("route", "excuse", "pace", "stop")


class Rebuild:
    """`simulation` must be at its first frame. It is left at the first frame that the log does not hold."""

    def __init__(self, simulation: Simulation, folder: RunFolder, point: dict[str, Any]) -> None:
        self._simulation, self._scenario = simulation, (scenario := simulation.scenario)
        self.run_id: str = point["run_id"]
        self.injected = Injected()
        self.nodes = {name: RebuiltNode(name, "sensor") for name in scenario.sensors}
        for name, table in scenario.navigators.items():
            own = () if table.external else (folder.of_node(name), navigator_maker(scenario, name))
            self.nodes[name] = RebuiltNode(name, "navigator", *own)
        self.fault_edges: set[tuple[str, bool]] = set()
        """The starts and ends of faults that the log holds after the point."""
        self.missing: list[tuple[str, str, Packet]] = []
        """The sender, the receiver and the packet of all that the log lacks of the frames that it has opened."""
        self._point = point
        self._being_welcomed: RebuiltNode | None = None
        self._parts: dict[tuple[str, str], list[Record]] = {}
        self._records_of_open_frame = 0

    def work_through(self, records: Iterable[Record]) -> bool:
        """Return False, with nothing changed, if the point's frame is not among the records."""
        records = iter(records)
        if last_frame := self._point["simulation"]["frame"]:
            ends = (record for record in records if record.route == (GROUND, GROUND, FrameEnd.TYPE))
            if not any(record.time_ns >= (last_frame - 1) * self._scenario.step_ns for record in ends):
                return False
        self._restore()
        for record in records:
            try:
                self._take(record)
            except DecodeError:  # from an external node, which is not rebuilt
                continue
        self._finish_open_frames()
        return True

    def _restore(self) -> None:
        point = self._point
        self._simulation.restore(point["simulation"])
        if "injected" in point:
            self.injected.restore(point["injected"])
        for name, node in self.nodes.items():
            node.is_standard = not self._scenario.nodes[name].external or name in point.get("standard", ())
            node.answered_frame, node.restarts, saved = point["members"].get(name, (-1, 0, None))
            node.sent_frame = max(node.answered_frame, self._simulation.frame - 1)
            if saved:
                node.begin(opening_of(self._simulation, self.injected, name, self.run_id), saved)
                node.is_ready = True

    def _take(self, record: Record) -> None:
        sender, receiver, kind = record.route
        if (node := self._being_welcomed) and node.opening and (sender, receiver) == (GROUND, node.name):
            if kind in _SETUP_TYPES:
                return node.opening.append(decode(record.data))
            if kind == Saved.TYPE:
                node.saved = record.data
                return None
        if kind != "route":
            self._being_welcomed = None
        if sender == GROUND and receiver in self.nodes:
            return self._take_order(self.nodes[receiver], record)
        if sender in self.nodes:
            return self._take_answer(self.nodes[sender], record)
        return self._take_note(record)

    def _take_order(self, node: RebuiltNode, record: Record) -> None:
        """Take a record from the ground to a node."""
        kind = record.route.type
        if kind == "welcome":
            node.begin([decode(record.data)], None)
            self._parts.pop((GROUND, node.name), None)
            self._being_welcomed = node
        elif kind not in _CONTROL_TYPES:
            self._parts.setdefault((GROUND, node.name), []).append(record)
        if kind == FrameEnd.TYPE and isinstance(end := decode(record.data), FrameEnd):
            packet = [part.data for part in self._parts.pop((GROUND, node.name))]
            while node.unsent and node.unsent[0][0] <= end.frame:
                node.unsent.popleft()
            if end.frame > node.sent_frame:
                self._send(node, end.frame, packet)

    def _take_answer(self, node: RebuiltNode, record: Record) -> None:
        """Take a record from a node to the ground."""
        kind, path = record.route.type, (node.name, GROUND)
        if kind in ("consumed", "saved", *HEARD_TYPES):
            self._parts.setdefault(path, []).append(record)
        if kind not in ("hello", "ready", "goodbye", FrameEnd.TYPE):
            return
        parts, message = self._parts.pop(path, []), decode(record.data)
        held = {part.route.type: part.data for part in parts}
        if isinstance(message, FrameEnd) and message.frame <= node.sent_frame:
            self._hear(node.name, message.frame, [part.data for part in parts])
        if isinstance(message, Hello):
            node.is_standard = not self._scenario.nodes[node.name].external or STANDARD in message.features
        elif kind == "ready":
            node.is_ready = True
            if "saved" in held and isinstance(checkpoint := decode(held["saved"]), Saved):
                node.warm_start = checkpoint.state
        elif kind == "goodbye" and "saved" in held:
            node.begin(None, held["saved"])
        elif isinstance(message, FrameEnd) and node.answered_frame < message.frame <= node.sent_frame:
            if node.role == "sensor":
                node.run_open_frames(partial(self._deliver, node.name))
            elif "consumed" in held:
                node.repeat(held["consumed"], message)
            node.note_answer(message.frame)

    def _hear(self, sender: str, frame: int, packet: Packet) -> None:
        if loop := self._simulation.loop:
            loop.hear(sender, frame, packet, self._simulation.frame)

    def _take_note(self, record: Record) -> None:
        """Take a record of the ground's own, or of a tracking pass."""
        sender, _, kind = record.route
        if sender != GROUND or kind in _FRAME_RECORDS:
            self._records_of_open_frame += 1
        elif kind == FrameEnd.TYPE:
            self._records_of_open_frame = 0
            while self._simulation.frame * self._scenario.step_ns <= record.time_ns:
                self._open_frame()
        elif kind == Command.TYPE and isinstance(command := decode(record.data), Command):
            self.injected.apply(command, self._scenario)
            post_burn(self._simulation, command)
        elif kind == Event.TYPE and isinstance(event := decode(record.data), Event):
            self._take_event(event)

    def _take_event(self, event: Event) -> None:
        if event.kind == "node_restarted":
            node = self.nodes[event.subject]
            node.restarts += not (node.is_killed or event.detail)
            node.begin(None, None)
        elif event.kind in ("fault_started", "fault_ended"):
            fault, starts = (self._scenario.faults | self.injected.faults)[event.subject], event.kind == "fault_started"
            self.fault_edges.add((event.subject, starts))
            if fault.kind == "stall" and self._scenario.mode != "realtime":
                self.nodes[fault.node].is_stalled = starts
            elif fault.kind == "kill":
                self.nodes[fault.node].is_killed = True
                self.nodes[fault.node].begin(None, None)

    def _open_frame(self) -> list[tuple[str, bytes]]:
        frame = self._simulation.frame
        packets, record = self._simulation.open()
        for name, node in self.nodes.items():
            if node.opening and frame > node.sent_frame:
                node.unsent.append((frame, packets[name]))
        return record

    def _send(self, node: RebuiltNode, frame: int, packet: Packet) -> None:
        node.sent_frame = frame
        node.accept(GROUND, packet)
        if node.role == "sensor":
            node.run_open_frames(partial(self._deliver, node.name))

    def _deliver(self, sensor: str, navigator: str, packet: Packet) -> None:
        self.nodes[navigator].accept(sensor, packet)

    def _finish_open_frames(self) -> None:
        simulation, frame = self._simulation, self._simulation.frame
        if self._records_of_open_frame or any(node.sent_frame >= frame for node in self.nodes.values()):
            now_ns, unlogged = frame * self._scenario.step_ns, self._open_frame()[self._records_of_open_frame :]
            self.missing += [(sender, GROUND, [data]) for sender, data in unlogged]
            end = FrameEnd(sample_ns=now_ns, publish_ns=now_ns, frame=frame)
            self.missing.append((GROUND, GROUND, [simulation.author.write(end)]))
        for node in self.nodes.values():  # the sensors come first
            while node.unsent and not node.is_stalled:
                frame, packet = node.unsent.popleft()
                self.missing.append((GROUND, node.name, packet))
                self._send(node, frame, packet)
            if node.has_work:
                node.run_open_frames(partial(self._deliver, node.name))
            self.missing += [(node.name, GROUND, answer) for _, answer in node.unlogged]
            for frame, answer in node.unlogged:
                self._hear(node.name, frame, answer)
            node.answered_frame = node.unlogged[-1][0] if node.unlogged else node.answered_frame
