"""What the integrator needs to know of a force. The truth and the navigators use the same forces."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fsw.dynamics.corrections import Corrections
from fsw.dynamics.ephemeris import Bodies, Ephemeris
from fsw.dynamics.harmonics import Field, pack_field, pack_slopes
from fsw.dynamics.omitted import Omitted
from fsw.dynamics.shape import pack_shapes
from fsw.dynamics.surroundings import Figure, PointMass
from fsw.dynamics.total_gravity import Gravity
from fsw.dynamics.truncation import Truncation, truncations
from fsw.kernel import inline_kernel
from fsw.routines import Bound
from fsw.state.clock import Clock
from fsw.state.layout import ABSENT, Layout, Parameter, value_of
from fsw.structs import Array1, Array2, Struct
from fsw.vectors import Matrix, Vector, add_scaled
from interfaces.arrays import Array
from interfaces.atmosphere import EARTH_ATMOSPHERE
from interfaces.messages.uplink import Atmosphere, ForceSetup, Surroundings, Vehicle


class Environment:
    """The central body and the spacecraft, as all the models of one navigator, or of the truth, know them.

    `field` has the gravitational parameter, the reference radius, and the cosine and sine coefficients. `constants` are
    the numbers of a `Gravity`.
    """

    def __init__(
        self,
        spacecraft: Sequence[str],
        vehicles: Sequence[Vehicle],
        field: tuple[float, float, Array, Array],
        ephemeris: Ephemeris,
        atmosphere: Atmosphere | None = None,
        omitted_power: Array | None = None,
        surroundings: Surroundings | None = None,
        **constants: float,
    ) -> None:
        self.spacecraft, self.shapes = list(spacecraft), pack_shapes(vehicles)
        self.atmosphere, self._field = atmosphere or (None if surroundings else EARTH_ATMOSPHERE), field
        self.gravity = gravity = Gravity(field=pack_field(*field), ephemeris=ephemeris, **constants)
        self.has_surroundings = surroundings is not None
        self.cuts: list[Truncation] = []
        """The central field at lower degrees, for spacecraft that go far."""
        self.third_body_atmosphere: Atmosphere | None = None
        if surroundings:
            self.cuts, gravity.perturbers = truncations(*field), [*map(PointMass, surroundings.perturbers)]
            gravity.third_body_radius_m, gravity.has_round_limbs = surroundings.third_body_radius_m, True
            if third := surroundings.third_body_field:
                gravity.figures = [Figure(third, gravity.third_body_gm_m3ps2)]
                self.third_body_atmosphere = third.atmosphere
        self.omitted = Omitted(gm_m3ps2=field[0], radius_m=field[1], first_degree=len(field[2]))
        if omitted_power is not None:
            self.omitted.power = np.array(omitted_power)
        self.corrections = Corrections(field=self.gravity.field)
        """The states that correct the field. They are known once the layout is closed."""
        self.clocks: dict[str, Clock] = {}
        """Those that are estimated, by the name of the spacecraft or the sensor that has each."""

    @cached_property
    def slopes(self) -> tuple[Field, Field]:
        return pack_slopes(*self._field)

    @property
    def constant_tables(self) -> list[Array]:
        """The arrays of the surroundings, which no kernel writes to."""
        tables = [cut.field for cut in self.cuts] + [mass.position.coefficients for mass in self.gravity.perturbers]
        for figure in self.gravity.figures:
            tables += [figure.field, figure.omitted.power, figure.axes.coefficients, *(c.field for c in figure.cuts)]
        return tables

    def orbit_of(self, spacecraft: str) -> int:
        """Return where a spacecraft's position and velocity start in the state."""
        return 6 * self.spacecraft.index(spacecraft)


class ForcePoint(Struct):
    """One spacecraft at one stage of a step, in inertial axes. A force's kernel adds to the last four fields."""

    spacecraft: int
    """Its number among the environment's."""
    stage: int
    """Of the Runge-Kutta step, from 0 to 3."""
    time_s: float
    elapsed_s: float
    """Since the start of the filter's step, which is the time of `state`."""
    position_m: Vector
    velocity_mps: Vector
    bodies: Bodies
    state: Array1
    with_partials: bool
    """If not, only the acceleration is used."""
    acceleration_mps2: Vector
    by_position: Matrix
    """The Jacobian of the acceleration by position."""
    by_velocity: Matrix
    by_state: Array2
    """Its three rows hold the partials by the other states. `put_partial` writes a column."""


@inline_kernel
def put_partial(point: ForcePoint, index: int, partial: Vector) -> None:
    """Add the acceleration's partial by one state, unless that is `ABSENT`."""
    if index != ABSENT:
        for axis in range(3):
            point.by_state[axis, index] += partial[axis]


@inline_kernel
def add_acceleration(point: ForcePoint, parameter: Parameter, per_unit: Vector) -> None:
    """Add an acceleration that is proportional to a parameter, with its partial by that parameter."""
    point.acceleration_mps2 = add_scaled(point.acceleration_mps2, value_of(parameter, point.state), per_unit)
    put_partial(point, parameter.index, per_unit)


class Force(ABC):
    """One force on one spacecraft. Its constructor asks the layout for the parameters that may be estimated."""

    def __init__(self, setup: ForceSetup, world: Environment, layout: Layout) -> None:
        self.setup, self.world = setup, world
        self.spacecraft = world.spacecraft.index(setup.spacecraft)

    @abstractmethod
    def bind(self) -> Bound:
        """Return the kernel, which takes its parameters and a `ForcePoint`. The layout is closed by now."""
