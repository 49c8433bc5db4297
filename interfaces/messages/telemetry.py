"""What goes to the ground's record."""

from typing import Annotated

from interfaces.arrays import Array
from interfaces.messages.base import Message, record

FUSED, TOO_LATE = "fused", "too_late"
MU_STATE = "gravity.mu_share"
"""The parameter that corrects the uplinked gravitational parameter, as a share of it."""
CLOCK_BIAS, CLOCK_DRIFT = "clock_bias_s", "clock_drift"
"""How the names of a clock's two parameters end."""


@record
class StateNames(Message):
    """Navigator to ground, with its `ready`. Optional."""

    TYPE = "state_names"

    states: Annotated[int, "The size of the filter's state."]
    parameters: Annotated[list[str], "The name of each entry of an estimate's `parameters`."]


@record
class Estimate(Message):
    """Navigator to ground, once a frame: the solution at `sample_ns` on the navigator's clock."""

    TYPE = "estimate"

    frame: Annotated[int, "The frame that it answers."]
    mode: Annotated[str, "`nominal`, `degraded`, `coasting`, `acquiring` or `diverged`."] = "nominal"
    orbits: Annotated[Array, "For each spacecraft of the setup, position (m) and velocity (m/s), inertial."]
    covariances: Annotated[Array, "For each, the 6 x 6 covariance of those, by rows."]
    parameters: Annotated[Array | None, "The other states, in SI units, but for the field's coefficients."] = None
    parameter_sigmas: Annotated[Array | None, "Their standard deviations."] = None


@record
class FieldEstimate(Message):
    """Navigator to ground, every few frames, if it estimates the field. The sigmas may be those few frames old."""

    TYPE = "field_estimate"

    corrections: Annotated[Array, "What to add to the uplinked C20, C21, S21, C22, S22, C30 and so on."]
    sigmas: Annotated[Array, "Their standard deviations."]


@record
class Innovation:
    """The record that every measurement leaves. The numbers are absent if it was never compared with the filter."""

    source: Annotated[str, "The sensor or pass."]
    channel: Annotated[str, "Such as `carrier`, `code`, `range`, `bearing`, `gradient` or `doppler`."]
    sample_ns: Annotated[int, "The measurement's time."]
    verdict: Annotated[
        str, "`fused`, `too_late`, or why not: `outlier`, `isolated`, `stuck`, `invalid`, `too_early`, `overflow`."
    ]
    residual: Annotated[Array | None, "Measured less predicted, for each scalar, in SI units."] = None
    sigma: Annotated[Array | None, "The predicted standard deviation of each."] = None
    nis: Annotated[float | None, "The normalised innovation squared, over all the scalars."] = None

    @property
    def ratio(self) -> Array | None:
        """Each residual in units of its predicted standard deviation."""
        return None if self.residual is None or self.sigma is None else self.residual / self.sigma


@record
class Residuals(Message):
    """Navigator to ground: the measurements that it judged in this frame. Optional."""

    TYPE = "residuals"

    innovations: Annotated[list[Innovation], "One for each measurement."]


@record
class Event(Message):
    """Navigator or ground to the record: something happened."""

    TYPE = "event"

    kind: Annotated[str, "What happened."]
    subject: Annotated[str, "The sensor, node or fault that it happened to, or empty."] = ""
    detail: Annotated[str, "More, in words."] = ""


@record
class Consumed(Message):
    """Navigator to ground: its inputs for one step, from which a run is replayed. Optional.

    `sample_ns` is the reading of the navigator's clock to which it stepped.
    """

    TYPE = "consumed"

    frame: Annotated[int, "The frame of that step."]
    messages: Annotated[list[bytes], "Each input as it arrived, in the order consumed."]


@record
class Orbits(Message):
    """Ground to the record, once a frame: the truth."""

    TYPE = "orbits"

    frame: Annotated[int, "The frame's number."]
    orbits: Annotated[Array, "For each spacecraft of the scenario, position (m) and velocity (m/s), inertial."]


@record
class Arrival:
    """When a node's answer to one frame reached the ground."""

    node: Annotated[str, "The node's name."]
    frame: Annotated[int, "The frame that it answered."]
    slack_ns: Annotated[int, "What was left until its deadline. Negative is an overrun."]
    finish_ns: Annotated[int, "Wall time from the start of the frame to the arrival."]


@record
class Arrivals(Message):
    """Ground to the record, in real time: the answers that have come since the last of these messages."""

    TYPE = "arrivals"

    answers: Annotated[list[Arrival], "In order of arrival."]
    settled_frame: Annotated[int, "Every frame up to this one has been answered, or its deadline has passed."]
    withheld: Annotated[dict[str, int] | None, "By node, the frames not sent: it was killed by plan, or idle."] = None
    excused: Annotated[dict[str, int] | None, "By node, the frames that it skipped and the ground opened late."] = None
