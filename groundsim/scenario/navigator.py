"""A navigator's table."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from groundsim.scenario.table import Name, NodeTable, Period, Share, Sigma, Size
from interfaces.clock import NS_PER_S


class NavigatorTable(NodeTable):
    """One navigator: what it estimates, from what, and how it is tuned."""

    spacecraft: Annotated[list[Name], Field(min_length=1)] | None = None
    """The spacecraft whose orbits it estimates. Default: all."""
    sources: list[Name] | None = None
    """The sensors and passes that it uses. Default: all that involve only its spacecraft."""
    assume: dict[Name, dict[str, Any]] = Field(default_factory=dict)
    """By source, noise keys that it takes to differ from the truth, such as `assume.camera.sigma_arcsec = 10`."""
    degree: Annotated[int, Field(ge=0)] | None = None
    """Degree and order of the onboard field. Default: that of the truth."""
    position_error_m: Size = 100.0
    """The first estimate is off by a random amount with this sigma on each axis."""
    velocity_error_mps: Size = 0.1
    """The same for velocity."""
    position_sigma_m: Sigma | None = None
    """What the filter believes that error to be. Default: what it is."""
    velocity_sigma_mps: Sigma | None = None
    """The same for velocity."""
    srp_sigma_m2pkg: Size = 0.002
    """The prior of each radiation pressure coefficient. With 0 they are not estimated."""
    srp_walk_m2pkg_rts: Size = 1e-7
    """Their random walk, per root second."""
    markov_sigma_mps2: Annotated[float, Field(ge=0.0, le=10.0)] = 1e-9
    """Unmodelled acceleration besides the omitted gravity, whose size the navigator works out itself."""
    markov_time_ns: Period = 600 * NS_PER_S
    """Its correlation time."""
    markov_shared: Annotated[Share, Field(le=0.999999)] = 0.0
    """The share of its variance that all the spacecraft have in common."""
    integrator_step_ns: Period = 10 * NS_PER_S
    """The longest Runge-Kutta step on board."""
    gate_sigma: Annotated[float, Field(ge=1.0, le=1e6)] = 5.0
    """Reject a measurement that is less likely than an error of this many sigmas."""
    lag_frames: Annotated[int, Field(ge=0, le=1000)] = 0
    """The committed filter runs this far behind, so data this late needs no rewind. The output is predicted to now."""
    rewind_frames: Annotated[int, Field(ge=0, le=1_000_000)] = 360
    """Data up to this much older still is fused by rewinding. Anything older is `too_late`."""
    snapshots: Annotated[int, Field(ge=4, le=1000)] = 24
    """Copies of the filter that are spread over the rewind window. More of them make a rewind shorter."""
    replay_steps: Annotated[int, Field(ge=4, le=10_000)] = 8
    """Old frames that are run again in each frame after a rewind."""
    checkpoint_frames: Annotated[int, Field(ge=0, le=1_000_000)] = 360
    """Frames between checkpoints, or 0 for none. They are written only if the navigator can be restarted."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.integrator_step_ns < NS_PER_S // 100:
            raise ValueError("'integrator_step' must be at least 10ms")
        if not (self.position_sigma_m or self.position_error_m):
            raise ValueError("with no position error, give 'position_sigma_m'")
        if not (self.velocity_sigma_mps or self.velocity_error_mps):
            raise ValueError("with no velocity error, give 'velocity_sigma_mps'")
        return self
