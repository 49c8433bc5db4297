"""Ground tracking at minutes of light time."""

from typing import Annotated

from interfaces.arrays import Array
from interfaces.messages.base import record
from interfaces.messages.samples import Tracking


@record
class DistantTracking(Tracking):
    """A station's `tracking` of a spacecraft at a distant body. `sample_ns` is about when the signal meets that body.

    Motions are barycentric, from where the central body is at `sample_ns`. The fields `station_` are for the time
    of the tag, which is the station's.
    """

    TYPE = "distant_tracking"

    tag_offset_ns: Annotated[int, "The tag less `sample_ns`: about one light time, negative for a tag of sending."]
    other_station: Annotated[Array, 18, "The three `station_` fields at `sample_ns` less `tag_offset_ns`."]
    body_motion: Annotated[Array, 12, "The central body's position, which is 0, and three derivatives of that."]
    time_scales_m: Annotated[
        Array, 12, "c (TDB - TT) and three derivatives of it: at the tag, at the other time, and at the central body."
    ]
    sun_m: Annotated[Array, 3, "The Sun."]
