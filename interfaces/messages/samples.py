"""What sensors are told and what they report."""

from typing import Annotated

from interfaces.arrays import Array
from interfaces.messages.base import Message, record

OK = "ok"
LONGEST_COUNT_S = 600.0
RADIO_SIGNALS = ("dual_one_way", "one_way", "two_way")
"""A source's parameter `signal` is a place among these."""
RADIO_COUNT_S = 1.0


@record
class Truth(Message):
    """Ground to sensor: the world at one of its sample times. A navigator never receives this."""

    TYPE = "truth"

    clock_ns: Annotated[int, "What the sensor's clock reads at `sample_ns`. Stamp the measurement with it."]
    orbit: Annotated[Array, 6, "Position (m) and velocity (m/s) of the sensor's spacecraft, inertial."]
    target_orbit: Annotated[Array | None, 6, "The same for the spacecraft that it observes, if any."] = None
    sun_m: Annotated[Array, 3, "The Sun, inertial."]
    third_body_m: Annotated[Array, 3, "The Earth for a lunar orbit, and the Moon for an Earth orbit, inertial."]
    gradient_ps2: Annotated[Array | None, 9, "To a gradiometer: the gravity gradient by rows, inertial."] = None
    recorded: Annotated[
        bytes | None, "To a player: the encoded `tracking` message to send. It is told no truth, so the vectors are 0."
    ] = None
    antennas: Annotated[
        Array | None, 18, "To a radio: position, velocity and acceleration of its antenna, and then of the target's."
    ] = None
    clocks: Annotated[
        Array | None, 6, "To a radio: bias (s), drift and white frequency noise (s) of its clock, and of the target's."
    ] = None
    stimulus: Annotated[Array | None, "What else the sensor's kind needs, such as the signals of GPS satellites."] = (
        None
    )


@record
class Sample(Message):
    """What all measurements share."""

    status: Annotated[str, "`ok`, or why there is no measurement. The values may then be left out."] = OK


@record
class Crosslink(Sample):
    """Dual one-way ranges from the sensor's spacecraft to its target, at one instant."""

    TYPE = "crosslink"

    carrier_m: Annotated[float | None, "Range plus an unknown bias that holds for one lock."] = None
    code_m: Annotated[float | None, "Range plus a calibration bias."] = None
    lock: Annotated[int, "Any number that changes whenever the carrier is acquired anew."] = 0


@record
class RadioCrosslink(Sample):
    """Pseudoranges between two antennas, tagged at reception. Dual one-way and two-way values are the mean of two."""

    TYPE = "radio_crosslink"

    carrier_m: Annotated[float | None, "Pseudorange plus an unknown bias that holds for one lock."] = None
    code_m: Annotated[float | None, "Pseudorange plus a calibration bias."] = None
    range_rate_mps: Annotated[float | None, "The change of the pseudorange in the second about the tag."] = None
    time_transfer_m: Annotated[float | None, "Dual one-way: half of the code received here less the target's."] = None
    lock: Annotated[int, "Any number that changes whenever the carrier is acquired anew."] = 0


@record
class Bearing(Sample):
    """The direction from the camera's spacecraft to the beacon on its target."""

    TYPE = "bearing"

    direction: Annotated[Array | None, 3, "A unit vector, inertial."] = None


@record
class Gradient(Sample):
    """The second derivatives of the potential (positive along the vertical), with the star tracker's attitude."""

    TYPE = "gradient"

    gradient_ps2: Annotated[Array | None, 6, "xx, yy, zz, xy, xz and yz, in the instrument's axes."] = None
    attitude: Annotated[
        Array | None, 4, "Hamilton unit quaternion w, x, y, z that turns instrument components into inertial ones."
    ] = None


@record
class Doppler(Sample):
    """Ground to navigator: the instantaneous range rate of a spacecraft from a station. `source` names the pass."""

    TYPE = "doppler"

    range_rate_mps: Annotated[float | None, "Positive when receding."] = None
    station_orbit: Annotated[Array | None, 6, "Position (m) and velocity (m/s) of the station, inertial."] = None


@record
class Tracking(Sample):
    """A range or range rate between a spacecraft and its target or a station. A count is tagged midway."""

    TYPE = "tracking"

    observable: Annotated[str, "`range`; `carrier`, a range with a bias for each lock; `doppler`; or `frequency`."]
    value: Annotated[
        float | None, "One way, or the mean of two ways: in m, in m/s and positive when receding, or in Hz as received."
    ] = None
    lock: Annotated[int, "Any number that changes whenever the carrier is acquired anew."] = 0
    modulus_m: Annotated[float, "If not 0, the range is known only up to a multiple of this, which is at least 1."] = (
        0.0
    )
    count_s: Annotated[float, "If not 0, the range rate is the mean over this time, which is at most 600."] = 0.0
    legs: Annotated[int, "1 or 2 for a signal that takes time; 0 for the geometry at one instant."] = 0
    tagged_here: Annotated[bool, "The time is that at the sensor's spacecraft, and not at the other end."] = False
    tagged_at_transmit: Annotated[bool, "The time is that of sending, and not of receiving."] = False
    station_orbit: Annotated[Array | None, 6, "Position (m) and velocity (m/s) of the station, inertial."] = None
    station_change: Annotated[Array | None, 6, "Its acceleration (m/s²), and the rate of that (m/s³)."] = None
    station_zenith: Annotated[Array | None, 6, "Its zenith, inertial, and the rate of that, for the troposphere."] = (
        None
    )
