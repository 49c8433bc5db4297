"""What the ground knows of one node."""

from dataclasses import dataclass, field
from enum import Enum, auto

from groundsim.scenario.table import NodeTable
from interfaces.bus import Packet


class Phase(Enum):
    DOWN = auto()
    AWAITED = auto()
    GREETED = auto()
    """It has said `hello`. A sensor waits here until its navigators can be reached."""
    WELCOMED = auto()
    READY = auto()
    STOPPING = auto()


STARTING = (Phase.AWAITED, Phase.GREETED, Phase.WELCOMED)
LISTENING = (Phase.WELCOMED, Phase.READY)


@dataclass(eq=False)
class NodeRecord:
    name: str
    role: str
    table: NodeTable
    peers: list[str]
    """A navigator's sensors, or a sensor's navigators."""
    phase: Phase = Phase.DOWN
    identity: bytes = b""
    address: str = ""
    pid: int = 0
    features: list[str] = field(default_factory=list)
    frame: int = -1
    """The last that it has closed, or need not close."""
    heard_s: float = 0.0
    """On the monotonic clock, when it last made progress or had none to make."""
    restarts: int = 0
    is_stalled: bool = False
    is_killed: bool = False
    """Whether a planned fault has ended it, and it is not ready again yet."""
    withheld: list[Packet] = field(default_factory=list)
    saved: bytes | None = None
    """Its state, from a stop until it is handed back."""
    complained_frame: int | None = None
