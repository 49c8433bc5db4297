"""The ground's part of a guidance law: when it decides, what it is told beforehand, and how far it is from its goal."""

from pkgutil import resolve_name

from groundsim.truth.world import World
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S, frame_of
from interfaces.messages.uplink import GuidanceSetup
from interfaces.plugins import blaming

_PERIOD_NS = 8 * 3600 * NS_PER_S


class Planner:
    """A plan must come from the scenario's nominal values alone, since the navigator is given it."""

    def __init__(self, world: World, name: str) -> None:
        scenario, crafts = world.scenario, list(world.scenario.spacecraft)
        self.name, self.table, self.step_ns = name, (scenario.guidance or {})[name], scenario.step_ns
        self.thruster = scenario.thrusters[self.table.thruster]
        self.rows = [crafts.index(craft) for craft in (self.thruster.spacecraft, self.table.target) if craft]
        self.period_ns = self.in_frames(self.table.period_ns or _PERIOD_NS)
        self.first_ns = self.period_ns if self.table.start_ns is None else self.in_frames(self.table.start_ns)

    def in_frames(self, time_ns: int) -> int:
        return frame_of(time_ns, self.step_ns) * self.step_ns

    def plan(self) -> Array | None:
        return None

    def distance_m(self, time_s: float, orbits: Array) -> float | None:
        """`orbits` are the true ones of all the spacecraft."""
        own, *target = orbits[self.rows]
        with blaming(type(self.table)):
            return self.table.distance_m(own, target[0] if target else None)

    def setup(self) -> GuidanceSetup:
        table = self.table
        with blaming(type(table)):
            parameters = {key: float(value) for key, value in table.parameters().items()}
        return GuidanceSetup(
            name=self.name,
            kind=table.kind,
            thruster=table.thruster,
            target=table.target or "",
            first_ns=self.first_ns,
            period_ns=self.period_ns,
            latency_ns=self.thruster.latency_at(self.step_ns),
            most_position_sigma_m=table.max_position_sigma_m,
            most_velocity_sigma_mps=table.max_velocity_sigma_mps,
            parameters=parameters,
            plan=self.plan(),
        )


def planners_of(world: World) -> dict[str, Planner]:
    """They are built once for each world."""
    if "planners" not in vars(world):
        laws = (world.scenario.guidance or {}).items()
        vars(world)["planners"] = {name: resolve_name(table.PLANNER)(world, name) for name, table in laws}
    planners: dict[str, Planner] = vars(world)["planners"]
    return planners


def guidance_setups(world: World, navigator: str) -> list[GuidanceSetup]:
    own = (planner for name, planner in planners_of(world).items() if world.scenario.guide_of(name) == navigator)
    return [planner.setup() for planner in own if planner.table.armed]
