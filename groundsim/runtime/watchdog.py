"""Finds nodes that have died, hung or never come. A node's sign of life is the frames that it closes."""

import time

from groundsim.errors import RunError
from groundsim.runtime.crew import Crew
from groundsim.runtime.member import LISTENING, Member, Phase
from groundsim.scenario.table import format_duration
from interfaces.clock import NS_PER_S, Pacer

_ROUND_EVERY_S = 0.05
_START_TIMEOUTS, _START_PER_NODE_S = 3, 1.0
"""A child may take this many timeouts to start, and a little more for each node that starts beside it."""


class Watchdog:
    def __init__(self, crew: Crew) -> None:
        self._crew, self._scenario = crew, crew.simulation.scenario
        self._timeout_s = self._scenario.watchdog.timeout_ns / NS_PER_S
        self._round_s = time.monotonic()
        self.pacer: Pacer | None = None

    def check(self) -> None:
        now_s, crew = time.monotonic(), self._crew
        away_s = now_s - self._round_s
        if away_s < _ROUND_EVERY_S:
            return
        self._round_s = now_s
        crew.journal.log.tick()
        for name, how in crew.fleet.exits():
            crew.lose(crew.members[name], how)
        for member in crew.members.values():
            if away_s > 1.0:  # the ground itself was held up, and may not have read the answers yet
                member.heard_s = min(now_s, member.heard_s + away_s)
            if self._is_cut_off(member):  # the fleet has its own limit for that
                member.heard_s = now_s
            elif member.phase is Phase.READY:
                self._check_progress(member, now_s)
            elif member.phase in (Phase.AWAITED, Phase.WELCOMED):
                self._check_start(member, now_s)

    def _is_cut_off(self, member: Member) -> bool:
        return member.phase in LISTENING and self._crew.fleet.is_reconnecting(member.name)

    def _check_progress(self, member: Member, now_s: float) -> None:
        if not self._owes(member):
            member.heard_s = now_s
        due_s = self.pacer.wake_ns(member.frame + 1) / NS_PER_S if self.pacer else 0.0
        limit_s = self._timeout_s * member.table.cpu_slowdown
        if now_s - max(member.heard_s, due_s) > limit_s:
            self._crew.lose(member, f"hung: it did not close frame {member.frame + 1} within {limit_s:g} s")

    def _owes(self, member: Member) -> bool:
        if member.frame + 1 >= self._crew.simulation.frame or member.is_stalled:
            return False
        if self._scenario.mode == "realtime":
            return self.pacer is not None
        sensors = [self._crew.members[name] for name in member.peers] if member.role == "navigator" else []
        # In lockstep, a navigator that waits for a sensor is not the one to blame.
        return not any(s.phase is Phase.READY and not s.is_stalled and s.frame <= member.frame for s in sensors)

    def _check_start(self, member: Member, now_s: float) -> None:
        if member.table.external:
            if now_s - member.heard_s > self._scenario.ground.join_timeout_ns / NS_PER_S:
                limit = format_duration(self._scenario.ground.join_timeout_ns)
                raise RunError(
                    f"external {member.role} {member.name!r} did not join within {limit} (ground.join_timeout)"
                )
            return
        limit_s = _START_TIMEOUTS * max(self._timeout_s, 5.0) + _START_PER_NODE_S * len(self._crew.members)
        if now_s - member.heard_s > limit_s:
            self._crew.lose(member, f"hung: it was not ready within {limit_s:g} s of its start")
