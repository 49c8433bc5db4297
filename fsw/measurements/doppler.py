"""Instantaneous range rate from a ground station, whose inertial state comes with the measurement."""

from collections.abc import Sequence

from fsw.kernel import inline_kernel, kernel
from fsw.measurements.channel import Channel, InvalidSampleError, Measurement, within
from fsw.routines import Bound
from fsw.structs import Struct
from fsw.vectors import Vector, add_scaled, dot, norm, put, scale, subtract, unit, vector_at
from interfaces.messages import Doppler


class Tracked(Struct):
    own: int
    sigma_mps: float


@inline_kernel
def range_rate(line_m: Vector, motion_mps: Vector) -> tuple[float, Vector, Vector]:
    """Return the range rate of a relative position and velocity, and its partials by each of them."""
    direction = unit(line_m)
    rate_mps = dot(direction, motion_mps)
    return rate_mps, scale(1.0 / norm(line_m), add_scaled(motion_mps, -rate_mps, direction)), direction


@kernel
def linearise_doppler(tracked: Tracked, measurement: Measurement) -> None:
    own, values, state, rows = tracked.own, measurement.values, measurement.state, measurement.rows
    line = subtract(vector_at(state, own), vector_at(values, 1))
    rate_mps, by_position, by_velocity = range_rate(line, subtract(vector_at(state, own + 3), vector_at(values, 4)))
    rows.residual[0] = values[0] - rate_mps
    put(rows.partials[0], own, by_position)
    put(rows.partials[0], own + 3, by_velocity)
    rows.noise[0, 0] = tracked.sigma_mps**2


class RangeRate(Channel):
    NAME, MESSAGE, ROWS, VALUES, CONTINUOUS = "doppler", Doppler, 1, 7, False

    def read(self, message: Doppler) -> Sequence[float] | None:
        if message.range_rate_mps is None:
            return None
        if message.station_orbit is None:
            raise InvalidSampleError
        return within([message.range_rate_mps, *message.station_orbit.tolist()], 1e12)

    def bind(self) -> Bound:
        return Bound(linearise_doppler, Tracked(own=self.own, sigma_mps=self.source.parameters["sigma_mps"]))
