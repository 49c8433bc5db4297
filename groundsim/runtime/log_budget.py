"""How large a run's log will be, whether the disk can hold it, and the stop at the scenario's limit."""

import math
import shutil
from typing import NamedTuple

from groundsim.errors import InputError
from groundsim.formats.log import LogWriter
from groundsim.formats.log_writer import LONGEST_WAIT_S
from groundsim.scenario.schema import Scenario
from groundsim.scenario.table import format_duration
from groundsim.simulation.simulation import Simulation
from interfaces.clock import NS_PER_S

_MB = 1_000_000
# Compressed bytes, fitted to the logs of the built-in scenarios.
_NUMBER_BYTES, _NODE_FRAME_BYTES, _ARRIVAL_BYTES, _CHUNK_NODE_BYTES, _OPENING_NODE_BYTES = 6.5, 45, 12, 330, 4000
_FIELD_REPORT_NUMBERS = 24
_OPEN_FRAMES = 68
"""At a stop, the nodes may still have this many frames to answer."""
_MARGIN = 1.3
"""An estimate is multiplied by this where too small a one would do harm."""


class LogEstimate(NamedTuple):
    opening_bytes: float
    """The tables that the nodes get at each start."""
    frame_bytes: float
    state_bytes: float
    """The states that the nodes save at a stop. A resume records them once more."""

    @property
    def stop_bytes(self) -> float:
        return _MARGIN * (self.state_bytes + _OPEN_FRAMES * self.frame_bytes)


def estimate_log(simulation: Simulation) -> LogEstimate:
    """Count the numbers that a frame records. They are most of a log, since they hardly compress."""
    scenario, nodes = simulation.scenario, len(simulation.scenario.nodes) + 1
    numbers, sample_numbers = 6.0 * (len(scenario.spacecraft) + 1), dict[str, int]()
    opening_bytes = state_bytes = _OPENING_NODE_BYTES * nodes
    for uplink in simulation.uplinks.values():
        size = uplink.size
        numbers += 2 * size.published + 15 * len(uplink.setup.spacecraft)
        numbers += min(_FIELD_REPORT_NUMBERS, size.states - size.published)
        for source, rows, values in size.channels:
            numbers += (2 * rows + 1) * _samples_per_frame(scenario, source)
            sample_numbers[source] = max(values + rows, sample_numbers.get(source, 0))
        opening_bytes += 16 * len(uplink.gravity.cosine)
        state_bytes += size.memory_bytes
    numbers += sum(count * _samples_per_frame(scenario, source) for source, count in sample_numbers.items())
    frame_bytes = _NUMBER_BYTES * numbers + _NODE_FRAME_BYTES * nodes
    if scenario.mode == "realtime":
        chunks = min(2.0, scenario.step_ns / NS_PER_S / scenario.speed / LONGEST_WAIT_S)
        frame_bytes += nodes * (_ARRIVAL_BYTES + chunks * _CHUNK_NODE_BYTES)
    return LogEstimate(opening_bytes, frame_bytes, state_bytes)


def _samples_per_frame(scenario: Scenario, source: str) -> float:
    share = min(1.0, scenario.passes[source].length_ns / scenario.duration_ns) if source in scenario.passes else 1.0
    return share * scenario.step_ns / scenario.period_of(source)


class LogBudget:
    """Building one raises `InputError` if the limit leaves no room for a start, a few frames and an orderly stop."""

    def __init__(self, simulation: Simulation, used_bytes: int = 0) -> None:
        self._simulation, self._estimate = simulation, (estimate := estimate_log(simulation))
        table = simulation.scenario.log
        self._limit_bytes = math.ceil(table.max_size_mb * _MB) if table and table.max_size_mb else None
        self._stop_at_bytes = (self._limit_bytes or math.inf) - estimate.stop_bytes
        self.is_spent = False
        start_bytes = estimate.opening_bytes + (estimate.state_bytes if used_bytes else 0) + 10 * estimate.frame_bytes
        if (needed_bytes := used_bytes + _MARGIN * start_bytes) > self._stop_at_bytes:
            held = f"the log holds {_in_words(used_bytes)} already, so " if used_bytes else ""
            least_mb = math.ceil((needed_bytes + estimate.stop_bytes) / _MB * 10) / 10
            raise InputError(
                f"log.max_size_mb: {held}this leaves no room for any frame; "
                f"raise it to at least {least_mb:g} with --set log.max_size_mb=N"
            )

    @property
    def reason(self) -> str:
        return f"the log is near its limit of {_in_words(self._limit_bytes or 0)} (log.max_size_mb), so the run stopped"

    def enforce(self, log: LogWriter) -> None:
        if self._limit_bytes:
            log.limit_size(self._limit_bytes)

    def must_stop(self, log: LogWriter) -> bool:
        """Say whether the run must stop now, to leave room for the stop. This is quick until the limit is near."""
        if self._limit_bytes and not self.is_spent and log.closed_size > self._stop_at_bytes:
            log.publish()  # only this shows how far the waiting records shrink
            self.is_spent = log.closed_size + _OPEN_FRAMES * self._estimate.frame_bytes / 4 > self._stop_at_bytes
        return self.is_spent

    def warning(self, log: LogWriter, stop_frame: int) -> str | None:
        """Return a warning if the disk, or else the limit, cannot hold the frames up to `stop_frame`."""
        scenario, estimate = self._simulation.scenario, self._estimate
        frames = min(scenario.frames, stop_frame) - self._simulation.frame
        needed_bytes, free_bytes = (
            estimate.opening_bytes + frames * estimate.frame_bytes,
            shutil.disk_usage(log.path).free,
        )

        def lasts(room_bytes: float) -> str:
            time_ns = max(0.0, room_bytes - estimate.opening_bytes) / estimate.frame_bytes * scenario.step_ns
            unit_ns = next((unit for unit in (3600 * NS_PER_S, 60 * NS_PER_S) if time_ns >= 3 * unit), NS_PER_S)
            return format_duration(int(time_ns // unit_ns) * unit_ns)

        needs = f"the log will take about {_in_words(needed_bytes)}"
        if min(_MARGIN * needed_bytes, (self._limit_bytes or math.inf) - log.size) > free_bytes:
            return (
                f"{needs}, and the disk of {log.path.parent} has {_in_words(free_bytes)} free, enough for about "
                f"{lasts(free_bytes / _MARGIN)} of the run; free some space, shorten the run, or set log.max_size_mb"
            )
        if needed_bytes > (allowed_bytes := self._stop_at_bytes - log.size):
            return f"{needs}, so log.max_size_mb will stop the run after about {lasts(allowed_bytes)}"
        return None


def _in_words(size_bytes: float) -> str:
    unit, name = next((entry for entry in ((1e12, "TB"), (1e9, "GB")) if size_bytes >= entry[0]), (_MB, "MB"))
    return f"{float(f'{size_bytes / unit:.3g}'):g} {name}"
