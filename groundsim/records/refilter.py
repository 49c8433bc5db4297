"""A navigator's filter, run again on the ground over all the recorded measurements, in order of time.

The link delays and losses, the lag and the restarts of the original run do not apply. The log is read once, and memory
does not grow with its length.
"""

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from fsw.navigator import Navigator
from groundsim.errors import InputError
from groundsim.formats.log import read_log
from groundsim.records.control import with_reported_burns
from groundsim.scenario.schema import Scenario
from groundsim.simulation.uplink import Uplink
from groundsim.truth.world import World
from interfaces.arrays import Array
from interfaces.codec import DecodeError, decode
from interfaces.messages import GROUND, MESSAGE_TYPES, OK, FirstEstimate, Innovation, Orbits, Sample

if TYPE_CHECKING:
    from groundsim.records.results import Run

_LOG_LAG_FRAMES = 1200
"""An upper bound on how many frames late a sample can appear in the log."""


class Recorded(NamedTuple):
    """One frame of a log."""

    frame: int
    samples: list[Sample]
    truth: Array | None
    """A row for each spacecraft of the scenario."""


class Refilter:
    """`scenario` must equal the run's, except for the navigator's tuning."""

    def __init__(self, run: "Run", scenario: Scenario, navigator: str) -> None:
        self.run, self.name, self.world = run, navigator, World(scenario)
        self.uplink = uplink = Uplink(self.world, navigator)
        uplink.check()
        self.first = uplink.estimate_of(0, _first_orbits(run, navigator))
        setup = replace(uplink.setup, tuning=replace(uplink.setup.tuning, rewind_frames=0, lag_frames=0))
        setup = with_reported_burns(setup, scenario, run.log)
        self._navigator = Navigator([setup, uplink.gravity, self.first, *uplink.segments_at(0)])
        self.model, self.filter = self._navigator.model, self._navigator.filter
        self.rows = [list(scenario.spacecraft).index(craft) for craft in setup.spacecraft]
        """The index of each of its spacecraft in the scenario's list."""

    def frames(self) -> Iterator[Recorded]:
        """Yield every frame of the run, after loading the ephemeris segments that it needs."""
        scenario, samples, truths = self.world.scenario, list[tuple[int, int, Sample]](), dict[int, Array]()
        step_ns, frame, order = scenario.step_ns, 0, itertools.count()
        clocks = map(scenario.steady_clock_of, scenario.sensors)
        clock_errors_ns = (abs(clock.clock_ns(t) - t) for clock in clocks for t in (0, scenario.end_ns))
        wait_ns = _LOG_LAG_FRAMES * step_ns + max(clock_errors_ns, default=0)
        for logged_ns, message in itertools.chain(_logged(self.run), [(2**63, None)]):
            while frame < self.run.summary["frames"] and frame * step_ns + wait_ns < logged_ns:
                for segment in self.uplink.refresh(frame * step_ns):
                    self.model.load(segment)
                due: list[Sample] = []
                while samples and samples[0][0] <= frame * step_ns:
                    due.append(heapq.heappop(samples)[2])
                yield Recorded(frame, due, truths.pop(frame, None))
                frame += 1
            if isinstance(message, Orbits):
                truths[message.frame] = message.orbits.reshape(-1, 6)
            elif message and message.status == OK and message.sample_ns >= 0:
                heapq.heappush(samples, (message.sample_ns, next(order), message))

    def fuse(self, recorded: Recorded) -> list[Innovation]:
        """Propagate the filter to the next frame, and process that frame's measurements."""
        return self._navigator.step(recorded.frame * self.model.setup.step_ns, recorded.samples).innovations


def _logged(run: "Run") -> Iterator[tuple[int, Sample | Orbits]]:
    types = [Orbits.TYPE, *(name for name, kind in MESSAGE_TYPES.items() if issubclass(kind, Sample))]
    for record in read_log(run.log, types):
        if record.route.receiver == GROUND:
            try:
                message = decode(record.data)
            except DecodeError:
                continue
            if isinstance(message, Sample | Orbits) and message.source == record.route.sender:
                yield record.time_ns, message


def _first_orbits(run: "Run", navigator: str) -> Array:
    for record in read_log(run.log, [FirstEstimate.TYPE]):
        if record.route.receiver == navigator:
            try:
                first = decode(record.data)
            except DecodeError as error:
                raise InputError(f"{run.log}: a message in it is damaged: {error}") from None
            assert isinstance(first, FirstEstimate)
            if len(first.orbits) != 6 * len(run.scenario.spacecraft_of(navigator)):
                raise InputError(f"{run.log}: it is not of the scenario in its folder")
            return first.orbits
    raise InputError(f"{run.log}: {navigator!r} never started in this run")
