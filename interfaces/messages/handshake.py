"""Messages with which a node joins a run."""

from dataclasses import field
from typing import Annotated

from interfaces.messages.base import Message, record

STANDARD = "standard"
"""The feature of navloop's own nodes. The ground has their code, so it can rebuild their state from the log."""


@record
class Session:
    """What lets a node be recognised on a new connection."""

    token: Annotated[str, "A random secret, the same in every `hello` on this path. It is not logged."]
    attempt: Annotated[int, "Rises with each new connection."] = 0
    received: Annotated[int, "The number of the last packet that the node has received."] = 0
    is_attached: Annotated[bool, "Whether the node has had an `attached`, and so cannot start afresh."] = False
    machine: Annotated[str, "Tells whether `pid` is a process of the receiver's machine; see Reconnecting."] = ""


@record
class Hello(Message):
    """Node to ground, and sensor to navigator: the first message on a path."""

    TYPE = "hello"

    role: Annotated[str, "`sensor` or `navigator`. If it is empty, the ground's `refusal` gives the role."]
    scenario: Annotated[str, "The scenario that the node expects. The ground takes an empty name as any."] = ""
    run_id: Annotated[str, "To a navigator: as in the ground's `welcome`."] = ""
    address: Annotated[str, "From a navigator: the ZeroMQ address on which it listens for sensors."] = ""
    pid: Annotated[int, "The node's process on its own machine."] = 0
    features: Annotated[
        list[str], "What else the node does: `links`, `faults`, `inject`, `save`, `reconnect`, `standard`."
    ] = field(default_factory=list)
    session: Annotated[Session | None, "From a node that understands `attached`, `detached` and `dropped`."] = None


@record
class Attached(Message):
    """The first answer to each accepted `hello` that has a `session`. It is a packet of its own, and is not logged."""

    TYPE = "attached"

    is_numbered: Annotated[bool, "Whether packets are numbered from here on, for the feature `reconnect`."]
    timeout_ns: Annotated[int, "How long to wait for a peer that cannot be reached."]
    received: Annotated[int, "The number of the last packet that came from the node."] = 0
    pid: Annotated[int, "The sender's process."] = 0
    machine: Annotated[str, "As in `Session`."] = ""
    users: Annotated[list[int], "The ids of the users that may join on that machine."] = field(default_factory=list)
    any_user: Annotated[bool, "Whether every user may."] = False


@record
class Detached(Message):
    """Either way, after `attached`: the sender has left this path for good. It has no number, and is not logged."""

    TYPE = "detached"

    reason: Annotated[str, "Why, in words."] = ""


@record
class Dropped(Message):
    """Ground to a navigator that has a `session`: another sensor may take this one's place. It is not logged."""

    TYPE = "dropped"

    sensor: Annotated[str, "The name of the sensor that the ground has given up."]


@record
class Refusal(Message):
    """The answer to a `hello` that is not accepted."""

    TYPE = "refusal"

    reason: Annotated[str, "What is wrong, in words."]
    role: Annotated[str | None, "To a `hello` with no role: that of the node which it names."] = None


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
