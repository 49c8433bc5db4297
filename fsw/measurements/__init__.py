"""Measurement models, one file to a sensor."""

from fsw.measurements import tracking
from fsw.measurements.bearing import BeaconBearing
from fsw.measurements.channel import Channel
from fsw.measurements.crosslink import Carrier, Code
from fsw.measurements.doppler import RangeRate
from fsw.measurements.gradient import GravityGradient

CHANNELS: dict[str, tuple[type[Channel], ...]] = {
    "crosslink": (Code, Carrier),
    "camera": (BeaconBearing,),
    "gradiometer": (GravityGradient,),
    "doppler": (RangeRate,),
    "station": (tracking.StationRange, tracking.StationRate),
    "recorded_crosslink": (tracking.TrackedRange, tracking.TrackedCarrier, tracking.TrackedRate),
    "recorded_station": (tracking.StationRange, tracking.StationCarrier, tracking.StationRate),
}
"""The channels of each kind of source."""
