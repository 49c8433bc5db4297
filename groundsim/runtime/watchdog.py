"""Finds nodes that have died, hung or never come. A node's sign of life is the frames that it closes."""

import time

from groundsim.errors import RunError
from groundsim.runtime.node_record import LISTENING, NodeRecord, Phase
from groundsim.runtime.supervisor import Supervisor
from groundsim.scenario.table import format_duration
from interfaces.clock import NS_PER_S, Pacer

_ROUND_EVERY_S = 0.05
_START_TIMEOUTS, _START_PER_NODE_S = 3, 1.0
"""A child may take this many timeouts to start, and a little more for each node that starts beside it."""


class Watchdog:
    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor, self._scenario = supervisor, supervisor.simulation.scenario
        self._timeout_s = self._scenario.watchdog.timeout_ns / NS_PER_S
        self._round_s = time.monotonic()
        self.pacer: Pacer | None = None

    def check(self) -> None:
        now_s, supervisor = time.monotonic(), self._supervisor
        away_s = now_s - self._round_s
        if away_s < _ROUND_EVERY_S:
            return
        self._round_s = now_s
        supervisor.recorder.log.tick()
        for name, how in supervisor.host.exits():
            supervisor.lose(supervisor.nodes[name], how)
        for node in supervisor.nodes.values():
            if away_s > 1.0:  # the ground itself was held up, and may not have read the answers yet
                node.heard_s = min(now_s, node.heard_s + away_s)
            if self._is_cut_off(node):  # the host has its own limit for that
                node.heard_s = now_s
            elif node.phase is Phase.READY:
                self._check_progress(node, now_s)
            elif node.phase in (Phase.AWAITED, Phase.WELCOMED):
                self._check_start(node, now_s)

    def _is_cut_off(self, node: NodeRecord) -> bool:
        return node.phase in LISTENING and self._supervisor.host.is_reconnecting(node.name)

    def _check_progress(self, node: NodeRecord, now_s: float) -> None:
        if not self._owes(node):
            node.heard_s = now_s
        due_s = self.pacer.wake_ns(node.frame + 1) / NS_PER_S if self.pacer else 0.0
        limit_s = self._timeout_s * node.table.cpu_slowdown
        if now_s - max(node.heard_s, due_s) > limit_s:
            self._supervisor.lose(node, f"hung: it did not close frame {node.frame + 1} within {limit_s:g} s")

    def _owes(self, node: NodeRecord) -> bool:
        if node.frame + 1 >= self._supervisor.simulation.frame or node.is_stalled:
            return False
        if self._scenario.mode == "realtime":
            return self.pacer is not None
        sensors = [self._supervisor.nodes[name] for name in node.peers] if node.role == "navigator" else []
        # In lockstep, a navigator that waits for a sensor is not the one to blame.
        return not any(s.phase is Phase.READY and not s.is_stalled and s.frame <= node.frame for s in sensors)

    def _check_start(self, node: NodeRecord, now_s: float) -> None:
        if node.table.external:
            if now_s - node.heard_s > self._scenario.ground.join_timeout_ns / NS_PER_S:
                limit = format_duration(self._scenario.ground.join_timeout_ns)
                raise RunError(f"external {node.role} {node.name!r} did not join within {limit} (ground.join_timeout)")
            return
        limit_s = _START_TIMEOUTS * max(self._timeout_s, 5.0) + _START_PER_NODE_S * len(self._supervisor.nodes)
        if now_s - node.heard_s > limit_s:
            self._supervisor.lose(node, f"hung: it was not ready within {limit_s:g} s of its start")
