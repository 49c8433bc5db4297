"""Encodes the ground's own messages, and writes every packet into the log."""

from groundsim.formats.log import LogWriter
from groundsim.simulation.simulation import Simulation
from interfaces.bus import Packet
from interfaces.messages import GROUND, Event, Message


class Recorder:
    def __init__(self, log: LogWriter, simulation: Simulation) -> None:
        self.log, self._author = log, simulation.author
        self.now_ns = max(0, simulation.frame - 1) * simulation.scenario.step_ns

    def encode(self, *messages: Message) -> Packet:
        for message in messages:
            message.publish_ns = self.now_ns
        return [self._author.write(message) for message in messages]

    def record(self, sender: str, receiver: str, packet: Packet) -> None:
        self.log.write(sender, receiver, packet, self.now_ns)

    def note(self, message: Message) -> None:
        self.record(GROUND, GROUND, self.encode(message))

    def event(self, kind: str, subject: str = "", detail: str = "", time_ns: int | None = None) -> None:
        self.note(
            Event(sample_ns=self.now_ns if time_ns is None else time_ns, kind=kind, subject=subject, detail=detail)
        )
