"""Messages of a node's life cycle: the frames and the stop. Those of the handshake can be imported from here too."""

from typing import Annotated, Any

from interfaces.messages.base import Message, record
from interfaces.messages.handshake import Hello as Hello
from interfaces.messages.handshake import Ready as Ready
from interfaces.messages.handshake import Refusal as Refusal
from interfaces.messages.handshake import Route as Route
from interfaces.messages.handshake import Welcome as Welcome


@record
class Pace(Message):
    """Ground to node, in real time: frame k is due at `start_unix_ns + (k - frame) * period_ns`.

    It is sent again after a pause or a change of speed, and the latest holds.
    """

    TYPE = "pace"

    frame: Annotated[int, "The frame that the schedule counts from."]
    start_unix_ns: Annotated[int, "When that frame starts, on the ground's wall clock."]
    period_ns: Annotated[int, "Wall time from one frame to the next."]
    slot_ns: Annotated[int, "How long after the start of each frame this node wakes."]
    sent_unix_ns: Annotated[int, "The ground's wall clock when it sent this."]
    clock_id: Annotated[str | None, "Names the ground's monotonic clock: its machine's boot and time namespace."] = None
    sent_monotonic_ns: Annotated[int | None, "That clock when it sent this. No step of the wall clock moves it."] = None
    run_ahead: Annotated[bool | None, "To a `standard` sensor: run each frame when it comes, not in the slot."] = None


@record
class Excuse(Message):
    """Ground to navigator: do not wait for a sensor that is down or stalled."""

    TYPE = "excuse"

    sensor: Annotated[str, "The sensor's name."]
    frame: Annotated[int, "Take all its frames up to this one as closed."]


@record
class Timing:
    """How one frame went, in wall time."""

    compute_ns: Annotated[int, "From waking to having the outputs ready."]
    step_ns: Annotated[int, "The part of that spent in the filter, the emulator or the truth model."]
    queue_depth: Annotated[int, "Packets that were waiting on waking."] = 0
    jitter_ns: Annotated[int | None, "Real time: how late the node woke."] = None
    slack_ns: Annotated[int | None, "Real time: what was left until its next slot. Negative is an overrun."] = None
    finish_ns: Annotated[int | None, "Real time: from the start of the frame to the outputs."] = None


@record
class FrameEnd(Message):
    """The last part of every packet of a frame, sent whether or not there is data.

    From the ground it opens the frame: `publish_ns` is the frame's time, and `sample_ns` is what the receiver's own
    clock reads then.
    """

    TYPE = "frame_end"

    frame: Annotated[int, "The frame's number. Its time is this many steps after the epoch."]
    timing: Annotated[Timing | None, "To the ground only."] = None
    counts: Annotated[dict[str, int] | None, "To the ground only: by how much each counter has risen."] = None
    save: Annotated[bool | None, "From the ground: a `standard` node follows its answer with a `saved`."] = None


@record
class Stop(Message):
    """Ground to node: the run is over."""

    TYPE = "stop"

    save: Annotated[bool, "Answer with a `saved` first, because the run may be resumed."] = False


@record
class Saved(Message):
    """A node's state: to the ground at a stop, and back with the `welcome` on resuming.

    A navigator that warm-starts also sends the checkpoint that it used, for the record, with its `ready`. One that is
    sent for a resume point is a packet of its own, and is not logged.
    """

    TYPE = "saved"

    state: Annotated[bytes, "Opaque to the ground, unless the node has the feature `standard`."]
    frame: Annotated[int | None, "For a resume point: the frame that the node has just answered."] = None


@record
class Goodbye(Message):
    """Node to ground: the answer to `stop`, and the node's last message."""

    TYPE = "goodbye"

    peak_rss_mb: Annotated[float, "The most memory that the process held, or 0 if unknown."] = 0.0


@record
class SensorSetup(Message):
    """Ground to sensor, with the `welcome`. Hardware may ignore all of it."""

    TYPE = "sensor_setup"

    seed: Annotated[int, "The run's seed."]
    body: Annotated[str, "The name of the central body."]
    settings: Annotated[dict[str, Any], "The sensor's table in the scenario, with every default filled in."]
    links: Annotated[dict[str, Any], "By navigator, the scenario's table for that link. It is empty for a perfect one."]
    faults: Annotated[dict[str, Any], "For the feature `faults`: by name, the scenario's tables for this sensor."]
    bodies: Annotated[dict[str, Any] | None, "By name, the tables of the bodies that the scenario defines."] = None


@record
class Injection(Message):
    """Ground to a sensor with the feature `inject`: all that an operator has added to its `sensor_setup` so far.

    It leads the packet of the frame from which it holds, and follows the `sensor_setup` of a later start.
    """

    TYPE = "injection"

    links: Annotated[dict[str, Any], "By navigator, the table that replaces that link's."]
    faults: Annotated[dict[str, Any], "By name, the tables of further faults."]


@record
class Command(Message):
    """Ground to the record: an operator's command that was carried out. `sample_ns` is the frame that it reached."""

    TYPE = "command"

    action: Annotated[str, "`pause`, `resume`, `speed`, `fault`, `delay` or `burn`."]
    settings: Annotated[dict[str, Any], "Its other keys."]
