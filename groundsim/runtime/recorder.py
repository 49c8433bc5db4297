"""Encodes the ground's own messages, and writes every packet into the log."""

from collections.abc import Callable

from groundsim.formats.log import LogWriter
from groundsim.records.summary import Scorer
from groundsim.simulation.simulation import Simulation
from interfaces.bus import Packet
from interfaces.codec import decode
from interfaces.messages import GROUND, Event, Message


class Recorder:
    def __init__(self, log: LogWriter, simulation: Simulation) -> None:
        self.log, self._author = log, simulation.author
        self.scorer: Scorer | None = None
        self.decode: Callable[[bytes], Message] = decode
        self.now_ns = max(0, simulation.frame - 1) * simulation.scenario.step_ns

    def encode(self, *messages: Message) -> Packet:
        for message in messages:
            message.publish_ns = self.now_ns
        return [self._author.write(message) for message in messages]

    def record(self, sender: str, receiver: str, packet: Packet) -> None:
        wall_ns = self.log.write(sender, receiver, packet, self.now_ns)
        if self.scorer:
            self.scorer.add_packet((sender, receiver), packet, (self.now_ns, wall_ns), self.decode)

    def note(self, message: Message) -> None:
        self.record(GROUND, GROUND, self.encode(message))

    def event(self, kind: str, subject: str = "", detail: str = "", time_ns: int | None = None) -> None:
        self.note(
            Event(sample_ns=self.now_ns if time_ns is None else time_ns, kind=kind, subject=subject, detail=detail)
        )
