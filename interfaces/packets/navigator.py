"""The packets that only a navigator device exchanges. The flight library's C interface uses the same records."""

from typing import Annotated

from interfaces.arrays import Array
from interfaces.messages.base import record

STATUSES = {
    "ok": "It was done.",
    "bad_argument": "A pointer is null or misaligned, or a size or a number is out of range.",
    "not_started": "The navigator has not been started, has been moved in memory, or is partly restored.",
    "bad_magic": "This is no image or saved state, or it is for the other byte order.",
    "bad_version": "The image or saved state has a version that this library does not read.",
    "bad_checksum": "The image or saved state is damaged or cut short.",
    "mismatch": "The image is for another library, or the saved state is of another navigator.",
    "too_small": "The image needs more memory than was given.",
    "not_finite": "A number is NaN or infinite.",
    "unknown_source": "No such source sends this type of packet.",
    "full": "The inbox is full, or the segment would replace one that is still needed.",
    "no_ephemeris": "The ephemeris segments do not reach from the filter's time to the present.",
    "too_late": "The first estimate must be given before the first measurement or step.",
    "acquiring": "The checkpoint was written during acquisition, and lacks the data for that.",
    "model_failed": "A model has raised an exception. Restore or start the navigator again.",
}
"""The result of a request or of a call, numbered from 0."""
WHOLE, CHECKPOINT = range(2)
"""The kinds of saved state."""
PARAMETERS_PER_PACKET, STATE_PART_BYTES, MOST_ROWS = 8, 512, 6


@record
class FirstOrbit:
    """Bridge to navigator, before `start`: one spacecraft's first estimate."""

    sample_ns: Annotated[int, "Its time."]
    spacecraft: Annotated[int, "Counts from 0, in the order of the navigator's spacecraft."]
    orbit: Annotated[Array, 6, "Position (m) and velocity (m/s), inertial."]


@record
class Start:
    """Bridge to navigator: begin anew from the first orbits. It is answered by `started`."""

    sample_ns: Annotated[int, "The time of those orbits."]
    step_ns: Annotated[int, "The length of a frame."]
    segment_ns: Annotated[int, "The length of an ephemeris segment."]
    spacecraft: Annotated[int, "How many orbits have been sent."]


@record
class Started:
    """Navigator to bridge: the answer to `start`."""

    status: Annotated[int, "0 if it has started."] = 0
    identity: Annotated[int, "From the flight library: a digest of the settings that it was built for. Else 0."] = 0
    segments: Annotated[int, "How many ephemeris segments it keeps. With 0, it is sent none."] = 0


@record
class Acknowledgement:
    """Navigator to bridge: the answer to an `ephemeris_segment`, a `table_segment` or a `state_part`."""

    status: Annotated[int, "0 if it was taken."] = 0


@record
class Step:
    """Bridge to navigator, after a frame's samples: estimate for this time. The answer ends with `step_end`."""

    clock_ns: Annotated[int, "What the navigator's clock reads."]
    more_follow: Annotated[bool, "To the flight library: only take in the samples so far, to make room."] = False


@record
class OrbitEstimate:
    """Navigator to bridge: the solution for one spacecraft."""

    sample_ns: Annotated[int, "Its time."]
    spacecraft: Annotated[int, "Counts from 0, in the order of the navigator's spacecraft."]
    mode: Annotated[int, "From 0: nominal, degraded, coasting, acquiring or diverged."] = 0
    orbit: Annotated[Array, 6, "Position (m) and velocity (m/s), inertial."]
    covariance: Annotated[Array, 36, "Their covariance, by rows."]


@record
class Parameters:
    """Flight library to bridge: some of the states that follow the orbits. The field's coefficients come last."""

    first: Annotated[int, "The number of the first."]
    count: Annotated[int, "How many of the places are used."]
    values: Annotated[Array, PARAMETERS_PER_PACKET, "In SI units."]
    sigmas: Annotated[Array, PARAMETERS_PER_PACKET, "Their standard deviations."]


@record
class InnovationRecord:
    """Navigator to bridge: what became of one measurement."""

    number: Annotated[int, "Counts from 0 in each step."]
    channel: Annotated[int, "Counts from 0 through the sources, and within each through its channels."]
    sample_ns: Annotated[int, "The measurement's time."]
    verdict: Annotated[
        int,
        "From 0: fused, outlier, isolated, stuck, invalid, too_late, too_early, overflow, duplicate, "
        "excluded or no_ephemeris.",
    ]
    rows: Annotated[int, "How many residuals there are. With 0, it was never compared with the filter."]
    nis: Annotated[float, "The normalised innovation squared."]
    residual: Annotated[Array, MOST_ROWS, "Measured less predicted, in SI units."]
    sigma: Annotated[Array, MOST_ROWS, "The predicted standard deviation of each."]


@record
class EventRecord:
    """Flight library to bridge: a change in the health of the filter or of a sensor."""

    number: Annotated[int, "Counts from 0 in each step."]
    kind: Annotated[int, "What happened; navloop.h lists the kinds."]
    subject: Annotated[int, "The channel, source or mode that it happened to."]
    detail: Annotated[float, "The NIS, the fault, the PRN, a size, or the mode before."]


@record
class CommandRecord:
    """Navigator to bridge, before `step_end`: a `burn_command`. The flight library sends one with each such event."""

    thruster: Annotated[int, "The thruster's number among the sources."]
    number: Annotated[int, "It must be above that of the last command."]
    start_ns: Annotated[int, "When to start."]
    after: Annotated[int, "The latest burn that the thruster has reported, or -1 not to have that checked."]
    delta_v_mps: Annotated[Array, 3, "The change of velocity, inertial."]


@record
class StepEnd:
    """Navigator to bridge: the last packet of the answer to `step`. It says what came before it."""

    status: Annotated[int, "0 if the step was taken."] = 0
    samples: Annotated[int, "The samples that it has taken since the last step."] = 0
    duplicates: Annotated[int, "Those of them that it had received before."] = 0
    innovations: Annotated[int, "The number of innovation records."] = 0
    events: Annotated[int, "The number of event records."] = 0
    parameters: Annotated[int, "The number of parameters. It includes the field's when their sigmas are complete."] = 0
    committed_ns: Annotated[int, "The time of the committed filter, to which the field's coefficients refer."] = 0
    frames_run: Annotated[int, "By all copies of the filter. It is over 1 in a rewind, an acquisition or a gap."] = 0
    instructions: Annotated[int, "What the step took, with its samples' intake, or 0 if they are not counted."] = 0


@record
class StateRequest:
    """Bridge to flight library: send the next part of the state that is not all zeros, or else the last."""

    kind: Annotated[int, "0 for the whole state, and 1 for a checkpoint."]
    offset: Annotated[int, "The byte to look from."]


@record
class StatePart:
    """Either way: part of a saved state. Parts that are all zeros are left out, but for the first and the last."""

    offset: Annotated[int, "Where it starts."]
    length: Annotated[int, "How many of the bytes are used."]
    data: Annotated[bytes, STATE_PART_BYTES, "In the processor's byte order."]
