"""Messages of a node's life cycle: the handshake, the frames and the stop."""

from dataclasses import field
from typing import Annotated, Any

from interfaces.messages.base import Message, record


@record
class Hello(Message):
    """Node to ground, and sensor to navigator: the first message on a path."""

    TYPE = "hello"

    role: Annotated[str, "`sensor` or `navigator`."]
    scenario: Annotated[str, "The scenario that the node expects. The ground takes an empty name as any."] = ""
    run_id: Annotated[str, "To a navigator: as in the ground's `welcome`."] = ""
    address: Annotated[str, "From a navigator: the ZeroMQ address on which it listens for sensors."] = ""
    pid: Annotated[int, "The node's process on its own machine."] = 0
    features: Annotated[list[str], "Optional duties that the node performs: `links`, `faults`, `inject`, `save`."] = (
        field(default_factory=list)
    )


@record
class Refusal(Message):
    """The answer to a `hello` that is not accepted."""

    TYPE = "refusal"

    reason: Annotated[str, "What is wrong, in words."]


@record
class Welcome(Message):
    """The answer to a `hello` that is accepted. A navigator need fill only the first two fields."""

    TYPE = "welcome"

    scenario: Annotated[str, "The scenario's name."]
    run_id: Annotated[str, "Tells this run from any other."]
    frame: Annotated[int, "The next frame that the ground will open."] = 0
    step_ns: Annotated[int, "The length of a frame."] = 0
    realtime: Annotated[bool, "Whether frames follow the wall clock. A `pace` then precedes the first."] = False
    sensors: Annotated[list[str], "To a navigator: the sensors that will connect."] = field(default_factory=list)
    overrun: Annotated[str, "What a late node does in real time: `skip` or `catch_up`."] = "skip"
    backlog_frames: Annotated[int, "Sensor packets and truth that waited for this many frames are shed."] = 64
    cpu_slowdown: Annotated[float, "Each step is stretched to this many times its length."] = 1.0
    cpu: Annotated[int | None, "The processor to run on."] = None
    priority: Annotated[int | None, "The SCHED_FIFO priority to ask for."] = None


@record
class Route(Message):
    """Ground to sensor: where a navigator listens. It is sent again whenever that changes."""

    TYPE = "route"

    navigator: Annotated[str, "The navigator's name."]
    address: Annotated[str, "Its ZeroMQ address, or empty while it is down."]


@record
class Ready(Message):
    """Node to ground: it has warmed up, and every navigator on its routes has welcomed it."""

    TYPE = "ready"

    warnings: Annotated[list[str], "Settings that it could not apply."] = field(default_factory=list)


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


@record
class Stop(Message):
    """Ground to node: the run is over."""

    TYPE = "stop"

    save: Annotated[bool, "Answer with a `saved` first, because the run may be resumed."] = False


@record
class Saved(Message):
    """A node's state: to the ground at a stop, and back with the `welcome` on resuming.

    A navigator that warm-starts also sends the checkpoint that it used, for the record, with its `ready`.
    """

    TYPE = "saved"

    state: Annotated[bytes, "Opaque to the ground."]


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
    body: Annotated[str, "`moon` or `earth`."]
    settings: Annotated[dict[str, Any], "The sensor's table in the scenario, with every default filled in."]
    links: Annotated[dict[str, Any], "By navigator, the scenario's table for that link. It is empty for a perfect one."]
    faults: Annotated[dict[str, Any], "For the feature `faults`: by name, the scenario's tables for this sensor."]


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

    action: Annotated[str, "`pause`, `resume`, `speed`, `fault` or `delay`."]
    settings: Annotated[dict[str, Any], "Its other keys."]
