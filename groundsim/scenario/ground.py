"""The ground's table."""

from groundsim.scenario.table import Period, ProcessTable
from interfaces.clock import NS_PER_S


class Ground(ProcessTable):
    """The ground's process, and how nodes reach it."""

    listen: str | None = None
    """A TCP address such as `tcp://127.0.0.1:5570`. Default: private sockets, or a free loopback port for externals."""
    keys: str | None = None
    """A folder made by `navloop keys`. Any address but loopback needs it."""
    join_timeout_ns: Period = 600 * NS_PER_S
    """How long, in wall time, a node may take to connect and report ready."""
