"""The navigator as a node: its telemetry, its checkpoints, and `python -m fsw.node`."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from fsw.navigator import Navigator
from interfaces.arguments import node_main
from interfaces.bus import Packet
from interfaces.checkpoint import CheckpointError, CheckpointFolder, pack_state, unpack_state
from interfaces.messages import GROUND, Consumed, Event, FrameEnd, Message, Residuals, Sample, Saved, StateNames
from interfaces.messages.handshake import STANDARD
from interfaces.node import Context, Input, NodeFactory, Output

NavigatorMaker: TypeAlias = Callable[[Context], Navigator]


def python_navigator(context: Context) -> Navigator:
    return Navigator(context.setup)


class NavigatorNode:
    """Steps a `Navigator`. With a folder, it writes checkpoints there and warm-starts from the last good one."""

    def __init__(
        self,
        context: Context,
        checkpoints: CheckpointFolder | None = None,
        new_navigator: NavigatorMaker = python_navigator,
    ) -> None:
        self._context, self._write = context, context.author.write
        self.navigator = new_navigator(context)
        self.navigator.counts = context.counts
        self._folder = checkpoints
        self._every = self.navigator.setup.tuning.checkpoint_frames if checkpoints else 0
        self._checkpointed = context.welcome.frame - 1
        self._writer = ThreadPoolExecutor(max_workers=1)
        self._writing: Future[None] | None = None
        self._owes_checkpoint = False

    def start(self, resumed: dict[str, Any] | None) -> Packet:
        names, published = self.navigator.state_names, self.navigator.model.published
        messages: list[Message] = [
            StateNames(states=len(names), parameters=names[6 * len(self.navigator.setup.spacecraft) : published])
        ]
        if resumed:
            self.navigator.restore(resumed["navigator"])
            self._checkpointed = resumed["checkpointed"]
        elif self._context.welcome.frame > 0:
            messages += self._warm_start()
        for message in messages:
            message.sample_ns = message.publish_ns = self._context.welcome.frame * self._context.welcome.step_ns
        return [self._write(message) for message in messages]

    def step(self, tick: FrameEnd, inputs: list[Input]) -> Output:
        self.after_answer()
        heard = _heard_among(inputs)
        if len(heard) < len(inputs):
            self._context.counts["unexpected"] += len(inputs) - len(heard)
        started_ns = time.perf_counter_ns()
        estimate, innovations, events, field = self.navigator.step(tick.sample_ns, [entry.message for entry in heard])
        step_ns = time.perf_counter_ns() - started_ns + self.navigator.foreseen_ns

        estimate.frame, now_ns = tick.frame, tick.sample_ns
        consumed = Consumed(sample_ns=now_ns, publish_ns=now_ns, frame=tick.frame, messages=[i.data for i in heard])
        messages: list[Message] = [consumed, estimate, *events, *([field] if field else [])]
        for command in self.navigator.commands:
            command.sample_ns = command.publish_ns = now_ns
            messages.append(command)
        if innovations:
            messages.append(Residuals(sample_ns=now_ns, publish_ns=now_ns, innovations=innovations))
        if self._is_checkpoint_due(tick.frame) and (not self._writing or self._writing.done()):
            self._checkpointed, self._owes_checkpoint = tick.frame, True
            if not self._context.welcome.realtime:
                self._checkpoint()
        return Output({GROUND: [self._write(message) for message in messages]}, step_ns)

    def after_answer(self) -> None:
        """Do what a real-time frame has put off until its answer is out. The next step does it otherwise."""
        if self._owes_checkpoint:
            self._checkpoint()

    def foresee(self, upcoming: Iterable[tuple[FrameEnd, list[Input]]], fewest: int) -> bool:
        """Do what `Navigator.foresee` does. A burst ends with a frame after which the state is saved."""

        def frames() -> Iterator[tuple[int, list[Message]]]:
            for tick, inputs in upcoming:
                yield tick.sample_ns, [entry.message for entry in _heard_among(inputs)]
                if tick.save or self._is_checkpoint_due(tick.frame):
                    return

        return self.navigator.foresee(frames(), fewest)

    def save(self) -> dict[str, Any]:
        return {"navigator": self.navigator.save(), "checkpointed": self._checkpointed}

    def _is_checkpoint_due(self, frame: int) -> bool:
        return self._every > 0 and frame >= self._checkpointed + self._every

    def _checkpoint(self) -> None:
        """In real time a thread waits for the disk. In lockstep the frame does, so a restart is repeatable."""
        assert self._folder
        frame, self._owes_checkpoint = self._checkpointed, False
        state = {"run_id": self._context.welcome.run_id, "frame": frame, "navigator": self.navigator.save(whole=False)}
        earlier, self._writing = self._writing, self._writer.submit(self._folder.write, pack_state(state))
        finished = earlier if self._context.welcome.realtime else self._writing
        if finished and finished.exception():
            self._context.counts["checkpoint_failed"] += 1

    def _warm_start(self) -> list[Message]:
        messages: list[Message] = []
        for name, data in self._folder.newest_first() if self._folder else ():
            try:
                saved = unpack_state(data)
                if saved.get("run_id") != self._context.welcome.run_id:
                    raise CheckpointError("it is from another run")
                self.navigator.restore(saved["navigator"])
            except CheckpointError as error:
                messages.append(Event(kind="checkpoint_refused", subject=name, detail=str(error)))
                continue
            detail = f"from the checkpoint of frame {saved['frame']}"
            return [*messages, Saved(state=data), Event(kind="warm_start", subject=name, detail=detail)]
        return [*messages, Event(kind="cold_start", detail="no usable checkpoint; starting from a new first estimate")]


def _heard_among(inputs: list[Input]) -> list[Input]:
    """A sensor speaks only for itself, and only of measurements."""
    return [i for i in inputs if i.peer == GROUND or (i.message.source == i.peer and isinstance(i.message, Sample))]


def navigator_factory(checkpoints: Path | None, new_navigator: NavigatorMaker = python_navigator) -> NodeFactory:
    folder = CheckpointFolder(checkpoints) if checkpoints else None
    return partial(NavigatorNode, checkpoints=folder, new_navigator=new_navigator)


def main(arguments: list[str] | None = None) -> int:
    return node_main("navigator", navigator_factory, ("save", STANDARD), arguments)


if __name__ == "__main__":
    sys.exit(main())
