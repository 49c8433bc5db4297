"""Instantaneous range rate from a ground station, whose inertial state comes with the measurement."""

from collections.abc import Sequence

from fsw.estimation.srif import Rows
from fsw.kernel import kernel
from fsw.measurements.channel import Channel, InvalidSampleError, within
from fsw.vectors import add_scaled, dot, norm, put, scale, subtract, unit, vector_at
from interfaces.arrays import Array
from interfaces.messages import Doppler


@kernel
def linearise_doppler(own: int, sigma_mps: float, values: Array, state: Array, rows: Rows) -> None:
    line = subtract(vector_at(state, own), vector_at(values, 1))
    motion = subtract(vector_at(state, own + 3), vector_at(values, 4))
    direction = unit(line)
    rate_mps = dot(direction, motion)
    rows.residual[0] = values[0] - rate_mps
    put(rows.partials[0], own, scale(1.0 / norm(line), add_scaled(motion, -rate_mps, direction)))
    put(rows.partials[0], own + 3, direction)
    rows.noise[0, 0] = sigma_mps**2


class RangeRate(Channel):
    NAME, MESSAGE, ROWS, VALUES, CONTINUOUS = "doppler", Doppler, 1, 7, False

    def read(self, message: Doppler) -> Sequence[float] | None:
        if message.range_rate_mps is None:
            return None
        if message.station_orbit is None:
            raise InvalidSampleError
        return within([message.range_rate_mps, *message.station_orbit.tolist()], 1e12)

    def linearise(self, time_s: float, values: Array, state: Array, root: Array, rows: Rows) -> None:
        linearise_doppler(self.own, self.source.parameters["sigma_mps"], values, state, rows)
