"""All that a report draws, gathered from the log in one pass and in fixed memory."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from groundsim.formats.log import Record, read_log
from groundsim.records.envelope import Envelope
from groundsim.records.paths import Paths
from groundsim.records.timing import TimingRecord
from groundsim.records.tracks import MOST_PARAMETERS, NEES, Tracks
from groundsim.scenario.schema import Scenario
from interfaces.clock import NS_PER_S
from interfaces.codec import DecodeError, decode
from interfaces.messages import FUSED, GROUND, Command, FrameEnd, Innovation, Message, Residuals, Sample, Timing
from interfaces.messages.telemetry import Arrivals

_POINTS = 120_000
"""The bins of all a run's plotted lines together. This is what bounds a report's size."""
_PATH_POINTS = 6000
_MOST_BINS, _FEWEST_BINS, _NIS_BINS = 720, 16, 128
_MOST_LANES = 16
"""A node may invent statuses and channels, so each source has room for this many of each."""
_OPEN_FRAMES = 1200
_UNDRAWN_TYPES = ("consumed", "saved", "unknown")


def telemetry(
    records: Iterable[Record], on_unreadable: Callable[[Record, DecodeError], None] = lambda record, error: None
) -> Iterator[tuple[Record, Message]]:
    """Yield the readable messages that were sent to the record."""
    for record in records:
        if record.route.receiver == GROUND and record.route.type not in _UNDRAWN_TYPES:
            try:
                yield record, decode(record.data)
            except DecodeError as error:
                on_unreadable(record, error)


class ChannelData:
    def __init__(self, step_s: float, bins: int) -> None:
        self.fused, self.rejected = Envelope(1, step_s, bins), Envelope(1, step_s, bins)
        """Residuals over their sigmas."""
        self.nis = Envelope(2, step_s, min(bins, _NIS_BINS))
        """The NIS of fused measurements, and their number of scalars."""


class ReportData:
    """`share` is the part of a report's size that this run may take."""

    def __init__(self, log: Path, scenario: Scenario, share: float = 1.0) -> None:
        self._scenario, self._step_s = scenario, scenario.step_ns / NS_PER_S
        lines = sum(
            (NEES + 4) * len(scenario.spacecraft_of(name)) + 4 * len(scenario.sources_of(name)) + 2 * MOST_PARAMETERS
            for name in scenario.navigators
        )
        self._bins = max(_FEWEST_BINS, min(_MOST_BINS, int(share * _POINTS / lines)))
        self.tracks, self.timings = Tracks(scenario, self._bins), TimingRecord(scenario)
        self.paths = Paths(scenario, int(share * _PATH_POINTS))
        self.channels: dict[tuple[str, str], dict[str, ChannelData]] = {
            (source, name): {} for name in scenario.navigators for source in scenario.sources_of(name)
        }
        """By source and navigator, and then by channel."""
        self.statuses: dict[str, dict[str, Envelope]] = {name: {} for name in scenario.sources}
        """By source, when its samples had each status, and when a navigator gave them each verdict but `fused`."""
        self.worst_frame: int | None = None
        self.worst_timings: dict[str, Timing] = {}
        self._worst_ns = 0
        self._timings_by_frame: dict[int, dict[str, Timing]] = {}
        for record, message in telemetry(read_log(log)):
            self._add(record, message)

    def _add(self, record: Record, message: Message) -> None:
        sender = record.route.sender
        if isinstance(message, FrameEnd) and sender in self.timings.nodes:
            self.timings.add_frame(sender, message, record.wall_ns)
            if message.timing:
                self._add_timing(sender, message.frame, message.timing)
        elif isinstance(message, Sample) and sender in self.statuses:
            self._mark(sender, message.status, self._time_s(message.sample_ns))
        elif isinstance(message, Residuals) and sender in self._scenario.navigators:
            self.timings.add_innovations(sender, message.innovations)
            for entry in message.innovations:
                self._add_innovation(sender, entry)
        elif isinstance(message, Arrivals) and sender == GROUND:
            self.timings.add_arrivals(message)
        elif isinstance(message, Command) and sender == GROUND:
            self.timings.add_command(message)
        else:
            self.tracks.add(sender, message)
            self.paths.add(sender, message)

    def _time_s(self, time_ns: int) -> float:
        return min(max(time_ns, 0), self._scenario.duration_ns) / NS_PER_S

    def _mark(self, source: str, status: str, time_s: float) -> None:
        lanes = self.statuses[source]
        if status not in lanes:
            if len(lanes) == _MOST_LANES:
                return
            lanes[status] = Envelope(1, self._step_s, self._bins)
        lanes[status].add(time_s, 1.0)

    def _add_innovation(self, navigator: str, entry: Innovation) -> None:
        if (channels := self.channels.get((entry.source, navigator))) is None:
            return
        time_s, is_fused = self._time_s(entry.sample_ns), entry.verdict == FUSED
        if not is_fused:
            self._mark(entry.source, f"rejected, {entry.verdict}", time_s)
        if entry.residual is None or entry.sigma is None:
            return
        if entry.channel not in channels:
            if len(channels) == _MOST_LANES:
                return
            channels[entry.channel] = ChannelData(self._step_s, self._bins)
        channel = channels[entry.channel]
        pairs = zip(entry.residual.tolist(), entry.sigma.tolist(), strict=False)
        if ratios := [residual / sigma for residual, sigma in pairs if sigma]:
            for ratio in {min(ratios), max(ratios)}:
                (channel.fused if is_fused else channel.rejected).add(time_s, ratio)
            if is_fused and entry.nis is not None:
                channel.nis.add(time_s, entry.nis, len(ratios))

    def _add_timing(self, node: str, frame: int, timing: Timing) -> None:
        """The worst frame is the one with the least slack, or without deadlines the one with the longest step."""
        timings = self._timings_by_frame.setdefault(frame, {})
        timings[node] = timing
        if len(self._timings_by_frame) > _OPEN_FRAMES:
            del self._timings_by_frame[next(iter(self._timings_by_frame))]
        is_paced = self._scenario.mode == "realtime" and timing.slack_ns is not None
        badness_ns = 2**62 - (timing.slack_ns or 0) if is_paced else timing.compute_ns
        if self.worst_frame is None or badness_ns > self._worst_ns:
            self.worst_frame, self.worst_timings, self._worst_ns = frame, timings, badness_ns
