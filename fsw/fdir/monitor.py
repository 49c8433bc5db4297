"""The navigator's mode, and an event for each change in the health of the filter or of a sensor."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fsw.estimation.editing import EXCLUDED_AFTER, OUTLIER, STUCK_REPEATS
from fsw.estimation.filter import Filter
from fsw.estimation.innovations import CHANNEL, SAMPLE_NS, VERDICT, InnovationRecords
from fsw.estimation.model import Model
from fsw.fdir import events
from fsw.fdir.events import ACQUIRING, COASTING, DEGRADED, DIVERGED, FAULTS, MODES, NOMINAL, EventRecords, add_event
from fsw.kernel import inline_kernel
from fsw.measurements.channel import TRANSMITTERS
from fsw.state.layout import ABSENT
from fsw.structs import NONE, Struct, from_values, values_of

_SILENT_PERIODS = 6
_OUTLIER_EVENT_PERIODS = 30
"""Outliers of one channel that follow each other within this many periods make one event."""
_MOST_OUTLIER_EVENTS = 64
"""In one step. The innovation records have every outlier."""
_NOISE_EVENT_FACTOR = 1.7
"""A channel's noise is reported each time that its variance has grown by this."""
_NO_FAULT, _STUCK, _INCONSISTENT = range(len(FAULTS))


class SourceWatch(Struct):
    patience_ns: int
    """It is silent if it has not been heard for longer than this. With 0, silence is no fault."""
    heard_ns: int
    is_silent: bool


class Reported(Struct):
    """What has been reported of one channel."""

    fault: int
    locks: int = 1
    slips: int
    outlier_ns: int = NONE
    noise_scale: float = 1.0
    excluded: int
    """The transmitter in its place, while that is excluded."""


class Monitor(Struct):
    mode: int
    divergences: int
    manoeuvres: int
    clock_jumps: int
    coasting_ns: int
    sources: Sequence[SourceWatch]
    reported: Sequence[Reported]
    events: EventRecords

    def __init__(self, model: Model, start_ns: int, most_innovations: int) -> None:
        step_ns, sources = model.setup.step_ns, model.setup.sources
        continuous = {channel.source.name for channel in model.channels if channel.CONTINUOUS}
        patience_ns = {s.name: _SILENT_PERIODS * max(s.period_ns, step_ns) for s in sources if s.name in continuous}
        heard_ns = start_ns + model.tuning.lag_frames * step_ns
        outliers = min(most_innovations, _MOST_OUTLIER_EVENTS)
        others = len(sources) + 4 * len(model.channels) + len(model.setup.guidance or ()) + 4
        super().__init__(
            coasting_ns=min(patience_ns.values(), default=_SILENT_PERIODS * step_ns),
            sources=[SourceWatch(patience_ns=patience_ns.get(source.name, 0), heard_ns=heard_ns) for source in sources],
            reported=[Reported() for _ in model.channels],
            events=EventRecords(table=np.zeros((outliers + others, 3))),
        )
        self._watched = {s.name: watch for s, watch in zip(sources, self.sources, strict=True) if watch.patience_ns}

    def save(self) -> dict[str, Any]:
        told = [dict(zip(Reported.field_names(), values_of(entry), strict=True)) for entry in self.reported]
        heard_ns = {name: watch.heard_ns for name, watch in self._watched.items()}
        silent = [name for name, watch in self._watched.items() if watch.is_silent]
        marks = [heard_ns, silent, self.divergences, MODES[self.mode]]
        return {
            "told": [entry | {"fault": FAULTS[entry["fault"]]} for entry in told],
            "marks": marks,
            "manoeuvres": self.manoeuvres,
            "clock_jumps": self.clock_jumps,
        }

    def restore(self, saved: dict[str, Any], was_listening: bool) -> None:
        """Take over what `save` returned. Time for which the navigator was down is no sensor's silence."""
        for entry, told in zip(self.reported, saved["told"], strict=True):
            from_values(
                entry,
                [FAULTS.index(told["fault"]), *(told[name] for name in Reported.field_names()[1:] if name in told)],
            )
        heard_ns, silent, self.divergences, mode = saved["marks"]
        self.mode, self.manoeuvres = MODES.index(mode), saved.get("manoeuvres", 0)
        self.clock_jumps = saved.get("clock_jumps", 0)
        for name, watch in self._watched.items():
            watch.is_silent = name in silent
            if name in heard_ns and (was_listening or watch.is_silent):
                watch.heard_ns = heard_ns[name]


@inline_kernel
def review_outliers(monitor: Monitor, live: Filter, records: InnovationRecords) -> None:
    for row in range(records.count):
        if records.headers[row, VERDICT] == OUTLIER:
            channel, sample_ns = records.headers[row, CHANNEL], records.headers[row, SAMPLE_NS]
            reported, quiet_ns = (
                monitor.reported[live.tables.channels[channel].leader],
                _OUTLIER_EVENT_PERIODS * live.tables.channels[channel].period_ns,
            )
            is_news = reported.outlier_ns == NONE or abs(sample_ns - reported.outlier_ns) > quiet_ns
            if is_news and monitor.events.count < _MOST_OUTLIER_EVENTS:
                add_event(monitor.events, events.OUTLIER, channel, records.numbers[row, 0])
            reported.outlier_ns = sample_ns


@inline_kernel
def _review_silences(monitor: Monitor, now_ns: int) -> bool:
    """Say whether any sensor is silent."""
    is_any_silent = False
    for kind in (events.SILENT, events.HEARD):
        for source in range(len(monitor.sources)):
            watch = monitor.sources[source]
            is_silent = 0 < watch.patience_ns < now_ns - watch.heard_ns
            is_any_silent |= is_silent
            if is_silent != watch.is_silent and is_silent == (kind == events.SILENT):
                watch.is_silent = is_silent
                add_event(monitor.events, kind, source, 0.0)
    return is_any_silent


@inline_kernel
def _review_place(monitor: Monitor, live: Filter, channel: int) -> None:
    """Transmitters come and go in a pool, so a new lock is no news, and one that is left out degrades nothing."""
    health, reported = live.health[channel], monitor.reported[channel]
    transmitter = int(health.lock) % TRANSMITTERS
    if health.slips > reported.slips:
        reported.slips = health.slips
        add_event(monitor.events, events.CYCLE_SLIP, channel, float(transmitter))
    excluded = transmitter if health.wild >= EXCLUDED_AFTER and health.lock > 0.0 else 0
    if excluded and excluded != reported.excluded:
        add_event(monitor.events, events.SATELLITE_EXCLUDED, channel, float(transmitter))
    elif not excluded and reported.excluded == transmitter > 0:
        add_event(monitor.events, events.SATELLITE_READMITTED, channel, float(transmitter))
    reported.excluded, reported.locks = excluded, health.locks


@inline_kernel
def _pool_fault(live: Filter, channel: int) -> int:
    """The first channel speaks for the pool, which is stuck if all that were sampled last are."""
    channels, latest_ns, is_stuck = live.tables.channels, NONE, False
    if channel and channels[channel - 1].pool == channels[channel].pool:
        return _NO_FAULT
    for other in range(channel, len(channels)):
        health = live.health[other]
        if channels[other].pool == channels[channel].pool and health.sampled_ns >= latest_ns:
            is_stuck = health.repeats >= STUCK_REPEATS and (is_stuck or health.sampled_ns > latest_ns)
            latest_ns = health.sampled_ns
    return _STUCK if is_stuck else _NO_FAULT


@inline_kernel
def _review_channels(monitor: Monitor, live: Filter) -> bool:
    """Say whether any channel is isolated."""
    is_any_isolated = False
    for channel in range(len(monitor.reported)):
        health, reported = live.health[channel], monitor.reported[channel]
        fault = _STUCK if health.repeats >= STUCK_REPEATS else _INCONSISTENT if health.isolated_for else _NO_FAULT
        if live.tables.channels[channel].pool != ABSENT:
            _review_place(monitor, live, channel)
            fault = _pool_fault(live, channel)
        is_any_isolated |= fault != _NO_FAULT
        if fault != reported.fault:
            reported.fault = fault
            add_event(monitor.events, events.ISOLATED if fault else events.READMITTED, channel, float(fault))
        if health.slips > reported.slips:
            reported.slips = health.slips
            add_event(monitor.events, events.CYCLE_SLIP, channel, 0.0)
        if health.locks > reported.locks:
            reported.locks = health.locks
            add_event(monitor.events, events.NEW_LOCK, channel, 0.0)
        is_noisy, was_noisy = health.noise_scale > 1.0, reported.noise_scale > 1.0
        if (was_noisy and not is_noisy) or health.noise_scale > _NOISE_EVENT_FACTOR * reported.noise_scale:
            reported.noise_scale, kind = (
                health.noise_scale,
                events.NOISE_INCREASED if is_noisy else events.NOISE_NOMINAL,
            )
            add_event(monitor.events, kind, channel, math.sqrt(health.noise_scale))
    return is_any_isolated


@inline_kernel
def review_health(monitor: Monitor, live: Filter, now_ns: int) -> None:
    status, is_degraded = live.status, _review_silences(monitor, now_ns)
    is_degraded |= _review_channels(monitor, live)
    if status.divergences > monitor.divergences:
        monitor.divergences = status.divergences
        add_event(monitor.events, events.DIVERGENCE, status.divergences, status.widening)
    if status.manoeuvres > monitor.manoeuvres:
        monitor.manoeuvres = status.manoeuvres
        add_event(monitor.events, events.MANOEUVRE, status.manoeuvre_channel, status.manoeuvre_mps)
    if status.clock_jumps > monitor.clock_jumps:
        monitor.clock_jumps = status.clock_jumps
        add_event(monitor.events, events.CLOCK_JUMP, 0, status.clock_jump_s)
    if status.is_acquiring:
        mode = ACQUIRING
    elif status.probation:
        mode = DIVERGED
    elif status.time_ns - status.fused_ns > monitor.coasting_ns:
        mode = COASTING
    else:
        mode = DEGRADED if is_degraded else NOMINAL
    if mode != monitor.mode:
        add_event(monitor.events, events.MODE, mode, float(monitor.mode))
        monitor.mode = mode
