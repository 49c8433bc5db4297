"""A `Navigator` whose steps a device takes.

The Python navigator that it derives from takes no step. It gives the names of states and channels, and turns the flight
library's saved state into that of a checkpoint and back.
"""

import dataclasses
import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from fsw.library.identity import identity_of
from fsw.library.root import inbox_rows_of
from fsw.library.saving import pack_saved, saved_size, unpack_saved
from fsw.navigator import Navigator, Report, find
from groundsim.bridge.answers import Answer
from groundsim.bridge.link import PacketLink
from groundsim.bridge.ports import DeviceError
from interfaces.checkpoint import CheckpointError
from interfaces.messages import FirstEstimate, GravityTable, Message, NavigatorSetup, Sample
from interfaces.messages.tables import Segment
from interfaces.packets.dictionary import layout_of
from interfaces.packets.navigator import (
    CHECKPOINT,
    STATE_PART_BYTES,
    STATUSES,
    WHOLE,
    Acknowledgement,
    FirstOrbit,
    Start,
    Started,
    StatePart,
    StateRequest,
    Step,
    StepEnd,
)
from interfaces.security import RefusedError


class Patience(NamedTuple):
    retry_s: float
    """After this much silence a request is sent again, and the next wait is twice as long."""
    limit_s: float


def start_messages(uplink: list[Message]) -> list[Any]:
    setup, first = find(uplink, NavigatorSetup), find(uplink, FirstEstimate)
    orbits, time_ns = first.orbits.reshape(-1, 6), first.sample_ns
    start = Start(sample_ns=time_ns, step_ns=setup.step_ns, segment_ns=setup.segment_ns, spacecraft=len(orbits))
    return [*(FirstOrbit(sample_ns=time_ns, spacecraft=k, orbit=orbit) for k, orbit in enumerate(orbits)), start]


class DeviceNavigator(Navigator):
    def __init__(self, uplink: Iterable[Message], link: PacketLink, patience: Patience) -> None:
        self._link, self._patience, uplink = link, patience, list(uplink)
        self.answer_packets: list[bytes] = []
        """Those of the last step."""
        started: Started = self._ask(start_messages(uplink), Started).end
        setup = find(uplink, NavigatorSetup)
        self.is_library, self._takes_segments = bool(started.identity), started.segments > 0
        if self.is_library and started.identity != identity_of(
            setup, find(uplink, GravityTable), find(uplink, FirstEstimate)
        ):
            advice = "build it again from this scenario, with the same --navigator and --set"
            raise RefusedError(f"{link.port.name} was built for other settings than this navigator has; {advice}")
        self._check(started, "start")
        if self.is_library:
            uplink = [dataclasses.replace(setup, segments=started.segments) if m is setup else m for m in uplink]
        super().__init__(uplink)
        self._numbers = {source.name: number for number, source in enumerate(setup.sources)}
        self._inbox_rows = inbox_rows_of(self.model)
        for channel in self.model.channels:
            layout_of(channel.MESSAGE)
        for message in uplink:
            if isinstance(message, Segment):
                self.load_segment(message)

    def load_segment(self, segment: Segment) -> bool:
        if (is_taken := super().load_segment(segment)) and self._takes_segments:
            self._check(self._ask([segment], Acknowledgement).end, f"{segment.TYPE.replace('_', ' ')} {segment.index}")
        return is_taken

    def step(self, now_ns: int, messages: Iterable[Message] = ()) -> Report:
        answers, waiting, rows = list[Answer](), list[tuple[Sample, int]](), 0
        for sample, _ in self._samples_among(messages):
            if self.is_library and rows >= self._inbox_rows:
                answers.append(self._step(now_ns, waiting, more_follow=True))
                waiting, rows = [], 0
            waiting.append((sample, self._numbers[sample.source]))
            rows += len(self.model.channels_of(sample))
        answers.append(self._step(now_ns, waiting, more_follow=False))
        self.answer_packets = [packet for answer in answers for packet in answer.packets]
        innovations = [entry for answer in answers for entry in answer.innovations(self.model)]
        events = [event for answer in answers for event in answer.events(self.model, now_ns)]
        self.commands = answers[-1].commands(self.model)
        estimate, field = answers[-1].estimates(self.model, now_ns, self.is_library)
        return Report(estimate, innovations, events, field)

    def save(self, whole: bool = True) -> dict[str, Any]:
        """Only the flight library's state is known. Any other device starts anew."""
        if not self.is_library:
            return {}
        kind, offset = WHOLE if whole else CHECKPOINT, 0
        saved = bytearray(saved_size(self.core, self.model, kind))
        while offset < len(saved):
            part: StatePart = self._ask([StateRequest(kind=kind, offset=offset)], StatePart).end
            if not (0 < part.length <= STATE_PART_BYTES and offset <= part.offset <= len(saved) - part.length):
                raise DeviceError(f"{self._link.port.name} cannot give its state")
            saved[part.offset : (offset := part.offset + part.length)] = part.data[: part.length]
        try:
            unpack_saved(bytes(saved), self.core, self.model, kind)
        except CheckpointError as error:
            raise DeviceError(f"{self._link.port.name}: {error}") from None
        return super().save(whole)

    def restore(self, saved: dict[str, Any]) -> None:
        if not (self.is_library and saved):
            return
        super().restore(saved)
        data = pack_saved(self.core, self.model)
        for offset in range(0, len(data), STATE_PART_BYTES):
            if any(part := data[offset : offset + STATE_PART_BYTES]) or offset + len(part) == len(data):
                request = StatePart(offset=offset, length=len(part), data=part)
                self._check(self._ask([request], Acknowledgement).end, "saved state")

    def _step(self, now_ns: int, samples: list[tuple[Sample, int]], more_follow: bool) -> Answer:
        orbits = 0 if more_follow else len(self.setup.spacecraft)
        request = [Step(clock_ns=now_ns, more_follow=more_follow)]
        answer = self._ask(request, StepEnd, samples, lambda answer: answer.is_whole(orbits))
        self._check(end := answer.end, "step")
        figures = {"duplicate": end.duplicates, "instructions": end.instructions}
        figures["frames_run"] = end.frames_run if end.instructions else 0
        figures["samples_lost"] = len(samples) - end.samples if self.is_library else 0
        self.counts.update({name: count for name, count in figures.items() if count > 0})
        return answer

    def _ask(
        self,
        request: list[Any],
        ending: type,
        sent_once: Iterable[tuple[Sample, int]] = (),
        is_whole: Callable[[Answer], bool] = lambda _: True,
    ) -> Answer:
        """Send a request until its answer is whole. Samples are sent once: one that the line loses stays lost."""
        link, answer, (wait_s, limit_s) = self._link, Answer(), self._patience
        numbered, give_up_s = [(message, 0) for message in request], time.monotonic() + limit_s
        link.next_tag()
        link.send([*sent_once, *numbered])
        while True:
            retry_s, has_ended = min(time.monotonic() + wait_s, give_up_s), False
            while not has_ended and (left_s := retry_s - time.monotonic()) > 0.0:
                for message, tag, packet in link.receive(left_s):
                    self._overhear(message)
                    if tag == link.tag:
                        answer.add(message, packet, is_end := isinstance(message, ending))
                        retry_s, has_ended = min(time.monotonic() + wait_s, give_up_s), has_ended or is_end
            if answer.end and is_whole(answer):
                return answer
            if time.monotonic() >= give_up_s:
                name, what = layout_of(type(request[-1])).name, "no whole answer" if answer.packets else "no answer"
                raise DeviceError(f"{link.port.name} has given {what} to `{name}` in {limit_s:g} s")
            wait_s = wait_s if has_ended else min(2.0 * wait_s, max(1.0, wait_s))
            link.counts["requests_repeated"] += 1
            link.send(numbered)

    def _overhear(self, message: Any) -> None:
        """Take note of a message that has come while a request was waiting for its answer."""

    def _check(self, answer: Any, what: str) -> None:
        if status := answer.status:
            cause = [*STATUSES.values()][status] if 0 < status < len(STATUSES) else f"Its status is {status}."
            raise DeviceError(f"{self._link.port.name} has refused the {what}: {cause}")
