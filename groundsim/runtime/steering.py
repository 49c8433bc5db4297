"""An operator's commands: checked and carried out between frames, and logged."""

import math
import threading
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import Annotated, Any, TypeVar

from pydantic import Field, ValidationError

from groundsim.errors import InputError, suggest
from groundsim.runtime.faults import FaultTimeline
from groundsim.runtime.operator_burns import OperatorBurn, post_burn
from groundsim.runtime.supervisor import Supervisor
from groundsim.scenario.checks import check_references
from groundsim.scenario.disturbances import NODE_FAULTS, Fault
from groundsim.scenario.loading import describe
from groundsim.scenario.table import Duration, Name, Table, format_duration
from interfaces.messages import Command

MOST_INJECTED_FAULTS = 1000

Keys = TypeVar("Keys", bound=Table)


class Remote:
    """Takes commands from any thread to a run.

    A command is a map with an `action`: `pause`; `resume`; `speed`, with a `speed` or none for the scenario's own pace;
    `fault`, with the keys of a scenario's fault but `start`; `delay`, with `source`, `delay` and maybe `navigator`;
    or `burn`, with `thruster`, `delta_v_rtn_mps` and maybe `start`.
    """

    def __init__(self) -> None:
        self.waiting: deque[tuple[dict[str, Any], Future[str]]] = deque()
        self._lock, self.is_closed = threading.Lock(), False

    def submit(self, command: Mapping[str, Any]) -> Future[str]:
        """Queue a command. The future gives what was done in words, or raises `InputError`."""
        outcome: Future[str] = Future()
        with self._lock:
            self.waiting.append((dict(command), outcome))
        if self.is_closed:
            self.close()
        return outcome

    def close(self) -> None:
        """Refuse all further commands. A run that is paused goes on."""
        with self._lock:
            self.is_closed = True
            while self.waiting:
                self.waiting.popleft()[1].set_exception(InputError("the run is over"))


class _Speed(Table):
    speed: Annotated[float, Field(ge=1e-3, le=1e9)] | None = None


class _Delay(Table):
    source: Name
    navigator: Name | None = None
    delay_ns: Duration


class Steering:
    def __init__(self, supervisor: Supervisor, faults: FaultTimeline, remote: Remote | None) -> None:
        self._supervisor, self._faults, self._remote = supervisor, faults, remote
        self._scenario = supervisor.simulation.scenario
        self.is_paused = False
        self.speed: float | None = None
        """None is the scenario's own pace."""

    def attend(self) -> bool:
        """Carry out the commands that are waiting, and say whether the pace has changed."""
        if self._remote is None:
            return False
        pace = self.is_paused, self.speed
        while self._remote.waiting:
            command, outcome = self._remote.waiting.popleft()
            try:
                outcome.set_result(self._obey(command))
            except InputError as error:
                outcome.set_exception(error)
        if self.is_paused and self._remote.is_closed:  # nobody could end the pause
            self._obey({"action": "resume"})
        return pace != (self.is_paused, self.speed)

    @property
    def _now_ns(self) -> int:
        return self._supervisor.simulation.frame * self._scenario.step_ns

    def _obey(self, command: dict[str, Any]) -> str:
        actions: dict[str, Callable[[dict[str, Any]], tuple[Table, str]]] = {
            "pause": lambda keys: self._pause(keys, True),
            "resume": lambda keys: self._pause(keys, False),
            "speed": self._change_speed,
            "fault": self._inject_fault,
            "delay": self._delay_link,
            "burn": self._burn,
        }
        action = str(command.pop("action", ""))
        if action not in actions:
            raise InputError(f"action: there is none named {action!r:.40}; {suggest(action[:40], actions)}")
        settings, words = actions[action](command)
        logged = Command(sample_ns=self._now_ns, action=action, settings=settings.to_data())
        self._supervisor.injected.apply(logged, self._scenario)
        post_burn(self._supervisor.simulation, logged)
        self._supervisor.recorder.note(logged)
        self._supervisor.recorder.event("command", action, words)
        return words

    def _pause(self, keys: dict[str, Any], is_paused: bool) -> tuple[Table, str]:
        settings, self.is_paused = _read(Table, keys), is_paused
        return settings, "paused" if is_paused else "resumed"

    def _change_speed(self, keys: dict[str, Any]) -> tuple[Table, str]:
        settings = _read(_Speed, keys)
        self.speed = settings.speed
        return settings, f"{self.speed:g} times real time" if self.speed else "the scenario's own pace"

    def _inject_fault(self, keys: dict[str, Any]) -> tuple[Table, str]:
        if fixed := keys.keys() & {"start", "enabled"}:
            raise InputError(f"{min(fixed)}: an injected fault starts with the next frame; remove this key")
        injected, faults = self._supervisor.injected, self._faults.faults
        fault = _read(Fault, keys | {"start": format_duration(max(self._now_ns, self._scenario.step_ns))})
        if len(injected.faults) >= MOST_INJECTED_FAULTS:
            raise InputError(f"a run takes at most {MOST_INJECTED_FAULTS} injected faults")
        name = injected.next_fault_name(self._scenario)
        try:
            check_references(self._scenario.model_copy(update={"faults": faults | {name: fault}}))
        except InputError as error:
            raise InputError(str(error).removeprefix(f"faults.{name}").lstrip(".: ")) from None
        if fault.kind not in NODE_FAULTS:
            self._tell(fault.node)
        self._faults.add(name, fault)
        length = f" for {format_duration(fault.length_ns)}" if fault.length_ns else ""
        return fault, f"{fault.kind} on {fault.node}{length}, as {name}"

    def _delay_link(self, keys: dict[str, Any]) -> tuple[Table, str]:
        settings, scenario = _read(_Delay, keys), self._scenario
        source, delay = settings.source, format_duration(settings.delay_ns)
        if source not in scenario.sensors:
            raise InputError(f"source: there is no sensor named {source!r}; {suggest(source, scenario.sensors)}")
        users = scenario.users_of(source)
        if not users or settings.navigator not in (None, *users):
            raise InputError(f"navigator: {source!r} sends nothing there; {suggest(settings.navigator or '', users)}")
        self._tell(source)
        users = [settings.navigator] if settings.navigator else users
        return settings, f"{delay} from {source} to {', '.join(users)}"

    def _burn(self, keys: dict[str, Any]) -> tuple[Table, str]:
        """It is for the thruster to refuse it, with an event."""
        burn, thrusters = _read(OperatorBurn, keys), self._scenario.thrusters
        if burn.thruster not in thrusters:
            raise InputError(f"thruster: there is none named {burn.thruster!r}; {suggest(burn.thruster, thrusters)}")
        if burn.start_ns is None:
            latency_ns = thrusters[burn.thruster].latency_at(self._scenario.step_ns)
            burn = burn.model_copy(update={"start_ns": self._now_ns + latency_ns})
        size_mps, start = math.hypot(*burn.delta_v_rtn_mps), format_duration(burn.start_ns or 0)
        return burn, f"{size_mps:.3g} m/s sent to {burn.thruster}, to start at {start}"

    def _tell(self, sensor: str) -> None:
        node = self._supervisor.nodes[sensor]
        if node.table.external and "inject" not in node.features:
            raise InputError(f"{sensor!r} is an external node without the feature 'inject', so it cannot be told")
        self._supervisor.injected.untold.add(sensor)


def _read(table: type[Keys], keys: dict[str, Any]) -> Keys:
    try:
        return table.model_validate(keys)
    except ValidationError as failure:
        error = failure.errors()[0]
        raise InputError(": ".join([*map(str, error["loc"][:1]), describe(error)])) from None
