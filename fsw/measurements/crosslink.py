"""Crosslink ranges: the carrier, precise but ambiguous, and the code, coarse but absolute."""

from collections.abc import Sequence

from fsw.dynamics.force import Environment
from fsw.kernel import kernel
from fsw.math.srif import clear, project, row_product
from fsw.measurements.channel import Channel, Measurement, within
from fsw.routines import Bound
from fsw.state.layout import Layout, State
from fsw.structs import Struct
from fsw.vectors import norm, normals, put, scale, subtract, vector_at
from interfaces.messages import Crosslink, Source

_LONGEST_M = 1e12
UNKNOWN_BIAS_M = 1e6


class Ranging(Struct):
    own: int
    target: int
    bias: int
    sigma_m: float


@kernel
def linearise_range(ranging: Ranging, measurement: Measurement) -> None:
    own, target, bias, sigma_m = ranging.own, ranging.target, ranging.bias, ranging.sigma_m
    values, state, rows = measurement.values, measurement.state, measurement.rows
    line = subtract(vector_at(state, target), vector_at(state, own))
    range_m = norm(line)
    direction = scale(1.0 / range_m, line)
    rows.residual[0] = values[0] - range_m - state[bias]
    put(rows.partials[0], target, direction)
    put(rows.partials[0], own, scale(-1.0, direction))
    rows.partials[0, bias] = 1.0
    rows.noise[0, 0] = sigma_m**2
    if not len(measurement.sqrt_information):
        return

    # An error d across the line lengthens the range by d^2 / (2 range). While the orbits are poorly known that dwarfs
    # the carrier's noise, and a filter that left it out would lock on to a wrong answer.
    across = rows.projected
    clear(across)
    for row, normal in enumerate(normals(direction)):
        put(across[row], target, normal)
        put(across[row], own, scale(-1.0, normal))
    project(measurement.sqrt_information, across, 2)
    squares = row_product(across, 0, 0) ** 2 + 2.0 * row_product(across, 0, 1) ** 2 + row_product(across, 1, 1) ** 2
    rows.noise[0, 0] += 0.5 * squares / range_m**2


class Code(Channel):
    NAME, MESSAGE, ROWS, VALUES, DEPENDS_ON_TIME = "code", Crosslink, 1, 1, False

    def __init__(self, source: Source, world: Environment, layout: Layout) -> None:
        super().__init__(source, world, layout)
        self._sigma_m = source.parameters[f"{self.NAME}_sigma_m"]
        self._bias = layout.add(State(f"{source.name}.{self.NAME}_bias_m", self._bias_sigma_m()))

    def _bias_sigma_m(self) -> float:
        return max(self.source.parameters["code_bias_sigma_m"], 1e-9)

    def read(self, message: Crosslink) -> Sequence[float] | None:
        return None if message.code_m is None else within((message.code_m,), _LONGEST_M)

    def bind(self) -> Bound:
        ranging = Ranging(own=self.own, target=self.target, bias=self._bias.start, sigma_m=self._sigma_m)
        return Bound(linearise_range, ranging)


class Carrier(Code):
    NAME, VALUES = "carrier", 2

    def __init__(self, source: Source, world: Environment, layout: Layout) -> None:
        super().__init__(source, world, layout)
        self.ambiguity = self._bias

    def _bias_sigma_m(self) -> float:
        return UNKNOWN_BIAS_M

    def read(self, message: Crosslink) -> Sequence[float] | None:
        if message.carrier_m is None:
            return None
        return *within((message.carrier_m,), _LONGEST_M), message.lock % (2**53 - 1)
