"""The paths of a cislunar run's spacecraft, thinned as they come: closely where they bend, and in fixed memory."""

import numpy as np

from groundsim.environment.bodies import BODIES
from groundsim.environment.ephemerides import Ephemerides
from groundsim.environment.geometry import angle_between
from groundsim.records.estimates import fits
from groundsim.records.far_orbits import is_far, paired_ephemerides
from groundsim.scenario.schema import Scenario
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages import GROUND, Estimate, Message, Orbits

_FIRST_TURN_RAD, _TURN_OF_TIME_RADPS = 0.002, 5e-6
"""A point is kept when the velocity has turned so far. Time counts too, since the rotating frame turns."""
_LOOK_EVERY, _FEWEST_POINTS, _FARTHEST_M = 64, 32, 1e13


class _Path:
    def __init__(self, most: int) -> None:
        self._most, self._limit_rad, self._turned_rad = most, _FIRST_TURN_RAD, 0.0
        self._kept: list[list[float]] = []
        self._latest: list[float] = []

    def add(self, point: list[float]) -> None:
        """A point is a time and a state."""
        if latest := self._latest:
            if point[0] <= latest[0]:  # a resumed run repeats frames
                return
            self._turned_rad += angle_between(latest[4:], point[4:]) + _TURN_OF_TIME_RADPS * (point[0] - latest[0])
        self._latest = point
        if not self._kept or self._turned_rad >= self._limit_rad:
            self._kept.append(point)
            self._turned_rad = 0.0
        if len(self._kept) > self._most:
            self._kept, self._limit_rad = self._kept[::2], 2.0 * self._limit_rad

    @property
    def points(self) -> Array:
        return np.array([*self._kept, self._latest])


class Paths:
    """Follows the truth or, with none, the estimates. It keeps nothing until an orbit is seen to go far."""

    def __init__(self, scenario: Scenario, points: int) -> None:
        self._scenario, self._most = scenario, max(_FEWEST_POINTS, points // len(scenario.spacecraft))
        self.ephemerides: Ephemerides | None = None
        """Set once the run is known to be cislunar."""
        self.is_truth = scenario.truth.known
        self._paths: dict[str, _Path] = {}
        self._seen, self._has_gone_far = 0, False

    def add(self, sender: str, message: Message) -> None:
        scenario = self._scenario
        if isinstance(message, Orbits) and sender == GROUND and len(message.orbits) == 6 * len(scenario.spacecraft):
            self._add(message.frame, list(scenario.spacecraft), message.orbits)
        elif isinstance(message, Estimate) and not self.is_truth and sender in scenario.navigators:
            names = scenario.spacecraft_of(sender)
            if fits(message, len(names)) and np.abs(message.orbits).max() < _FARTHEST_M:
                self._add(message.frame, names, message.orbits)

    def points(self) -> dict[str, Array]:
        """Return for each spacecraft rows of a time in seconds and an inertial state."""
        return {name: self._paths[name].points for name in self._scenario.spacecraft if name in self._paths}

    def _add(self, frame: int, names: list[str], orbits: Array) -> None:
        if not self._has_gone_far and self._seen % _LOOK_EVERY == 0:
            self._has_gone_far = any(is_far(BODIES[self._scenario.body], orbit) for orbit in orbits.reshape(-1, 6))
            self.ephemerides = paired_ephemerides(self._scenario) if self._has_gone_far else None
        self._seen += 1
        if self.ephemerides and 0 <= frame < self._scenario.frames:
            for name, orbit in zip(names, orbits.reshape(-1, 6).tolist(), strict=True):
                if name not in self._paths:
                    self._paths[name] = _Path(self._most)
                self._paths[name].add([frame * self._scenario.step_ns / NS_PER_S, *orbit])
