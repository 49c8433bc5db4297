"""A navigator's table."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from groundsim.scenario.kinds import ProcessName
from groundsim.scenario.table import AnyCase, Entry, Name, NodeTable, Period, Share, Sigma, Size
from interfaces.clock import NS_PER_S

_ANYWHERE = 1e8, 2e4
_NEEDED = {"random_walk": ["walk_rts"], "gauss_markov": ["half_life"], "vasicek": ["half_life", "short_sigma"]}


class ParameterTable(Entry):
    """How some of a navigator's parameters change. Sigmas are in their SI unit. Where several fit, the last applies."""

    states: Name
    """The name of an estimated parameter, such as `lro.srp_m2pkg`. `*` stands for anything."""
    model: ProcessName
    """`constant`; `random_walk`; `gauss_markov`, which decays to the first value; `vasicek`, which decays to an
    estimated mean; or a plug-in's state block."""
    sigma: Annotated[float, Field(ge=1e-24, le=1e12)] | None = None
    """The prior sigma. For `gauss_markov`, also the steady-state sigma; for `vasicek`, the mean's. Default: its own."""
    half_life_ns: Period | None = None
    """For `gauss_markov` and `vasicek`: the time in which a deviation decays by half."""
    short_sigma: Annotated[float, Field(ge=1e-24, le=1e12)] | None = None
    """For `vasicek`: the steady-state sigma about the mean."""
    walk_rts: Size = 0.0
    """For `random_walk`, and for the mean of `vasicek`: the random walk per √s."""
    settings: dict[str, float] | None = None
    """For a plug-in's state block: its own numbers."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = self.to_data()
        for key in _NEEDED.get(self.model, ()):
            if not given.get(key):
                raise ValueError(f"the model {self.model!r} needs a {key!r} above zero")
        return self

    @property
    def driving_walk_rts(self) -> float:
        """`walk_rts`, unless the model takes none. An extending file may have left the key behind."""
        return 0.0 if self.model in ("constant", "gauss_markov") else self.walk_rts


class NavigatorTable(NodeTable):
    """One navigator: what it estimates, from what, and how it is tuned."""

    spacecraft: Annotated[list[Name], Field(min_length=1)] | None = None
    """The spacecraft whose orbits it estimates. Default: all."""
    sources: list[Name] | None = None
    """The sensors and passes that it uses. Default: all that involve only its spacecraft."""
    assume: dict[Name, dict[str, Any]] = Field(default_factory=dict)
    """By source or force, keys whose assumed value differs from the truth, as in `assume.camera.sigma_arcsec = 10`."""
    degree: Annotated[int, Field(ge=0)] | None = None
    """Degree and order of the onboard field. Default: that of the truth."""
    first_estimate: bool | None = None
    """With `false` it is told nothing of its orbits, and [starts from a GPS fix](gnss.md#starting). Default: true."""
    position_error_m: Size = 100.0
    """The first estimate is off by a random amount with this sigma on each axis."""
    velocity_error_mps: Size = 0.1
    """The same for velocity."""
    fixed_errors: bool = False
    """The errors are exactly those sizes on each axis, and not random."""
    error_share: Annotated[float, Field(ge=0.0, le=0.5)] = 0.0
    """An additional random error in each component, with this sigma as a fraction of it. Needs the two sigmas below."""
    position_sigma_m: Sigma | None = None
    """The filter's initial position sigma. Default: `position_error_m`."""
    velocity_sigma_mps: Sigma | None = None
    """The same for velocity."""
    srp_guess_m2pkg: Annotated[float, Field(ge=0.0, le=100.0)] | None = None
    """The first estimate of each radiation pressure coefficient. Default: the spacecraft's `srp_m2pkg`."""
    srp_sigma_m2pkg: Size = 0.002
    """The prior sigma of each radiation pressure coefficient. With 0 they are not estimated."""
    srp_walk_m2pkg_rts: Size = 1e-7
    """Their random walk, per √s."""
    srp_off_axis_share: Annotated[float, Field(ge=0.0, le=1000.0)] = 0.0
    """White noise normal to the Sun line, none in eclipse. Its 1-minute mean is this fraction of the SRP force."""
    use_plates: bool = True
    """With `false`, it models every spacecraft as a sphere."""
    use_antenna: bool = True
    """With `false`, it takes every antenna to be at the centre of mass."""
    clocks: list[Name] | None = None
    """The spacecraft and sensors whose clocks it estimates. Default: each of its spacecraft that has a `clock`."""
    clock_sigma_ns: Period | None = None
    """The prior sigma of each one's bias at the epoch. Default: the size of its stated offset."""
    clock_drift_sigma_ppm: Annotated[float, Field(ge=1e-12, le=10_000.0)] | None = None
    """The same for its drift."""
    markov_sigma_mps2: Annotated[float, Field(ge=0.0, le=10.0)] = 1e-9
    """The sigma of the unmodelled (Gauss-Markov) acceleration. The navigator itself adds that of omitted gravity."""
    markov_time_ns: Period = 600 * NS_PER_S
    """Its correlation time."""
    markov_shared: Annotated[Share, Field(le=0.999999)] = 0.0
    """The fraction of its variance that all the spacecraft have in common."""
    markov_radius_m: Size = 0.0
    """If not 0, that sigma and time hold at this radius, and scale with the radius to the powers -3 and 1.5."""
    omitted_gravity_noise: bool = True
    """Whether the navigator is given the power spectrum of the omitted degrees, to derive process noise from."""
    white_noise_mps_rts: Annotated[float, Field(ge=0.0, le=1000.0)] = 0.0
    """White acceleration noise on each axis: the velocity's random walk, per √s."""
    drag_sigma_m2pkg: Size = 0.002
    """Where there is drag, the prior sigma of each drag coefficient. With 0 they are not estimated."""
    drag_walk_m2pkg_rts: Size = 1e-6
    """Their random walk, per √s."""
    estimate_degree: Annotated[int, Field(ge=0, le=100)] = 0
    """Estimate the field's coefficients from degree 2 to this. It takes (degree + 1)² - 4 states."""
    kaula: Annotated[Sigma, Field(le=0.01)] = 2.5e-4
    """Their prior sigma is this over the degree squared. The default suits a lunar field that is not known at all."""
    field_start: Annotated[Literal["known", "none", "perturbed"], AnyCase] = "known"
    """Those coefficients start as the true ones (`known`), as zeros (`none`), or off by a draw from that prior."""
    mu_sigma_ppm: Annotated[float, Field(ge=0.0, le=1e5)] = 0.0
    """The prior sigma of the gravitational parameter. With 0 it is not estimated."""
    mu_error_ppm: Annotated[float, Field(ge=-1e5, le=1e5)] = 0.0
    """The error of the uplinked gravitational parameter. Positive is too large."""
    acquisition_frames: Annotated[int, Field(ge=0, le=100_000)] = 0
    """For a very poor first estimate: reprocess this many initial frames by Gauss-Newton iteration."""
    acquisition_passes: Annotated[int, Field(ge=1, le=100)] = 4
    """The number of iterations."""
    acquisition_steps: Annotated[int, Field(ge=2, le=100_000)] = 64
    """Frames reprocessed in each live frame. An iteration goes backwards over its frames, and then forwards."""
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
    """Past frames that are reprocessed in each frame after a rewind."""
    checkpoint_frames: Annotated[int, Field(ge=0, le=1_000_000)] = 360
    """Frames between checkpoints, or 0 for none. They are written only if the navigator can be restarted."""
    target: Annotated[Literal["host", "aarch64", "armv7", "cortex-m7"], AnyCase] | None = None
    """Fly its [flight library](flight-library.md) for this processor, under qemu if it is foreign. Default: Python."""
    clock_mhz: Annotated[float, Field(ge=0.001, le=100_000.0)] | None = None
    """The clock rate at which its load is given. Default: 1200 for `aarch64`, 667 for `armv7`, and else 400."""
    parameters: dict[Name, ParameterTable] = Field(default_factory=dict)

    @property
    def first_sigmas(self) -> tuple[float, float]:
        """Those of the first position (m) and velocity (m/s), on each axis."""
        if self.first_estimate is False:
            return _ANYWHERE
        return self.position_sigma_m or self.position_error_m, self.velocity_sigma_mps or self.velocity_error_mps

    @property
    def stated_clock_mhz(self) -> float:
        return self.clock_mhz or {"aarch64": 1200.0, "armv7": 667.0}.get(self.target or "", 400.0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.integrator_step_ns < NS_PER_S // 100:
            raise ValueError("'integrator_step' must be at least 10ms")
        if not (self.position_sigma_m or self.position_error_m):
            raise ValueError("with no position error, give 'position_sigma_m'")
        if not (self.velocity_sigma_mps or self.velocity_error_mps):
            raise ValueError("with no velocity error, give 'velocity_sigma_mps'")
        if self.error_share and not (self.position_sigma_m and self.velocity_sigma_mps):
            raise ValueError("with 'error_share', give 'position_sigma_m' and 'velocity_sigma_mps'")
        if self.estimate_degree == 1:
            raise ValueError("degree 1 is fixed by the centre of mass; set 'estimate_degree' to 0, or to 2 or more")
        if self.field_start != "known" and not self.estimate_degree:
            raise ValueError("'field_start' applies to the degrees that are estimated; give 'estimate_degree'")
        if self.degree is not None and self.degree < self.estimate_degree:
            raise ValueError("'degree' must be at least 'estimate_degree'")
        return self
