"""The beacon's direction. It has two degrees of freedom, so it gives two rows, normal to the line of sight."""

import math
from collections.abc import Sequence

from fsw.estimation.srif import Rows
from fsw.kernel import kernel
from fsw.measurements.channel import Channel, normalised
from fsw.vectors import cross, dot, norm, normals, put, scale, subtract, unit, vector_at
from interfaces.arrays import Array
from interfaces.messages import Bearing


@kernel
def linearise_bearing(own: int, target: int, sigma_rad: float, values: Array, state: Array, rows: Rows) -> None:
    line = subtract(vector_at(state, target), vector_at(state, own))
    predicted, measured = unit(line), vector_at(values, 0)
    # The residual's length is the angle itself and not its sine, so a beacon seen behind does not look like a hit.
    sine = norm(cross(predicted, measured))
    angle = math.atan2(sine, dot(predicted, measured))
    for row, normal in enumerate(normals(predicted)):
        rows.residual[row] = angle * dot(normal, measured) / sine if sine > 1e-14 else angle
        put(rows.partials[row], target, scale(1.0 / norm(line), normal))
        put(rows.partials[row], own, scale(-1.0 / norm(line), normal))
        rows.noise[row, row] = sigma_rad**2


class BeaconBearing(Channel):
    NAME, MESSAGE, ROWS, VALUES = "bearing", Bearing, 2, 3

    def read(self, message: Bearing) -> Sequence[float] | None:
        return None if message.direction is None else normalised(message.direction)

    def linearise(self, time_s: float, values: Array, state: Array, root: Array, rows: Rows) -> None:
        linearise_bearing(self.own, self.target, self.source.parameters["sigma_rad"], values, state, rows)
