"""Sensor emulators, one file to a sensor. Their processes need no numba."""

from groundsim.scenario.kinds import AnySensor
from interfaces.plugins import EMULATORS

__all__ = ["EMULATORS", "AnySensor"]
