"""The log's table."""

from typing import Annotated

from pydantic import Field

from groundsim.scenario.table import Duration, Table


class LogTable(Table):
    """How the run is recorded. See [the log](log.md)."""

    max_size_mb: Annotated[float, Field(gt=0.0, le=1e12)] | None = None
    """The log never grows past this many million bytes. The run stops in order before that, and can be resumed."""
    resume_interval_ns: Duration | None = None
    """The wall time between resume points. Default: 5s, or 1m in real time or with a target. With 0, none."""
    full_precision: bool | None = None
    """`true` keeps every digit of the navigators' covariances and sigmas. By default they have eight or more."""
