"""The ground's table."""

from typing import Annotated

from pydantic import Field

from groundsim.scenario.table import Name, Period, ProcessTable
from interfaces.clock import NS_PER_S


class Ground(ProcessTable):
    """The ground's process, and how nodes reach it."""

    listen: str | None = None
    """A TCP address such as `tcp://127.0.0.1:5570`. Default: private sockets, or a free loopback port for externals."""
    keys: str | None = None
    """A folder made by `navloop keys`. Any address but loopback needs it."""
    join_timeout_ns: Period = 600 * NS_PER_S
    """How long, in wall time, a node may take to connect and report ready."""
    reconnect_timeout_ns: Period | None = None
    """How long, in wall time, a TCP link may be down before the peer counts as lost. Default: 15s."""
    allow_users: list[Name | Annotated[int, Field(ge=0, lt=2**32)]] | None = None
    """Other users of this machine, by name or id, who may join without keys; `["*"]` is anyone. Default: none."""
    allow_replacement: bool | None = None
    """Let a second external node of one name replace a healthy one, within `watchdog.max_restarts`. Default: false."""
