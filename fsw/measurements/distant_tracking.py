"""A station's ranges and range rates at minutes of light time. Their biases are those of any station."""

from collections.abc import Sequence

from fsw.kernel import kernel
from fsw.measurements import distant_signal
from fsw.measurements.channel import InvalidSampleError, Measurement, within
from fsw.measurements.distant_signal import base_range_m, distant_path_rate, path_excess
from fsw.measurements.tracking import (
    Signal,
    StationCarrier,
    StationRange,
    StationRate,
    begin_signal,
    finish_signal,
    values_of,
)
from fsw.routines import Bound
from interfaces.clock import NS_PER_S
from interfaces.messages.distant import DistantTracking
from interfaces.messages.samples import Tracking

_FURTHEST_M = 1e14


def distant_values_of(message: DistantTracking) -> list[float]:
    """Return the fields that follow those of `values_of`, in the order that `distant_signal` takes."""
    values = [message.tag_offset_ns / NS_PER_S]
    for part in (message.other_station, message.body_motion, message.time_scales_m, message.sun_m):
        values += part.tolist()
    return values


def checked_values(message: DistantTracking) -> Sequence[float]:
    if not message.legs or message.tagged_here or message.station_change is None:
        raise InvalidSampleError
    return within([*values_of(message), *distant_values_of(message)], _FURTHEST_M)


@kernel
def linearise_distant(model: Signal, measurement: Measurement) -> None:
    ends, values, state = begin_signal(model, measurement), measurement.values, measurement.state
    measured, partials = values[0], measurement.rows.partials[0]
    if model.is_rate:
        predicted, slopes = distant_path_rate(model.gravity, ends, values, state, partials)
    else:
        measured -= base_range_m(values)
        predicted, slopes = path_excess(model.gravity, ends, (0.0, 1.0), values, state, partials)
    finish_signal(model, measurement, measured - predicted, slopes)


class DistantRate(StationRate):
    MESSAGE, VALUES = DistantTracking, distant_signal.VALUES

    def values_of(self, message: Tracking) -> Sequence[float]:
        return checked_values(message)  # type: ignore[arg-type]

    def bind(self) -> Bound:
        return Bound(linearise_distant, super().bind().parameters)


class DistantRange(DistantRate, StationRange):
    pass


class DistantCarrier(DistantRate, StationCarrier):
    pass
