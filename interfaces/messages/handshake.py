"""Messages with which a node joins a run."""

from dataclasses import field
from typing import Annotated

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
