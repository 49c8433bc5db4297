"""The table of requirements."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from groundsim.errors import suggest
from groundsim.scenario.table import AnyCase, Duration, Share, Size, Table
from interfaces.clock import NS_PER_S

STANDARD_FINDINGS = ("convergence", "consistency", "deadlines", "sensors", "estimates")
LIMIT_KEYS = (
    "max_position_error_m",
    "max_velocity_error_mps",
    "max_nees",
    "min_nees",
    "max_latency",
    "max_overruns",
    "min_availability",
    "max_recovery_time",
    "max_delta_v_mps",
    "max_goal_distance_m",
)
"""The keys that set a limit. Each is also the name of its finding."""


class Requirements(Table):
    """What a run must achieve to pass. A key that is left out sets no limit. See docs/checking.md."""

    max_position_error_m: Size | None = None
    """The largest 3-D RMS position error over the scored frames, for every orbit of every navigator."""
    max_velocity_error_mps: Size | None = None
    """The same for velocity."""
    max_nees: Size | None = None
    """The largest mean NEES over the scored frames, for every orbit. A consistent filter has 6."""
    min_nees: Size | None = None
    """The smallest mean NEES."""
    max_latency_ns: Duration | None = None
    """The longest time from any sample to the estimate that includes it. A measurement that came too late fails it."""
    max_overruns: Annotated[int, Field(ge=0)] | None = None
    """In real time, the most frames that the nodes may overrun or skip, in all. `deadlines` then allows as many."""
    min_availability: Share | None = None
    """The least share of all frames in which each navigator has a solution. `estimates` then allows the gaps."""
    max_recovery_time_ns: Duration | None = None
    """The longest time from the end of any fault until its navigators have a solution, and use its sensor again."""
    max_delta_v_mps: Size | None = None
    """The most that the thrusters of any one spacecraft may give, in all."""
    max_goal_distance_m: Size | None = None
    """The furthest that the true orbits may be from the goal of any guidance law, at any time."""
    min_pass_share: Annotated[float, Field(gt=0.0, le=1.0)] | None = None
    """In a campaign, the share of each point's cases that must pass each finding. Default: all of them."""
    waive: list[Annotated[str, AnyCase]] | None = None
    """Findings that are reported but do not decide the verdict, such as `convergence` in a very short run."""

    def limits(self) -> dict[str, float]:
        """Return the limits that are set, by key. Times are in seconds."""
        times_ns = {"max_latency": self.max_latency_ns, "max_recovery_time": self.max_recovery_time_ns}
        values = {key: times_ns[key] if key in times_ns else getattr(self, key) for key in LIMIT_KEYS}
        return {
            key: value / NS_PER_S if key in times_ns else value for key, value in values.items() if value is not None
        }

    @model_validator(mode="after")
    def _check(self) -> Self:
        names = (*STANDARD_FINDINGS, *LIMIT_KEYS)
        for name in self.waive or ():
            if name not in names:
                raise ValueError(f"'waive': there is no finding named {name!r:.80} to waive; {suggest(name, names)}")
        if self.min_nees is not None and self.max_nees is not None and self.min_nees > self.max_nees:
            raise ValueError("'min_nees' is above 'max_nees', so no run can pass")
        return self
