"""The navigator's mode, and an event for each change in what it thinks of itself and its sensors."""

from dataclasses import asdict, dataclass
from typing import Any

from fsw.estimation.editing import OUTLIER
from fsw.estimation.filter import Filter
from fsw.estimation.model import Model
from interfaces.messages import Event, Innovation

_SILENT_PERIODS = 6
_OUTLIER_EVENT_PERIODS = 30
"""Outliers of one channel that follow each other within this many periods make one event."""


@dataclass(slots=True)
class _Told:
    """What has been reported of one channel."""

    fault: str = ""
    locks: int = 1
    slips: int = 0
    outlier_ns: int | None = None


class Status:
    def __init__(self, model: Model, start_ns: int) -> None:
        self._channels, step_ns = model.channels, model.setup.step_ns
        self._indices = {(channel.source.name, channel.NAME): k for k, channel in enumerate(model.channels)}
        sensors = {channel.source.name: channel.source for channel in model.channels if channel.CONTINUOUS}
        self._patience_ns = {name: _SILENT_PERIODS * max(s.period_ns, step_ns) for name, s in sensors.items()}
        self._coasting_ns = min(self._patience_ns.values(), default=_SILENT_PERIODS * step_ns)
        self._heard_ns = dict.fromkeys(sensors, start_ns + model.tuning.lag_frames * step_ns)
        self._silent: list[str] = []
        self._told = [_Told() for _ in model.channels]
        self._divergences = 0
        self.mode = "nominal"

    def hear(self, source: str, now_ns: int) -> None:
        if source in self._heard_ns:
            self._heard_ns[source] = now_ns

    def review(self, live: Filter, innovations: list[Innovation], now_ns: int) -> list[Event]:
        events = [*self._outliers(innovations), *self._silences(now_ns), *self._isolations(live)]
        if live.standing.divergences > self._divergences:
            self._divergences = live.standing.divergences
            detail = f"the sensors disagree with the filter; sigmas reset to {live.standing.widening:g} times the first"
            events.append(Event(kind="divergence", detail=detail))
        if (mode := self._find_mode(live)) != self.mode:
            events.append(Event(kind="mode", subject=mode, detail=f"was {self.mode}"))
            self.mode = mode
        for event in events:
            event.sample_ns = event.publish_ns = now_ns
        return events

    def _find_mode(self, live: Filter) -> str:
        if live.standing.is_acquiring:
            return "acquiring"
        if live.standing.probation:
            return "diverged"
        if live.standing.time_ns - live.standing.fused_ns > self._coasting_ns:
            return "coasting"
        return "degraded" if self._silent or any(told.fault for told in self._told) else "nominal"

    def _outliers(self, innovations: list[Innovation]) -> list[Event]:
        events = []
        for entry in innovations:
            if entry.verdict == OUTLIER:
                index = self._indices[entry.source, entry.channel]
                told, quiet_ns = self._told[index], _OUTLIER_EVENT_PERIODS * self._channels[index].source.period_ns
                if told.outlier_ns is None or abs(entry.sample_ns - told.outlier_ns) > quiet_ns:
                    detail = f"{entry.channel}, normalised innovation squared {entry.nis:.3g}"
                    events.append(Event(kind="outlier", subject=entry.source, detail=detail))
                told.outlier_ns = entry.sample_ns
        return events

    def _silences(self, now_ns: int) -> list[Event]:
        before = self._silent
        self._silent = [
            name for name, heard_ns in self._heard_ns.items() if now_ns - heard_ns > self._patience_ns[name]
        ]
        fallen = [Event(kind="sensor_silent", subject=name) for name in self._silent if name not in before]
        return fallen + [Event(kind="sensor_heard", subject=name) for name in before if name not in self._silent]

    def _isolations(self, live: Filter) -> list[Event]:
        events = []
        for channel, health, told in zip(self._channels, live.health, self._told, strict=True):
            name = channel.source.name
            fault = "stuck" if health.is_stuck else "inconsistent" if health.isolated_for else ""
            if fault and fault != told.fault:
                events.append(Event(kind="sensor_isolated", subject=name, detail=f"{channel.NAME} is {fault}"))
            elif told.fault and not fault:
                events.append(Event(kind="sensor_readmitted", subject=name, detail=channel.NAME))
            told.fault = fault
            if health.slips > told.slips:
                events.append(Event(kind="cycle_slip", subject=name, detail="the carrier jumped with no new lock"))
                told.slips = health.slips
            if health.locks > told.locks:
                events.append(Event(kind="new_lock", subject=name, detail="the carrier's bias starts afresh"))
                told.locks = health.locks
        return events

    def save(self) -> dict[str, Any]:
        told = [asdict(told) for told in self._told]
        return {"told": told, "marks": [self._heard_ns, self._silent, self._divergences, self.mode]}

    def restore(self, saved: dict[str, Any], was_listening: bool) -> None:
        """Take over what `save` returned. Time for which the navigator was down is no sensor's silence."""
        self._told = [_Told(**told) for told in saved["told"]]
        heard_ns, self._silent, self._divergences, self.mode = saved["marks"]
        self._heard_ns |= {name: time for name, time in heard_ns.items() if was_listening or name in self._silent}
