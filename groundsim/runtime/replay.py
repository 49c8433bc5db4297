"""Runs the navigators again on the inputs that a log says they consumed, in that order."""

import os
import time
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from fsw.node import NavigatorMaker, NavigatorNode
from groundsim.errors import InputError
from groundsim.formats.log import LogWriter, Record, damage_in, read_log
from groundsim.records.control import OPEN_LOOP
from groundsim.records.folder import RunFolder
from groundsim.records.results import Run, write_summary
from groundsim.runtime.navigators import build_target, navigator_maker
from groundsim.runtime.rebuilt_node import LoggedCheckpoints
from groundsim.scenario.loading import Overrides
from groundsim.scenario.schema import Scenario
from groundsim.simulation.uplink import Uplink
from groundsim.truth.world import World
from interfaces.checkpoint import pack_state
from interfaces.codec import Author, DecodeError, decode, encode
from interfaces.messages import (
    GROUND,
    Consumed,
    Event,
    FrameEnd,
    GravityTable,
    Hello,
    Message,
    NavigatorSetup,
    Ready,
    Saved,
    Timing,
    Welcome,
)
from interfaces.messages.tables import Segment
from interfaces.node import Context, Input

_OPENING = ("navigator_setup", "gravity_table", "first_estimate", "ephemeris_segment", "table_segment", "saved")
_NOT_TUNING = (
    "first_estimate",
    "position_error_m",
    "velocity_error_mps",
    "clock_offset_ns",
    "clock_drift_ppm",
    "cpu_slowdown",
)


def replay(run: str | Path, *, out: str | Path | None = None, overrides: Overrides = ()) -> Run:
    """Replay a run into a new folder. `overrides` may change the navigators' tuning; with none, the digest holds."""
    source = RunFolder(run)
    flown, scenario = source.read_scenario(), source.read_scenario(overrides)
    check_only_tuning_differs(flown, scenario, "a replay")
    if losses := [stretch for stretch in damage_in(source.log) if stretch.loses_records]:
        raise InputError(f"{source.log}: {losses[0]}, so the navigators cannot be given the inputs that they had")
    if not any(read_log(source.log, [Consumed.TYPE], damage=[])):
        raise InputError(f"{source.log}: no navigator recorded its inputs here, so there is nothing to replay")
    world = World(scenario) if _without_targets(scenario) != _without_targets(flown) else None
    uplinks = {name: Uplink(world, name) for name in scenario.navigators} if world else {}
    for uplink in uplinks.values():
        uplink.check()
        uplink.setup.round_uncertainties = not (scenario.log and scenario.log.full_precision)
    _build_targets(source, scenario, uplinks)
    folder = RunFolder.create(out, scenario)
    log = LogWriter(folder.log)
    players = {
        name: _Player(name, log, uplinks.get(name), navigator_maker(scenario, name)) for name in scenario.navigators
    }
    replayed = Event(source=GROUND, kind="replay", detail=source.path.absolute().name)
    log.write(GROUND, GROUND, [encode(Hello(source=GROUND, role="ground", pid=os.getpid())), encode(replayed)], 0)
    if scenario.thrusters:
        log.write(GROUND, GROUND, [encode(Event(source=GROUND, kind="open_loop", detail=OPEN_LOOP))], 0)
    last_frame = -1
    try:
        for record in read_log(source.log, damage=[]):
            sender, receiver, kind = record.route
            if sender in players:
                players[sender].hear_navigator(record)
            elif kind not in ("hello", "goodbye", "arrivals"):
                log.write(sender, receiver, [record.data], record.time_ns)
                if receiver in players:
                    players[receiver].hear_ground(record)
                last_frame = record.time_ns // scenario.step_ns
    except DecodeError as error:
        raise InputError(f"{source.log}: a message in it is damaged: {error}") from None
    finally:
        log.close()
    return write_summary(folder, scenario, last_frame, None)


def _without_targets(scenario: Scenario) -> Scenario:
    tables = {n: t.model_copy(update={"target": None, "clock_mhz": None}) for n, t in scenario.navigators.items()}
    return scenario.model_copy(update={"navigators": tables})


def _retuned(opening: list[Message], uplink: Uplink | None) -> list[Message]:
    if not uplink:
        return opening
    others = [message for message in opening if not isinstance(message, NavigatorSetup | GravityTable)]
    return [*others, uplink.setup, uplink.gravity]


def _build_targets(source: RunFolder, scenario: Scenario, uplinks: dict[str, Uplink]) -> None:
    """A target that cannot be built is refused before there is a new folder."""
    for name in (name for name, table in scenario.navigators.items() if table.target):
        records = (record for record in read_log(source.log, _OPENING[:3], damage=[]) if record.route.receiver == name)
        if opening := [decode(record.data) for record in islice(records, 3)]:
            build_target(scenario, name, _retuned(opening, uplinks.get(name)))


def check_only_tuning_differs(flown: Scenario, changed: Scenario, user: str) -> None:
    before, after = flown.to_data(), changed.to_data()
    free = ("navigators", "scored_share", "requirements")
    if fixed := [key for key in after if key not in free and before.get(key) != after[key]]:
        raise InputError(f"--set {fixed[0]}: {user} has the recorded inputs, so only navigators' tuning can change")
    if list(flown.navigators) != list(changed.navigators):
        raise InputError(f"--set navigators: {user} cannot add or remove a navigator")
    for name, table in changed.navigators.items():
        keys = [
            key.removesuffix("_ns")
            for key in _NOT_TUNING
            if getattr(table, key) != getattr(flown.navigators[name], key)
        ]
        if changed.spacecraft_of(name) != flown.spacecraft_of(name):
            keys.append("spacecraft")
        if not set(changed.sources_of(name)) <= set(flown.sources_of(name)):
            keys.append("sources")
        if keys:
            raise InputError(f"--set navigators.{name}.{keys[0]}: the recorded inputs depend on it; make a new run")


@dataclass
class _Player:
    """One navigator, through all its starts."""

    name: str
    log: LogWriter
    retuned: Uplink | None
    new_navigator: NavigatorMaker
    node: NavigatorNode | None = None
    opening: list[Message] | None = None
    checkpoint: bytes | None = None
    frame: int = -1

    def hear_ground(self, record: Record) -> None:
        if record.route.type == Welcome.TYPE:
            self.opening, self.checkpoint = [decode(record.data)], None
        elif self.opening and record.route.type in _OPENING:
            self.opening.append(decode(record.data))

    def hear_navigator(self, record: Record) -> None:
        message = decode(record.data) if record.route.type in (Saved.TYPE, Ready.TYPE, Consumed.TYPE) else None
        if isinstance(message, Saved) and self.opening:
            self.checkpoint = message.state
        elif isinstance(message, Ready) and self.opening:
            self._start(self.opening, record)
            self.opening = None
        elif isinstance(message, Consumed) and self.node:
            self._step(self.node, message, record.time_ns)

    def _start(self, opening: list[Message], ready: Record) -> None:
        welcome = opening[0]
        assert isinstance(welcome, Welcome)
        if self.node and any(isinstance(message, Saved) for message in opening):  # resumed: it goes on as it was
            for segment in opening:
                if isinstance(segment, Segment):
                    self.node.navigator.load_segment(segment)
        else:
            opening = _retuned(opening, self.retuned)
            if self.retuned and self.checkpoint and self.node:  # the recorded one is of a filter with other tuning
                state = self.node.navigator.save(whole=False)
                self.checkpoint = pack_state({"run_id": welcome.run_id, "frame": self.frame, "navigator": state})
            self._context = Context(Author(self.name), welcome, opening, Counter())
            self.node = NavigatorNode(self._context, LoggedCheckpoints(self.checkpoint), self.new_navigator)
            self.log.write(self.name, GROUND, self.node.start(None), ready.time_ns)
        self.log.write(self.name, GROUND, [ready.data], ready.time_ns)

    def _step(self, node: NavigatorNode, consumed: Consumed, time_ns: int) -> None:
        started_ns, self.frame = time.monotonic_ns(), consumed.frame
        end = FrameEnd(sample_ns=consumed.sample_ns, publish_ns=consumed.sample_ns, frame=consumed.frame)
        packets, step_ns = node.step(end, [Input(GROUND, decode(data), data) for data in consumed.messages])
        end.timing = Timing(compute_ns=time.monotonic_ns() - started_ns, step_ns=step_ns)
        end.counts = dict(self._context.counts) or None
        self._context.counts.clear()
        self.log.write(self.name, GROUND, [*packets[GROUND], self._context.author.write(end)], time_ns)
