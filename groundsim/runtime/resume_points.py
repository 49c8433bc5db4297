"""`resume.ckpt`: the state of the ground and of its nodes after one frame, kept up to date as the run goes.

A resume starts from that state and works through the rest of the log. A point that is old, or lost, therefore costs
only time.
"""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from groundsim.errors import RunError
from groundsim.runtime.node_record import STARTING, NodeRecord, Phase
from groundsim.runtime.supervisor import Supervisor
from groundsim.simulation.simulation import Simulation
from interfaces.checkpoint import CheckpointError, pack_state, unpack_state, write_atomically
from interfaces.clock import NS_PER_S
from interfaces.messages.handshake import STANDARD

RESUME_FORMAT = 2
_INTERVAL_NS, _LONG_INTERVAL_NS = 5 * NS_PER_S, 60 * NS_PER_S
"""Saving takes a navigator some milliseconds, which can cost a short frame its deadline. A target takes seconds."""
_MOST_BYTES_PER_S = 2e6
"""By default a large state is saved less often."""


def first_point(simulation: Simulation, run_id: str) -> dict[str, Any]:
    """Return the part of a point that is the ground's own. Before the first frame, that is all of it."""
    scenario, state = simulation.scenario.to_data(), simulation.save()
    return {"format": RESUME_FORMAT, "scenario": scenario, "run_id": run_id, "simulation": state, "members": {}}


def read_point(path: Path) -> dict[str, Any]:
    """Raises `OSError` or `CheckpointError`. Format 1 has no `format`, `log_position` or `standard`."""
    point = unpack_state(path.read_bytes())
    if not point.keys() >= {"scenario", "run_id", "simulation", "members"}:
        raise CheckpointError("it is not the state of a run")
    if point.get("format", 1) > RESUME_FORMAT:
        raise CheckpointError(f"it has format {point['format']}, and this release reads up to {RESUME_FORMAT}")
    return point


class ResumePoints:
    """No frame waits for a point: each node sends its state after its answer, and a thread writes the file."""

    def __init__(self, supervisor: Supervisor, path: Path, warn: Callable[[str], None]) -> None:
        self._supervisor, self._path, self._warn = supervisor, path, warn
        table = supervisor.simulation.scenario.log
        self._interval_ns = table.resume_interval_ns if table else None
        self._due_ns: int | None = None
        self._point: dict[str, Any] = {}
        self._awaited: set[str] = set()
        self._drops = 0
        self._log_position: int | None = None
        self._writer = ThreadPoolExecutor(max_workers=1)
        self._writing: Future[None] | None = None
        self._has_warned = False
        supervisor.on_saved = self._add

    def before_frame(self, now_ns: int) -> bool:
        """Say whether the frame that is about to be opened is to ask for the nodes' states."""
        self._log_position = self._supervisor.recorder.log.size
        if self._due_ns is None:
            self._schedule(now_ns, 0)
        elif now_ns >= self._due_ns and self._interval_ns != 0 and (not self._writing or self._writing.done()):
            if self._awaited and self._drops == self._supervisor.drops:
                return False
            return not any(node.phase in STARTING or node.is_stalled for node in self._supervisor.nodes.values())
        return False

    def begin(self) -> None:
        """Call this when that frame has been opened."""
        if self._writing and (error := self._writing.exception()) and not self._has_warned:
            self._has_warned = True
            self._warn(f"cannot write {self._path} ({error}); a resume would start from an earlier point")
        nodes = self._supervisor.nodes.values()
        self._point, self._drops = self._ground_state(), self._supervisor.drops
        self._awaited = {node.name for node in nodes if node.phase is Phase.READY and STANDARD in node.features}
        self._write_if_complete()

    def close(self, is_orderly_stop: bool) -> None:
        """Call this when the log is closed. After an orderly stop, the nodes' last states make a last point."""
        self._writer.shutdown()
        if is_orderly_stop and self._log_position is not None:
            point = self._ground_state()
            if all(saved or name not in point["standard"] for name, (_, _, saved) in point["members"].items()):
                write_atomically(self._path, pack_state(point))

    def _ground_state(self) -> dict[str, Any]:
        supervisor, nodes = self._supervisor, self._supervisor.nodes
        return first_point(supervisor.simulation, supervisor.run_id) | {
            "log_position": self._log_position,
            "injected": supervisor.injected.save(),
            "standard": [name for name, node in nodes.items() if STANDARD in node.features and not node.is_killed],
            "members": {name: (node.frame, node.restarts, node.saved) for name, node in nodes.items()},
        }

    def _add(self, node: NodeRecord, frame: int, state: bytes) -> None:
        is_wanted = node.name in self._awaited and self._drops == self._supervisor.drops
        if is_wanted and frame >= self._point["simulation"]["frame"] - 1:
            self._awaited.remove(node.name)
            self._point["members"][node.name] = frame, node.restarts, state
            self._write_if_complete()

    def _write_if_complete(self) -> None:
        if not self._awaited:
            point, self._point = self._point, {}
            self._schedule(time.monotonic_ns(), sum(len(saved or b"") for _, _, saved in point["members"].values()))
            self._writing = self._writer.submit(self._write, point)

    def _schedule(self, now_ns: int, size_bytes: int) -> None:
        scenario = self._supervisor.simulation.scenario
        is_costly = scenario.mode == "realtime" or any(table.target for table in scenario.navigators.values())
        default_ns = max(
            _LONG_INTERVAL_NS if is_costly else _INTERVAL_NS, round(size_bytes / _MOST_BYTES_PER_S * NS_PER_S)
        )
        self._due_ns = now_ns + (self._interval_ns or default_ns)

    def _write(self, point: dict[str, Any]) -> None:
        try:
            self._supervisor.recorder.log.sync()  # a point must never be ahead of the log, even after a power cut
        except RunError:  # the frame loop reports that
            return
        write_atomically(self._path, pack_state(point))
