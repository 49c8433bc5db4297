"""The packets of a navigator device's answer, and the messages that they stand for."""

from typing import Any

import numpy as np

from fsw.estimation.editing import VERDICTS
from fsw.estimation.model import Model
from fsw.fdir.events import BURN_COMMANDED, MODES, event_of
from groundsim.bridge.ports import DeviceError
from interfaces.messages import BurnCommand, Estimate, Event, Innovation
from interfaces.messages.telemetry import FieldEstimate
from interfaces.packets.navigator import (
    MOST_ROWS,
    PARAMETERS_PER_PACKET,
    CommandRecord,
    EventRecord,
    InnovationRecord,
    OrbitEstimate,
    Parameters,
)

_KEYS: dict[type, str] = {
    OrbitEstimate: "spacecraft",
    Parameters: "first",
    InnovationRecord: "number",
    EventRecord: "number",
}
_KEYS |= {CommandRecord: "thruster"}


class Answer:
    """What comes in each try adds to it."""

    def __init__(self) -> None:
        self.end: Any = None
        self.packets: list[bytes] = []
        self._parts: dict[type, dict[int, Any]] = {kind: {} for kind in _KEYS}

    def add(self, message: Any, packet: bytes, is_end: bool) -> None:
        self.packets.append(packet)
        if is_end:
            self.end = message
        elif key := _KEYS.get(type(message)):
            self._parts[type(message)][getattr(message, key)] = message

    def is_whole(self, orbits: int) -> bool:
        wanted, commanded = (
            self._wanted(orbits).items(),
            [e.kind for e in self._parts[EventRecord].values()].count(BURN_COMMANDED),
        )
        has_all = all(key in self._parts[kind] for kind, keys in wanted for key in keys)
        return bool(self.end.status) or (has_all and len(self._parts[CommandRecord]) >= commanded)

    def _wanted(self, orbits: int) -> dict[type, range]:
        return {
            OrbitEstimate: range(orbits),
            Parameters: range(0, self.end.parameters, PARAMETERS_PER_PACKET),
            InnovationRecord: range(self.end.innovations),
            EventRecord: range(self.end.events),
        }

    def _listed(self, kind: type, orbits: int = 0) -> list[Any]:
        return [self._parts[kind][key] for key in self._wanted(orbits)[kind]]

    def innovations(self, model: Model) -> list[Innovation]:
        return [innovation_of(record, model) for record in self._listed(InnovationRecord)]

    def events(self, model: Model, now_ns: int) -> list[Event]:
        try:
            return [event_of(model, e.kind, e.subject, e.detail, now_ns) for e in self._listed(EventRecord)]
        except (LookupError, ValueError, OverflowError):
            raise DeviceError("the device has sent an event whose kind, subject or detail is out of range") from None

    def commands(self, model: Model) -> list[BurnCommand]:
        return [command_of(record, model) for record in self._parts[CommandRecord].values()]

    def estimates(self, model: Model, now_ns: int, is_library: bool) -> tuple[Estimate, FieldEstimate | None]:
        estimate = estimate_of(self._listed(OrbitEstimate, len(model.setup.spacecraft)), model, now_ns)
        if not is_library:
            return estimate, None
        parts, published = self._listed(Parameters), model.published - len(estimate.orbits)
        values = np.concatenate([np.zeros(0), *(part.values for part in parts)])[: self.end.parameters]
        sigmas = np.concatenate([np.zeros(0), *(part.sigmas for part in parts)])[: self.end.parameters]
        estimate.parameters, estimate.parameter_sigmas = values[:published], sigmas[:published]
        if len(values) == published:
            return estimate, None
        field: dict[str, Any] = {"corrections": values[published:], "sigmas": sigmas[published:]}
        return estimate, FieldEstimate(sample_ns=self.end.committed_ns, publish_ns=now_ns, **field)


def estimate_of(orbits: list[OrbitEstimate], model: Model, now_ns: int) -> Estimate:
    if not 0 <= orbits[0].mode < len(MODES):
        raise DeviceError(f"the device has sent the mode {orbits[0].mode}, and the last is {len(MODES) - 1}")
    return Estimate(
        sample_ns=orbits[0].sample_ns,
        publish_ns=now_ns,
        frame=now_ns // model.setup.step_ns,
        mode=MODES[orbits[0].mode],
        orbits=np.concatenate([entry.orbit for entry in orbits]),
        covariances=np.concatenate([entry.covariance for entry in orbits]),
    )


def innovation_of(record: InnovationRecord, model: Model) -> Innovation:
    limits = (record.channel, len(model.channels)), (record.verdict, len(VERDICTS)), (record.rows, MOST_ROWS + 1)
    if not all(0 <= number < limit for number, limit in limits):
        raise DeviceError("the device has sent an innovation whose channel, verdict or rows is out of range")
    channel = model.channels[record.channel]
    entry = Innovation(
        source=channel.source.name, channel=channel.NAME, sample_ns=record.sample_ns, verdict=VERDICTS[record.verdict]
    )
    if record.rows:
        entry.residual, entry.sigma, entry.nis = record.residual[: record.rows], record.sigma[: record.rows], record.nis
    return entry


def command_of(record: CommandRecord, model: Model) -> BurnCommand:
    if not (0 <= record.thruster < len(model.setup.sources) and np.isfinite(record.delta_v_mps).all()):
        raise DeviceError("the device has sent a command for a source that does not exist, or one that is not finite")
    return BurnCommand(
        thruster=model.setup.sources[record.thruster].name,
        number=record.number,
        start_ns=record.start_ns,
        delta_v_mps=record.delta_v_mps,
        after=None if record.after < 0 else record.after,
    )
