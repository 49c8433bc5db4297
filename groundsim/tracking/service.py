"""What the ground does for a kind of sensor besides telling it its orbit. A sensor's table names its class."""

from pkgutil import resolve_name

from groundsim.scenario.sensor import SensorTable
from groundsim.truth.world import World
from interfaces.arrays import Array
from interfaces.messages import Truth


class GroundService:
    """Its constructor may raise `InputError`. All that it gives must depend only on the scenario and the time."""

    def __init__(self, world: World, name: str) -> None:
        self.world, self.name = world, name

    def parameters(self) -> dict[str, float]:
        """Return what the navigator is told besides the table's own `parameters`."""
        return {}

    def table(self, index: int) -> dict[int, Array]:
        """Return by their numbers the rows that are uplinked with an ephemeris segment."""
        return {}

    def stimulus(self, truth: Truth, clock_bias_s: float) -> Array | None:
        """Return what the emulator is to be told besides `truth`."""
        return None


def service_of(world: World, source: str) -> GroundService | None:
    """Return a source's service, which is built once for each world."""
    table = world.scenario.sources[source]
    if not (isinstance(table, SensorTable) and table.SERVICE):
        return None
    built: dict[str, GroundService] = vars(world).setdefault("services", {})
    if source not in built:
        built[source] = resolve_name(table.SERVICE)(world, source)
    return built[source]
