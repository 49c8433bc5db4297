"""All that a navigator knows besides its measurements. It reads no model file."""

from typing import Annotated

from interfaces.arrays import Array
from interfaces.messages.base import Message, record

SUN, THIRD_BODY, ROTATION, SERIES = 0, 3, 6, 15
"""Where each quantity starts among the series of an `EphemerisSegment`, and how many series there are."""
TERMS = 14
MAX_STATES = 1200
"""The largest filter that a navigator accepts."""
ATTITUDES = ("nadir", "sun", "inertial")
PLATE_VALUES = 7
NEWTONIAN, GEOCENTRIC, BARYCENTRIC = range(3)
"""A station's parameter `relativity`: none, or the frame of the orbit. In the last, the Earth is the third body."""


@record
class Source:
    """A sensor or tracking pass that the navigator uses."""

    name: Annotated[str, "The `source` of its messages."]
    kind: Annotated[str, "`crosslink`, `camera`, `gradiometer`, `doppler`, `station`, a recorded kind or a plug-in's."]
    spacecraft: Annotated[str, "The spacecraft that carries it, or that is tracked."]
    target: Annotated[str, "The spacecraft that it observes, or empty."] = ""
    period_ns: Annotated[int, "The time between its samples."]
    parameters: Annotated[dict[str, float], "The noise and biases to assume. Each name ends in its SI unit."]
    clock: Annotated[str | None, "Which of the setup's `clocks` tags its samples. Without it, the tags are true."] = (
        None
    )


@record
class ClockSetup:
    """A clock whose bias and drift are estimated. Its Allan variance over a time t is white_s / t + walk_ps t / 3."""

    name: Annotated[str, "The spacecraft or the sensor that has it."]
    bias_sigma_s: Annotated[float, "Uncertainty of its bias at the epoch."]
    drift_sigma: Annotated[float, "Uncertainty of its fractional frequency offset at the epoch."]
    white_s: Annotated[float, "White frequency noise."] = 0.0
    walk_ps: Annotated[float, "Random-walk frequency noise."] = 0.0


@record
class Process:
    """How some parameters change. Each field means what it does in a navigator's `parameters` in a scenario."""

    states: Annotated[str, "The name of a state, in which `*` stands for anything."]
    model: Annotated[str, "`constant`, `random_walk`, `gauss_markov`, `vasicek`, or a plug-in's state block."]
    sigma: Annotated[float, "The prior, or for `vasicek` that of the long-term mean. 0 keeps the state's own."] = 0.0
    time_s: Annotated[float, "The time in which it fades by a factor of e."] = 0.0
    short_sigma: Annotated[float, "For `vasicek`: its scatter about the long-term mean."] = 0.0
    walk_rts: Annotated[float, "The random walk of the state, or of its long-term mean, per root second."] = 0.0
    settings: Annotated[dict[str, float] | None, "For a plug-in's state block: its own numbers."] = None


@record
class ForceSetup:
    """A plug-in's force on one spacecraft."""

    name: Annotated[str, "Its name in the scenario. The names of its states start with this."]
    kind: Annotated[str, "The kind under which it is registered."]
    spacecraft: Annotated[str, "The spacecraft that it acts on."]
    parameters: Annotated[dict[str, float], "Its numbers. Each name ends in its SI unit."]


@record
class Atmosphere:
    """A mean atmosphere that turns with the central body. The density is exponential between the heights."""

    radius_m: Annotated[float, "The equatorial radius of the ellipsoid from which heights count."]
    flattening: Annotated[float, "The flattening of that ellipsoid."]
    spin_radps: Annotated[float, "The rate at which it turns about the body's z axis."]
    heights_km: Annotated[Array, "At least two, rising."]
    densities_kgpm3: Annotated[Array, "One for each height."]


@record
class Series:
    """Chebyshev series over equal segments from the epoch. After the last segment, its final values hold."""

    segment_s: Annotated[float, "The length of a segment, which maps to -1 to 1."]
    coefficients: Annotated[Array, "For each segment, 14 rows, for T0 to T13, with a column for each quantity."]


@record
class Perturber:
    """A point mass that attracts the spacecraft and the central body."""

    name: Annotated[str, "A planet's, or that of one of the scenario's bodies."]
    gm_m3ps2: Annotated[float, "Its gravitational parameter."]
    is_heliocentric: Annotated[bool, "Whether its position is from the Sun, and not from the central body."]
    position_m: Annotated[Series, "Three columns, inertial."]


@record
class ThirdBodyField:
    """The third body's field, laid out as a `gravity_table`, with its axes."""

    gm_m3ps2: Annotated[float, "The field's gravitational parameter. It takes the place of the point mass's."]
    radius_m: Annotated[float, "Its reference radius."]
    degree: Annotated[int, "The highest degree and order."]
    cosine: Annotated[Array, "C00, C10, C11, C20 and so on."]
    sine: Annotated[Array, "S00, S10, S11, S20 and so on."]
    omitted_power: Annotated[Array, "For each degree from `degree + 1` up, the sum of its squared coefficients."]
    spin_radps: Annotated[float, "The body's axes are `axes`, turned about z by this times the time since the epoch."]
    axes: Annotated[Series, "Nine columns: by rows, the matrix that turns inertial components into despun ones."]
    love_number: Annotated[float, "Its k2, or 0 if solid tides are left out."] = 0.0
    atmosphere: Annotated[Atmosphere | None, "Its air, where there is drag."] = None


@record
class Surroundings:
    """What matters far from the central body. With it, an eclipsing body is a disc on the sky, and not an edge."""

    perturbers: Annotated[list[Perturber], "The point masses besides the Sun and the third body."]
    third_body_radius_m: Annotated[float, "The radius of the third body's shadow, or 0 if it casts none."] = 0.0
    third_body_field: Annotated[ThirdBodyField | None, "Without it, the third body is a point mass."] = None


@record
class Vehicle:
    """What a spacecraft is like."""

    attitude: Annotated[str, "`nadir`, `sun` or `inertial`."] = "nadir"
    antenna_m: Annotated[Array | None, 3, "The antenna that stations track, from the centre of mass, in its axes."] = (
        None
    )
    plates: Annotated[
        Array | None,
        "Seven for each: its area over the mass and over the nominal radiation pressure coefficient; its specular and "
        "diffuse shares; 1 if it follows the Sun, or 0; and its unit normal. With none, the spacecraft is a sphere.",
    ] = None


@record
class Manoeuvre:
    """An impulse or a finite burn that is announced, with the sigmas of its execution."""

    spacecraft: Annotated[str, "The spacecraft that makes it."]
    time_ns: Annotated[int, "When it starts. A state of this time includes an impulse."]
    delta_v_rtn_mps: Annotated[Array, 3, "Radial, along the track and across it."]
    sigma_mps: Annotated[float, "An error on each axis, whatever the size."] = 0.0
    size_sigma: Annotated[float, "The error of the size, as a share of it."] = 0.0
    pointing_sigma_rad: Annotated[float, "The error of the direction, about each axis."] = 0.0
    length_ns: Annotated[int | None, "How long it lasts. Without this, it is an impulse."] = None
    propellant_share: Annotated[float | None, "The share of the mass that it uses, at a steady thrust."] = None
    is_inertial: Annotated[bool | None, "If true, the change is in inertial axes."] = None


@record
class GuidanceSetup:
    """A guidance law that commands a thruster."""

    name: Annotated[str, "Its name in the scenario."]
    kind: Annotated[str, "The kind under which it is registered."]
    thruster: Annotated[str, "One of the setup's `sources`."]
    target: Annotated[str, "The other spacecraft that it looks at, or empty."] = ""
    first_ns: Annotated[int, "The frame of its first decision."]
    period_ns: Annotated[int, "The time between decisions, in whole frames."]
    latency_ns: Annotated[int, "From a decision to the start of its burn."]
    most_position_sigma_m: Annotated[float, "It holds its fire while the 3-D sigma of an orbit is above this."]
    most_velocity_sigma_mps: Annotated[float, "The same for velocity."]
    parameters: Annotated[dict[str, float], "Its numbers. Each name ends in its SI unit."]
    plan: Annotated[Array | None, "What else the ground has worked out for it, such as a reference orbit."] = None


@record
class Tuning:
    """The filter's settings. Each means what the navigator's key of the same name means in a scenario."""

    position_sigma_m: Annotated[float, "Uncertainty of the first estimate, on each axis."]
    velocity_sigma_mps: Annotated[float, "Uncertainty of the first estimate, on each axis."]
    srp_sigma_m2pkg: Annotated[float, "Uncertainty of each radiation pressure coefficient."]
    srp_walk_m2pkg_rts: Annotated[float, "Its random walk."]
    markov_sigma_mps2: Annotated[float, "Unmodelled acceleration besides the omitted gravity."]
    markov_time_s: Annotated[float, "Its correlation time."]
    markov_shared: Annotated[float, "The share of its variance that all the spacecraft have in common."]
    integrator_step_s: Annotated[float, "The longest Runge-Kutta step."]
    gate_sigma: Annotated[float, "A measurement less likely than this many sigmas is rejected."]
    lag_frames: Annotated[int, "How far the committed filter runs behind."]
    rewind_frames: Annotated[int, "How far behind the committed filter data is still used."]
    snapshots: Annotated[int, "Snapshots spread over the rewind window."]
    replay_steps: Annotated[int, "Old frames that are run again in each frame after a rewind."]
    checkpoint_frames: Annotated[int, "Frames between checkpoints, or 0 for none."]
    markov_radius_m: Annotated[float, "If not 0, the radius from which the Markov sigma and time are scaled."] = 0.0
    white_noise_mps_rts: Annotated[float, "White acceleration noise on each axis."] = 0.0
    drag_sigma_m2pkg: Annotated[float, "Uncertainty of each drag coefficient, or 0 not to estimate them."] = 0.0
    drag_walk_m2pkg_rts: Annotated[float, "Their random walk."] = 0.0
    mu_sigma: Annotated[float, "Relative uncertainty of the gravitational parameter, or 0 not to estimate it."] = 0.0
    estimate_degree: Annotated[int, "The field's coefficients are estimated from degree 2 to this."] = 0
    kaula: Annotated[float, "Their prior sigma is this over the degree squared."] = 0.0
    acquisition_frames: Annotated[int, "The first frames, whose data is fused again by Gauss-Newton passes."] = 0
    acquisition_passes: Annotated[int, "How many passes."] = 4
    acquisition_steps: Annotated[int, "Frames of those passes that are run in each live frame."] = 64
    srp_off_axis_rts: Annotated[float, "White noise across the Sun's line, over the radiation's acceleration."] = 0.0
    processes: Annotated[list[Process] | None, "Models of parameters. The last that fits a state applies."] = None


@record
class NavigatorSetup(Message):
    """Ground to navigator, with the `welcome`: what to estimate, and from what."""

    TYPE = "navigator_setup"

    step_ns: Annotated[int, "The length of a frame."]
    spacecraft: Annotated[list[str], "Those whose orbits it estimates."]
    sources: Annotated[list[Source], "Its measurements."]
    tuning: Annotated[Tuning, "Its settings."]
    surface_radius_m: Annotated[float, "The radius of the central body's shadow."]
    third_body_gm_m3ps2: Annotated[float, "0 if the third body's gravity is left out."]
    sun_gm_m3ps2: Annotated[float, "0 if the Sun's gravity is left out."]
    segment_ns: Annotated[int, "The length of an ephemeris segment."]
    segments: Annotated[int, "How many of the latest segments to keep."]
    love_number: Annotated[float, "k2 of the central body, or 0 if solid tides are left out."] = 0.0
    vehicles: Annotated[list[Vehicle] | None, "One for each spacecraft. Without them, each is a sphere."] = None
    manoeuvres: Annotated[list[Manoeuvre] | None, "Those that are announced."] = None
    forces: Annotated[list[ForceSetup] | None, "Forces from plug-ins, besides the built-in ones."] = None
    atmosphere: Annotated[Atmosphere | None, "For drag. With neither it nor `surroundings`, the Earth's applies."] = (
        None
    )
    round_uncertainties: Annotated[bool | None, "If true, it may round the covariances and sigmas it sends."] = None
    clocks: Annotated[list[ClockSetup] | None, "Those that it estimates. Any other is taken to be perfect."] = None
    surroundings: Annotated[Surroundings | None, "The planets, and the third body's field and shadow."] = None
    guidance: Annotated[list[GuidanceSetup] | None, "The laws that it runs."] = None


@record
class GravityTable(Message):
    """Ground to navigator, with the `welcome`: the onboard field, fully normalised, in the body's axes."""

    TYPE = "gravity_table"

    gm_m3ps2: Annotated[float, "The body's gravitational parameter."]
    radius_m: Annotated[float, "The field's reference radius."]
    degree: Annotated[int, "The highest degree and order."]
    cosine: Annotated[Array, "C00, C10, C11, C20 and so on."]
    sine: Annotated[Array, "S00, S10, S11, S20 and so on."]
    omitted_power: Annotated[Array, "For each degree from `degree + 1` up, the sum of its squared coefficients."]


@record
class EphemerisSegment(Message):
    """Ground to navigator, with the `welcome` and then ahead of need: Chebyshev series over one segment of time."""

    TYPE = "ephemeris_segment"

    index: Annotated[int, "The segment runs from `index * segment_ns` to the next, which maps to -1 to 1."]
    coefficients: Annotated[
        Array,
        TERMS * SERIES,
        "14 rows, for T0 to T13, of 15 series: the Sun (m), the third body (m), and by rows the matrix that turns "
        "inertial components into the body's.",
    ]


@record
class FirstEstimate(Message):
    """Ground to navigator, with the `welcome`: where to start from at `sample_ns`, unless a checkpoint is better."""

    TYPE = "first_estimate"

    orbits: Annotated[Array, "For each spacecraft of the setup, position (m) and velocity (m/s), inertial."]
    srp_m2pkg: Annotated[Array, "For each, reflectivity times area over mass."]
    drag_m2pkg: Annotated[Array | None, "For each, drag coefficient times area over mass, if there is drag."] = None
