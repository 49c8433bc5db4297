"""A spacecraft's table, and the table of the forces on it in truth."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from groundsim.scenario.clock import ClockTable
from groundsim.scenario.table import AnyCase, Entry, FilePath, Identifier, Name, Offset, Period, Share, Table, Triple
from groundsim.scenario.thruster import STANDARD_GRAVITY_MPS2
from groundsim.scenario.truth_forces import TruthForces
from interfaces.clock import NS_PER_S

_MOST_PROPELLANT = 0.999
Angle = Annotated[float, Field(ge=-360.0, le=360.0)]
Altitude = Annotated[float, Field(le=1e7)]
Delay = Annotated[float, Field(ge=0.0, le=0.01)]
Speed = Annotated[float, Field(ge=0.0, le=1e4)]

_SYNODIC_MONTH_S = 29.530589 * 86_400.0
_SIZES = ("periapsis_km", "apoapsis_km", "semi_major_axis_km", "eccentricity")
_ANGLES = ("inclination_deg", "node_deg", "periapsis_argument_deg", "mean_anomaly_deg", "true_anomaly_deg", "lead_ns")


class Plate(Table):
    """One flat face that sunlight falls on. A sheet that is lit from both sides is two plates."""

    area_m2: Annotated[float, Field(gt=0.0, le=1e6)]
    """Its area."""
    normal: Triple
    """Its outward normal, of any length."""
    follows_sun: bool = False
    """If true, `normal` is in Sun-pointing axes: z to the Sun, and y as close as possible to the spacecraft's y."""
    specular: Share = 0.0
    """The fraction of the light that is reflected specularly."""
    diffuse: Share = 0.0
    """The fraction that is reflected diffusely. The rest is absorbed."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if math.hypot(*self.normal) < 1e-12:
            raise ValueError("'normal' has no direction")
        if self.specular + self.diffuse > 1.0:
            raise ValueError("'specular' and 'diffuse' add up to more than all the light")
        return self


class ManoeuvreTable(Entry):
    """A burn, with errors of execution that are drawn from the seed. A momentum unload has only `sigma_mps`."""

    spacecraft: Name
    """The spacecraft that makes it. An orbit that is read from an OEM already includes it."""
    time_ns: Period
    """When it starts. One after the run's end still counts in a prediction."""
    delta_v_rtn_mps: Annotated[list[Annotated[float, Field(ge=-1e4, le=1e4)]], Field(min_length=3, max_length=3)] = (
        Field(default_factory=lambda: [0.0] * 3)
    )
    """What is commanded: radial, along the track and across it."""
    length_ns: Period | None = None
    """With this it is a finite burn, whose direction turns with the orbit's axes. Default: an impulse."""
    specific_impulse_s: Annotated[float, Field(ge=1.0, le=1e6)] | None = None
    """For a finite burn: the thrust is steady and the mass falls. Default: the acceleration is steady."""
    sigma_mps: Speed = 0.0
    """The sigma of a fixed execution error on each axis, independent of the magnitude."""
    size_sigma: Share = 0.0
    """The sigma of the magnitude error, as a fraction of the magnitude."""
    pointing_sigma_deg: Annotated[float, Field(ge=0.0, le=30.0)] = 0.0
    """The sigma of the pointing error, about each axis."""
    announced: bool = True
    """The navigators are told the command and these sigmas. If not, they must find out from their measurements."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (any(self.delta_v_rtn_mps) or self.sigma_mps):
            raise ValueError("it does nothing; give 'delta_v_rtn_mps', or 'sigma_mps' for a momentum unload")
        if self.specific_impulse_s and not (self.length_ns and self.propellant_share < _MOST_PROPELLANT):
            raise ValueError("'specific_impulse_s' needs a 'length', and must leave a thousandth of the mass")
        return self

    @property
    def propellant_share(self) -> float:
        exhaust_mps = STANDARD_GRAVITY_MPS2 * (self.specific_impulse_s or math.inf)
        return -math.expm1(-math.hypot(*self.delta_v_rtn_mps) / exhaust_mps)


class HaloTable(Table):
    """A periodic orbit of the Earth and the Moon, corrected into the truth's forces for the length of the run."""

    family: Annotated[Literal["l1-north", "l1-south", "l2-north", "l2-south", "dro"], AnyCase]
    """`L1-north`, `L1-south`, `L2-north`, `L2-south`; or `DRO`, the distant retrograde orbits."""
    period_ns: Period | None = None
    """The time of one revolution."""
    resonance: Annotated[str, Field(pattern=r"^[1-9][0-9]{0,2}:[1-9][0-9]{0,2}$")] | None = None
    """In place of `period`: `"9:2"` is 9 revolutions in 2 synodic months."""
    phase_deg: Angle = 180.0
    """The time since the perilune, as a share of 360. For a DRO, since it was between the Earth and the Moon."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.period_ns is None) == (self.resonance is None):
            raise ValueError("give either 'period' or 'resonance'")
        return self

    @property
    def period_s(self) -> float:
        revolutions, _, months = (self.resonance or "").partition(":")
        return self.period_ns / NS_PER_S if self.period_ns else _SYNODIC_MONTH_S * int(months) / int(revolutions)


class Spacecraft(Entry):
    """An orbit at the epoch: osculating elements, a state, a halo orbit, or a file. See [the ways](trajectories.md)."""

    periapsis_km: Altitude | None = None
    """The lowest altitude above the body's mean radius."""
    apoapsis_km: Altitude | None = None
    """The highest. Default: a circle."""
    semi_major_axis_km: Annotated[float, Field(ge=-1e9, le=1e9)] | None = None
    """In place of the two altitudes. A hyperbola's may have either sign."""
    eccentricity: Annotated[float, Field(ge=0.0, le=1e6)] | None = None
    """Goes with `semi_major_axis_km` or with `periapsis_km`. Above 1, it is a hyperbola. Default: 0."""
    inclination_deg: Annotated[float, Field(ge=0.0, le=180.0)] = 0.0
    """To the body's equator at the epoch, or to that of `frame`."""
    node_deg: Angle = 0.0
    """The ascending node's longitude on the body at the epoch, or its angle from the x axis of `frame`."""
    periapsis_argument_deg: Angle = 0.0
    """From the node to the periapsis."""
    mean_anomaly_deg: Angle = 0.0
    """From the periapsis."""
    true_anomaly_deg: Angle | None = None
    """In place of the mean anomaly."""
    lead_ns: Offset = 0
    """Start this much further along the conic. With no anomaly, `"-2h"` is two hours before the periapsis."""
    position_m: Triple | None = None
    """In place of the elements: from the body's centre, in ICRF axes or those of `frame`."""
    velocity_mps: Triple | None = None
    """Goes with `position_m`."""
    frame: Annotated[Literal["equator", "icrf", "rotating"], AnyCase] | None = None
    """`equator` (the default for elements), `icrf` (for a state), or `rotating`, the Earth-Moon frame."""
    centre: Annotated[Name, AnyCase] | None = None
    """The body that the elements or the state are about: the run's, which is the default, or its third body."""
    cr3bp_state: Annotated[list[Annotated[float, Field(ge=-1e3, le=1e3)]], Field(min_length=6, max_length=6)] | None = (
        None
    )
    """In place of those: a state of the restricted three-body problem, barycentric and without units."""
    halo: HaloTable | None = None
    oem: FilePath | None = None
    """In place of all those: a CCSDS OEM or [another file of orbits](orbit-files.md). The truth follows it."""
    initial_state: FilePath | None = None
    """In place of all those: such a file, a TLE or an OPM. The truth is propagated from its state at the epoch."""
    oem_object: Identifier | None = None
    """The name or number of the object to take, if either file has several."""
    srp_m2pkg: Annotated[float, Field(ge=0.0, le=100.0)] = 0.02
    """Reflectivity times area over mass, as the navigators are told it."""
    srp_error: Annotated[float, Field(ge=0.0, le=1.0)] = 0.1
    """The true coefficient differs from that by a random fraction with this sigma."""
    drag_m2pkg: Annotated[float, Field(ge=0.0, le=100.0)] = 0.004
    """With `truth.drag`: drag coefficient times area over mass, as the navigators are told it. 0 is drag-free."""
    drag_error: Annotated[float, Field(ge=0.0, le=1.0)] = 0.2
    """The true coefficient differs from that by a random fraction with this sigma."""
    attitude: Annotated[Literal["nadir", "sun", "inertial"], AnyCase] = "nadir"
    """For the antenna and the plates. `nadir`: z down, x ahead. `sun`: z to the Sun, y northward. `inertial`: ICRF."""
    antenna_m: Annotated[list[Annotated[float, Field(ge=-1e3, le=1e3)]], Field(min_length=3, max_length=3)] | None = (
        None
    )
    """The antenna of two-way tracking and of a `radio_crosslink`, from the centre of mass, in the spacecraft's axes."""
    transponder_delay_s: Delay = 0.0
    """The nominal transponder delay of a two-way signal, which the navigators are given."""
    transponder_delay_sigma_s: Delay = 0.0
    """The true delay differs from that by a draw with this sigma. Unless it is 0, the navigators estimate it."""
    mass_kg: Annotated[float, Field(ge=1e-3, le=1e9)] | None = None
    """Goes with `plates`. The radiation coefficient then scales their force, which is nominal at `srp_m2pkg`."""
    plates: dict[Name, Plate] = Field(default_factory=dict, max_length=100)
    clock: ClockTable | None = None

    @model_validator(mode="after")
    def _check_plates(self) -> Self:
        if self.plates and not (self.mass_kg and self.srp_m2pkg):
            raise ValueError("with 'plates', give 'mass_kg', and an 'srp_m2pkg' above 0")
        return self

    @model_validator(mode="after")
    def _check_orbit(self) -> Self:
        if (self.position_m is None) != (self.velocity_mps is None):
            raise ValueError("give both 'position_m' and 'velocity_mps'")
        if self.oem_object is not None and not (self.oem or self.initial_state):
            raise ValueError("'oem_object' goes with 'oem' or 'initial_state'")
        has_elements = any(getattr(self, key) is not None for key in _SIZES) or any(getattr(self, k) for k in _ANGLES)
        ways = {
            "'oem'": self.oem,
            "'initial_state'": self.initial_state,
            "'halo'": self.halo,
            "'cr3bp_state'": self.cr3bp_state,
            "elements": has_elements or self.true_anomaly_deg is not None,
            "'position_m' and 'velocity_mps'": self.position_m,
        }
        if len(given := [way for way, value in ways.items() if value]) > 1:
            raise ValueError(f"give either {given[0]} or {'an orbit of its own' if self.oem else given[1]}, not both")
        if self.oem or self.initial_state or self.halo or self.cr3bp_state:
            if self.frame or self.centre:
                raise ValueError(f"'frame' and 'centre' go with elements or with 'position_m', and not with {given[0]}")
        elif self.position_m is None:
            self._check_elements()
        return self

    def _check_elements(self) -> None:
        low_km, high_km, axis_km, eccentricity = (getattr(self, key) for key in _SIZES)
        if low_km is None and axis_km is None:
            ways = "'periapsis_km', 'semi_major_axis_km', 'position_m' and 'velocity_mps', 'halo' or 'oem'"
            raise ValueError(f"it has no orbit; give {ways}, or a TLE or an OPM as 'initial_state'")
        if axis_km is not None and (low_km is not None or high_km is not None):
            raise ValueError("give either 'semi_major_axis_km' or the altitudes, not both")
        if high_km is not None and eccentricity is not None:
            raise ValueError("give either 'apoapsis_km' or 'eccentricity', not both")
        if self.true_anomaly_deg is not None and self.mean_anomaly_deg:
            raise ValueError("give either 'true_anomaly_deg' or 'mean_anomaly_deg', not both")
        if low_km is not None and low_km <= 0.0:
            raise ValueError(f"impossible orbit: periapsis_km = {low_km:g} is not above the surface")
        if high_km is not None and high_km < low_km:
            raise ValueError(f"impossible orbit: apoapsis_km must be at least periapsis_km, {low_km:g}")
        if eccentricity == 1.0 and (axis_km is not None or self.mean_anomaly_deg):
            raise ValueError("a parabola has no semi-major axis and no mean anomaly; use 'periapsis_km' and 'lead'")
        if axis_km is not None and (abs(axis_km) < 1e-6 or (axis_km < 0.0 and (eccentricity or 0.0) < 1.0)):
            raise ValueError("impossible orbit: 'semi_major_axis_km' must be above 0, unless 'eccentricity' is above 1")
        if 1.0 + (eccentricity or 0.0) * math.cos(math.radians(self.true_anomaly_deg or 0.0)) < 1e-9:
            limit = f"within {math.degrees(math.acos(-1.0 / max(eccentricity, 1.0))):.2f} degrees of the periapsis"
            raise ValueError(f"impossible orbit: 'true_anomaly_deg' is beyond the asymptote; keep it {limit}")


class TruthTable(TruthForces):
    """The forces on the real spacecraft."""

    integrator_step_ns: Period = 5 * NS_PER_S
    """The longest Runge-Kutta step of a low orbit. [Every other orbit's](trajectories.md#steps) follows its error."""

    @model_validator(mode="after")
    def _check_step(self) -> Self:
        if not NS_PER_S // 100 <= self.integrator_step_ns <= 300 * NS_PER_S:
            raise ValueError("'integrator_step' must be from 10ms to 5m")
        return self
