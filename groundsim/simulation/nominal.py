"""The nominal flight: the true start, propagated by a navigator's own model, with the measurements that it would get.

No noise is drawn, and links and faults play no part. The emulators still decide which samples exist.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fsw.estimation.model import Model, Reading
from groundsim.scenario.schema import Scenario
from groundsim.sensors.emulator import checked_measure, new_emulator
from groundsim.simulation.simulation import Simulation
from groundsim.truth.elements import first_orbit
from groundsim.truth.world import World
from interfaces.codec import decode
from interfaces.messages import FirstEstimate, Message, Sample, Truth
from interfaces.messages.tables import Segment

_WITHOUT_ERRORS = {"field_start": "known", "mu_error_ppm": 0.0, "srp_guess_m2pkg": None}


class _Silent(np.random.Generator):
    def __init__(self) -> None:
        super().__init__(np.random.PCG64(0))

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return 0.0 if size is None else np.zeros(size)


class Step(NamedTuple):
    """The state has moved, and `model.transition` holds the step's partials and noise."""

    time_ns: int


class FrameDone(NamedTuple):
    frame: int


class Measurement(NamedTuple):
    """`model.rows` holds a measurement's partials and noise."""

    rows: int
    renewed: list[int]
    """The states that start afresh with it, at a new lock."""


class NominalFlight:
    def __init__(self, scenario: Scenario, navigator: str | None) -> None:
        self.name = name = scenario.navigator_named(navigator)
        ideal = scenario.navigators[name].model_copy(update=_WITHOUT_ERRORS)
        self.scenario = scenario.model_copy(update={"navigators": {name: ideal}, "links": {}, "faults": {}})
        self._simulation = simulation = Simulation(World(self.scenario))
        uplink, opening = simulation.uplinks[name], simulation.setup_of(name)
        first = next(message for message in opening if isinstance(message, FirstEstimate))
        first.orbits = np.concatenate([first_orbit(simulation.world, craft) for craft in uplink.setup.spacecraft])
        self.model = Model(uplink.setup, uplink.gravity, first)
        self.state = np.array([state.value for state in self.model.layout.states])
        self._load(opening)
        tables, body = {n: scenario.sensors[n] for n in scenario.sensors_of(name)}, simulation.world.body
        self._emulators = {n: new_emulator(table, body, _Silent(), _Silent()) for n, table in tables.items()}

    def events(self) -> Iterator[Step | Measurement | FrameDone]:
        model, time_ns = self.model, 0
        locks: dict[int, float] = {}
        for frame in range(self.scenario.frames):
            for sample_ns, index, values in self.next_readings():
                while sample_ns > time_ns:
                    model.propagate(self.state, time_ns, time_ns := model.step_end(time_ns, sample_ns))
                    yield Step(time_ns)
                channel, renewed = model.channels[index], []
                model.linearise(index, time_ns, values, self.state, None)
                if channel.renewed and locks.setdefault(index, values[-1]) != values[-1]:
                    locks[index], renewed = values[-1], channel.renewed
                yield Measurement(channel.ROWS, renewed)
            while (end_ns := frame * self.scenario.step_ns) > time_ns:
                model.propagate(self.state, time_ns, time_ns := model.step_end(time_ns, end_ns))
                yield Step(time_ns)
            yield FrameDone(frame)

    def next_readings(self) -> list[Reading]:
        """Open the next frame, and return its measurements in order of time."""
        return self.model.valid_readings(self.next_samples())

    def next_samples(self) -> list[Sample]:
        packets, record = self._simulation.open()
        self._load([decode(part) for part in packets[self.name][:-1]])
        # A count reaches the navigator after its tag, so passes are taken from the record.
        points = (decode(data) for sender, data in record if sender in self.scenario.passes)
        samples = [point for point in points if isinstance(point, Sample)]
        for name, emulator in self._emulators.items():
            for truth in map(decode, packets[name][:-1]):
                if isinstance(truth, Truth) and (sample := checked_measure(emulator, truth)):
                    sample.source, sample.sample_ns = name, truth.sample_ns
                    samples.append(sample)
        return samples

    def _load(self, messages: list[Message]) -> None:
        for message in messages:
            if isinstance(message, Segment):
                self.model.load(message)
