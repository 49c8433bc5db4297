"""A vent that pushes along the velocity, by an amount that the navigator estimates."""

from fsw.dynamics.force import Force, ForcePoint, add_acceleration
from fsw.kernel import kernel
from fsw.routines import Bound
from fsw.state.layout import Parameter, State, value_of
from fsw.vectors import add_matrix, diagonal, norm, outer, unit
from groundsim.scenario.force import ForceTable
from groundsim.scenario.table import Size
from interfaces.plugins import register_force


class OutgassingTable(ForceTable):
    """A steady acceleration along the velocity."""

    acceleration_mps2: float = 0.0
    """What the navigators expect."""
    sigma_mps2: Size = 1e-6
    """The true acceleration is drawn with this sigma, and the navigators estimate it."""

    def parameters(self):
        return {"acceleration_mps2": self.acceleration_mps2, "sigma_mps2": self.sigma_mps2}

    def true_parameters(self, random):
        return self.parameters() | {"acceleration_mps2": random.normal(self.acceleration_mps2, self.sigma_mps2)}


@kernel
def vent_acceleration(size: Parameter, point: ForcePoint) -> None:
    along = unit(point.velocity_mps)
    add_acceleration(point, size, along)
    gain = value_of(size, point.state) / norm(point.velocity_mps)
    across = add_matrix(diagonal(1.0), -1.0, outer(along, along))
    point.by_velocity = add_matrix(point.by_velocity, gain, across)


class Outgassing(Force):
    def __init__(self, setup, world, layout):
        super().__init__(setup, world, layout)
        given = setup.parameters
        prior = State(f"{setup.name}.acceleration_mps2", given["sigma_mps2"], given["acceleration_mps2"])
        self.size = layout.parameter(prior)

    def bind(self) -> Bound:
        return Bound(vent_acceleration, self.size)


register_force("outgassing", force=Outgassing, table=OutgassingTable)
