"""Measurement models, one file to a sensor."""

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
}
"""The channels of each kind of source."""
