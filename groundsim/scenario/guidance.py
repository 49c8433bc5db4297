"""The keys that every guidance law's table has, and the tables of the two built-in laws."""

import math
from abc import abstractmethod
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from groundsim.scenario.table import Duration, Entry, Name, Period, Sigma, Size
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S

_HOUR_NS = 3600 * NS_PER_S


class GuidanceTable(Entry):
    """A [guidance law](control.md#guidance), which runs in a navigator's step and commands a thruster."""

    PLANNER: ClassVar[str] = "groundsim.simulation.planner:Planner"
    """As "module:name", what works out on the ground the law's schedule, its plan and its goal."""

    kind: str
    """`separation`, `halo`, or a plug-in's."""
    thruster: Name
    """The thruster that it commands, and so the spacecraft that it steers."""
    navigator: Name | None = None
    """The navigator that runs it. Default: the first that hears the thruster."""
    target: Name | None = None
    """Another spacecraft that it looks at."""
    period_ns: Period | None = None
    """The time between its decisions. Default: 8 hours, or for `halo` one revolution."""
    start_ns: Duration | None = None
    """The time of the first. Default: one `period`, or for `halo` the first apolune after a day."""
    max_position_sigma_m: Sigma = 1000.0
    """It holds its fire while the 3-D sigma of its spacecraft, or of its target, is above this."""
    max_velocity_sigma_mps: Sigma = 1.0
    """The same for velocity."""
    armed: bool = True
    """With `false` it never fires, and the distance from its goal is still shown."""

    @property
    def crossings_ahead(self) -> int:
        """How many revolutions of a halo's reference orbit it needs beyond the run's end."""
        return 0

    @abstractmethod
    def parameters(self) -> dict[str, float]:
        """Return its numbers as the law on board wants them, in SI units."""

    def distance_m(self, orbit: Array, target_orbit: Array | None) -> float | None:
        """Return how far true orbits are from its goal, or None if it has no such measure."""
        return None


class SeparationTable(GuidanceTable):
    """Keeps the mean distance to a `target` that flies ahead or behind. `period` must hold two orbits."""

    kind: Literal["separation"]
    target: Name
    """The spacecraft to keep the distance to."""
    separation_m: Sigma
    """The distance to keep, as a mean over an orbit."""
    deadband_m: Size = 1000.0
    """It burns only if the distance would be off by more than this after `closing_time`."""
    closing_time_ns: Period = 24 * _HOUR_NS
    """The time in which a burn is to bring the distance back. It should be at least one `period`."""
    max_burn_mps: Sigma = 1.0
    """A larger burn is cut down to this."""

    def parameters(self) -> dict[str, float]:
        given = {"separation_m": self.separation_m, "deadband_m": self.deadband_m, "most_mps": self.max_burn_mps}
        return given | {"closing_s": self.closing_time_ns / NS_PER_S}

    def distance_m(self, orbit: Array, target_orbit: Array | None) -> float:
        assert target_orbit is not None
        return math.dist(orbit[:3], target_orbit[:3]) - self.separation_m


class HaloKeepingTable(GuidanceTable):
    """Keeps a spacecraft near its `halo`, by targeting a later crossing of the rotating frame's x-z plane."""

    PLANNER: ClassVar[str] = "groundsim.simulation.halo_planner:HaloPlanner"

    kind: Literal["halo"]
    crossing: Annotated[int, Field(ge=1, le=12)] = 3
    """Which perilune ahead it targets. A later one saves propellant, and lets the phase stray further before it."""
    speed_tolerance_mps: Sigma = 5.0
    """The miss of the velocity along x there that is worth a burn of `cost_mps`."""
    time_tolerance_ns: Period = 60 * NS_PER_S
    """The same for the time of the crossing."""
    cost_mps: Sigma = 0.05
    """With less, it saves propellant and strays further."""
    min_burn_mps: Size = 0.001
    """A smaller burn is skipped."""
    max_burn_mps: Sigma = 2.0
    """A larger burn is cut down to this."""

    @property
    def crossings_ahead(self) -> int:
        return self.crossing

    def parameters(self) -> dict[str, float]:
        return {"cost_mps": self.cost_mps, "least_mps": self.min_burn_mps, "most_mps": self.max_burn_mps}
