"""Measurement models, one file to a sensor. `CHANNELS` holds the channels of each registered kind of source."""

from interfaces.plugins import CHANNELS

__all__ = ["CHANNELS"]
