"""The part of the truth that is of no fixed length, as a packet of its own."""

from typing import Annotated

from interfaces.arrays import Array
from interfaces.messages.base import record

STIMULUS_VALUES = 136


@record
class Stimulus:
    """Bridge to a sensor whose kind has one, just before each `truth`: that message's `stimulus`."""

    count: Annotated[int, "How many of the values are used."]
    values: Annotated[Array, STIMULUS_VALUES, "What they mean is up to the sensor's kind."]
