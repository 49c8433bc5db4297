"""What a GNSS receiver reports, and the layouts of what the ground gives to it and to its navigator."""

from typing import Annotated

from interfaces.arrays import Array
from interfaces.messages.base import record
from interfaces.messages.samples import Sample

PLACES = 16
"""The most satellites that a receiver tracks at once."""
SATELLITES = 32
L1_HZ, L2_HZ = 1575.42e6, 1227.60e6
L2_DELAY = (L1_HZ / L2_HZ) ** 2
"""The ionosphere's delay on L2 over that on L1."""

ORBIT_TERMS, CLOCK_NODES = 11, 26
ABOUT_THIRD_BODY, CLOCK_START, CLOCK_STEP, CLOCK_WALK, USABLE, CLOCKS = range(3 * ORBIT_TERMS, 3 * ORBIT_TERMS + 6)
"""The places in a satellite's `TableSegment`, after the Chebyshev terms of its geocentric x, y and z."""

PRN, PSEUDORANGE, IONOSPHERE, ELEVATION_SINE, EPHEMERIS_ERROR, LINE = range(6)
SIGNAL_VALUES = LINE + 3
"""A receiver's stimulus is its antenna's Earth-fixed position, and then these for each satellite, the highest first."""

HORIZON_GAIN = 0.15
"""The noise is that on the boresight over a gain, which falls with the sine of the elevation from 1 to this."""
SUNWARD_SHARE = 0.1
"""The sigma of a satellite's antenna offset towards the Sun's side, over that towards the Earth."""
CLOCK_ERROR_TIME_S, MULTIPATH_TIME_S = 3600.0, 600.0
"""The correlation times of the errors in the satellites' uplinked clocks, and of the code's multipath."""


@record
class GnssObservations(Sample):
    """One epoch of a GPS receiver, tagged by its own clock. A satellite keeps its place while it is tracked."""

    TYPE = "gnss_observations"

    prns: Annotated[Array | None, PLACES, "The satellite in each place, from 1 to 32, or 0 for none."] = None
    code_m: Annotated[Array | None, 2 * PLACES, "For each place, the pseudoranges on L1 and L2, or 0 for none."] = None
    carrier_m: Annotated[Array | None, 2 * PLACES, "The same for the carrier phases, which grow with range."] = None
    locks: Annotated[Array | None, PLACES, "For each place, a whole number below 2⁴⁰ that changes with each lock."] = (
        None
    )


@record
class GnssFix(Sample):
    """A GPS receiver's own solution, tagged in true time."""

    TYPE = "gnss_fix"

    position_m: Annotated[Array | None, 3, "Of its antenna, Earth-fixed."] = None
    pdop: Annotated[float, "The position dilution of precision."] = 2.0
